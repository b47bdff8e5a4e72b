"""The exact Python model of a retraining detector: every bit that the generated C must give.

Only the multipliers of the small QP come from outside, from the solver that it is given.
"""

from __future__ import annotations

from collections import deque
from dataclasses import replace

import numpy as np

from codegen.exact.exact_model import ExactInputs, ExactModel
from codegen.exact.raw_engine import ALARM, INVALID, STARTING, Outputs
from codegen.formats.number_format import Raw
from codegen.learner.learner_events import Event, Report, Restoration
from codegen.learner.learning import Learning, Sample
from codegen.learner.learning_engine import LearningEngine
from codegen.learner.reduction import Solve
from codegen.learner.saving import SavedState, refusal
from codegen.learner.slots import Scaling, Slot, scaling
from codegen.program import Program
from synth.detector.logic import Isolation


class _Running:
    """A slot at work. It filters a block ahead, and hands the results out one by one."""

    def __init__(self, scale: Scaling, slot: Slot) -> None:
        self._scale, self.slot = scale, slot
        self.reset()

    def reset(self) -> None:
        program = self._scale.program
        self._arithmetic = program.format.arithmetic(self.slot.filter, program.design.window)
        self._results: deque[tuple[Raw, Raw, Raw]] = deque()

    def take(self, deviations: Raw) -> tuple[Raw, Raw, Raw]:
        """Return the first sample's own energy, and its residual and energy as reported."""
        if not self._results:
            residual, energy = self._arithmetic(deviations)
            reported = self._scale.reported(self.slot, residual, energy)
            self._results.extend(zip(energy, *reported, strict=True))
        return self._results.popleft()


class ExactLearner(LearningEngine):
    """Runs a program's learner in Python."""

    def __init__(self, program: Program, solver: Solve) -> None:
        super().__init__(program)
        self._solver, self._scale = solver, scaling(program)
        self._plan = self._scale.plan
        self._commissioned = ExactModel(program)
        self._start()

    def reset(self) -> None:
        """Start a new run."""
        self._commissioned.reset()
        self._inputs, self._isolation = (
            ExactInputs(self.program),
            Isolation(self.program.design),
        )
        for running in filter(None, (self._active, self._shadow)):
            running.reset()
        self._clean = self._streak = self._commissioned_streak = 0

    def step(self, inputs: Raw) -> Outputs:
        """Take the run's next (samples, signals) encoded inputs; at least one."""
        outputs, (deviations, _) = self._commissioned.step(inputs), self._inputs(inputs)
        with np.errstate(all="ignore"):
            for k in range(len(inputs)):
                self._sample(outputs, k, deviations[k:])
                self.samples += 1
                self._work()
        bits = (outputs.alarms[:, None] >> np.arange(len(self.program.filters))) & 1
        outputs.channel[:] = self._isolation(bits == 1)
        outputs.status[:] = (outputs.status & (INVALID | STARTING)) + ALARM * bits.any(axis=1)
        return outputs

    def report(self) -> Report:
        """Return the learner's figures."""
        return self._learning.report()

    def revert(self) -> None:
        """Return to the commissioned filter, and forget what was learnt."""
        self._learning = Learning(self._plan, self._solver)
        self._active: _Running | None = None
        self._shadow: _Running | None = None
        self._wanted = False

    def save(self) -> bytes:
        """Return the block that survives a power loss."""
        return self._learning.save().pack(self._plan)

    def restore(self, block: bytes) -> Restoration:
        """Start as after a power loss."""
        self._start()
        if (cause := refusal(block, self._plan)) is not None:
            return cause
        with np.errstate(all="ignore"):
            safe = self._learning.load(SavedState.unpack(block, self._plan))
            if safe and self._learning.candidate is not None and (safe := self._start_shadow()):
                self._request_swap()
                self._swap()
                self._learning.adopt()
        if not safe:
            self._start()
        return Restoration.RESTORED if safe else Restoration.UNSAFE

    def _start(self) -> None:
        self._queue: deque[Sample] = deque()
        self._swapped = False
        self.revert()
        self.reset()

    def _sample(self, outputs: Outputs, k: int, deviations: Raw) -> None:
        """Do what the sampling call does; ``outputs`` come as the commissioned detector's."""
        armed = not outputs.status[k] & STARTING
        energies = np.array([outputs.energy[k, 0]] * 2 + [0], outputs.energy.dtype)
        self._commissioned_streak = streak = self._judge(
            self._commissioned_streak, Slot(self.program.filters[0]), energies[0], armed
        )
        if self._active:
            own, outputs.residual[k, 0], energies[1] = self._active.take(deviations)
            self._streak = streak = self._judge(self._streak, self._active.slot, own, armed)
            outputs.energy[k, 0] = energies[1]
            if not energies[0] > self._scale.backstop:
                outputs.alarms[k] &= 0xFFFE
            outputs.alarms[k] |= streak == self._persistence
        if self._shadow:
            own, _, energies[2] = self._shadow.take(deviations)
            if self._wanted and not streak and own <= self._shadow.slot.filter.threshold:
                self._swap()
                self._swapped = True
        adrift = armed and energies[0] > self._scale.anchor
        amiss = outputs.status[k] & INVALID or outputs.alarms[k] or streak or adrift
        self._clean = 0 if amiss else self._clean + 1
        x = self._scale.samples(deviations[0])
        self._queue.append(Sample(x, self._scale.energies(energies), trusted=False))

    @property
    def _persistence(self) -> int:
        return self.program.design.persistence

    def _judge(self, streak: int, slot: Slot, energy: Raw, armed: bool) -> int:
        """Return the count of samples above the threshold; at the persistence it is an alarm."""
        if streak == self._persistence:
            return streak if energy > slot.filter.release else 0
        return streak + 1 if armed and energy > slot.filter.threshold else 0

    def _work(self) -> None:
        if self._swapped:
            self._swapped = False
            self._learning.adopt()
            self._note(Event.SWAPPED)
        guard = self._plan.schedule.guard
        if len(self._queue) <= guard:
            return
        event = self._learning.take(replace(self._queue.popleft(), trusted=self._clean > guard))
        if event is Event.SHADOWING and not self._start_shadow():
            self._learning.drop()
            event = Event.OVERFLOW
        if event is Event.ACCEPTED:
            self._request_swap()
        if self._learning.candidate is None:
            self._shadow = None
        if event:
            self._note(event)

    def _start_shadow(self) -> bool:
        slot = self._learning.candidate and self._scale.quantise(self._learning.candidate.z)
        self._shadow = _Running(self._scale, slot) if slot else None
        return self._shadow is not None

    def _request_swap(self) -> None:
        if self._shadow and (candidate := self._learning.candidate):
            self._shadow.slot = self._scale.with_levels(self._shadow.slot, candidate.threshold)
            self._wanted = True

    def _swap(self) -> None:
        self._active, self._shadow, self._wanted, self._streak = self._shadow, None, False, 0
