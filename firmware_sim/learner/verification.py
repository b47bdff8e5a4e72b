"""Proof that a learner's C files on disk compute what its exact Python model computes."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest
from pathlib import Path

import numpy as np

from codegen.engine import Difference, compare
from codegen.learner.exact import ExactLearner
from codegen.learner.files import learner_files
from codegen.learner.plan import make_plan
from codegen.learner.saving import SavedState
from codegen.learner.single import Single
from codegen.learner.stimuli import lesson
from codegen.options import CodeOptions
from codegen.program import Program, lower
from codegen.stimuli import invalid_readings, worst_case
from firmware_sim.compilers import CodeError
from firmware_sim.constants import changed_constant
from firmware_sim.learner.compiled import (
    CompiledLearner,
    compiled_solver,
    driver_functions,
    learner_sources,
)
from firmware_sim.learner.optimum import COST_TOLERANCE, cost_error
from firmware_sim.machine import Machine
from firmware_sim.verification import machine_for
from synth.arrays import Floats
from synth.design import Design

_FEW = 8


@dataclass(frozen=True)
class LearnerCheck:
    """The verdict on the learner in one number format.

    Attributes
    ----------
    samples, differing_bits : how much was compared with the exact model, and what differed.
    events : the names of what the learner did meanwhile.
    cost_error : the share by which the solver's answer costs more than cvxpy's optimum.
    failure : why the check failed, in words; empty when it passed.
    """

    format: str
    samples: int = 0
    differing_bits: int = 0
    events: tuple[str, ...] = ()
    cost_error: float | None = None
    failure: str = ""

    @property
    def passed(self) -> bool:
        """Every bit agreed and nothing was amiss."""
        return not self.failure


def verify_learner(
    folder: Path,
    design: Design,
    options: CodeOptions,
    target: str = "host",
    flags: Sequence[str] = (),
) -> tuple[LearnerCheck, ...]:
    """Compile a build's learner, and compare its outputs, events and state with the exact model.

    Faulty files fail the check. Only a missing tool or a wrong argument raises.
    """
    programs = [lower(design, name, options) for name in dict.fromkeys(options.formats)]
    try:
        with (
            learner_sources(folder, programs) as sources,
            machine_for(target, sources, driver_functions(programs), flags) as machine,
        ):
            # The formats share the code that learns, which is slow in an emulator.
            checks = [_check(p, machine, target == "host" or p is programs[0]) for p in programs]
        edit = _edited_constant(Path(folder), design, options)
    except CodeError as error:
        return tuple(LearnerCheck(p.format.name, failure=str(error)) for p in programs)
    return tuple(replace(check, failure=check.failure or edit) for check in checks)


def _check(program: Program, machine: Machine, whole_lesson: bool) -> LearnerCheck:
    solver, plan = compiled_solver(machine), make_plan(program.design)
    model, engine = ExactLearner(program, solver), CompiledLearner(program, machine)
    differences = list(_comparisons(model, engine, whole_lesson))
    failure = next((d.first for d in differences if d.bits), "") or _other_event(model, engine)
    check = LearnerCheck(
        format=program.format.name,
        samples=engine.samples,
        differing_bits=sum(difference.bits for difference in differences),
        events=tuple(entry.event.name for entry in engine.log),
        failure=failure,
    )
    if failure:
        return check
    triangle = SavedState.unpack(engine.save(), plan).triangle
    with np.errstate(all="ignore"):
        z = plan.program.solve(triangle, solver)
    if z is None:
        return replace(check, failure="the solver's answer is not feasible and optimal")
    error = cost_error(plan.program, triangle, z)
    if not abs(error) <= COST_TOLERANCE:
        failure = f"the solver's answer costs {error:+.1%} against cvxpy's optimum"
    return replace(check, cost_error=error, failure=failure)


def _comparisons(
    model: ExactLearner, engine: CompiledLearner, whole_lesson: bool
) -> Iterator[Difference]:
    design = model.program.design
    plan = make_plan(design)

    def run(name: str, readings: Floats) -> Iterator[Difference]:
        inputs = model.encode(readings)
        yield compare(model.step(inputs).arrays(), engine.step(inputs).arrays(), name)
        saved = [{"saved word": np.frombuffer(one.save(), "<u4")[None]} for one in (model, engine)]
        yield compare(saved[0], saved[1], f"after {name}")

    def restore(name: str, block: bytes) -> Difference:
        results = [{"result": np.array([one.restore(block)])} for one in (model, engine)]
        return compare(results[0], results[1], name)

    taught = lesson(design)
    short = taught[: plan.schedule.settle + plan.schedule.guard + _FEW]
    attack = short[-1] + design.attack_signals
    extremes = np.vstack([attack, worst_case(design, design.residuals[0])])
    yield from run("learning", taught if whole_lesson else short)
    yield from run("an attack after learning", extremes)
    block = _with_retrained_filter(model.save(), design)
    yield restore("a corrupt state", block[:-1] + bytes([block[-1] ^ 1]))
    yield restore("a saved state", block)
    yield from run("the restored filter", np.vstack([short, extremes, invalid_readings(design)]))
    for one in (model, engine):
        one.reset()
    yield from run("a reset", extremes[:_FEW])
    for one in (model, engine):
        one.revert()
    yield from run("a revert", extremes[:_FEW])


def _with_retrained_filter(block: bytes, design: Design) -> bytes:
    """Return the block; if the lesson led to no swap, with a filter that a learner accepts."""
    plan = make_plan(design)
    state, first = SavedState.unpack(block, plan), plan.commissioned
    if state.retrained:
        return block
    threshold = Single(0.9) * plan.rules.limit(first.weakest)
    return replace(state, retrained=1, z=Single(1.5) * first.z, threshold=threshold).pack(plan)


def _other_event(model: ExactLearner, engine: CompiledLearner) -> str:
    for expected, actual in zip_longest(model.log, engine.log, fillvalue="no event"):
        if repr(expected) != repr(actual):
            return f"the learner gave {actual}, not {expected}"
    return ""


def _edited_constant(folder: Path, design: Design, options: CodeOptions) -> str:
    for path, generated in learner_files(design, options).items():
        # The solver's numbers vary with its version; its answers are checked instead.
        if not path.startswith("c/solver/"):
            on_disk = (folder / path).read_text(encoding="utf-8", errors="replace")
            if change := changed_constant(generated, on_disk):
                return f"{path} was edited: {change}"
    return ""
