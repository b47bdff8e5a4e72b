"""The second moments of each fold, which are all that a regression needs of the recordings."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from synth.arrays import Floats
from synth.detector.filtering import impulse_responses, steady_gains
from synth.from_data.samples import FOLDS, Piece, Samples
from synth.from_data.slow_filters import Warmed

_BATCH = 128
_MOST_PRODUCTS = 10**10
"""For each lag. Beyond this, evenly spread stretches are summed: 250,000 samples of 200 signals."""


@dataclass(frozen=True, eq=False)
class Moments:
    """Sums of products about the operating point.

    Attributes
    ----------
    sums : (folds, columns, columns).
    counts : (folds,) the samples in each.
    floor : (columns,) a variance that each column has beyond what was recorded.
    worth : the independent samples that one sample is worth.
    """

    sums: Floats
    counts: Floats
    floor: Floats
    worth: float = 1.0

    def of(self, folds: list[int], columns: int | None = None) -> Floats:
        """Return the mean products of the first ``columns`` over some folds, with the floor."""
        total = sum(self.sums[fold, :columns, :columns] for fold in folds)
        return np.asarray(total / max(self.counts[folds].sum(), 1) + np.diag(self.floor[:columns]))


def lagged_moments(samples: Samples, floor: Floats) -> Moments:
    """Return the moments of the signals at lags 0 to the depth, lag by lag.

    Only the products with lag 0 are summed over the samples. The block of lags (a + 1, b + 1) is
    that of (a, b), but for one sample at each end of a piece.
    """
    count, depth = len(samples.signals), samples.depth
    sums, counts = np.zeros((FOLDS, *[(depth + 1) * count] * 2)), np.zeros(FOLDS)
    ends: list[list[Floats]] = [[] for _ in sums]

    def add_ends(fold: int) -> None:
        if ends[fold]:
            both = np.array(ends[fold])
            sums[fold, count:, count:] += both[::2].T @ both[::2] - both[1::2].T @ both[1::2]
            ends[fold].clear()

    for piece in samples.thinned(max(_MOST_PRODUCTS // count**2, 100_000)):
        now = piece.lagged(0).T
        sums[piece.fold, :count] += np.hstack([now @ piece.lagged(lag) for lag in range(depth + 1)])
        counts[piece.fold] += len(piece)
        pasts = piece.extended[:depth], piece.extended[len(piece) :]
        ends[piece.fold] += [past[::-1].flatten() for past in pasts]
        if len(ends[piece.fold]) >= 2 * _BATCH:
            add_ends(piece.fold)
    for fold, own in enumerate(sums):
        add_ends(fold)
        own[count:, :count] = own[:count, count:].T
        for row in range(count, len(own), count):
            own[row : row + count, count:] += own[row - count : row, :-count]
    return Moments(sums, counts, np.tile(floor, depth + 1))


def slow_parts(pole: float) -> Floats:
    """Return the section rows of a signal's level, slope and the rest, behind two poles.

    With ``s = (1 - pole) / (q - pole)`` they are ``s^2``, ``s - s^2`` and ``(1 - s)^2``.
    """
    return np.array([[0, 0, 1], [0, 1, -1], [1, -2, 1]]) / steady_gains(pole, 2)


def smoothed_moments(pieces: Iterable[Piece], pole: float, settling: int, floor: Floats) -> Moments:
    """Return the moments of the `slow_parts`, each of all signals, once they have settled."""
    sums, counts = np.zeros((FOLDS, *[3 * len(floor)] * 2)), np.zeros(FOLDS)
    warmed, parts = Warmed(pole, 2, settling), slow_parts(pole)
    for piece in pieces:
        values, counted = warmed(piece.lagged(0), follows=piece.follows)
        values = (parts @ values.reshape(len(piece), 3, -1)).reshape(len(piece), -1)
        sums[piece.fold] += values.T @ values
        counts[piece.fold] += counted
    gains = np.sum((impulse_responses(pole, 2, settling) @ parts.T) ** 2, axis=0)
    return Moments(sums, counts, np.kron(gains, floor), (1 - pole) / 2)
