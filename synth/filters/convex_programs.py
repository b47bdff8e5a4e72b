"""The convex programs.

Each asks that ``G z = A' lambda`` with ``b' lambda >= gamma`` and ``lambda >= 0``. By duality,
that holds exactly when ``alpha' G z >= gamma`` for every attack ``alpha`` of the set.
"""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from synth.arrays import Floats
from synth.errors import CheckError
from synth.model.attack import AttackSet
from synth.model.balancing import or_one

if TYPE_CHECKING:
    import cvxpy


def least_energy(G: Floats, attack: AttackSet) -> Floats:
    """Minimise ``|w|^2`` at ``gamma = 1``, in whitened coordinates and in closed form.

    The dual is the least ``|G' alpha|`` over the set, and w points along that response.
    """
    response = G.T @ attack.weakest(G.T)
    return np.asarray(response / (response @ response))


def least_worst_energy(factors: Sequence[Floats], G: Floats, attack: AttackSet) -> Floats:
    """Minimise the largest ``|R_i w|^2`` at ``gamma = 1``; with one factor, this is QP_j."""
    import cvxpy as cp

    unit = np.linalg.norm(least_energy(G, attack))
    G, A, b = _scaled(G * unit, attack)
    w, multipliers = cp.Variable(G.shape[1]), cp.Variable(len(A), nonneg=True)
    sensitivity = [G @ w == A.T @ multipliers, b @ multipliers >= 1]
    cost = cp.max(cp.hstack([cp.norm(R @ w) for R in factors]))
    _solve(cp.Problem(cp.Minimize(cost), sensitivity), cp.CLARABEL)
    return np.asarray(w.value) * unit


def largest_sensitivity(N: Floats, G: Floats, attack: AttackSet) -> tuple[float, Floats]:
    """Solve LP_j: maximise gamma subject to ``|N z|_inf <= 1``. Return gamma and z.

    The paper prints it without the bound, and it is then unbounded. Its dual has far fewer rows,
    so that is solved, and z is the multiplier of its equation::

        minimise |v|_1  subject to  N' v = G' alpha,  A alpha >= b
    """
    import cvxpy as cp

    orthonormal, triangle = np.linalg.qr(N)
    G = np.linalg.solve(triangle.T, G.T).T
    unit = np.linalg.norm(least_energy(G, attack))
    G, A, b = _scaled(G * unit, attack)
    alpha, v = cp.Variable(len(G)), cp.Variable((2, len(N)), nonneg=True)
    equation = G.T @ alpha == orthonormal.T @ (v[0] - v[1])
    problem = cp.Problem(cp.Minimize(cp.sum(v)), [equation, A @ alpha >= b])
    _solve(problem, cp.HIGHS, presolve="off")  # It finds nothing to remove in a dense matrix.
    return float(problem.value / unit), np.linalg.solve(triangle, equation.dual_value)


def _scaled(G: Floats, attack: AttackSet) -> tuple[Floats, Floats, Floats]:
    """Return G, A and b for an alpha in other units, in which a solver's tolerances apply."""
    size = np.linalg.norm(G, axis=1)
    size = np.maximum(size, 1e-6 * size.max())
    A = attack.A / size
    rows = or_one(np.linalg.norm(A, axis=1))
    return G / size[:, None], A / rows[:, None], attack.b / rows


def _solve(problem: cvxpy.Problem, solver: str, **options: str) -> None:
    import cvxpy as cp

    try:
        with warnings.catch_warnings():
            # The answer is checked outside the solver, so its doubts add nothing.
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            problem.solve(solver=solver, **options)
    except cp.SolverError:
        status = "a numerical error"
    else:
        if problem.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
            return
        status = f'the status "{problem.status}"'
    raise CheckError(f"the solver {solver} stopped with {status}. Try a lower degree.")
