"""The exact model of what the learner does in every number format: learn, propose and judge."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from codegen.learner.factor import Factor, healthy
from codegen.learner.learner_events import Event, Report
from codegen.learner.plan import Choice, Goal, Plan
from codegen.learner.reduction import Job, Solve, finish
from codegen.learner.saving import SLACK, SavedState
from codegen.learner.single import HALF, ONE, ZERO, Single, Singles, dot, root, total


@dataclass(frozen=True, eq=False)
class Sample:
    """A sample as it leaves the queue, in the units of `codegen.learner.plan`.

    Attributes
    ----------
    energies : the window's sum of squares in the shadow filter's residual: that of its commissioned
        filter, its active one, and the shadow.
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
    """The factor, the active filters, and the candidate if there is one.

    The residuals take turns; ``subject`` is the one that the candidate is for.
    """

    def __init__(self, plan: Plan, solver: Solve) -> None:
        self._plan, self._solver = plan, solver
        self._factor = self._first_factor()
        self._sections = np.zeros(plan.basis.shape[:2], Single)
        self._turn = self._learnt = self._skipped = self._next = self.subject = 0
        self._settling, self._until_solve = plan.schedule.settle, plan.schedule.interval
        self._job: Job[Event] | None = None
        self._trial: _Trial | None = None
        self._verdict = Report()
        self._active = [goal.commissioned for goal in plan.goals]
        self.candidate: Choice | None = None

    def take(self, sample: Sample) -> Event:
        """Learn from the next sample or take a step of a solve; judge when that is due."""
        self._sections[1:] = self._plan.pole * self._sections[1:] + self._sections[:-1]
        self._sections[0] = sample.x
        usable = sample.trusted and not self._settling and self._job is None
        if usable:
            self._learn()
        else:
            settle = self._plan.schedule.settle
            self._settling = max(self._settling - 1, 0) if sample.trusted else settle
            self._skipped += 1
        if event := self._go_on(sample.energies if usable else None):
            self._verdict = replace(self._verdict, residual=self.subject)
        return event

    def adopt(self) -> None:
        """Make the candidate its residual's active filter."""
        assert self.candidate
        self._active[self.subject], self.candidate = self.candidate, None

    def drop(self) -> None:
        """Give the candidate up."""
        self.candidate = self._trial = None

    def report(self) -> Report:
        """Return the figures that the C reports, with nothing lost."""
        plan, pairs = self._plan, list(zip(self._plan.goals, self._active, strict=True))
        thresholds = tuple(float(plan.alarm(goal, one) * goal.unit) for goal, one in pairs)
        return replace(
            self._verdict,
            retrained=sum(
                (one is not goal.commissioned) << i for i, (goal, one) in enumerate(pairs)
            ),
            learnt=self._learnt,
            skipped=self._skipped,
            threshold=thresholds[0],
            weakest=float(self._active[0].weakest * plan.goals[0].unit),
            thresholds=thresholds,
            warnings=tuple(float(one.level * goal.unit) * plan.warns for goal, one in pairs),
        )

    def save(self) -> SavedState:
        """Return what survives a power loss."""
        counts = self.report().retrained, self._learnt, self._turn
        levels, z = np.array([f.level for f in self._active]), np.array([f.z for f in self._active])
        return SavedState(*counts, levels, z, self._factor.triangle())

    def load(self, state: SavedState) -> bool:
        """Take all of a state but its filters, and return whether it is safe to go on from."""
        self._factor, self._learnt, self._turn = Factor(state.triangle), state.learnt, state.turn
        self._next = state.learnt % len(self._active)
        known = state.turn < self._plan.coordinates and not state.retrained >> len(self._active)
        return known and healthy(state.triangle)

    def recall(self, state: SavedState, residual: int) -> bool:
        """Make a saved filter the candidate, and return whether it keeps the limits."""
        self.subject, z, level = residual, state.z[residual], state.levels[residual]
        weakest = finish(self._goal.program.weakest(z, self._solver))
        self.candidate = Choice(z, level, weakest)
        return bool(weakest > 0 and 0 < level <= self._plan.limit(self._goal, SLACK * weakest))

    @property
    def _goal(self) -> Goal:
        return self._plan.goals[self.subject]

    def _first_factor(self) -> Factor:
        size = self._plan.coordinates
        return Factor(size * np.eye(size, dtype=Single))

    def _learn(self) -> None:
        plan, size = self._plan, self._plan.coordinates
        terms = (self._sections[:, :, None] * plan.basis).transpose(1, 0, 2)
        self._factor.add(total(terms.reshape(-1, size), 0), ONE, plan.forgetting)
        self._factor.add(plan.lasting[self._turn], Single(size))
        self._turn = (self._turn + 1) % size
        self._learnt += 1
        self._until_solve = max(self._until_solve - 1, 0)

    def _go_on(self, energies: Singles | None) -> Event:
        if self._job is not None:
            try:
                next(self._job)
            except StopIteration as end:
                self._job = None
                return end.value
        elif self.candidate is None and not self._until_solve:
            self.subject, self._next = self._next, (self._next + 1) % len(self._active)
            self._job, self._until_solve = self._propose(), self._plan.schedule.interval
        elif self.candidate and self._trial:
            if self._trial.warming:
                self._trial.warming -= 1
            elif energies is not None:
                self._trial.energies.append(energies)
            if len(self._trial.energies) == self._plan.schedule.shadow:
                seen, self._trial = np.array(self._trial.energies), None
                return self._judge(self.candidate, seen)
        return Event.IDLE

    def _propose(self) -> Job[Event]:
        program, triangle = self._goal.program, self._factor.triangle()
        if not healthy(triangle):
            self._factor = self._first_factor()
            return Event.UNSOLVED
        yield
        if (z := (yield from program.solve(triangle, self._solver))) is None:
            return Event.UNSOLVED
        yield
        if not (weakest := (yield from program.weakest(z, self._solver))) > 0:
            return Event.UNSOLVED
        yield from [None] * len(self._plan.basis)  # the device works out one row at a time
        self.candidate, self._trial = Choice(z, ZERO, weakest), _Trial(self._plan.schedule.warm_up)
        return Event.SHADOWING

    def _judge(self, candidate: Choice, energies: Singles) -> Event:
        plan, goal, present = self._plan, self._goal, self._active[self.subject]
        commissioned, active, shadow = total(energies, 0)
        quieter = root(active / max(shadow, np.finfo(Single).tiny))
        stronger = candidate.weakest / present.weakest
        gain = quieter * stronger
        needed = self._needed_level(candidate, energies[:, 2], present.level * stronger * gain)
        level = min(needed, plan.limit(goal, candidate.weakest))
        candidate, self.candidate = replace(candidate, level=level), None
        self._verdict = Report(
            candidate_threshold=float(plan.alarm(goal, candidate) * goal.unit),
            candidate_weakest=float(candidate.weakest * goal.unit),
            candidate_gain=float(gain),
        )
        if not gain > plan.rules.least_gain:
            return Event.NOT_BETTER
        if self._energy_at_commissioning(candidate) > commissioned / Single(len(energies)):
            return Event.TOO_QUIET
        squeezed = level < needed and level * quieter < present.level
        if squeezed or not level * level > energies[:, 2].max():
            return Event.OVER_LIMIT
        self.candidate = candidate
        return Event.ACCEPTED

    def _needed_level(self, candidate: Choice, energies: Singles, ceiling: Single) -> Single:
        rules, first = self._plan.rules, self._goal.commissioned.z
        mean = total(energies) / Single(len(energies))
        variance = dot(energies, energies) / Single(len(energies)) - mean * mean
        share = min(ONE, Single(1.5) * root(HALF * max(ZERO, variance)) / mean)
        fresh = mean * (ONE + rules.doubt * share) * (ONE + rules.tail * share)
        before = dot(candidate.z, candidate.z) / dot(first, first)
        return root(max(before, min(ceiling * ceiling, fresh)))

    def _energy_at_commissioning(self, candidate: Choice) -> Single:
        """The candidate's window energy then, at the commissioned filter's sensitivity."""
        ratio = self._goal.commissioned.weakest / candidate.weakest
        window = Single(self._plan.window)
        return Single(HALF * window * dot(candidate.z, candidate.z) * (ratio * ratio))
