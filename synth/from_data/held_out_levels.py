"""The pool's clip and each residual's levels, from what they do out of fold."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from synth.alarm.threshold import Calibration
from synth.arrays import Floats
from synth.errors import InputError
from synth.from_data.brief import Brief
from synth.from_data.held_out import HeldOut
from synth.from_data.quiet_level import QuietLevel, quiet_level
from synth.settings import AlarmSettings

CLIPS = (6.0, 9.0, 15.0, 30.0, 100.0, np.inf)
"""Clipping keeps single outliers from setting the threshold."""
_ROWS = 8


def best_clip(
    brief: Brief, taps: Floats, outcomes: Iterable[HeldOut], share: float
) -> tuple[HeldOut, QuietLevel]:
    """Return the outcome at one of the rising clips, and the pool's level there.

    It must let one signal raise the alarm by itself, however many others there are. Beyond that
    it rises while the level hardly does, so that a large jump alarms in its first sample.
    """
    best, limit, steps = None, np.inf, _largest_steps(brief, taps)
    for seen in outcomes:
        quiet = quiet_level(seen.norms[:, 0], share)
        if best and (quiet.level > limit or np.isinf(seen.clip)):
            break
        level = brief.highest * residual_levels(brief.alarm, seen, 0, quiet)[0]
        needed = level**2 - np.mean(seen.norms[:, 0] ** 2)
        # A step may show in one sample only. One that is too small anyway is no reason to rise.
        plain = steps[steps.sum(axis=1) > 4 * needed]
        most = np.minimum(plain, seen.clip**2).sum(axis=1)
        if best or needed <= 0.8 * most.min(initial=brief.filter.window * seen.clip**2):
            best, limit = (seen, quiet), min(limit, 1.02 * quiet.level)
    assert best is not None
    return best


def _largest_steps(brief: Brief, taps: Floats) -> Floats:
    """Return for each signal the largest squares that a step within range gives the pool's rows."""
    count, window = len(brief.signals), brief.filter.window
    by_lag = taps.reshape(count, -1, count).T * brief.room[:, None, None]
    wraps = np.array([signal.period is not None for signal in brief.signals])
    pulses = np.pad(by_lag, ((0, 0), (0, 1), (0, 0)))
    squares = np.where(wraps[:, None, None], pulses, pulses.cumsum(axis=1)) ** 2
    times = np.minimum(np.arange(window), squares.shape[1] - 1)
    return np.asarray(np.sort(squares, axis=2)[:, times, -_ROWS:].reshape(count, -1))


def residual_levels(
    settings: AlarmSettings, seen: HeldOut, index: int, quiet: QuietLevel
) -> tuple[float, float, Calibration | None]:
    """Return a residual's threshold and release level, by the spec's rule."""
    norms, peak, rule = seen.norms[:, index], float(seen.peaks[index]), settings.threshold
    typical, calibration = float(np.sqrt(np.mean(norms**2))), None
    if isinstance(rule, str) and rule != "paper":
        # The kept samples can lack the peak, which a share below one sample must clear.
        level = max(quiet.level, 1.05 * peak * (not settings.false_alarm_share))
        allowance = level / (quiet.plain or level or 1)
        calibration = Calibration(
            level, typical, peak, seen.samples, quiet.independent, allowance, ()
        )
    else:
        level = peak + settings.offset if rule == "paper" else float(rule)
    if not level > 0:
        raise InputError(
            "the recordings follow their relations exactly, so they set no threshold. Declare "
            "[signals] noise, or give [alarm] threshold a number."
        )
    if calibration and settings.false_alarm_share:
        # A lingering alarm counts for more samples, so it falls where the share is met.
        gap = 0.0 if settings.hysteresis == "auto" else settings.hysteresis
        return level / (1 - gap), level, calibration
    if settings.hysteresis == "auto":
        return level, min(level, max(0.9 * level, (level + typical) / 2)), calibration
    return level, (1 - settings.hysteresis) * level, calibration
