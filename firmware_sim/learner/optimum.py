"""cvxpy's answer to the program that a device solves, in double precision."""

from __future__ import annotations

import numpy as np
from scipy.linalg import solve_triangular

from codegen.learner.factor import real_factor
from codegen.learner.reduction import FrozenProgram
from codegen.learner.single import Singles
from synth.filters.convex_programs import least_worst_energy
from synth.model.attack import AttackSet

COST_TOLERANCE = 0.01
"""The share by which the cost of an accepted answer may differ from cvxpy's optimum."""


def cost_error(program: FrozenProgram, triangle: Singles, z: Singles) -> float:
    """Return ``|R z|^2`` over cvxpy's optimum, less one. It is negative only if z is infeasible."""
    R = real_factor(triangle)
    whitened = solve_triangular(R, program.G.T.astype(np.float64), trans="T").T
    attack = AttackSet(np.eye(len(whitened)), program.A.astype(float), program.b.astype(float))
    w = least_worst_energy([np.eye(len(R))], whitened, attack)
    return float(np.sum((R @ z) ** 2) / (w @ w) - 1)
