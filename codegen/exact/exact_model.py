"""The exact Python model of a detector: every output bit that the generated code must give."""

from __future__ import annotations

import numpy as np

from codegen.exact.raw_engine import ALARM, INVALID, STARTING, Outputs, RawEngine
from codegen.formats.number_format import Raw
from codegen.program import Program
from synth.arrays import Flags
from synth.detector.logic import Alarm, Isolation


class ExactInputs:
    """Limits encoded inputs and takes off the operating points, for one run."""

    def __init__(self, program: Program) -> None:
        self._format = program.format
        self._low, self._origin, self._high = program.format.limits(program.design.signals)
        self._waiting = set(program.first_signals)

    def __call__(self, inputs: Raw) -> tuple[Raw, Flags]:
        """Return the deviations, and which inputs were valid; both (samples, signals)."""
        valid = (inputs >= self._low) & (inputs <= self._high)
        silent = self._format.is_missing(inputs)
        for column in sorted(self._waiting):
            found = np.flatnonzero(valid[:, column])
            silent[: found[0] if len(found) else None, column] = True
            if len(found):
                self._origin[column] = inputs[found[0], column]
                self._waiting.remove(column)
        limited = np.where(silent, self._origin, np.clip(inputs, self._low, self._high))
        return limited - self._origin, valid


class ExactModel(RawEngine):
    """Runs a program in Python, with the arithmetic of its number format."""

    def __init__(self, program: Program) -> None:
        super().__init__(program)
        self.reset()

    def reset(self) -> None:
        """Start a new run."""
        program, design = self.program, self.program.design
        self._inputs = ExactInputs(program)
        self._filters = [program.format.arithmetic(f, design.window) for f in program.filters]
        self._alarms = [Alarm(design.persistence) for _ in program.filters]
        self._isolation = Isolation(design)
        self._samples = 0

    def step(self, inputs: Raw) -> Outputs:
        """Take the run's next (samples, signals) encoded inputs; at least one."""
        deviations, valid = self._inputs(inputs)
        armed = self._samples + np.arange(len(inputs)) >= self.program.design.startup
        self._samples += len(inputs)
        outputs = Outputs.zeros(self.program, len(inputs))
        alarms = np.zeros(outputs.energy.shape, bool)
        for index, levels in enumerate(self.program.filters):
            outputs.residual[:, index], energy = self._filters[index](deviations)
            outputs.energy[:, index] = energy
            above, released = energy > levels.threshold, energy <= levels.release
            alarms[:, index] = self._alarms[index](armed & above, released)
        outputs.alarms[:] = alarms @ (1 << np.arange(len(self._alarms)))
        outputs.channel[:] = self._isolation(alarms)
        outputs.status[:] = (
            ALARM * alarms.any(axis=1) + INVALID * ~valid.all(axis=1) + STARTING * ~armed
        )
        return outputs
