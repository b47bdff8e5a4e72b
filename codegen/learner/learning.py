"""The exact model of what the learner does in every number format: learn, propose and judge."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from codegen.learner.factor import Factor, healthy
from codegen.learner.learner_events import Event, Report
from codegen.learner.plan import Choice, Plan
from codegen.learner.reduction import Solve
from codegen.learner.saving import SavedState
from codegen.learner.single import HALF, ONE, ZERO, Single, Singles, dot, root, total


@dataclass(frozen=True, eq=False)
class Sample:
    """A sample as it leaves the queue, in the units of `codegen.learner.plan`.

    Attributes
    ----------
    energies : the window's sum of squares in the commissioned, active and shadow filters.
    trusted : nothing was amiss in it or in the guard samples after it.
    """

    x: Singles
    energies: Singles
    trusted: bool


@dataclass
class _Trial:
    warming: int
    energies: list[Singles] = field(default_factory=list)


class Learning:
    """The factor, the active filter, and the candidate if there is one."""

    def __init__(self, plan: Plan, solver: Solve) -> None:
        self._plan, self._solver = plan, solver
        self._factor = self._first_factor()
        self._sections = np.zeros(plan.basis.shape[:2], Single)
        self._turn = self._learnt = self._skipped = 0
        self._settling, self._until_solve = plan.schedule.settle, plan.schedule.interval
        self._trial: _Trial | None = None
        self._verdict = Report()
        self.active = plan.commissioned
        self.candidate: Choice | None = None

    def take(self, sample: Sample) -> Event:
        """Learn from the next sample; solve or judge when that is due."""
        schedule = self._plan.schedule
        self._sections[1:] = self._plan.pole * self._sections[1:] + self._sections[:-1]
        self._sections[0] = sample.x
        usable = sample.trusted and not self._settling
        if usable:
            self._learn()
        else:
            self._settling = self._settling - 1 if sample.trusted else schedule.settle
            self._skipped += 1
        if self.candidate is None:
            return Event.IDLE if self._until_solve else self._propose()
        if self._trial is None:
            return Event.IDLE
        if self._trial.warming:
            self._trial.warming -= 1
        elif usable:
            self._trial.energies.append(sample.energies)
        if len(self._trial.energies) < schedule.shadow:
            return Event.IDLE
        energies, self._trial = np.array(self._trial.energies), None
        return self._judge(self.candidate, energies)

    def adopt(self) -> None:
        """Make the candidate the active filter."""
        self.active, self.candidate = self.candidate or self.active, None

    def drop(self) -> None:
        """Give the candidate up."""
        self.candidate = self._trial = None

    def report(self) -> Report:
        """Return the figures that the C reports, with nothing lost."""
        return replace(
            self._verdict,
            retrained=int(self.active is not self._plan.commissioned),
            learnt=self._learnt,
            skipped=self._skipped,
            threshold=float(self.active.threshold * self._plan.unit),
            weakest=float(self.active.weakest * self._plan.unit),
        )

    def save(self) -> SavedState:
        """Return what survives a power loss."""
        counts = self.report().retrained, self._learnt, self._turn
        return SavedState(*counts, self.active.threshold, self.active.z, self._factor.triangle())

    def load(self, state: SavedState) -> bool:
        """Return whether a state is safe to go on from. Its filter comes as the candidate."""
        self._factor, self._learnt, self._turn = Factor(state.triangle), state.learnt, state.turn
        if state.retrained:
            weakest = self._plan.program.weakest(state.z, self._solver)
            self.candidate = Choice(state.z, state.threshold, weakest)
            if not (weakest > 0 and 0 < state.threshold <= self._plan.rules.limit(weakest)):
                return False
        return state.turn < self._plan.coordinates and healthy(state.triangle)

    def _first_factor(self) -> Factor:
        size = self._plan.coordinates
        return Factor(size * np.eye(size, dtype=Single))

    def _learn(self) -> None:
        plan, size = self._plan, self._plan.coordinates
        terms = self._sections[:, :, None] * plan.basis
        self._factor.add(total(terms.reshape(-1, size), 0), ONE, plan.forgetting)
        self._factor.add(plan.noise[self._turn], Single(size))
        self._factor.add(np.eye(1, size, self._turn, Single)[0], plan.retain * Single(size))
        self._turn = (self._turn + 1) % size
        self._learnt += 1
        self._until_solve = max(self._until_solve - 1, 0)

    def _propose(self) -> Event:
        program, triangle = self._plan.program, self._factor.triangle()
        self._until_solve = self._plan.schedule.interval
        if not healthy(triangle):
            self._factor = self._first_factor()
            return Event.UNSOLVED
        z = program.solve(triangle, self._solver)
        if z is None or not (weakest := program.weakest(z, self._solver)) > 0:
            return Event.UNSOLVED
        self.candidate, self._trial = Choice(z, ZERO, weakest), _Trial(self._plan.schedule.warm_up)
        return Event.SHADOWING

    def _judge(self, candidate: Choice, energies: Singles) -> Event:
        plan = self._plan
        commissioned, active, shadow = total(energies, 0)
        quieter = root(active / max(shadow, np.finfo(Single).tiny))
        stronger = candidate.weakest / self.active.weakest
        gain = quieter * stronger
        ceiling = self.active.threshold * stronger * gain
        needed = self._needed_threshold(candidate, energies[:, 2], ceiling)
        threshold = min(needed, plan.rules.limit(candidate.weakest))
        self._verdict = Report(
            candidate_threshold=float(threshold * plan.unit),
            candidate_weakest=float(candidate.weakest * plan.unit),
            candidate_gain=float(gain),
        )
        self.candidate = None
        if not gain > plan.rules.least_gain:
            return Event.NOT_BETTER
        if self._energy_at_commissioning(candidate) > commissioned / Single(len(energies)):
            return Event.TOO_QUIET
        squeezed = threshold < needed and threshold * quieter < self.active.threshold
        if squeezed or not threshold * threshold > energies[:, 2].max():
            return Event.OVER_LIMIT
        self.candidate = replace(candidate, threshold=threshold)
        return Event.ACCEPTED

    def _needed_threshold(self, candidate: Choice, energies: Singles, ceiling: Single) -> Single:
        rules, first = self._plan.rules, self._plan.commissioned.z
        mean = total(energies) / Single(len(energies))
        variance = dot(energies, energies) / Single(len(energies)) - mean * mean
        share = min(ONE, Single(1.5) * root(HALF * max(ZERO, variance)) / mean)
        fresh = mean * (ONE + rules.doubt * share) * (ONE + rules.tail * share)
        before = dot(candidate.z, candidate.z) / dot(first, first)
        return root(max(before, min(ceiling * ceiling, fresh)))

    def _energy_at_commissioning(self, candidate: Choice) -> Single:
        """The candidate's window energy then, at the commissioned filter's sensitivity."""
        ratio = self._plan.commissioned.weakest / candidate.weakest
        window = Single(self._plan.program.response.shape[1])
        return Single(HALF * window * dot(candidate.z, candidate.z) * (ratio * ratio))
