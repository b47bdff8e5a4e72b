"""False alarms against the height of the levels: as counted, and as the tail model has them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from synth.alarm.survey import HEIGHTS
from synth.alarm.threshold import Calibration
from synth.arrays import Floats

_SCALES = (0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0, 1.15)


@dataclass(frozen=True)
class Rate:
    """False alarms in normal operation if all alarm levels were ``scale`` times as high.

    Attributes
    ----------
    counted : for each sample, on the calibration recordings; None without any.
    modelled : for each sample, by the Gaussian tail; None where no such model was made.
    """

    scale: float
    counted: float | None
    modelled: float | None


def rates(
    levels: Floats, found: Floats, rises: Floats | None, tails: Sequence[Calibration | None]
) -> tuple[Rate, ...]:
    """Add up the residuals, although one event may raise several.

    Parameters
    ----------
    levels : (residuals,) the alarm levels, less what meter errors may take of them.
    found, rises : the thresholds that a `Survey` was made with, and its rises for each sample.
    """
    curves = [one.curve for one in tails if one is not None and one.curve is not None]
    result = []
    for scale in _SCALES:
        counted = modelled = None
        if rises is not None:
            heights = zip(scale * levels / found, rises, strict=True)
            counted = float(sum(np.interp(height, HEIGHTS, own) for height, own in heights))
        if len(curves) == len(levels):
            modelled = sum(map(_modelled, scale * levels, curves))
        result.append(Rate(scale, counted, modelled))
    return tuple(result)


def _modelled(level: float, curve: Floats) -> float:
    """The logarithm of the rate is nearly linear in the squared level."""
    squares, logarithms = curve[0] ** 2, np.log(np.maximum(curve[1], 1e-300))
    slope = (logarithms[-1] - logarithms[-2]) / ((squares[-1] - squares[-2]) or 1.0)
    beyond = min(slope, 0) * max(level**2 - squares[-1], 0)
    return float(np.exp(np.interp(level**2, squares, logarithms) + beyond))
