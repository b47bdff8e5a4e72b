"""The filter's program with G frozen, as a device solves it again."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.linalg import solve_triangular

from synth.arrays import Floats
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

    def __post_init__(self) -> None:
        for key, (least, most) in _RANGES.items():
            if getattr(self, key) != "auto":
                check_range(key, getattr(self, key), least, most)


@dataclass(frozen=True, eq=False)
class LearningProblem:
    """``minimise |R z|^2  subject to  G z = A' lambda,  b' lambda >= gamma,  lambda >= 0``.

    The coordinates z are whitened by the commissioning data: there, the residual's mean square
    plus the declared noise's variance is ``|z|^2``. Every z keeps ``N H = 0``.

    Attributes
    ----------
    basis : (degree + 1, signals, coordinates); the taps are ``basis @ z``.
    noise : (coordinates, coordinates) upper triangular; ``|noise @ z|^2`` is the variance that
        the declared sensor noise gives the residual. It is zero when none is declared.
    G : (directions, coordinates).
    step_response : (window, directions, coordinates); the residual after the attack ``alpha``
        starts is ``step_response @ z @ alpha``.
    z : (coordinates,) the commissioned filter.
    false_alarms_per_year : the rate at which the threshold of a retrained filter aims.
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

    def recommissioned(self, factor: Floats, z: Floats) -> LearningProblem:
        """Return the problem with the filter ``z``, whitened by data of cost ``|factor z|^2``."""
        inverse = solve_triangular(factor, np.eye(len(z)))
        return replace(
            self,
            basis=self.basis @ inverse,
            noise=self.noise @ inverse,
            G=self.G @ inverse,
            step_response=self.step_response @ inverse,
            z=factor @ z,
        )
