"""The set of attacks that a detector must see, and its weakest member."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from scipy import optimize

from synth.arrays import Floats, finite_array
from synth.errors import CheckError, InputError
from synth.limits import require_positive
from synth.model.balancing import or_one

VISIBLE = 1e-8
"""A response this much smaller than its terms counts as none."""


@dataclass(frozen=True, eq=False)
class AttackSet:
    """Every step attack ``f = basis' alpha`` with ``A alpha >= b``, or with ``|alpha| >= norm``.

    Attributes
    ----------
    basis : (directions, faults).
    A : (rows, directions).
    b : (rows,).
    norm : in place of A and b, the least length of a mix of the rows with any signs.

    Examples
    --------
    A bias of at least 2 on the only fault. The detector also sees -2 and below.

    >>> AttackSet(basis=[[1.0]], A=[[1.0]], b=[2.0]).smallest()
    array([2.])
    """

    basis: Floats
    A: Floats = field(default_factory=lambda: np.zeros(0))
    b: Floats = field(default_factory=lambda: np.zeros(0))
    norm: float | None = None

    def __post_init__(self) -> None:
        require_positive(self, "norm")
        if (self.norm is None) != bool(np.size(self.b) or len(self.A)):
            raise InputError("give the attacks' least size either by A and b, or by norm.")
        for name, dimensions in (("basis", 2), ("A", 2), ("b", 1))[: 1 if self.norm else 3]:
            array = np.array(finite_array(getattr(self, name), name), ndmin=dimensions)
            if array.ndim != dimensions or not array.size:
                kind = "numbers" if dimensions == 1 else "rows"
                raise InputError(f"{name} must be a list of {kind}, and not empty.")
            object.__setattr__(self, name, array)
        if not self.norm and self.A.shape != (len(self.b), len(self.basis)):
            raise InputError(
                f"A is {len(self.A)} x {self.A.shape[1]}; it must be {len(self.b)} x "
                f"{len(self.basis)} (entries of b x rows of basis)."
            )

    def check(self, faults: int) -> None:
        """Refuse a set that does not fit the model, is empty or contains zero."""
        if self.basis.shape[1] != faults:
            raise InputError(
                f"each row of basis has {self.basis.shape[1]} entries; it needs {faults}, one for "
                "each fault."
            )
        if self.norm:
            rows = self.basis / or_one(np.linalg.norm(self.basis, axis=1))[:, None]
            if np.linalg.matrix_rank(rows / or_one(np.abs(rows).max(axis=0))) < len(rows):
                raise InputError(
                    "some mix of the rows of basis is zero, which no detector can see. Remove "
                    "the rows that the others add up to."
                )
            return
        if not self._has_member(np.zeros((0, len(self.basis)))):
            raise InputError(
                "the attack set is empty: no alpha satisfies A alpha >= b. Check the signs."
            )
        if self._has_member(self.basis.T):
            raise InputError(
                "the attack set contains zero, which no detector can see. Add a row to "
                "A alpha >= b that gives attacks a least size, with b above zero."
            )

    def _has_member(self, zero: Floats) -> bool:
        """Return whether some alpha of the set has ``zero @ alpha = 0``."""
        rows = or_one(np.linalg.norm(self.A, axis=1))
        bound = self.b / rows
        result = optimize.linprog(
            np.zeros(len(self.basis)),
            A_ub=-self.A / rows[:, None],
            b_ub=-bound / (bound.max() if bound.max() > 0 else 1.0),
            A_eq=zero / or_one(np.linalg.norm(zero, axis=1))[:, None],
            b_eq=np.zeros(len(zero)),
            bounds=(None, None),
        )
        return bool(result.success)

    def smallest(self) -> Floats:
        """Return the alpha whose attack f has the least norm."""
        return self.weakest(self.basis.T)

    def weakest(self, response: Floats, size: Floats | None = None) -> Floats:
        """Return the alpha that minimises ``|response @ alpha|`` over the set.

        Where the response cannot tell attacks apart, the smallest is taken. ``size`` is what
        each column would be if nothing had cancelled; by default, its own norm.
        """
        if self.norm:
            padded = np.vstack([response, np.zeros((len(self.basis), len(self.basis)))])
            alpha = np.linalg.svd(padded, full_matrices=False)[2][-1]
            return np.asarray(self.norm * alpha * np.sign(alpha[np.argmax(np.abs(alpha))]))
        size = np.linalg.norm(response, axis=0) if size is None else size
        size = np.where(size > 0, size, size.max() or 1.0)
        square = np.vstack([response / size, np.zeros((len(size), len(size)))])
        _, singular, right = np.linalg.svd(square, full_matrices=False)
        rows = self.A / size @ right.T
        # A leak of rounding size into an unseen direction would let a vast attack hide there.
        leak = np.abs(rows) < VISIBLE / 100 * np.linalg.norm(rows, axis=1, keepdims=True)
        rows[leak & (singular < VISIBLE)] = 0
        singular = np.hypot(singular, VISIBLE)
        return np.asarray(right.T @ (_least_distance(rows / singular, self.b) / singular) / size)

    def hidden(self, response: Floats, size: Floats) -> Floats | None:
        """Return an alpha of the set that causes no response, if there is one."""
        alpha = self.weakest(response, size)
        seen = np.linalg.norm(response @ alpha) > VISIBLE * np.linalg.norm(size * alpha)
        return None if seen else alpha


def _least_distance(rows: Floats, bound: Floats) -> Floats:
    """Minimise ``|x|`` subject to ``rows @ x >= bound``.

    The dual is a non-negative least-squares problem (Lawson and Hanson). It picks the active
    rows, which are then solved directly for full accuracy.
    """
    lengths = or_one(np.linalg.norm(rows, axis=1))
    rows, bound = rows / lengths[:, None], bound / lengths
    if len(rows) == 1:
        return np.asarray(rows[0] * bound[0])
    unit = bound.max()
    for _ in range(4):
        dual = np.vstack([rows.T, bound / unit])
        weights, _ = optimize.nnls(dual, np.eye(len(dual))[-1], maxiter=100 * len(bound))
        active = weights > 0
        x = np.linalg.lstsq(rows[active], bound[active], rcond=1e-14)[0]
        slack = 1e-7 * np.abs(bound).max() + 1e-12 * np.linalg.norm(x)
        if (rows @ x >= bound - slack).all():
            return np.asarray(x)
        # The dual is accurate when |x| is near one, and nearly opposed rows make x far longer.
        unit *= 1e3
    raise CheckError("the weakest attack could not be found. Rescale the rows of [attack] A and b.")
