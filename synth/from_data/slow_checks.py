"""Low-passed residuals beside the pool, which see small biases that last.

The pool sums a short window of many rows, so a shift of one row by less than a few deviations
is lost in it. A row's mean over a hundred samples shows a tenth of that. And a row that predicts
a signal from its own past forgets a bias, where a relation between signals holds it.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from synth.arrays import Flags, Floats
from synth.from_data.held_out import KEPT, smoothed_squares
from synth.from_data.moments import smoothed_moments
from synth.from_data.regression import lasting_rows
from synth.from_data.samples import FOLDS, Piece, Samples
from synth.from_data.slow_filters import SlowFilters
from synth.limits import MAX_RESIDUALS
from synth.settings import FilterSettings

LONGEST_MEMORY = 100
LONGEST_SECONDS = 6 * 3600
"""An alarm outlasts its cause by some memories, and must still fall within a day or so."""

_SETTLING = 9
"""A relation's two poles have forgotten a reset after this many of their memories."""
_RESET_SHARE = 0.5
"""How much of its level a check may still owe to a reset when the hold ends."""
_STATED_MARGIN = 3.0
_STARTS = 500


@dataclass(frozen=True, eq=False)
class Wishes:
    """What the checks are chosen for.

    Attributes
    ----------
    pooled : (signals,) one over the lasting bias that the pool sees by itself.
    stated : (signals,) the biases that must be seen; zero for none.
    usable : (signals,) which signals a check may predict.
    share : of the clean samples, that one check may spend in alarm.
    products : the most for all of them.
    hold : the most samples after a reset that they may need.
    """

    pooled: Floats
    stated: Floats
    usable: Flags
    share: float
    products: float
    hold: int


@dataclass(frozen=True, eq=False)
class SlowChecks:
    """The checks that were chosen, and the hold that they need after a reset.

    Each is scaled so that, if it is Gaussian, its size is above one for its share of the time.
    After ``least_hold``, one that has calmed down does not swing up again.
    """

    families: tuple[SlowFilters, ...] = ()
    hold: int = 0
    least_hold: int = 0

    def __len__(self) -> int:
        return sum(len(family.signals) for family in self.families)


def slow_pole(samples: int, sample_time: float, settings: FilterSettings, *, needed: bool) -> float:
    """Return the pole that smooths a row; zero where its memory could not outlast the window."""
    if settings.pole != "auto":
        return settings.pole
    memory = min(LONGEST_MEMORY, LONGEST_SECONDS / sample_time, samples / 20)
    if memory < 2 * settings.window and not needed:
        return 0.0
    memory = max(memory, 10)
    if settings.max_delay is not None:
        memory = min(memory, max((settings.max_delay - settings.window) / 2, 1))
    return round(1 - 1 / memory, 3)


def slow_checks(
    samples: Samples, pool: Floats, floor: Floats, pole: float, wishes: Wishes
) -> SlowChecks:
    """Choose among the pool's rows, smoothed, and relations fitted to the slow motion itself."""
    count, starts = len(samples.signals), _starts(samples.thinned(KEPT), samples.trained)
    candidates = [
        _smoothed_rows(samples, pool, floor, pole, wishes.share),
        *_relations(samples, floor, pole, wishes),
    ]
    scales, seen, products = [], [], []
    for family, level in candidates:
        later = wishes.hold + np.arange(3) * round(1 / (1 - family.pole))
        reset = family.disturbance(starts, later.tolist()).max(axis=0)
        scales.append(np.maximum(level, reset / _RESET_SHARE))
        seen.append(np.abs(family.steady(count)) / scales[-1][:, None])
        products.append(np.count_nonzero(family.rows[-1], axis=(1, 2)) + family.rows.shape[2] - 1)
    doubt = 8 / (1 - pole) / samples.trained
    chosen = _covering(np.vstack(seen), np.concatenate(products), doubt, wishes)
    families = tuple(
        family.chosen(own, scales[index])
        for index, (family, _) in enumerate(candidates)
        if (own := [row % count for row in chosen if row // count == index])
    )
    times = np.unique(np.geomspace(1, wishes.hold + 1, 60).astype(int)) - 1
    resets = [family.disturbance(starts, times.tolist()).max(axis=1) for family in families]
    last = np.flatnonzero(np.max([0 * times, *resets], axis=0) > _RESET_SHARE).max(initial=-1)
    hold = int(times[min(last + 1, len(times) - 1)])
    # Two poles can swing through zero. Four memories on, that leaves under 1/200 of the start.
    swings = [
        round(4 / (1 - family.pole)) if reset.max() < 200 * _RESET_SHARE else hold
        for family, reset in zip(families, resets, strict=True)
        if family.settling
    ]
    return SlowChecks(families, hold, min(max(swings, default=0), hold))


def _starts(pieces: Iterable[Piece], samples: int) -> Floats:
    step = max(min(samples, KEPT) // _STARTS, 1)
    return np.vstack([piece.lagged(0)[-piece.first % step :: step].copy() for piece in pieces])


def _level(variance: Floats, samples: float, memory: Floats | float, share: float) -> Floats:
    """Return the size that a Gaussian exceeds for a share of the time, by its sample variance."""
    freedom = np.maximum(min(samples, KEPT) / (2 * memory), 2)
    return np.asarray(-special.stdtrit(freedom, share / 2) * np.sqrt(variance))


def _smoothed_rows(
    samples: Samples, pool: Floats, floor: Floats, pole: float, share: float
) -> tuple[SlowFilters, Floats]:
    """Return the pool's rows behind one pole, and their levels.

    Few memories of recording say little about the slow variance, so a shorter memory must agree.
    The error of the taps themselves is added, by the jackknife over the folds.
    """
    n, memory = samples.trained, 1 / (1 - pole)
    shorter = float(np.clip(n / 50, 1, memory))
    white, *slow = smoothed_squares(samples.thinned(KEPT), pool, (0.0, 1 - 1 / shorter, pole))
    least = pool[-1] ** 2 @ np.resize(floor, pool.shape[2])
    variance = np.max([*slow, least, white * (shorter < memory)], axis=0)
    colour = np.maximum(variance / np.maximum(white, least), 1)
    variance *= 1 + 2 * memory / n
    if shorter < memory:
        errors = (pool[:-1] - pool[-1]).reshape(1, -1, pool.shape[2])
        squares = smoothed_squares(samples.thinned(KEPT), errors, (pole,)).reshape(FOLDS, -1)
        variance += (FOLDS - 1) * squares.mean(axis=0)
    variance /= 2 * memory - 1
    # One sample late, the filter takes each product once.
    filters = SlowFilters(np.stack([0 * pool, pool / memory], 2), pole, np.arange(pool.shape[1]))
    return filters, _level(variance, n, np.minimum(shorter * colour**2, memory), share)


def _relations(
    samples: Samples, floor: Floats, pole: float, wishes: Wishes
) -> Iterator[tuple[SlowFilters, Floats]]:
    """Yield relations behind two poles, with their levels, if the runs let those settle."""
    memory = min(1 / (1 - pole) / 3, wishes.hold / _SETTLING)
    if memory < 3:
        return
    pole, settling = round(1 - 1 / memory, 3), round(_SETTLING * memory)
    moments = smoothed_moments(samples.thinned(KEPT), pole, settling, floor)
    if np.count_nonzero(moments.counts) < len(moments.counts):
        return
    rows, variance = lasting_rows(moments, len(floor), pole)
    n = moments.counts.sum()
    level = _level(variance * (1 + 8 * memory / n), n, 2 * memory, wishes.share)
    yield SlowFilters(rows, pole, np.arange(len(floor)), settling), level


def _covering(seen: Floats, products: Floats, doubt: float, wishes: Wishes) -> list[int]:
    """Add the check that most lowers the product of the smallest lasting biases that alarm.

    ``seen`` is (candidates, signals): one over those biases. Stated ones come before all others.
    Each tap adds ``doubt`` to a check's cost, since short recordings leave it uncertain. No two
    checks predict the same signal.
    """
    best, left = np.maximum(wishes.pooled, 1e-300), wishes.products
    owners, stated = np.arange(len(seen)) % len(best), wishes.stated > 0
    free = wishes.usable[owners]

    def worth(sensitivity: Floats) -> Floats:
        met = np.clip(sensitivity[..., stated] * wishes.stated[stated], 0.1, _STATED_MARGIN)
        return np.asarray(np.log(sensitivity).sum(-1) + 100 * np.log(met).sum(-1))

    chosen: list[int] = []
    while len(chosen) < MAX_RESIDUALS - 1:
        gains = np.where(free & (products <= left), worth(np.maximum(seen, best)) - worth(best), 0)
        if gains.max() < np.log(1.5):
            break
        chosen.append(row := int(np.argmax(gains / (1 + doubt * products))))
        best, left = np.maximum(best, seen[row]), left - products[row]
        free &= owners != owners[row]
    return chosen
