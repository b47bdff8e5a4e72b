"""Scalings that make rank decisions independent of a model's units."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import linalg
from scipy.sparse.csgraph import connected_components

from synth.arrays import Floats, Integers
from synth.model.polynomials import substituted

RANK_TOLERANCE = 1e-10
"""In a balanced matrix, a singular value below this is rounding error."""

CASCADE_GAIN = 1e4
"""A steady gain in balanced units up to which a sensor still weighs enough beside the states."""

ROUNDING = 1e-13
"""A sum that is this much smaller than its terms has cancelled."""


@dataclass(frozen=True, eq=False)
class Balance:
    """``diag(rows) P(shift + scale s) diag(columns)`` has entries near one."""

    rows: Floats
    columns: Floats
    shift: float
    scale: float

    def apply(self, P: Floats) -> Floats:
        """Return ``diag(rows) P(shift + scale s)``."""
        return self.rows[:, None] * _recentred(P, self.shift, self.scale)

    @property
    def tolerance(self) -> float:
        """`RANK_TOLERANCE`, or more where the dynamics lie in the last digits of the entries."""
        return max(RANK_TOLERANCE, self.shift * 1e-14 / self.scale)


def balance(P: Floats) -> Balance:
    """Balance a polynomial matrix by its rows, its columns and a change of variable.

    A quickly sampled plant has ``A`` near the identity, and its dynamics in the last digits. In
    powers of ``q - 1`` they come first, so that variable is used where it makes terms smaller.
    """
    varying = np.abs(P[1:]).sum(axis=0) > 0
    smaller = np.abs(P.sum(axis=0))[varying] < np.abs(P[0])[varying]
    shift = float(2 * smaller.sum() > smaller.size)
    size = np.abs(_recentred(P, shift, 1.0))
    rows, columns, scale = _fit_logarithms(size)
    largest = (size * scale ** np.arange(len(P))[:, None, None]).max(axis=0)
    for _ in range(8):
        rows /= np.sqrt(or_one((rows[:, None] * largest * columns).max(axis=1, initial=0)))
        columns /= np.sqrt(or_one((rows[:, None] * largest * columns).max(axis=0, initial=0)))
    fitted = Balance(rows, columns, shift, scale)
    return _for_steady_state(P, fitted) or fitted


def _for_steady_state(P: Floats, fitted: Balance) -> Balance | None:
    """Return other units for the states, where the fit's hide the plant's steady state.

    Sampling adds products of couplings to a sparse plant. To lift those, the fit can make a chain
    of couplings so large that the sensor at its end weighs nothing beside the states.
    """
    row, column = np.nonzero(P[-1])
    if len(P) != 2 or not 0 < len(row) == len(set(row)) == len(set(column)):
        return None
    units = fitted.columns[column] * np.abs(P[1, row, column])
    drift = _recentred(P, 1.0, 1.0)[0][np.ix_(row, column)] * fitted.columns[column]
    drift /= units[:, None]
    count, stage = connected_components(drift != 0, connection="strong")
    if (found := _in_one_loop(drift) if count == 1 else _in_stages(np.abs(drift), stage)) is None:
        return None
    growth, scale = found
    size = np.abs(_recentred(P, fitted.shift, scale)).max(axis=0)
    rows, columns = np.zeros(len(size)), np.zeros(size.shape[1])
    columns[column] = fitted.columns[column] * np.exp(growth)
    rows[row] = 1 / (units * np.exp(growth) * scale)
    # The other rows and columns follow from those that they share an entry with.
    for _ in range(3):
        reach = (size * columns).max(axis=1)
        rows = np.where(rows > 0, rows, (reach > 0) / or_one(reach))
        reach = (rows[:, None] * size).max(axis=0)
        columns = np.where(columns > 0, columns, (reach > 0) / or_one(reach))
    rows, columns = (
        np.where(rows > 0, rows, fitted.rows),
        np.where(columns > 0, columns, fitted.columns),
    )
    return Balance(rows, columns, fitted.shift, scale)


def _in_one_loop(drift: Floats) -> tuple[Floats, float] | None:
    """Return the logarithms of Osborne's units for ``A - I``, and a time scale, if they help."""
    if (before := np.linalg.cond(drift)) < CASCADE_GAIN**2:
        return None
    even, (growth, _) = linalg.matrix_balance(drift, permute=False, separate=True)
    if not np.linalg.cond(even) < min(before / CASCADE_GAIN, CASCADE_GAIN**2):
        return None
    return np.log(growth), float(np.exp(np.linalg.slogdet(even)[1] / len(even)))


def _in_stages(couplings: Floats, stage: Integers) -> tuple[Floats, float] | None:
    """The same for a cascade: each stage gets a steady gain of at most one from those before it."""
    count = stage.max() + 1
    blocks = (couplings[np.ix_(stage == one, stage == one)] for one in range(count))
    rates = np.array([np.abs(np.linalg.eigvals(block)).max() for block in blocks])[stage]
    if not rates.any():
        return None
    moving, rates = rates > 0, np.maximum(rates, max(1e-4 * rates.max(), 1e-7))
    scale = float(np.exp(np.log(rates[moving]).mean()))
    with np.errstate(divide="ignore"):
        gains = np.log(couplings / np.where(moving, rates, scale)[:, None])
    gains[stage[:, None] == stage] = 0  # Within a stage, the fit's units stay.
    growth = np.zeros(len(stage))
    for _ in range(count):
        before, largest = growth, np.zeros(count)
        np.maximum.at(largest, stage, (gains + growth).max(axis=1))
        if np.array_equal(growth := largest[stage], before):
            break
    return (growth, scale) if np.log(CASCADE_GAIN) < growth.max() < 600 else None


def _recentred(P: Floats, shift: float, scale: float) -> Floats:
    return without_rounding(substituted(P, shift, scale), substituted(np.abs(P), shift, scale))


def _fit_logarithms(size: Floats) -> tuple[Floats, Floats, float]:
    """Bring the logarithms of the nonzero entries near zero, by reweighted least squares.

    The fit does not depend on the scaling that it starts from. Entries that stay tiny lose their
    weight: a matrix exponential is full of them, and they say nothing about units.
    """
    _, row_count, column_count = size.shape
    power, row, column = np.nonzero(size)
    logarithm = np.log(size[power, row, column])
    count = row_count + column_count + 1
    unknown = np.stack([row, row_count + column, np.full_like(row, count - 1)])
    factor = np.stack([np.ones(len(row)), np.ones(len(row)), power])
    pairs = (unknown[:, None] * count + unknown[None]).ravel()
    # The few terms in q would be outvoted, and the dynamics are nothing without them.
    votes = np.where(power > 0, len(power) / max(1, int(np.count_nonzero(power))), 1.0)
    weight = votes
    for _ in range(8):
        products = (weight * factor[:, None] * factor[None]).ravel()
        normal = np.bincount(pairs, products, count**2).reshape(count, count)
        target = np.bincount(unknown.ravel(), (-weight * logarithm * factor).ravel(), count)
        solution = np.linalg.solve(normal + 1e-9 * np.eye(count), target)
        error = logarithm + (factor * solution[unknown]).sum(axis=0)
        weight = votes / np.maximum(1, -error) ** 2
    scales = np.exp(solution)
    return scales[:row_count], scales[row_count:-1], float(scales[-1])


def or_one(sizes: Floats) -> Floats:
    """Return sizes that are safe to divide by."""
    return np.where(sizes > 0, sizes, 1.0)


def without_rounding(values: Floats, terms: Floats, tolerance: float = ROUNDING) -> Floats:
    """Return ``values`` with exact zeros where terms of total size ``terms`` have cancelled."""
    return np.where(np.abs(values) > tolerance * terms, values, 0.0)


def null_space(matrix: NDArray[Any], tolerance: float = RANK_TOLERANCE) -> NDArray[Any]:
    """Return orthonormal columns that span the solutions of ``matrix @ x = 0``; it is balanced."""
    if matrix.size == 0:
        return np.eye(matrix.shape[1])
    _, singular, right = linalg.svd(matrix, lapack_driver="gesvd" if matrix.size < 1e4 else "gesdd")
    return np.asarray(right[int((singular > tolerance).sum()) :].conj().T)
