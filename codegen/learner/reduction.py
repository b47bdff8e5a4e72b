"""The exact model of the steps around the solver: reduce the program, polish, and check.

With ``R^-T G' = Q L'``, the filter is ``z = R^-1 Q p`` for the shortest ``p = L^-1 A' lambda``
with ``lambda >= 0`` and ``b' lambda = 1``. That is the dual of ``minimise |L' alpha|^2`` subject
to ``A alpha >= b``, which has only as many unknowns as the attack has directions.

The device spreads a solve over several samples. Here it is a `Job`, which yields between steps.
"""

from __future__ import annotations

from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from codegen.learner.factor import colour, cost, whiten
from codegen.learner.single import HALF, ONE, ZERO, Single, Singles, dot, norm, total

TOLERANCE = Single(2e-3)
RIDGE = Single(1e-5)
DEPENDENT = Single(1e-6)
SHIFTS = (Single(0), Single(1e-2), Single(1))
PASSES = 3
SETTLED = Single(1e-4)
AGREEMENT = Single(5e-2)

T = TypeVar("T")
Job = Generator[None, None, T]
Solve = Callable[[Singles, Singles, Singles], tuple[Singles, int]]
"""Takes C, N and h of ``minimise |C y|^2 subject to N y >= h``. Gives the multipliers, which are
zero unless the solver converged, and the number of calls that it took."""


def finish(job: Job[T]) -> T:
    """Take all the steps of a job, and return its result."""
    while True:
        try:
            next(job)
        except StopIteration as end:
            return end.value


@dataclass(frozen=True, eq=False)
class FrozenProgram:
    """``minimise |R z|^2  subject to  G z = A' lambda,  b' lambda >= 1,  lambda >= 0``.

    Attributes
    ----------
    G : (directions, coordinates).
    A, b : the attack set, with rows of length one.
    response : (directions, shapes, coordinates) the step response's weights on orthonormal shapes.
    size : what the attacks of the set are multiplied by before they cause that response.
    separately : the attacks come one at a time, each as large as the first row of the set asks.
    """

    G: Singles
    A: Singles
    b: Singles
    response: Singles
    size: Single = ONE
    separately: bool = False

    def solve(self, triangle: Singles, solver: Solve) -> Job[Singles | None]:
        """Return z if it is finite, feasible and optimal; ``triangle`` holds the factor."""
        yield from [None] * len(self.G)
        Q, L = _triangulate(whiten(triangle, self.G), RIDGE)
        answer = yield from self._shortest(L, solver)
        if answer is None:
            return None
        multipliers, p = answer
        wanted = total(multipliers[:, None] * self.A, 0)
        z = np.zeros(len(triangle), Single)
        for passes in range(PASSES + 1):
            yield
            gap = wanted - dot(self.G, z)
            if passes == PASSES or not norm(gap) / norm(wanted) > SETTLED:
                break
            z += colour(triangle, total(_substitute(L, gap)[:, None] * Q, 0))
        yield
        feasible = norm(gap) / norm(wanted) <= TOLERANCE
        return z if feasible and cost(triangle, z) / dot(p, p) <= ONE + TOLERANCE else None

    def weakest(self, z: Singles, solver: Solve) -> Job[Single]:
        """Return the least window norm that an attack of the set causes, or zero."""
        responses = dot(self.response, z) * self.size
        if self.separately:
            pairs = zip(responses, self.A[0], strict=True)
            own = np.array([norm(one) * (self.b[0] / a) for one, a in pairs if a > 0])
            return own.min() if np.isfinite(own).all() else ZERO
        yield
        answer = yield from self._shortest(_triangulate(responses, RIDGE)[1], solver)
        return ZERO if answer is None else ONE / norm(answer[1])

    def _shortest(self, L: Singles, solver: Solve) -> Job[tuple[Singles, Singles] | None]:
        """Return lambda and p, if polishing only has to refine the solver's answer."""
        B = _substitute(L, self.A)
        for shift in SHIFTS:
            Q, S = _triangulate(L, shift)
            rows = _substitute(S, self.A)
            lengths = np.array([norm(row) for row in rows])
            h = self.b / lengths
            multipliers, calls = solver(Q.T, rows / lengths[:, None], h / h.max())
            yield from [None] * (calls + 1)
            if (answer := self._polish(B, multipliers)) is not None:
                claimed, length = HALF * dot(multipliers, h / h.max()), h.max() * norm(answer[1])
                if abs(claimed * length * length - ONE) <= AGREEMENT:
                    return answer
        return None

    def _polish(self, B: Singles, multipliers: Singles) -> tuple[Singles, Singles] | None:
        """Take rows as active, largest multiplier first, until the KKT conditions hold."""
        active: list[int] = []
        for row in np.argsort(-multipliers, kind="stable"):
            if len(active) == B.shape[1] or not multipliers[row] > 0:
                break
            Q, L = _orthonormalise(B[[*active, row]])
            if not L[-1, -1] > DEPENDENT * norm(B[row]):
                continue
            active.append(row)
            weights = _substitute(L, self.b[active])
            v = total(weights[:, None] * Q, 0)
            for k in reversed(range(len(active))):
                weights[k] /= L[k, k]
                weights[:k] -= weights[k] * L[k, :k]
            exact = np.zeros_like(multipliers)
            exact[active] = weights / dot(v, v)
            violations = (self.b - dot(B, v)) * total(exact[active[::-1]])
            if (weights >= 0).all() and (violations <= TOLERANCE).all():
                return exact, v / dot(v, v)
        return None


def _substitute(L: Singles, values: Singles) -> Singles:
    """Return ``L^-1`` times each vector along the last axis."""
    x = np.zeros_like(values)
    for i, row in enumerate(L):
        x[..., i] = (values[..., i] - dot(row[:i], x[..., :i])) / row[i]
    return x


def _orthonormalise(rows: Singles) -> tuple[Singles, Singles]:
    """Return Q and L with ``rows = L Q``, by Gram-Schmidt done twice."""
    Q, L = rows.copy(), np.zeros((len(rows), len(rows)), Single)
    for j, row in enumerate(Q):
        for i in 2 * list(range(j)):
            weight = dot(Q[i], row)
            L[j, i] += weight
            row -= weight * Q[i]
        L[j, j] = norm(row)
        row /= L[j, j]
    return Q, L


def _triangulate(rows: Singles, shift: Single) -> tuple[Singles, Singles]:
    """Orthonormalise the rows beside ``shift`` times the longest, times the identity."""
    ridge = shift * max(norm(row) for row in rows) * np.eye(len(rows), dtype=Single)
    Q, L = _orthonormalise(np.hstack([rows, ridge]))
    return Q[:, : rows.shape[1]], L
