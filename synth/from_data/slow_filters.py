"""Filters with poles that were learned fold by fold: their output, and what a reset does to it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from synth.arrays import Floats, Integers
from synth.detector.filtering import Sections, steady_gains, step_responses
from synth.from_data.samples import Piece

Stream = Callable[[Piece], Floats]
"""Gives the (samples, rows) for each piece in turn."""


def row_stream(taps: Floats) -> Stream:
    """Return what (folds + 1, rows, columns) taps give on samples that they did not learn from.

    Column ``lag * signals + i`` is signal i, ``lag`` samples ago. With one matrix only, that
    serves all samples.
    """

    @cache
    def by_lag(fold: int, signals: int) -> list[tuple[int, Integers | slice, Floats]]:
        found: list[tuple[int, Integers | slice, Floats]] = []
        for lag, own in enumerate(taps[fold].T.reshape(-1, signals, taps.shape[1])):
            used = np.flatnonzero(own.any(axis=1))
            if 2 * len(used) > signals:
                found.append((lag, slice(None), np.ascontiguousarray(own)))
            elif len(used) or not lag:
                found.append((lag, used, own[used]))
        return found

    def rows(piece: Piece) -> Floats:
        parts = by_lag(min(piece.fold, len(taps) - 1), piece.extended.shape[1])
        return np.asarray(sum(piece.lagged(lag)[:, used] @ own for lag, used, own in parts))

    return rows


class Warmed:
    """Sections that start afresh with each run, and give zeros until they have settled."""

    def __init__(self, pole: float, degree: int, settling: int) -> None:
        self._shape, self._settling = (pole, degree), settling
        self._sections, self._age = Sections(pole, degree), 0

    def __call__(self, values: Floats, *, follows: bool) -> tuple[Floats, int]:
        """Return the (samples, sections x columns), and how many of the samples count."""
        if not follows:
            self._sections, self._age = Sections(*self._shape), 0
        filtered, held = np.hstack(self._sections(values)), max(self._settling - self._age, 0)
        filtered[:held] = 0
        self._age += len(values)
        return filtered, max(len(values) - held, 0)


@dataclass(frozen=True, eq=False)
class SlowFilters:
    """Filters of one shape.

    Attributes
    ----------
    rows : (folds + 1, filters, degree + 1, columns) section rows, learned without each fold and
        last from them all.
    signals : the signal that each predicts.
    settling : samples at the start of a run that do not count. With 0, a filter only smooths
        row 1 and runs on from one run to the next, or short runs would never fill it.
    """

    rows: Floats
    pole: float
    signals: Integers
    settling: int = 0

    def chosen(self, which: Sequence[int], scales: Floats) -> SlowFilters:
        """Return some of the filters, each divided by its scale."""
        rows = self.rows[:, which] / scales[which, None, None]
        return replace(self, rows=rows, signals=self.signals[which])

    def stream(self) -> Stream:
        """Return their outputs out of fold."""
        if not self.settling:
            drives, sections = row_stream(self.rows[:, :, 1]), Sections(self.pole, 1)
            return lambda piece: sections(drives(piece))[1]
        used = np.flatnonzero(self.rows.any(axis=(0, 1, 2)))
        rows = self.rows[..., used].reshape(*self.rows.shape[:2], -1)
        warmed = Warmed(self.pole, self.rows.shape[2] - 1, self.settling)
        return lambda piece: (
            warmed(piece.lagged(0)[:, used], follows=piece.follows)[0] @ rows[piece.fold].T
        )

    def steady(self, signals: int) -> Floats:
        """Return the (filters, signals) response to constant deviations."""
        gains = steady_gains(self.pole, self.rows.shape[2] - 1)
        return np.einsum("j,fjls->fs", gains, self._by_lag(signals))

    def disturbance(self, starts: Floats, samples: Sequence[int]) -> Floats:
        """Return the most that a reset adds to each filter, at each of those samples after it.

        ``starts`` is (any, signals): deviations at which the plant had been resting.
        """
        rows, degree = self._by_lag(starts.shape[1]), self.rows.shape[2] - 1
        steps = np.vstack(
            [np.zeros(degree + 1), step_responses(self.pole, degree, max(samples) + 1)]
        )
        since = np.maximum(np.array(samples)[:, None] - np.arange(rows.shape[2]) + 1, 0)
        missing = np.einsum("tlj,fjls->tfs", steady_gains(self.pole, degree) - steps[since], rows)
        # A filter that has yet to fill with its own steady value is only the quieter for it.
        unfilled = 1 - steps[since[:, 0], -1] / steady_gains(self.pole, degree)[-1]
        missing -= unfilled[:, None, None] * self.steady(starts.shape[1])
        return np.array([np.abs(one @ starts.T).max(axis=1) for one in missing])

    def _by_lag(self, signals: int) -> Floats:
        return np.asarray(self.rows[-1].reshape(*self.rows.shape[1:3], -1, signals))
