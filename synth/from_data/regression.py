"""Rows that predict each signal from a few others, chosen greedily and judged out of fold."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from synth.arrays import Floats, Integers
from synth.from_data.moments import Moments, slow_parts
from synth.from_data.samples import FOLDS

LAGS = (0, 1, 2, 4, 8)
MOST_TAPS = 32
_TRIAL_PRICE = 0.33
"""The taps of a slow relation pay only together, so each is tried at this share of its price."""
_LEAST_GAIN = 0.002
"""However many the samples, a tap must take this share off its row's variance."""
_LEAST_GAIN_OF_LAGS = 0.01
"""More lags must take this share off the variance of the average row."""


@dataclass(frozen=True, eq=False)
class Rows:
    """Prediction errors. Row i has the tap 1 on signal i, so it is in that signal's unit.

    Attributes
    ----------
    taps : (folds + 1, signals, columns) learned without each fold, and last from them all.
    variance : (signals,) the larger of the mean squares in and out of fold.
    """

    taps: Floats
    variance: Floats

    @property
    def products(self) -> int:
        """The number of taps that a device needs."""
        return int(np.count_nonzero(self.taps[-1]))


def sparse_row(
    moments: Floats, target: int, candidates: Integers, price: float, trial: float
) -> Floats:
    """Return the error of predicting column ``target`` from the candidates that pay their price.

    A tap pays when it lowers the logarithm of the error's variance by ``price``. They are added
    by a pivoted Cholesky factorisation while they pay the share ``trial`` of that, and those that
    do not pay in full in the end are dropped again.
    """
    own = moments[candidates, candidates]
    left, shared, variance = own.copy(), moments[target, candidates], moments[target, target]
    factor, chosen = np.zeros((MOST_TAPS, len(candidates))), []
    for step in range(min(MOST_TAPS, len(candidates))):
        gains = shared**2 / np.where(left > 1e-12 * own, left, np.inf)
        best = int(gains.argmax())
        if not -np.expm1(-price * trial) * variance < gains[best] < variance:
            break
        root = np.sqrt(left[best])
        column = moments[candidates[best], candidates] - factor[:step, best] @ factor[:step]
        factor[step] = column / root
        shared, left = shared - factor[step] * (shared[best] / root), left - factor[step] ** 2
        variance -= gains[best]
        chosen.append(int(candidates[best]))
    row = np.zeros(len(moments))
    row[target] = 1
    while chosen:
        units = np.sqrt(moments[chosen, chosen])
        scaled = moments[np.ix_(chosen, chosen)] / np.outer(units, units)
        taps = np.linalg.solve(scaled, moments[chosen, target] / units)
        losses = taps**2 / np.diag(np.linalg.inv(scaled))
        if losses.min() > np.expm1(price) * variance:
            row[chosen] = -taps / units
            break
        variance += losses.min()
        chosen.pop(int(losses.argmin()))
    return row


def regress(
    moments: Moments,
    signals: int,
    columns: int,
    candidates: Callable[[int], Integers],
    surcharge: float = 1.0,
    trial: float = 1.0,
) -> Rows:
    """Return each signal's row over the first ``columns``; a tap costs ``2 ln n / n``."""
    everything, taps, unseen = list(range(FOLDS)), [], np.zeros(signals)
    for out in range(FOLDS + 1):
        kept = [fold for fold in everything if fold != out]
        known, n = moments.of(kept, columns), max(moments.counts[kept].sum() * moments.worth, 3)
        price = surcharge * max(2 * np.log(n) / n, _LEAST_GAIN)
        taps.append(
            np.array([sparse_row(known, i, candidates(i), price, trial) for i in range(signals)])
        )
        if out < FOLDS:
            unseen += _mean_squares(taps[-1], moments.of([out], columns)) * moments.counts[out]
    seen = _mean_squares(taps[-1], known)
    return Rows(np.array(taps), np.maximum(seen, unseen / moments.counts.sum()))


def _mean_squares(taps: Floats, moments: Floats) -> Floats:
    used = [np.flatnonzero(row) for row in taps]
    pairs = zip(taps, used, strict=True)
    return np.array([row[own] @ moments[np.ix_(own, own)] @ row[own] for row, own in pairs])


def whitening_rows(moments: Moments, signals: int, lags: int | None, most: int | None) -> Rows:
    """Predict signal i from the signals before it, and from all of them at lags 1 to ``lags``.

    The errors are then nearly independent, of each other and over time. Without ``lags``, they
    are chosen by the likelihood out of fold. ``most`` limits the products.
    """

    def rows(lags: int, surcharge: float = 1.0) -> Rows:
        columns = (lags + 1) * signals
        return regress(moments, signals, columns, lambda i: np.r_[:i, signals:columns], surcharge)

    depth = len(moments.floor) // signals - 1
    first, *others = [one for one in LAGS if one <= depth] if lags is None else [lags]
    lags, best = first, rows(first)
    for more in others:
        if more > 4 * max(lags, 1):
            break
        tried = rows(more)
        if np.mean(np.log(best.variance / tried.variance)) > _LEAST_GAIN_OF_LAGS:
            lags, best = more, tried
    surcharge = 1.0
    while most is not None and best.products > max(most, signals):
        surcharge *= max(1.3, (best.products / most) ** 2)
        best = rows(lags, min(surcharge, 1e4))
    return best


def lasting_rows(smoothed: Moments, signals: int, pole: float) -> tuple[Floats, Floats]:
    """Predict each signal's level from the other levels, and from how all signals move.

    A bias on that signal therefore stays in its row in full. Return the (folds + 1, signals, 3,
    signals) section rows, and their variances.
    """
    columns = 3 * signals
    found = regress(
        smoothed, signals, columns, lambda i: np.r_[:i, i + 1 : columns], trial=_TRIAL_PRICE
    )
    return slow_parts(pole).T @ found.taps.reshape(-1, signals, 3, signals), found.variance
