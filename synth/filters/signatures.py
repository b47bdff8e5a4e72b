"""Which faults a residual can see while it is blind to others."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from synth.arrays import Flags
from synth.detector.design import Channel
from synth.filters.decoupling import Basis, bases
from synth.model.balancing import RANK_TOLERANCE, null_space, or_one
from synth.model.plant import Model
from synth.model.polynomials import side_by_side


@dataclass(frozen=True)
class Signature:
    """An achievable pattern: a 1 for each fault that is seen, a 0 for each that is not."""

    faults: str
    least_degree: int


def as_text(seen: Flags) -> str:
    """Return flags as a signature."""
    return "".join("01"[int(flag)] for flag in seen)


def zeros(signature: str) -> list[int]:
    """Return the faults to which a signature is blind."""
    return [index for index, digit in enumerate(signature) if digit == "0"]


def fullest_signature(basis: Basis, blind: Iterable[int]) -> str:
    """Return all that the filters of ``basis`` can see while they are blind to some faults."""
    return as_text(basis.without(faults=blind).faults.used())


class _AnyDegree:
    """The decoupled filters of every degree, seen at one generic value of q."""

    def __init__(self, model: Model) -> None:
        joint = model.balance.apply(side_by_side(model.H, model.L, model.F)) * model.balance.columns
        value = np.tensordot((0.6180339 + 0.7390851j) ** np.arange(len(joint)), joint, 1)
        value /= or_one(np.linalg.norm(value, axis=0))
        H, L, F = np.split(value, np.cumsum([model.H.shape[2], model.L.shape[2]]), axis=1)
        N = null_space(H.T).T
        self.independent_filters = len(N) - null_space((N @ L).T).shape[1]
        self._responses = N @ F

    def fullest_signature(self, blind: list[int]) -> str:
        responses = null_space(self._responses[:, blind].T).T @ self._responses
        return as_text(np.linalg.norm(responses, axis=0) > RANK_TOLERANCE)


def complete_basis(model: Model) -> Basis:
    """Return the first basis from which filters of every higher degree are mere multiples.

    From that degree on, each further one adds the same number of coordinates. Past the limit on
    the degree, the last basis is returned.
    """
    growth, before = _AnyDegree(model).independent_filters, 0
    for basis in bases(model):
        if basis.dimension - before >= growth:
            break
        before = basis.dimension
    return basis


def achievable_signatures(model: Model) -> tuple[Signature, ...]:
    """Return every signature that some residual has, within the limit on the degree."""
    any_degree = _AnyDegree(model)
    waiting = {any_degree.fullest_signature([])}
    frontier = set(waiting)
    while frontier:
        frontier = {
            any_degree.fullest_signature([*zeros(signature), fault])
            for signature in frontier
            for fault, digit in enumerate(signature)
            if digit == "1"
        } - waiting
        waiting |= frontier
    waiting.discard("0" * len(model.faults))
    degrees: dict[str, int] = {}
    for basis in bases(model):
        reached = {one for one in waiting if fullest_signature(basis, zeros(one)) == one}
        degrees |= dict.fromkeys(reached, len(basis.N) - 1)
        if not (waiting := waiting - reached):
            break
    return tuple(Signature(*item) for item in sorted(degrees.items()))


def isolating_signatures(basis: Basis) -> tuple[str, ...]:
    """Choose a bank: for each fault, a residual that is blind to it and sees all else it can."""
    everything = fullest_signature(basis, [])
    visible = [fault for fault, digit in enumerate(everything) if digit == "1"]
    chosen = [one for fault in visible if "1" in (one := fullest_signature(basis, [fault]))]
    if any(all(one[fault] == "0" for one in chosen) for fault in visible):
        chosen.append(everything)
    return tuple(dict.fromkeys(chosen))


def channels(signatures: Sequence[str], faults: Sequence[str], first: int) -> tuple[Channel, ...]:
    """Return the isolation table of residuals ``first`` on. Faults of one pattern share a row."""
    names: dict[int, list[str]] = {}
    for fault, name in enumerate(faults):
        pattern = sum(int(one[fault]) << bit for bit, one in enumerate(signatures, first))
        names.setdefault(pattern, []).append(name)
    return tuple(Channel(" or ".join(group), bits) for bits, group in names.items() if bits)
