"""Polynomial matrices, held as (degree + 1, rows, columns) with the constant term first."""

from __future__ import annotations

from math import comb
from typing import Any

import numpy as np
from numpy.typing import NDArray

from synth.arrays import Floats


def padded(P: Floats, degree: int) -> Floats:
    """Return ``P`` with zero terms up to ``degree``."""
    return np.concatenate([P, np.zeros((degree + 1 - len(P), *P.shape[1:]))])


def side_by_side(*matrices: Floats) -> Floats:
    """Return ``[P1(q) P2(q) ...]``."""
    degree = max(len(P) for P in matrices) - 1
    return np.concatenate([padded(P, degree) for P in matrices], axis=2)


def product(N: Floats, P: Floats) -> Floats:
    """Return ``N(q) P(q)`` for row vectors ``N`` of shape (degree + 1, rows, ...).

    The result has shape (sum of the degrees + 1, columns, ...).
    """
    result = np.zeros((len(N) + len(P) - 1, P.shape[2], *N.shape[2:]))
    for power, term in enumerate(P):
        for offset, row in enumerate(N):
            result[power + offset] += term.T @ row
    return result


def values_at(P: Floats, points: NDArray[Any]) -> NDArray[Any]:
    """Return the (points, rows, columns) values of P."""
    return np.tensordot(points[:, None] ** np.arange(len(P)), P, 1)


def toeplitz(P: Floats, degree: int) -> Floats:
    """Return the paper's ``H bar``: ``[N_0 ... N_degree]`` times it lists the terms of ``N P``."""
    terms, rows, columns = P.shape
    blocks = np.zeros((degree + 1, rows, degree + terms, columns))
    for offset in range(degree + 1):
        blocks[offset, :, offset : offset + terms] = P.transpose(1, 0, 2)
    return blocks.reshape((degree + 1) * rows, (degree + terms) * columns)


def substitution(degree: int, shift: float, scale: float) -> Floats:
    """Return the matrix that takes the terms of ``P(q)`` to those of ``P(shift + scale s)``."""
    matrix = np.zeros((degree + 1, degree + 1))
    for power in range(degree + 1):
        for term in range(power + 1):
            matrix[term, power] = comb(power, term) * scale**term * shift ** (power - term)
    return matrix


def substituted(P: Floats, shift: float, scale: float) -> Floats:
    """Return ``P(shift + scale s)`` as a polynomial in s."""
    return np.tensordot(substitution(len(P) - 1, shift, scale), P, 1)
