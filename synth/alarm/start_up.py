"""How long alarms are held after a reset, which cuts the filters off from their past."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from synth.alarm.fault_responses import window_norms
from synth.arrays import Floats
from synth.detector.design import Design, Residual
from synth.detector.filtering import impulse_responses, settling_time
from synth.limits import MAX_SAMPLE_COUNT

_REBOUND = 1.1
"""A fading disturbance may grow by this factor; a calm residual has room for 1.41."""
_LEAST_ROOM = 0.1
"""The share of a level that a reset may always use, however near the clean peak is to it."""


def with_hold(design: Design, peaks: Floats) -> Design:
    """Make the hold cover any past within range. ``peaks`` are the clean window norms.

    ``design.startup`` is what the recordings need. Beyond it the device waits only while it is
    still disturbed, so an ordinary start is not blind for as long as the worst one.
    """
    pairs = zip(design.residuals, peaks, strict=True)
    longest = min(max(_worst_hold(design, *pair) for pair in pairs), MAX_SAMPLE_COUNT)
    if longest <= design.startup:
        return design
    wraps = any(signal.period for signal in design.signals)
    degree = max(one.degree for one in design.residuals)
    least = max(design.startup, design.longest_delay + wraps + degree + design.window)
    if least >= longest or not all(_only_fades(one, design.window) for one in design.residuals):
        return replace(design, startup=longest)
    return replace(design, startup=least, longest_startup=longest)


def _worst_hold(design: Design, residual: Residual, peak: float) -> int:
    """Bound what the missing past would still add, by the tail of each impulse response."""
    delays = np.array([column.samples for column in design.columns])
    signals = [design.signals[column.signal] for column in design.columns]
    # The first change of a reading that wraps is missing too.
    delays += [signal.period is not None for signal in signals]
    reach = [s.full_scale * (2 if s.operating_point == "first" else 1) for s in signals]
    samples = settling_time(residual.pole, residual.degree, 1e-14) + 1
    if residual.pooled:
        tails = np.linalg.norm(residual.rows, axis=0)[None] * reach
    else:
        responses = impulse_responses(residual.pole, residual.degree, samples) @ residual.rows
        tails = np.cumsum(np.abs(responses * reach)[::-1], axis=0)[::-1]
    missing = np.zeros(len(tails) + delays.max() + design.window)
    for delay in np.unique(delays):
        tail = tails[:, delays == delay].sum(axis=1)
        missing[:delay] += tail[0]
        missing[delay : delay + len(tail) - 1] += tail[1:]
    level = residual.lowest_level
    # Summed from the end, since the first samples are many orders larger than the last.
    padded = np.append(np.zeros(design.window - 1), missing)[::-1, None]
    norms = window_norms(padded, None, design.window)[::-1]
    disturbed = np.flatnonzero(norms > max(level - peak, _LEAST_ROOM * level))
    return int(disturbed.max(initial=-1)) + 1


def _only_fades(residual: Residual, window: int) -> bool:
    """Return whether no free motion of the filter has a window norm that grows again."""
    degree, pole = residual.degree, residual.pole
    if not degree or not pole:
        return True
    if window < degree:
        return False
    time = np.arange(window + settling_time(pole, degree, 1e-3))
    modes = np.polynomial.legendre.legvander(2 * time / window - 1, degree - 1)
    modes *= abs(pole) ** time[:, None]
    with np.errstate(all="ignore"):
        modes = modes @ np.linalg.pinv(np.linalg.qr(modes[:window], "r"), rcond=0)
    shifts = np.unique(np.geomspace(1, len(time) - window, 20).astype(int))
    return bool(np.isfinite(modes).all()) and all(
        np.linalg.norm(modes[shift : shift + window], 2) <= _REBOUND for shift in shifts
    )
