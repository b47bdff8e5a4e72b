"""A plant of lower order that answers its inputs in nearly the same way: balanced truncation."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from synth.arrays import Flags, Floats
from synth.model.balancing import or_one
from synth.model.plant import Model
from synth.model.statespace import StateSpace

MARGINAL = 1 - 1e-7
"""Modes at least this far out never die away, and are all kept."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Reduced(Model):
    """A stand-in for ``plant``, whose own filters would pass the limit on the degree."""

    plant: Model


class Truncation:
    """A sampled system's stable states, sorted by how much of its inputs they carry to its outputs.

    Parameters
    ----------
    system : in units in which its states are of one size, and an error of one in an output is
        just too much.
    ranges : (outputs,) each output's range, in that unit.
    sizes : (inputs,) how large each input gets; the columns are those of ``system.B``.
    fills : (inputs,) where true, the size is a share of what would fill the outputs' range.
    """

    def __init__(self, system: StateSpace, ranges: Floats, sizes: Floats, fills: Flags) -> None:
        self._system = system
        form, turn, lasting = linalg.schur(system.A, sort=lambda x, y: np.hypot(x, y) >= MARGINAL)
        B, C = turn.T @ system.B, system.C @ turn
        if 0 < lasting < len(form):
            first, second = slice(lasting), slice(lasting, None)
            blocks = form[first, first], form[second, second], -form[first, second]
            shear, scale, _ = lapack.dtrsyl(*blocks, isgn=-1)
            B[first] -= shear / scale @ B[second]
            C[:, second] += C[:, first] @ shear / scale
        self._lasting = form[:lasting, :lasting], B[:lasting], C[:, :lasting]
        self._stable = A, B, C = form[lasting:, lasting:], B[lasting:], C[:, lasting:]
        powers = _squares(A)
        seen = _gramian_factor([power.T for power in powers], C.T)
        effects = np.linalg.norm(seen.T @ B, axis=0) / np.linalg.norm(ranges)
        moved = _gramian_factor(powers, B * sizes / np.where(fills, or_one(effects), 1.0))
        left, self._values, right = np.linalg.svd(seen.T @ moved, full_matrices=False)
        self._left, self._right = seen @ left, moved @ right.T
        self.lasting = int(lasting)

    def order(self, error: float) -> int:
        """Return the least order that keeps the outputs so close at every frequency."""
        bounds = 2 * np.cumsum(self._values[::-1])[::-1]
        real = self._values > 1e-13 * self._values.max(initial=0)
        return self.lasting + int(np.sum((bounds > error) & real))

    def system(self, order: int) -> StateSpace:
        """Return the system with that many states, at least `lasting`."""
        kept = order - self.lasting
        left, right = (
            one[:, :kept] / np.sqrt(self._values[:kept]) for one in (self._left, self._right)
        )
        (A0, B0, C0), (A, B, C) = self._lasting, self._stable
        return self._system.with_matrices(
            linalg.block_diag(A0, left.T @ A @ right),
            np.vstack([B0, left.T @ B]),
            np.hstack([C0, C @ right]),
            self._system.D,
        )


def _squares(A: Floats) -> list[Floats]:
    """Return ``A, A^2, A^4, ...`` until they vanish."""
    powers: list[Floats] = []
    while np.abs(A).max(initial=0) > 1e-12 and len(powers) < 32:
        powers.append(A)
        A = A @ A
        A[np.abs(A) < 1e-100] = 0  # Subnormal numbers would make the next product crawl.
    return powers


def _gramian_factor(powers: list[Floats], Z: Floats) -> Floats:
    """Return a factor of ``sum_k A^k Z Z' A'^k`` by Smith's doubling."""
    for power in powers:
        Z = np.hstack([Z, power @ Z])
        if Z.shape[1] > len(Z):
            Z = np.linalg.qr(Z.T)[1].T
        elif Z.shape[1] <= len(Z) / 2:
            left, values, _ = np.linalg.svd(Z, full_matrices=False)
            Z = (left * values)[:, values >= 1e-15 * values.max(initial=0)]
    return Z
