"""Choosing a few sensors out of many."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from synth.arrays import Floats
from synth.filters.objectives import Solution, Space

CANDIDATES = 32
"""With more signals than this, only the ones that contribute least are tried for removal."""

Solver = Callable[[Space, Solution], Solution | None]
"""Solves on a smaller space, from a nearby solution; None when the space will not do."""


@dataclass(frozen=True, eq=False)
class Choice:
    """The signals that are kept, their filters and the best of those."""

    kept: frozenset[int]
    space: Space
    solution: Solution


def choose_sensors(space: Space, solution: Solution, limit: int, solve: Solver) -> Choice:
    """Drop the signal that is missed least until ``limit`` remain, then try exchanges.

    More than ``limit`` are kept when none of them can be dropped or exchanged for fewer.
    """
    full = _choice(space, solution)

    def best(start: Choice, removals: Iterable[list[int]], solution: Solution) -> Choice | None:
        spaces = [Space(start.space.basis.without(signals=one), space.training) for one in removals]
        found = [_choice(one, best) for one in spaces if (best := solve(one, solution))]
        return max(found, key=lambda choice: choice.solution.quality, default=None)

    def reduce(choice: Choice) -> Choice:
        while len(choice.kept) > limit:
            order = sorted(choice.kept, key=_contributions(choice).__getitem__)
            batch = order[: min(len(order) // 5, len(order) - max(limit, CANDIDATES))]
            smaller = best(choice, [batch], choice.solution) if len(order) > CANDIDATES else None
            smaller = smaller or best(choice, ([one] for one in order), choice.solution)
            if smaller is None:
                break
            choice = smaller
        return choice

    choice = reduce(full)
    others = sorted(full.kept - choice.kept, key=_contributions(full).__getitem__)[::-1]
    for other in others[:CANDIDATES]:
        wider = best(full, [sorted(full.kept - choice.kept - {other})], choice.solution)
        choice = max(choice, reduce(wider or choice), key=lambda one: _rank(one, limit))
    return choice


def _choice(space: Space, solution: Solution) -> Choice:
    return Choice(frozenset(np.flatnonzero(space.basis.signals.used()).tolist()), space, solution)


def _rank(choice: Choice, limit: int) -> tuple[int, float]:
    return -max(len(choice.kept), limit), choice.solution.quality


def _contributions(choice: Choice) -> Floats:
    """Return the root mean square of each signal's own term in the residual."""
    taps, training = choice.space.basis.signals.taps @ choice.solution.z, choice.space.training
    rows = np.vstack([training.data, training.noise, training.floor]).reshape(-1, *taps.shape)
    return np.asarray(np.linalg.norm((rows * taps).sum(axis=1), axis=0))
