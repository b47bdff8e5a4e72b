"""The guarantee for responses that take longer than a window: after a delay, or as they settle."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from synth.alarm.guarantee import Guarantee, guarantee, least_reach, weakest_mix
from synth.arrays import Floats, Integers
from synth.detector.filtering import window_sums
from synth.filters.detectability import as_attack
from synth.filters.objectives import Target

_MOST_TIMES = 40
"""A set of several directions takes a program for each time, so only so many are tried."""


def window_reach(responses: Sequence[Floats], window: int) -> Floats:
    """Return the (samples, attacks) largest window norm of some (samples, attacks) responses."""
    sums = np.max([window_sums(one**2, window) for one in responses], axis=0)
    return np.asarray(np.sqrt(np.maximum(sums, 0)))


def long_guarantee(
    responses: Sequence[Floats], target: Target, persistence: int, excursions: Floats, window: int
) -> Guarantee:
    """Like `guarantee`, for step responses of any length. Each attack counts at its peak."""
    if len(responses[0]) <= window:
        return guarantee(responses, target, persistence, excursions)
    # An alarm needs `persistence` windows in a row, and these samples are in all of them.
    shared = window - persistence + 1
    if target.separately or len(target.attack.basis) == 1:
        alphas = np.eye(len(target.attack.basis)) if target.separately else target.attack.smallest()
        alone = [one @ np.atleast_2d(alphas) for one in responses]
        peaks = window_reach(alone, window).max(axis=0)
        reach, alpha = peaks.min(), np.atleast_2d(alphas)[peaks.argmin()]
        course = np.maximum.accumulate(window_reach(alone, shared)).min(axis=1)
        times = np.arange(len(course))
    else:
        times = _times(responses, window)
        whole = [least_reach(_ending(responses, time, window), target) for time in times.tolist()]
        reach, peak = max(whole), times[np.argmax(whole)]
        alpha = weakest_mix(_ending(responses, peak, window), target, excursions)
        course = np.array(
            [least_reach(_ending(responses, t, shared), target) for t in times.tolist()]
        )
    own = window_reach([one @ alpha[:, None] for one in responses], shared)[:, 0]

    def delay(above: Integers) -> int | None:
        return int(above[0]) + persistence - 1 if len(above) else None

    return Guarantee(
        float(reach),
        as_attack(alpha, target.attack),
        1 / max(float(course.max()), 1e-100),
        delay(times[course > 1]),
        delay(np.flatnonzero(own > 1)),
        delay(times[course == course.max()]),
    )


def _times(responses: Sequence[Floats], window: int) -> Integers:
    """Return times from the first response on, closely spaced at first."""
    first, last = int(np.argmax(np.any(responses, axis=(0, 2)))), len(responses[0]) - 1
    spread = np.geomspace(1, last - first + 1, _MOST_TIMES).round() - 1
    return np.unique(np.minimum(first + np.append(spread, window - 1), last)).astype(np.int64)


def _ending(responses: Sequence[Floats], time: int, samples: int) -> list[Floats]:
    return [one[max(time + 1 - samples, 0) : time + 1] for one in responses]
