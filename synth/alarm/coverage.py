"""How a finished design answers its stated attacks, at any levels."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from synth.alarm.course import long_guarantee
from synth.alarm.fault_responses import Response, step_response, window_norms
from synth.alarm.guarantee import Guarantee, least_reach, weakest_mix
from synth.arrays import Floats
from synth.detector.design import Design
from synth.filters.objectives import Target
from synth.model.attack import AttackSet
from synth.model.plant import Model

_EARLY = 100.0


@dataclass(frozen=True, eq=False)
class Fading:
    """An attack of the set whose alarm ends while it goes on, after so many samples in alarm."""

    attack: Floats
    samples: int


class Coverage:
    """The responses of all residuals to each direction of an attack set."""

    def __init__(self, design: Design, model: Model, attack: AttackSet) -> None:
        self._design, self._model = design, model
        self._target = Target.each(attack.basis) if attack.each else Target(attack)
        responses = [self._by_sample(step_response(design, model, f)) for f in attack.basis]
        length = max(len(one.readings) for one in responses)
        responses = [one.lengthened(length) for one in responses]
        self._rows = np.array([[rows[:, 0] for rows in one.rows] for one in responses])
        self._rows = self._rows.transpose(1, 2, 0)
        full_scale = [signal.full_scale for signal in design.signals]
        early = [(one.readings[: 2 * design.window + 20] / full_scale).ravel() for one in responses]
        self._excursions = np.column_stack(early)

    def reach(self, thresholds: Floats) -> float:
        """Return the weakest attack's window norm, in thresholds."""
        if self._design.attack_span:
            return self.guarantee(thresholds).reach
        return least_reach(self._first(thresholds), self._target)

    def guarantee(self, thresholds: Floats) -> Guarantee:
        """Return what is certain to alarm."""
        design, first = self._design, self._first(thresholds)
        return long_guarantee(
            first, self._target, design.persistence, self._excursions, design.window
        )

    def fading(self, size: float = 1.0) -> Fading | None:
        """Return an attack of the set, times ``size``, whose alarm does not last, if any."""
        design = self._design
        releases = np.array([one.release for one in design.residuals])
        last = list(size * self._rows[:, -design.window :] / releases[:, None, None])
        if least_reach(last, self._target) > 1:
            return None
        # Of the many that fade, take one that is weak at first too.
        first = self._first(_EARLY * releases / size)
        both = [np.vstack(pair) for pair in zip(last, first, strict=True)]
        alpha = size * weakest_mix(both, self._target, self._excursions)
        raised = np.zeros(self._rows.shape[1], bool)
        for one, rows in zip(design.residuals, self._rows @ alpha, strict=True):
            norms = window_norms(rows[:, None], None, design.window)
            raised |= np.logical_or.accumulate(norms > one.threshold) & (norms > one.release)
        return Fading(alpha @ self._target.attack.basis, int(raised.sum()))

    def _first(self, thresholds: Floats) -> list[Floats]:
        return list(self._rows[:, : self._design.attack_samples] / thresholds[:, None, None])

    def _by_sample(self, response: Response) -> Response:
        """A pool counts by the norm of its clipped rows, which holds for each direction alone."""
        if not self._design.pools:
            return response
        pooled = window_norms(response.rows[0], self._design.residuals[0].clip, 1)
        return Response(response.readings, (pooled[:, None], *response.rows[1:]))
