"""A sampled state-space model."""

from __future__ import annotations

from dataclasses import dataclass

from synth.arrays import Floats


@dataclass(frozen=True, eq=False)
class StateSpace:
    """``x[k+1] = A x + Bu u + Bd d + Bf f`` and ``y[k] = C x + Du u + Dd d + Df f``."""

    A: Floats
    Bu: Floats
    Bd: Floats
    Bf: Floats
    C: Floats
    Du: Floats
    Dd: Floats
    Df: Floats
