"""State-space models: sampling, algebraic equations and modes that no input moves."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import linalg
from scipy.sparse.csgraph import shortest_path

from synth.arrays import Floats
from synth.errors import InputError
from synth.model import progress
from synth.model.balancing import RANK_TOLERANCE, balance, or_one, without_rounding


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

    def __post_init__(self) -> None:
        # A plant without states has matrices without rows, whose width a stored list loses.
        for name, width in (("A", self.C), ("Bu", self.Du), ("Bd", self.Dd), ("Bf", self.Df)):
            if not len(self.A):
                object.__setattr__(self, name, np.zeros((0, width.shape[-1])))

    @property
    def B(self) -> Floats:
        """``[Bu Bd Bf]``."""
        return np.hstack([self.Bu, self.Bd, self.Bf])

    @property
    def D(self) -> Floats:
        """``[Du Dd Df]``."""
        return np.hstack([self.Du, self.Dd, self.Df])

    def with_matrices(self, A: Floats, B: Floats, C: Floats, D: Floats) -> StateSpace:
        """Return a system with the same inputs, whose B and D are split like this one's."""
        cuts = np.cumsum([self.Bu.shape[1], self.Bd.shape[1]])
        Bu, Bd, Bf = np.split(B, cuts, axis=1)
        Du, Dd, Df = np.split(D, cuts, axis=1)
        return StateSpace(A, Bu, Bd, Bf, C, Du, Dd, Df)


def zero_order_hold(system: StateSpace, sample_time: float) -> StateSpace:
    """Sample a continuous system whose inputs are constant between samples."""
    states, inputs = system.B.shape
    if not states:
        return system
    progress.begin(f"sampling the model's {states:,} states", states)
    joint = np.block([[system.A, system.B], [np.zeros((inputs, states + inputs))]])
    balanced, (scale, _) = linalg.matrix_balance(joint * sample_time, permute=False, separate=True)
    with np.errstate(all="ignore"):
        sampled = linalg.expm(balanced)
        # Far couplings of a long chain underflow, and subnormal numbers make every product crawl.
        sampled = np.where(np.abs(sampled) < 1e-100, 0.0, sampled) * scale[:, None] / scale
    if not np.isfinite(sampled).all():
        raise InputError(
            f"sampling the model every {sample_time:g} s overflows. Check the signs in A, and "
            'whether it is already sampled (time = "discrete").'
        )
    # Where no chain of couplings joins two states, the exponential holds only rounding error.
    sampled[np.isinf(shortest_path(joint != 0, unweighted=True))] = 0
    A, B = sampled[:states, :states], sampled[:states, states:]
    return system.with_matrices(A, B, system.C, system.D)


def solve_algebraic(E: Floats, system: StateSpace) -> StateSpace | None:
    """Turn ``E x' = A x + B v`` into a plain system; None when its index is above one."""
    scales = balance(np.stack([system.A, E]))
    rows, columns = scales.rows[:, None], scales.columns
    left, singular, right = linalg.svd(rows * E * columns * scales.scale)
    rank = int((singular > RANK_TOLERANCE).sum())
    left, right = without_rounding(left, np.ones(1)), without_rounding(right, np.ones(1))
    state = columns[:, None] * right.T
    equations = _product(left.T * rows.T, np.hstack([_product(system.A, state), system.B]))
    outputs = np.hstack([_product(system.C, state), system.D])
    algebraic = np.arange(rank, len(E))
    pivot = equations[rank:, algebraic]
    if len(algebraic) and linalg.svdvals(pivot).min() < RANK_TOLERANCE:
        return None
    # The last equations give the algebraic variables from the true states and the inputs.
    solved = np.delete(np.eye(equations.shape[1]), algebraic, axis=1)
    solved[algebraic] = -_product(linalg.inv(pivot), equations[rank:] @ solved)
    dynamics = _product(equations[:rank], solved) * scales.scale / singular[:rank, None]
    A, B = np.split(dynamics, [rank], axis=1)
    C, D = np.split(_product(outputs, solved), [rank], axis=1)
    return system.with_matrices(A, B, C, D)


def reachable_part(system: StateSpace) -> StateSpace:
    """Remove the modes that no input moves. The states that remain are some of the original."""
    states = len(system.A)
    if not states:
        return system
    scale = _state_scales(system)
    span = _krylov_span(system.A * scale / scale[:, None], system.B / scale[:, None])
    if span.shape[1] == states:
        return system
    kept = np.sort(linalg.qr(span.T, pivoting=True, mode="r")[1][: span.shape[1]])
    expand = without_rounding(span @ np.linalg.inv(span[kept]), np.ones(1), RANK_TOLERANCE)
    expand *= scale[:, None] / scale[kept]
    A, C = _product(system.A[kept], expand), _product(system.C, expand)
    return system.with_matrices(A, system.B[kept], C, system.D)


def _state_scales(system: StateSpace) -> Floats:
    """Return units for the states in which the couplings are of one size."""
    states = len(system.A)
    dynamics = np.hstack([system.A, system.B])
    derivative = np.eye(*dynamics.shape)
    return balance(np.stack([dynamics, -derivative])).columns[:states]


def _krylov_span(A: Floats, B: Floats) -> Floats:
    """Return an orthonormal basis of ``[B, A B, ...]``, grown block by block."""
    A = A - np.trace(A) / len(A) * np.eye(len(A))
    A = A / (np.linalg.norm(A, 2) or 1.0)
    span = np.zeros((len(A), 0))
    new = B / or_one(np.linalg.norm(B, axis=0))
    while new.shape[1] and span.shape[1] < len(A):
        for _ in range(2):
            new = new - span @ (span.T @ new)
        left, singular, _ = linalg.svd(new, full_matrices=False)
        found = left[:, singular > RANK_TOLERANCE]
        span, new = np.hstack([span, found]), A @ found
    return span


def _product(left: Floats, right: Floats) -> Floats:
    """Multiply, with exact zeros: balancing would take rounding error for a real coupling."""
    return without_rounding(left @ right, np.abs(left) @ np.abs(right))
