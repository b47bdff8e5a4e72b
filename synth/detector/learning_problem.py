"""The filter's program with G frozen, as a device solves it again."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.linalg import solve_triangular

from synth.arrays import Floats
from synth.detector.filtering import section_rows
from synth.errors import InputError
from synth.limits import check_range
from synth.model.attack import AttackSet

_RANGES = {
    "memory": (100, 1_000_000),
    "retain": (0.0001, 1),
    "interval": (1, 1_000_000),
    "shadow": (20, 100_000),
    "improvement": (0, 0.9),
    "max_growth": (1, 1000),
    "guard": (1, 10_000),
    "backlog": (1, 10_000),
    "coordinates": (2, 10_000),
}


@dataclass(frozen=True)
class LearningSettings:
    """The spec's ``[retrain]`` table. Counts are in samples.

    Attributes
    ----------
    memory : the forgetting factor is ``1 - 1 / memory``.
    retain : the weight that the commissioning data keep for good; the new data have 1.
    interval : the least number of learnt samples between two solves.
    shadow : the fresh samples on which a candidate is judged.
    improvement : the share by which a candidate must lower the residual to be accepted.
    max_growth : the largest threshold, as a multiple of the commissioned one.
    guard : the samples before an alarm that are not learnt.
    backlog : the samples by which the background call may fall behind without loss.
    coordinates : the most independent filters that the learner combines.
    """

    enabled: bool = False
    memory: int = 10_000
    retain: float = 0.02
    interval: int | Literal["auto"] = "auto"
    shadow: int | Literal["auto"] = "auto"
    improvement: float = 0.01
    max_growth: float = 3.0
    guard: int | Literal["auto"] = "auto"
    backlog: int = 16
    coordinates: int | Literal["auto"] = "auto"

    def __post_init__(self) -> None:
        for key, (least, most) in _RANGES.items():
            if getattr(self, key) != "auto":
                check_range(key, getattr(self, key), least, most)


@dataclass(frozen=True, eq=False)
class Aim:
    """``minimise |R z|^2  subject to  G z = A' lambda,  b' lambda >= gamma,  lambda >= 0``.

    Attributes
    ----------
    G : (directions, coordinates).
    attack : what this residual must see. All the aims of a bank have the same basis.
    z : (coordinates,) the commissioned filter.
    """

    G: Floats
    attack: AttackSet
    gamma: float
    z: Floats


@dataclass(frozen=True, eq=False)
class LearningProblem:
    """The coordinates that the retrained residuals share, and the `Aim` of each.

    The coordinates z are whitened by the commissioning data: there, the residual's mean square
    plus the declared noise's variance is ``|z|^2``. Every z keeps ``N H = 0``.

    Attributes
    ----------
    basis : (degree + 1, columns, coordinates); ``basis @ z`` are the taps, or with ``in_sections``
        the section rows.
    noise : (coordinates, coordinates) upper triangular; ``|noise @ z|^2`` is the variance that
        the declared sensor noise gives the residual. It is zero when none is declared.
    G, attack, gamma, z : the first residual's aim.
    step_response : (window, directions, coordinates); the residual after the attack ``alpha``
        starts is ``step_response @ z @ alpha``.
    false_alarms_per_year : the rate at which the threshold of a retrained filter aims.
    separately : the attacks come one at a time. A residual must see the directions that have a
        weight in the first row of its set.
    others : the aims of the residuals after the first. Those that isolate have none.
    backstops : where the residuals cover a set only together: for each, the multiple of its
        commissioned threshold above which the commissioned filter raises the alarm, whichever
        filter is active.
    conditions : for each condition, a factor for the residual's sum of squares in its recordings.
    """

    settings: LearningSettings
    basis: Floats
    noise: Floats
    G: Floats
    attack: AttackSet
    gamma: float
    step_response: Floats
    z: Floats
    false_alarms_per_year: float = 1.0
    in_sections: bool = False
    separately: bool = False
    others: tuple[Aim, ...] = ()
    backstops: tuple[float, ...] = ()
    conditions: tuple[Floats, ...] = ()

    def __post_init__(self) -> None:
        if self.backstops and len(self.backstops) != len(self.aims):
            raise InputError("backstops must have an entry for each residual that is retrained.")
        for backstop in self.backstops:
            check_range("each of backstops", backstop, 1, self.settings.max_growth)

    @property
    def aims(self) -> tuple[Aim, ...]:
        """The aim of each residual that is retrained; they are the design's first."""
        return (Aim(self.G, self.attack, self.gamma, self.z), *self.others)

    @property
    def interval(self) -> int:
        """The least number of learnt samples between two solves."""
        chosen = self.settings.interval
        return max(4 * len(self.z), 200) if isinstance(chosen, str) else chosen

    def shapes(
        self, rows: tuple[int, ...], window: int
    ) -> Iterator[tuple[str, Floats, tuple[int, ...]]]:
        """Yield each array's key, the array and the shape that it must have."""
        size, directions = self.z.size, len(self.attack.basis)
        yield "basis", self.basis, (*rows, size)
        yield "step_response", self.step_response, (window, directions, size)
        for factor in (self.noise, *self.conditions):
            yield "noise" if factor is self.noise else "conditions", factor, (size, size)
        for number, aim in enumerate(self.aims):
            place = f"others[{number}]." if number else ""
            yield f"{place}G", aim.G, (directions, size)
            yield f"{place}attack.A", aim.attack.A, (len(aim.attack.A), directions)
            yield f"{place}z", aim.z, (size,)

    def rows(self, pole: float) -> Floats:
        """Return the basis as section rows."""
        return self.basis if self.in_sections else section_rows(self.basis, pole)

    def restated(self, span: Floats, filters: Sequence[Floats]) -> LearningProblem:
        """Return the problem in coordinates w with ``z = span @ w``, and these filters in w."""

        def triangular(factor: Floats) -> Floats:
            return np.asarray(np.linalg.qr(factor @ span, "r"))

        first, *others = (
            replace(aim, G=aim.G @ span, z=w) for aim, w in zip(self.aims, filters, strict=True)
        )
        return replace(
            self,
            basis=self.basis @ span,
            noise=triangular(self.noise),
            step_response=self.step_response @ span,
            others=tuple(others),
            conditions=tuple(map(triangular, self.conditions)),
            **vars(first),
        )

    def recommissioned(self, factor: Floats, filters: Sequence[Floats]) -> LearningProblem:
        """Return the problem with new filters, whitened by data of cost ``|factor z|^2``."""
        inverse = solve_triangular(factor, np.eye(len(factor)))
        return self.restated(inverse, [factor @ z for z in filters])
