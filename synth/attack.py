"""The set of attacks that a detector must see."""

from __future__ import annotations

from dataclasses import dataclass

from synth.arrays import Floats


@dataclass(frozen=True, eq=False)
class AttackSet:
    """Every step attack ``f = basis' alpha`` with ``A alpha >= b``.

    Attributes
    ----------
    basis : (directions, faults).
    A : (rows, directions).
    b : (rows,).
    """

    basis: Floats
    A: Floats
    b: Floats
