"""The filter's program with G frozen, as a device solves it again."""

from __future__ import annotations

from dataclasses import dataclass

from synth.arrays import Floats
from synth.attack import AttackSet


@dataclass(frozen=True)
class LearningSettings:
    """The spec's ``[retrain]`` table."""

    enabled: bool = False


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
    """

    settings: LearningSettings
    basis: Floats
    noise: Floats
    G: Floats
    attack: AttackSet
    gamma: float
    step_response: Floats
    z: Floats
