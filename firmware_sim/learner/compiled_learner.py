"""A build's learner, compiled as it is on disk, as an engine."""

from __future__ import annotations

import struct
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from codegen.exact.raw_engine import Outputs
from codegen.formats.number_format import Raw
from codegen.learner.learner_events import Event, Report, Restoration
from codegen.learner.learner_files import driver_source, source_names
from codegen.learner.learning_engine import LearningEngine
from codegen.learner.plan import learning_problem, make_plan
from codegen.learner.reduction import Solve
from codegen.learner.saving import state_bytes
from codegen.learner.single import Single, Singles
from codegen.program import Program
from firmware_sim.toolchain.compilers import present
from firmware_sim.toolchain.host import load_library, scratch_folder
from firmware_sim.toolchain.machine import Argument, Machine
from firmware_sim.verification.compiled_detector import checked_table, unwritten_state

_ACTIONS = ("size", "init", "reset", "revert", "work", "report", "save", "restore", "run")
_REPORT = struct.Struct("=4I5fI")
_SAMPLES_PER_CALL = 256
_NO_BACKGROUND = -1


def driver_functions(programs: Sequence[Program]) -> list[str]:
    """Return the functions that a machine must hold for these programs' learners."""
    verbs = _ACTIONS + ("acknowledge",) * programs[0].design.latch
    return ["drive_qp", *(f"drive_{p.format.name}_{verb}" for p in programs for verb in verbs)]


@contextmanager
def learner_sources(folder: Path, programs: Sequence[Program]) -> Iterator[list[Path]]:
    """Give the C files of a build's learners in some formats, and last a driver for them."""
    learning_problem(programs[0].design)
    sources = present([Path(folder) / "c" / name for name in source_names(programs)])
    with scratch_folder() as scratch:
        driver = scratch / "driver.c"
        driver.write_text(driver_source(programs), encoding="utf-8")
        yield [*sources, driver]


def compiled_learner(folder: Path, program: Program, flags: Sequence[str] = ()) -> CompiledLearner:
    """Compile one format of a build's learner for this machine, and load it."""
    with learner_sources(folder, [program]) as sources:
        return CompiledLearner(program, load_library(sources, flags))


def compiled_solver(machine: Machine) -> Solve:
    """Return the generated solver that a machine holds."""

    def solve(C: Singles, N: Singles, h: Singles) -> tuple[Singles, int]:
        multipliers = np.zeros(len(h), Single)
        calls = machine.call("drive_qp", np.concatenate([C.T.ravel(), N.T.ravel(), h]), multipliers)
        return multipliers, calls

    return solve


class CompiledLearner(LearningEngine):
    """Runs a learner on any machine that holds its `learner_sources`.

    ``state`` is the memory of the C struct.
    """

    def __init__(self, program: Program, machine: Machine) -> None:
        super().__init__(program)
        self.machine = machine
        self.state_bytes = machine.call(f"drive_{program.format.name}_size")
        self.state = unwritten_state(self.state_bytes)
        self._call("init")

    def reset(self) -> None:
        """Start a new run."""
        self._call("reset")

    def acknowledge(self) -> None:
        """Let go of the alarms that the latch holds."""
        if self.program.design.latch:
            self._call("acknowledge")

    def step(self, inputs: Raw, background: bool = True) -> Outputs:
        """Take the run's next (samples, signals) encoded inputs; perhaps with no time to learn."""
        inputs = checked_table(self.program, inputs, self.program.format.input_dtype)
        outputs, done = Outputs.zeros(self.program, len(inputs)), 0
        while done < len(inputs):
            part = slice(done, done + _SAMPLES_PER_CALL)
            arrays = [array[part] for array in (inputs, *outputs.arrays().values())]
            event = np.array([Event.IDLE if background else _NO_BACKGROUND], np.int32)
            taken = self._call("run", event, len(arrays[0]), *arrays)
            done, self.samples = done + taken, self.samples + taken
            if event[0] > 0:
                self._note(Event(event[0]))
                self.work()
        return outputs

    def work(self) -> None:
        """Make background calls until they have nothing to do."""
        while event := Event(self._call("work")):
            self._note(event)

    def report(self) -> Report:
        """Return the learner's figures."""
        residuals = len(make_plan(self.program.design).goals)
        words = np.zeros(_REPORT.size // 4 + 2 * residuals, Single)
        self._call("report", words)
        thresholds, warnings = map(tuple, words[_REPORT.size // 4 :].reshape(2, -1).tolist())
        head = Report(*_REPORT.unpack_from(words.tobytes()))
        return replace(head, thresholds=thresholds, warnings=warnings)

    def revert(self) -> None:
        """Return to the commissioned filter, and forget what was learnt."""
        self._call("revert")

    def save(self) -> bytes:
        """Return the block that survives a power loss."""
        block = np.zeros(state_bytes(make_plan(self.program.design)), np.uint8)
        self._call("save", block)
        return block.tobytes()

    def restore(self, block: bytes) -> Restoration:
        """Start as after a power loss."""
        return Restoration(self._call("restore", np.array(list(block), np.uint8), len(block)))

    def _call(self, action: str, *arguments: Argument) -> int:
        function = f"drive_{self.program.format.name}_{action}"
        return self.machine.call(function, self.state, *arguments)
