"""What a model lets a filter detect and isolate, before any data."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from synth.arrays import Floats
from synth.filters.decoupling import Basis, bases, decoupling_basis
from synth.filters.objectives import hidden_attack, model_only, steady_weights, tap_weights
from synth.filters.signatures import Signature, achievable_signatures, complete_basis
from synth.limits import MAX_SIGNATURE_FAULTS
from synth.model.attack import AttackSet
from synth.model.balancing import RANK_TOLERANCE, null_space, or_one, without_rounding
from synth.model.plant import Model


@dataclass(frozen=True)
class Detectability:
    """Whether one fault can be seen.

    Attributes
    ----------
    least_degree : None when no filter sees the fault.
    lasting : a constant fault stays visible; otherwise it shows only in a transient.
    """

    name: str
    least_degree: int | None
    lasting: bool


@dataclass(frozen=True, eq=False)
class Analysis:
    """The findings of `analyze`. An attack is an array with one entry for each fault.

    Attributes
    ----------
    signatures : every achievable one; None when there are more than 12 faults.
    invisible : rows that span the constant attacks which no filter ever sees.
    stealthy : rows that span those which no filter sees in the steady state.
    degree : the degree at which ``gamma`` and ``mu`` were found. This and the rest are None
        without an attack set.
    least_degree : the least at which every attack of the set is visible, if there is one.
    gamma : the optimum of LP_j for j = 1 ... 2 degree + 2, at ``eta = 1``.
    mu : the same for the steady-state gain.
    invisible_attack, stealthy_attack : such a member of the set, if there is one.
    """

    faults: tuple[Detectability, ...]
    signatures: tuple[Signature, ...] | None
    invisible: Floats
    stealthy: Floats
    degree: int | None = None
    least_degree: int | None = None
    gamma: tuple[float, ...] | None = None
    mu: float | None = None
    invisible_attack: Floats | None = None
    stealthy_attack: Floats | None = None


def analyze_model(model: Model, attack: AttackSet | None, degree: int | None) -> Analysis:
    """Find what can be detected and isolated. Without a degree, use the least that will do."""
    complete = complete_basis(model)
    size = or_one(complete.faults.size)
    steady, steady_size = complete.faults.gain(steady_weights(complete.faults))
    steady = steady / or_one(steady_size)[:, None]
    lasting = np.linalg.norm(steady, axis=1) > RANK_TOLERANCE
    degrees = _least_degrees(model, complete)
    findings = (
        tuple(map(Detectability, model.faults, degrees, lasting.tolist())),
        achievable_signatures(model) if len(model.faults) <= MAX_SIGNATURE_FAULTS else None,
        _readable(null_space(np.hstack(list(complete.faults.terms)).T / size), size),
        _readable(null_space(steady.T), size),
    )
    if attack is None:
        return Analysis(*findings)
    least = least_degree(model, attack, complete)
    if degree is None:
        degree = len(complete.N) - 1 if least is None else least
    basis = decoupling_basis(model, degree)
    attacks = basis.faults.along(attack.basis)
    optima = [
        model_only(basis, attack, one) for one in (*tap_weights(attacks), steady_weights(attacks))
    ]
    # The solver's answer is good to about nine digits.
    *gamma, mu = [float(f"{optimum.gamma:.8g}") if optimum else 0.0 for optimum in optima]
    both_signs = tuple(value for value in gamma for _ in "+-")
    hidden = invisible_attack(complete, attack), stealthy_attack(complete, attack)
    return Analysis(*findings, degree, least, both_signs, mu, *hidden)


def invisible_attack(basis: Basis, attack: AttackSet) -> Floats | None:
    """Return an attack f of the set that no filter of ``basis`` sees, if there is one."""
    attacks = basis.faults.along(attack.basis)
    alpha = attack.hidden(np.hstack(list(attacks.terms)).T, attacks.size)
    return None if alpha is None else as_attack(alpha, attack)


def stealthy_attack(basis: Basis, attack: AttackSet) -> Floats | None:
    """Return an attack f of the set to which every filter's response dies out, if there is one."""
    attacks = basis.faults.along(attack.basis)
    alpha = hidden_attack(steady_weights(attacks), attacks, attack)
    return None if alpha is None else as_attack(alpha, attack)


def least_degree(model: Model, attack: AttackSet, complete: Basis) -> int | None:
    """Return the least degree at which each attack of the set is seen by some filter."""
    if invisible_attack(complete, attack) is not None:
        return None
    return next(len(b.N) - 1 for b in bases(model) if invisible_attack(b, attack) is None)


def as_attack(alpha: Floats, attack: AttackSet) -> Floats:
    """Return ``f = basis' alpha``, without rounding error in the channels that it spares."""
    return without_rounding(
        alpha @ attack.basis, np.abs(alpha).max() * np.abs(attack.basis).max(axis=0), 1e-9
    )


def describe(f: Floats, faults: Sequence[str]) -> str:
    """Return an attack in words, such as ``tie12 = 0.1, tie13 = -0.05``."""
    return ", ".join(f"{name} = {size:.3g}" for name, size in zip(faults, f, strict=True) if size)


def _least_degrees(model: Model, complete: Basis) -> list[int | None]:
    degrees: list[int | None] = [None] * len(model.faults)
    for degree in reversed(range(len(complete.N))):
        for fault in np.flatnonzero(decoupling_basis(model, degree).faults.used()):
            degrees[fault] = degree
    return degrees


def _readable(span: Floats, size: Floats) -> Floats:
    """Return rows with few entries, the largest of each 1, for a span in balanced units."""
    if not span.size:
        return np.zeros((0, len(size)))
    pivots = np.sort(linalg.qr(span.T, pivoting=True, mode="r")[1][: span.shape[1]])
    rows = without_rounding(np.linalg.solve(span[pivots].T, span.T), np.ones(1), 1e-8) / size
    return np.asarray(rows / np.abs(rows).max(axis=1, keepdims=True))
