"""The exact model of the learner's triangular factor."""

from __future__ import annotations

import numpy as np

from codegen.learner.single import ONE, Single, Singles, root, total
from synth.arrays import Floats


class Factor:
    """``R = sqrt(D) U``, with D on the diagonal of one triangle and U above it.

    The C takes a vector through the rows one by one. Here the rows work side by side, each on
    another vector, as in a systolic array. That gives the same bits in far fewer NumPy calls.
    """

    def __init__(self, triangle: Singles) -> None:
        size = len(triangle)
        self._above = ~np.tri(size, dtype=bool)
        self._D, self._U = np.diag(triangle).copy(), np.triu(triangle, 1)
        self._vectors = np.zeros((size, size), Single)
        self._weights, self._fadings = np.zeros(size, Single), np.ones(size, Single)
        self._in_use = np.zeros(size, bool)

    def add(self, x: Singles, weight: Single, forgetting: Single = ONE) -> None:
        """Make ``R' R`` into ``forgetting R' R + weight x x'``."""
        self._vectors[0], self._weights[0], self._fadings[0] = x, weight, forgetting
        self._in_use[0] = True
        self._step()

    def triangle(self) -> Singles:
        """Return D and U, with every vector taken in."""
        while self._in_use.any():
            self._vectors[0], self._fadings[0] = 0, 1
            self._step()
        return self._U + np.diag(self._D)

    def _step(self) -> None:
        vectors, pivots = self._vectors, np.diag(self._vectors).copy()
        faded, weighted = self._D * self._fadings, self._weights * pivots
        self._D = faded + weighted * pivots
        keep, gain = faded / self._D, weighted / self._D
        rotated = keep[:, None] * self._U + gain[:, None] * vectors
        vectors[1:] = (vectors - pivots[:, None] * self._U)[:-1]
        np.copyto(self._U, rotated, where=self._above & self._in_use[:, None])
        self._weights[1:] = (self._weights * keep)[:-1]
        self._fadings[1:] = self._fadings[:-1].copy()
        self._in_use = np.append(False, self._in_use[:-1])


def healthy(triangle: Singles) -> bool:
    """Return whether every entry is finite and D is positive."""
    return bool(np.isfinite(triangle).all() and (np.diag(triangle) > 0).all())


def whiten(triangle: Singles, rows: Singles) -> Singles:
    """Return ``rows R^-1``."""
    rows = rows.copy()
    for i, row in enumerate(triangle):
        rows[:, i + 1 :] -= rows[:, i, None] * row[i + 1 :]
        rows[:, i] /= root(row[i])
    return rows


def colour(triangle: Singles, w: Singles) -> Singles:
    """Return ``R^-1 w``."""
    z = w.copy()
    for i, row in reversed(list(enumerate(triangle))):
        z[i] = -_precise_sum(-z[i] / root(row[i]), row[i + 1 :], z[i + 1 :])
    return z


def cost(triangle: Singles, z: Singles) -> Single:
    """Return ``|R z|^2``."""
    terms = np.array(
        [_precise_sum(z[i], row[i + 1 :], z[i + 1 :]) for i, row in enumerate(triangle)]
    )
    return Single(total(np.diag(triangle) * terms * terms))


def _precise_sum(start: Single, a: Singles, b: Singles) -> Single:
    """Return ``start + a . b``, with what each product and addition loses summed apart."""
    (a1, a2), (b1, b2), products = _halves(a), _halves(b), a * b
    sums = np.add.accumulate(np.append(start, products))
    added = np.diff(sums)
    in_products = a1 * b1 - products + a1 * b2 + a2 * b1 + a2 * b2
    in_sums = (sums[:-1] - (sums[1:] - added)) + (products - added)
    return Single(sums[-1] + total(in_products + in_sums))


def _halves(values: Singles) -> tuple[Singles, Singles]:
    spread = Single(4097) * values
    upper = spread - (spread - values)
    return upper, values - upper


def real_factor(triangle: Singles) -> Floats:
    """Return R in double precision."""
    unit = np.triu(triangle, 1) + np.eye(len(triangle))
    return np.asarray(np.sqrt(np.diag(triangle).astype(np.float64))[:, None] * unit)
