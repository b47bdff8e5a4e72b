"""The numbers of the rule that turns rows into samples. docs/traces.md states it for users."""

from __future__ import annotations

import numpy as np

from synth.arrays import Floats

#: A row is a tick's reading if it is within this share of the step between the rows there...
JITTER = 0.2
#: ...or within this share of the sample time, so that dense data is never blended.
NEGLIGIBLE = 0.02
#: Stamps closer than this share of the sample time are the two sides of one event.
SAME_INSTANT = 1e-6
#: In sample times: a longer step between rows is a gap, and a longer usual step is too slow.
GAP = 1.5
TOO_SLOW = 1.05


def usual_step(steps: Floats) -> float:
    """Return the lower median of the steps that go forward, or NaN if there is none."""
    forward = np.sort(steps[steps > 0])
    return float(forward[(len(forward) - 1) // 2]) if len(forward) else np.nan
