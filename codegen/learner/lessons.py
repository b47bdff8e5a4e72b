"""Readings that take a learner through learning, a trial and a swap."""

from __future__ import annotations

import numpy as np

from codegen.exact.stimuli import scattered, within_range
from codegen.learner.plan import make_plan
from synth.arrays import Floats
from synth.detector.design import Design
from synth.detector.reference import Reference

_LONGEST = 4000
_SHARE_OF_THRESHOLD = 0.8


def lesson(design: Design) -> Floats:
    """Return a disturbance that stays below the thresholds, and that a filter can learn to ignore.

    It lasts until the first candidate has been judged, unless the settings make that very long.
    """
    schedule = make_plan(design).schedule
    cycle = schedule.settle + schedule.interval + schedule.warm_up + schedule.shadow
    samples = min(cycle + schedule.guard + design.window + 2, _LONGEST)
    triangle_wave = np.abs((np.arange(samples) + 10) % 40 - 20) / 10 - 1
    fractions = 1e-2 * (triangle_wave[:, None] * scattered(design, 1))
    fractions += 1e-6 * scattered(design, samples)
    norms = Reference(design).process(within_range(design, fractions)).energy.max(axis=0)
    loudest = (norms / [residual.threshold for residual in design.residuals]).max()
    return within_range(design, fractions * _SHARE_OF_THRESHOLD / max(loudest, 0.02))
