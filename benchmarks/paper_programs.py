"""The peer for synthesis: the paper's Algorithm 1, written directly in cvxpy over all of N."""

import cvxpy as cp
import numpy as np
from scipy.signal import lfilter

from synth.model.polynomials import toeplitz


def training_matrix(model, runs, degree, pole):
    """Return the mean of ``Q_i = (L D_i) G (L D_i)'``, with a causal shift."""
    L, denominator = toeplitz(model.L, degree), np.poly([pole] * degree) / (1 - pole) ** degree
    Q = 0
    for run in runs:
        samples = len(run)
        impulses = lfilter([1], denominator, np.eye(samples))
        D = np.vstack([run.T @ np.eye(samples, k=degree - power) for power in range(degree + 1)])
        Q = Q + (L @ D) @ (impulses @ impulses.T) @ (L @ D).T / (samples * len(runs))
    return Q


class PaperPrograms:
    """LP_j and QP_j for every j, with cvxpy's own choice of solver."""

    def __init__(self, model, attack, degree):
        H, equations = toeplitz(model.H, degree), model.H.shape[1]
        self._N, multipliers = cp.Variable(len(H)), cp.Variable(len(attack.b), nonneg=True)
        self._sensitivity = attack.b @ multipliers
        gains = [
            sign * self._N[start : start + equations] @ (model.F[0] @ attack.basis.T)
            for start in range(0, len(H), equations)
            for sign in (-1, 1)
        ]
        self._families = [[self._N @ H == 0, gain == multipliers @ attack.A] for gain in gains]

    def largest_gamma(self):
        bound = cp.norm_inf(self._N) <= 1
        return max(self._solve(cp.Maximize(self._sensitivity), bound))

    def least_cost(self, Q, gamma):
        # Unscaled, the cost is below the solver's tolerance, and its "optimum" is far too high.
        scale = 1e6
        cost = cp.Minimize(cp.quad_form(self._N, cp.psd_wrap(scale * Q)))
        return min(self._solve(cost, self._sensitivity >= gamma)) / scale

    def _solve(self, objective, constraint):
        return [cp.Problem(objective, [*family, constraint]).solve() for family in self._families]
