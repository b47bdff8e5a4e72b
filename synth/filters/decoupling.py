"""Every filter of one degree that ignores the states and the unknown loads: ``N H = 0``."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from synth.arrays import Flags, Floats
from synth.errors import InputError
from synth.limits import MAX_COEFFICIENTS, MAX_DEGREE
from synth.model.balancing import RANK_TOLERANCE, null_space, or_one, without_rounding
from synth.model.plant import Model
from synth.model.polynomials import padded, product, toeplitz


@dataclass(frozen=True, eq=False)
class Numerator:
    """``N(q) P(q)`` as a linear function of the coordinates z.

    Attributes
    ----------
    terms : (degree + 1, columns, coordinates), in powers of the model's balanced variable.
    size : (columns,) what a term would be if nothing cancelled; ranks are decided against it.
    to_lags : (degree + 1, degree + 1) takes terms to the taps on lags 0, 1, ...
    """

    terms: Floats
    size: Floats
    to_lags: Floats

    @property
    def taps(self) -> Floats:
        """(degree + 1, columns, coordinates)."""
        return np.tensordot(self.to_lags, self.terms, 1)

    def taps_at(self, z: Floats) -> Floats:
        """Return one filter's (degree + 1, columns) taps, with exact zeros."""
        size = np.outer(np.abs(self.to_lags).sum(axis=1), self.size) * np.linalg.norm(z)
        terms = without_rounding(self.terms @ z, self.size * np.linalg.norm(z), 1e-12)
        return without_rounding(self.to_lags @ terms, size, 1e-14)

    def gain(self, weights: Floats) -> tuple[Floats, Floats]:
        """Sum each column's taps by (degree + 1, columns) weights. Return G, and its rows' size."""
        on_terms = without_rounding(
            self.to_lags.T @ weights, np.abs(self.to_lags.T) @ np.abs(weights)
        )
        return np.einsum("td,tdz->dz", on_terms, self.terms), np.abs(on_terms).sum(
            axis=0
        ) * self.size

    def balanced(self, columns: Iterable[int]) -> Floats:
        """Return the equations in z that make the given columns zero."""
        chosen = list(columns)
        rows = self.terms[:, chosen] / or_one(self.size[chosen])[:, None]
        return rows.reshape(len(rows) * len(chosen), rows.shape[2])

    def used(self) -> Flags:
        """Return which columns are not zero for every z."""
        return np.asarray(np.linalg.norm(self.terms, axis=(0, 2)) > RANK_TOLERANCE * self.size)

    def along(self, directions: Floats) -> Numerator:
        """Return the numerator whose columns are the combinations in the rows of ``directions``."""
        return Numerator(directions @ self.terms, np.abs(directions) @ self.size, self.to_lags)


@dataclass(frozen=True, eq=False)
class Basis:
    """A basis of the solutions of ``N H = 0``; a filter is a vector z of its coordinates.

    Attributes
    ----------
    N : (degree of N + 1, equations, coordinates), in powers of q.
    signals : ``N L``, which takes the readings to the residual.
    faults : ``-N F``, which takes the faults to the residual.
    """

    N: Floats
    signals: Numerator
    faults: Numerator

    @property
    def degree(self) -> int:
        """The filter's order. It is N's degree unless L or F depends on q."""
        return len(self.signals.terms) - 1

    @property
    def dimension(self) -> int:
        """The number of coordinates."""
        return int(self.N.shape[2])

    def without(self, *, signals: Iterable[int] = (), faults: Iterable[int] = ()) -> Basis:
        """Keep the filters that do not read the given signals and are blind to the given faults."""
        equations = np.vstack([self.signals.balanced(signals), self.faults.balanced(faults)])
        return self.restricted(null_space(equations))

    def restricted(self, span: Floats) -> Basis:
        """Keep the span of some orthonormal columns."""
        return Basis(
            self.N @ span,
            replace(self.signals, terms=self.signals.terms @ span),
            replace(self.faults, terms=self.faults.terms @ span),
        )


def largest_degree(model: Model) -> int:
    """Return the highest degree that the limits allow for this model."""
    return min(MAX_DEGREE, MAX_COEFFICIENTS // model.H.shape[1] - 1)


def bases(model: Model) -> Iterator[Basis]:
    """Yield the basis for each degree, from zero up to the limit."""
    return (decoupling_basis(model, degree) for degree in range(largest_degree(model) + 1))


def decoupling_basis(model: Model, degree: int) -> Basis:
    """Solve ``N(q) H(q) = 0`` for all row vectors N of the given degree."""
    equations, unknowns = model.H.shape[1:]
    if degree > largest_degree(model):
        raise InputError(
            f"degree is {degree}; with this model's {equations} equations it can be at most "
            f"{largest_degree(model)}."
        )
    scales = model.balance
    H = scales.apply(model.H) * scales.columns[:unknowns]
    solutions = null_space(toeplitz(H, degree).T)
    N = solutions.reshape(degree + 1, equations, solutions.shape[1])
    order = degree + max(len(model.L), len(model.F)) - 1

    def numerator(P: Floats) -> Numerator:
        balanced = scales.apply(P)
        size = np.linalg.norm(balanced, axis=(0, 1))
        return Numerator(
            padded(product(N, balanced), order), size, scales.to_powers_of_q(order)[::-1]
        )

    in_q = np.tensordot(scales.to_powers_of_q(degree), N, 1) * scales.rows[:, None]
    basis = Basis(in_q, numerator(model.L), numerator(-model.F))
    if model.state_space is not None:
        return basis
    # Dependent equations give solutions that read no signal at all.
    silent = null_space(basis.signals.balanced(range(len(model.signals))))
    return basis.restricted(null_space(silent.T))
