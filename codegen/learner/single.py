"""Single-precision arithmetic in a fixed order, as the learner's C does it."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

Single = np.float32
Singles = NDArray[np.float32]

ZERO, HALF, ONE = Single(0), Single(0.5), Single(1)


def total(terms: NDArray[Any], axis: int = -1) -> Any:
    """Return the sum along an axis, taken from first to last."""
    if not terms.shape[axis]:
        return terms.sum(axis)
    return np.add.accumulate(terms, axis).take(-1, axis) + ZERO


def dot(a: NDArray[Any], b: NDArray[Any]) -> Any:
    """Return the products along the last axis, summed in order."""
    return total(a * b)


def root(value: Single) -> Single:
    """Return the square root, by four of Newton's steps from 1.5 on a value in [1, 4)."""
    if not 0 < value < np.inf:
        return value
    half_exponent = (math.frexp(value)[1] - 1) // 2
    reduced, result = Single(math.ldexp(value, -2 * half_exponent)), Single(1.5)
    for _ in range(4):
        result = HALF * (result + reduced / result)
    return Single(math.ldexp(result, half_exponent))


def norm(a: Singles) -> Single:
    """Return a vector's length."""
    return root(dot(a, a))
