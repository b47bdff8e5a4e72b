"""The alarm's levels and start-up time for a solved filter."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from synth.alarm.observation import observe
from synth.alarm.threshold import Calibration, Calibrator
from synth.arrays import Floats
from synth.detector.filtering import LowPass, WindowNorm, direct_taps, settling_time
from synth.errors import InputError
from synth.limits import MAX_SAMPLE_COUNT
from synth.settings import AlarmSettings
from synth.training.runs import Runs

COLD_STARTS = 200


@dataclass(frozen=True)
class Levels:
    """Where one residual's alarm rises and falls.

    Attributes
    ----------
    peak : the largest window norm on the held-out data; zero without any.
    calibration : for a calibrated threshold.
    """

    threshold: float
    release: float
    peak: float
    calibration: Calibration | None


def levels(
    settings: AlarmSettings, calibrator: Calibrator, training: Runs, taps: Floats, pole: float
) -> Levels:
    """Apply the threshold rule."""
    calibration = None
    if settings.threshold == "calibrated" or settings.threshold == "balanced":
        calibration = calibrator(taps, pole)
        threshold, typical, peak = calibration.threshold, calibration.typical, calibration.peak
    else:
        held_out = observe(calibrator.runs, taps, pole, calibrator.window)
        typical, peak = np.sqrt(calibrator.window * held_out.autocovariance[0]), held_out.peak
        if settings.threshold == "paper":
            threshold = observe(training, taps, pole, calibrator.window).peak + settings.offset
        else:
            threshold = settings.threshold
    if not threshold > 0:
        raise InputError('the "paper" threshold is zero on these training data. Give an offset.')
    if settings.hysteresis == "auto" and settings.false_alarm_share:
        release = threshold  # An alarm that lingered would count for more samples.
    elif settings.hysteresis == "auto":
        # A long window keeps the norm close to the threshold, and the alarm must still fall.
        release = min(threshold, max(0.9 * threshold, (threshold + typical) / 2))
    else:
        release = (1 - settings.hysteresis) * threshold
    return Levels(float(threshold), float(release), peak, calibration)


def start_up(runs: Runs, taps: Floats, pole: float, window: int, limits: Levels) -> int:
    """Return how long a reset on a moving plant can disturb the window norm.

    The filter is cut off from its past at many points of the runs. The hold ends when the worst
    of those false steps, doubled, fits between the clean peak and the threshold.
    """
    degree, taps = len(taps) - 1, direct_taps(taps, pole)
    pasts = _pasts(runs, degree) if degree else []
    if not pasts:
        return degree and settling_time(pole, degree, 1e-3) + window
    recent = np.array(pasts[:: max(1, len(pasts) // COLD_STARTS)])
    steps = np.zeros((settling_time(pole, degree, 1e-9) + window, len(recent)))
    for sample in range(degree):
        steps[sample] = np.einsum("cls,ls->c", recent[:, : degree - sample], taps[sample + 1 :])
    worst = np.abs(LowPass(pole, degree)(steps)).max(axis=1)
    room = max(limits.threshold - limits.peak, 0.1 * limits.threshold)
    disturbed = np.flatnonzero(2 * WindowNorm(window)(worst) > room)
    return min(max(degree, int(disturbed.max(initial=0)) + 1), MAX_SAMPLE_COUNT)


def _pasts(runs: Runs, degree: int) -> list[Floats]:
    """Return the (degree, signals) deviations, latest first, that a reset would forget."""
    first = np.array([signal.operating_point == "first" for signal in runs.signals])
    pasts: list[Floats] = []
    for run in runs.read():
        for cut in range(degree, len(run.head), max(1, len(run.head) // COLD_STARTS)):
            pasts.append(run.head[cut - degree : cut][::-1] - first * run.head[cut])
        if len(pasts) > 50 * COLD_STARTS:
            break
    return pasts
