"""The solutions of ``N(s) P(s) = 0``, from an orthogonal staircase form of P.

Ranks are decided one small block at a time (Van Dooren, 1979). Each is a coupling of the plant
itself, whereas the block Toeplitz matrix of P holds their products, and loses rank to rounding.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import linalg
from scipy.linalg import lapack

from synth.arrays import Floats
from synth.model.balancing import null_space

SURE_STAIRS, MOST_TESTED = 4, 64
"""Over more stairs, rounding can grow until it passes for a coupling to a mode that has none. With
up to so many states, each mode is then tested by itself."""

Stack = NDArray[Any]
"""(terms or points, solutions, rows): what each solution multiplies some equations by."""


@dataclass(frozen=True, eq=False)
class _Step:
    """One stair. Some equations without s reveal states, whose own equations then lose their s.

    Attributes
    ----------
    rotation : sorts the equations without s into those that hold unknown inputs (``kept``), those
        that reveal states, and those that are zero (``solved``).
    reflectors, block : the change of states ``I - Y T Y'``, which puts the revealed ones first.
    coupling : (equations of the next stair, revealed) where the revealed states occur.
    inverse : takes those occurrences to the multiples of the revealing equations that cancel them.
    """

    rotation: Floats
    kept: int
    solved: int
    reflectors: Floats
    block: Floats
    coupling: Floats
    inverse: Floats


class Staircase:
    """A minimal basis of the row vectors N with ``N(s) P(s) = 0``, for a balanced P.

    A singular value below ``tolerance`` is rounding error. ``degrees`` lists the degree of each
    vector of the basis, in rising order.
    """

    def __init__(self, P: Floats, tolerance: float) -> None:
        self._equations = P.shape[1]
        self._rows, system, states = _as_system(_linearised(P), tolerance)
        self._steps = _stairs(system, states, tolerance)
        if len(self._steps) > SURE_STAIRS and states <= MOST_TESTED:
            while (hidden := _hidden_mode(system, states, tolerance)) is not None:
                kept = linalg.null_space(hidden.T)
                rows, columns = (linalg.block_diag(kept, np.eye(n - states)) for n in system.shape)
                self._rows, system, states = (
                    rows.T @ self._rows,
                    rows.T @ system @ columns,
                    kept.shape[1],
                )
                self._steps = _stairs(system, states, tolerance)
        self.degrees = tuple(k for k, step in enumerate(self._steps) for _ in range(step.solved))

    def polynomials(self, shift: float, scale: float, degree: int) -> Floats:
        """Return the vectors up to a degree, in powers of w, where ``s = shift + scale w``.

        The shape is (degree + 1, vectors, equations); the vectors are in the order of `degrees`.
        """

        def times_s(N: Stack) -> Stack:
            return shift * N + scale * np.roll(N, 1, axis=0)

        def normalised(N: Stack) -> Stack:
            return np.asarray(N / np.sqrt(np.sum(N**2, axis=(0, 2)))[:, None])

        return normalised(self._climb(np.eye(degree + 1)[0], degree, times_s, normalised))

    def values(self, points: NDArray[Any], degree: int) -> Stack:
        """Return orthonormal rows that span the values at each s of the vectors up to a degree."""

        def orthonormal(N: Stack) -> Stack:
            return np.asarray(np.linalg.qr(N.swapaxes(1, 2))[0].swapaxes(1, 2))

        def times_s(N: Stack) -> Stack:
            return np.asarray(points[:, None, None] * N)

        return orthonormal(self._climb(np.ones_like(points), degree, times_s, orthonormal))

    def _climb(
        self,
        one: NDArray[Any],
        degree: int,
        times_s: Callable[[Stack], Stack],
        tamed: Callable[[Stack], Stack],
    ) -> Stack:
        """Substitute back, from the last stair that has a solution up to the first."""
        top = max((k for k in self.degrees if k <= degree), default=-1)
        if top < 0:
            return np.zeros((len(one), 0, self._equations), one.dtype)
        N = np.zeros((len(one), 0, len(self._steps[top].coupling)), one.dtype)
        for step in self._steps[top::-1]:
            revealed, states = len(step.inverse), len(step.reflectors)
            dynamic = np.roll(N[..., :states], revealed, axis=2)
            left = N @ step.coupling - times_s(dynamic[..., :revealed])
            static = np.concatenate([N[..., states:], -left @ step.inverse], axis=2)
            dynamic = dynamic - dynamic @ step.reflectors @ step.block.T @ step.reflectors.T
            used = step.kept + revealed
            new = np.hstack([np.zeros((step.solved, states)), step.rotation[used:]])
            older = np.concatenate([dynamic, static @ step.rotation[:used]], axis=2)
            N = tamed(np.concatenate([one[:, None, None] * new, older], axis=1))
        return np.asarray(N @ self._rows[:, : self._equations])


def _linearised(P: Floats) -> Floats:
    """Return a pencil with the same solutions, of the same degrees, in its first rows.

    A column of a higher degree gets one further unknown and equation for each further power.
    """
    P = np.concatenate([P, np.zeros((max(0, 2 - len(P)), *P.shape[1:]))])
    rows, columns = P.shape[1:]
    extra = [
        (column, power)
        for column in np.flatnonzero(P[2:].any(axis=(0, 1)))
        for power in range(2, np.flatnonzero(P[:, :, column].any(axis=1))[-1] + 1)
    ]
    pencil = np.zeros((2, rows + len(extra), columns + len(extra)))
    pencil[:, :rows, :columns] = P[:2]
    for index, (column, power) in enumerate(extra):
        pencil[1, :rows, columns + index] = P[power, :, column]
        pencil[0, rows + index, columns + index] = 1
        pencil[1, rows + index, column if power == 2 else columns + index - 1] = -1
    return pencil


def _as_system(pencil: Floats, tolerance: float) -> tuple[Floats, Floats, int]:
    """Combine rows and columns into ``[A - s I, B; C, D]``.

    Return the rows' combinations, ``[A B; C D]`` and the number of states.
    """
    constant, slope = pencil
    if np.array_equal(slope, np.eye(*slope.shape) * slope):
        # A state-space model is in that form already, and stays as sparse as it is.
        singular = np.trim_zeros(np.diagonal(slope), "b")
        if singular.all():
            units = np.append(-1 / singular, np.ones(len(slope) - len(singular)))
            return np.diag(units), units[:, None] * constant, len(singular)
    left, singular, right = np.linalg.svd(slope)
    states = int((singular > tolerance).sum())
    rows = left.T.copy()
    rows[:states] /= -singular[:states, None]
    return rows, rows @ constant @ right.T, states


def _hidden_mode(system: Floats, states: int, tolerance: float) -> Floats | None:
    """Return columns that span a mode which the outputs need never show (Hautus's test).

    Such a mode is an eigenvalue of every square part of the system, and no solution uses its rows.
    """
    # Only the equations that no choice of the unknown inputs can satisfy say anything.
    others = null_space(system[:, states:].T, tolerance).T
    constant, slope = others @ system[:, :states], others[:, :states]
    if len(others) <= states:
        return None
    mix = np.random.default_rng(0).normal(size=(states, len(others)))
    top, bottom = linalg.eigvals(mix @ constant, mix @ slope, homogeneous_eigvals=True)
    near = (np.abs(bottom) * 2 * np.linalg.norm(system) > np.abs(top)) & (top.imag >= 0)
    points = top[near] / bottom[near]
    at, beside = (
        np.linalg.svd(constant - one[:, None, None] * slope, compute_uv=False)[:, -1]
        for one in (points, points + 0.3j * (1 + np.abs(points)))
    )
    # Far out, a long chain of states is faint too, but all around the point.
    if not (hidden := np.flatnonzero((at < tolerance) & (at < 1e-5 * beside))).size:
        return None
    point = points[hidden[np.argmin(at[hidden])]]
    mode = np.linalg.svd(constant - (point if point.imag else point.real) * slope)[2][-1]
    span = np.column_stack([mode.real, mode.imag])
    # Rounding can split a double real mode into a pair, whose imaginary part says nothing.
    return np.asarray(linalg.orth(span, 1e-4))


def _stairs(system: Floats, states: int, tolerance: float) -> list[_Step]:
    steps: list[_Step] = []
    while len(system) > states and (not steps or len(steps[-1].inverse)):
        step, system = _descend(system, states, tolerance)
        steps.append(step)
        states -= len(step.inverse)
    return steps


def _descend(system: Floats, states: int, tolerance: float) -> tuple[_Step, Floats]:
    """Return one stair, and the system of the states that it does not reveal."""
    left, singular, _ = np.linalg.svd(system[states:, states:])
    kept, rotation = int((singular > tolerance).sum()), left.T.copy()
    left, singular, right = np.linalg.svd(rotation[kept:] @ system[states:, :states])
    revealed = int((singular > tolerance).sum())
    rotation[kept:] = left.T @ rotation[kept:]
    Y, T, R = np.zeros((states, 0)), np.zeros((0, 0)), np.zeros((0, 0))
    if revealed:
        packed, T, _ = lapack.dgeqrt(revealed, right[:revealed].T)
        Y, R = np.tril(packed, -1) + np.eye(states, revealed), np.triu(packed[:revealed])
    system = np.vstack([system[:states], rotation[:kept] @ system[states:]])
    system[:, :states] -= system[:, :states] @ Y @ T @ Y.T
    system[:states] -= Y @ (T.T @ (Y.T @ system[:states]))
    # Equations that have lost their s go behind those that keep it.
    system = system[np.r_[revealed:states, :revealed, states : len(system)]]
    solved = len(rotation) - kept - revealed
    step = _Step(rotation, kept, solved, Y, T, system[:, :revealed].copy(), R / singular[:revealed])
    return step, system[:, revealed:]
