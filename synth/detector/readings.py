"""From raw readings to the deviations that a filter takes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from synth.arrays import Flags, Floats
from synth.detector.design import Signal


class Deviations:
    """Limits readings to their range and takes off the operating points, for one run.

    A reading beyond its range, infinite ones included, counts as the nearer limit. A NaN counts
    as the operating point. A signal whose operating point is ``"first"`` gives zero until its
    first valid reading.
    """

    def __init__(self, signals: Sequence[Signal]) -> None:
        self._centre = np.array([signal.centre for signal in signals])
        self._limit = np.array([signal.full_scale for signal in signals])
        self._origin = np.array([np.nan if s.operating_point == "first" else 0.0 for s in signals])

    def __call__(self, readings: Floats) -> tuple[Floats, Flags]:
        """Return the deviations, and which readings were valid; both (samples, signals)."""
        centred = readings - self._centre
        valid = np.abs(centred) <= self._limit
        limited = np.clip(centred, -self._limit, self._limit)
        for column in np.flatnonzero(np.isnan(self._origin) & valid.any(axis=0)):
            first = int(np.argmax(valid[:, column]))
            self._origin[column] = limited[first, column]
            limited[:first, column] = np.nan
        return np.nan_to_num(limited - self._origin, nan=0.0), valid
