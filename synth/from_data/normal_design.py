"""From recordings of normal operation to a pool, its slow checks and their calibrated levels."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from synth.alarm.threshold import Calibration
from synth.arrays import Floats, Integers
from synth.detector.design import Delayed, Design, Residual
from synth.detector.filtering import direct_taps
from synth.errors import InputError
from synth.from_data.bias_trials import trial_length
from synth.from_data.brief import Brief
from synth.from_data.data_doubts import check_enough, few_starts
from synth.from_data.held_out import KEPT, HeldOut, held_out, smoothed_squares
from synth.from_data.held_out_levels import CLIPS, best_clip, residual_levels
from synth.from_data.moments import lagged_moments
from synth.from_data.odd_stretches import unlike_the_rest
from synth.from_data.quiet_level import quiet_level
from synth.from_data.regression import LAGS, whitening_rows
from synth.from_data.samples import Samples
from synth.from_data.sensing import least_variance
from synth.from_data.slow_checks import (
    SlowChecks,
    Wishes,
    slow_checks,
    slow_pole,
)
from synth.limits import MAX_RESIDUALS
from synth.settings import FilterSettings
from synth.training.recording import Block, by_run, first_readings

MOST_COLUMNS = 2000
"""Signals times lags: five folds of their moments then take 160 MB."""
_SLOW_SHARE = 0.25
"""The part of the false alarms, and of a limit on the products, that the slow checks get."""
_WHITE = 1.2
"""By chance, a white row's low-passed size is up to this many times what theory gives."""


@dataclass(frozen=True, eq=False)
class NormalDesign:
    """A design, what it did out of fold, and each residual's share of alarms."""

    design: Design
    seen: HeldOut
    calibrations: tuple[Calibration | None, ...]
    trained: int
    shares: tuple[float, ...]
    warnings: tuple[str, ...]


def normal_design(
    brief: Brief, training: Iterable[Block], calibration: Iterable[Block]
) -> NormalDesign:
    """Learn the rows, and take the levels from what they do out of fold."""
    count, window = len(brief.signals), brief.filter.window
    lengths = _lengths(training)
    depth = _depth(brief.filter, count, lengths)
    trained, more = (int(np.maximum(n - depth, 0).sum()) for n in (lengths, _lengths(calibration)))
    warnings = check_enough(trained, count, window, "[traces] train has")
    warnings += few_starts(brief.signals, len(lengths))
    samples = Samples(training, calibration, brief.signals, depth, trained, more)
    pool, slow = _filters(brief, samples, min(trained // 20, _usual(lengths) // 8))
    warnings += unlike_the_rest(samples, pool[-1], brief.facts.has_states)

    shares = [brief.share * (1 - _SLOW_SHARE * bool(slow))]
    shares += [brief.share * _SLOW_SHARE / len(slow) for _ in range(len(slow))]
    length = min(trial_length(window, depth, brief.alarm.persistence), trained)
    clips = CLIPS if np.isfinite(brief.highest) else CLIPS[-1:]
    outcomes = held_out(samples, pool, slow.families, clips, window, length)
    seen, pooled = best_clip(brief, pool[-1], outcomes, shares[0])
    quiet = [pooled]
    for norms, share in zip(seen.norms.T[1:], shares[1:], strict=True):
        found = quiet_level(norms, share, normal=False)
        quiet.append(replace(found, level=max(found.level, window**0.5)))

    levels = [residual_levels(brief.alarm, seen, index, one) for index, one in enumerate(quiet)]
    design = _design(
        brief, pool, slow, [one[:2] for one in levels], seen.clip, first_readings(training)
    )
    return NormalDesign(
        design, seen, tuple(one[2] for one in levels), trained, tuple(shares), tuple(warnings)
    )


def _lengths(blocks: Iterable[Block]) -> Integers:
    return np.array([sum(len(block.time) for block in run) for run in by_run(blocks)], int)


def _usual(lengths: Integers) -> int:
    """Return the length of the run that a sample is in, on average."""
    return int(lengths @ lengths // lengths.sum())


def _depth(settings: FilterSettings, signals: int, lengths: Integers) -> int:
    """Return the most lags to try: as many as fit memory, and leave most of each run."""
    if settings.degree != "auto":
        if (settings.degree + 1) * signals > 2 * MOST_COLUMNS:
            raise InputError(
                f"[filter] degree is {settings.degree}; with {signals} signals it can be at most "
                f"{2 * MOST_COLUMNS // signals - 1}."
            )
        return settings.degree
    usual = _usual(lengths)
    return max(one for one in LAGS if (one + 1) * signals <= MOST_COLUMNS and 4 * one <= usual)


def _filters(brief: Brief, samples: Samples, hold: int) -> tuple[Floats, SlowChecks]:
    """Return the pool's (folds + 1, signals, columns) taps, and checks that fit the ``hold``."""
    count, settings = len(brief.signals), brief.filter
    floor, most = least_variance(brief.signals, brief.facts), settings.max_products
    if most is not None and most < count:
        raise InputError(f"[filter] max_products is {most}; {count} signals take one each.")
    pole = slow_pole(samples.trained, brief.sample_time, settings, needed=bool(brief.stated.any()))
    pole = pole if brief.alarm.threshold in ("calibrated", "balanced") else 0.0
    lags = None if settings.degree == "auto" else settings.degree
    own = most and int(most * (1 - _SLOW_SHARE * bool(pole)))
    rows = whitening_rows(lagged_moments(samples, floor), count, lags, own)
    pool = rows.taps / np.sqrt(rows.variance)[:, None]
    # A row that wanders slowly out of fold will wander further in new data, so it counts for less.
    wander = np.sqrt(smoothed_squares(samples.thinned(KEPT), pool, (0.9,))[0])
    pool /= np.maximum(wander / _WHITE, 1)[:, None]
    if not pole:
        return pool, SlowChecks()
    noticed = np.sqrt(5 * np.sqrt(2 * count / settings.window))
    wishes = Wishes(
        pooled=np.linalg.norm(pool[-1].reshape(count, -1, count).sum(axis=1), axis=0) / noticed,
        stated=brief.stated,
        usable=~brief.facts.constant,
        share=brief.share * _SLOW_SHARE / min(count, MAX_RESIDUALS - 1),
        products=np.inf if most is None else most - rows.products,
        hold=hold if brief.alarm.startup == "auto" else brief.alarm.startup,
    )
    return pool, slow_checks(samples, pool, floor, pole, wishes)


def _design(
    brief: Brief,
    pool: Floats,
    slow: SlowChecks,
    levels: Sequence[tuple[float, float]],
    clip: float,
    excerpt: Floats,
) -> Design:
    count, window = len(brief.signals), brief.filter.window
    used = pool[-1].any(axis=0)
    used[:count] = True
    delayed = tuple(Delayed(n % count, n // count) for n in np.flatnonzero(used)[count:].tolist())
    first = Residual("pool", pool[-1][:, used], 0.0, *levels[0], 0.0, pooled=tuple(range(count)))
    residuals = [replace(first, clip=clip if clip < np.inf else None)]
    for family in slow.families:
        for own, signal in zip(family.rows[-1], family.signals.tolist(), strict=True):
            rows = np.pad(own, ((0, 0), (0, len(used) - own.shape[1])))[:, used]
            name, taps = f"slow_{brief.signals[signal].name}", direct_taps(rows, family.pole)
            residual = Residual(name, taps, family.pole, *levels[len(residuals)], 0.0)
            residuals.append(replace(residual, sections=rows, suspect=signal))
    startup, longest = brief.alarm.startup, 0
    if startup == "auto":
        past = max([0, *(one.samples for one in delayed)]) + any(s.period for s in brief.signals)
        startup = max(past and past + window - 1, slow.least_hold)
        longest = slow.hold + window // 2 if slow.hold + window // 2 > max(startup, window) else 0
    return Design(
        name=brief.name,
        sample_time=brief.sample_time,
        signals=tuple(brief.signals),
        residuals=tuple(residuals),
        window=window,
        persistence=brief.alarm.persistence,
        startup=startup,
        channels=(),
        excerpt=excerpt,
        attack_signals=np.zeros((2 * window + 20, count)),
        delayed=delayed,
        longest_startup=longest,
    )
