"""A spec's own model as the plant."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from firmware_sim.plants.interface import Plant
from synth.arrays import Floats
from synth.model.statespace import StateSpace


@dataclass(eq=False)
class LinearPlant(Plant):
    """A sampled state-space model that starts at rest.

    Attributes
    ----------
    signals : the outputs and then the known inputs.
    loads : the known inputs and then the disturbances, as deviations.
    operating_points : (signals,) what each signal reads at rest.
    """

    model: StateSpace
    operating_points: Floats
    sample_time: float
    signals: tuple[str, ...]
    loads: tuple[str, ...] = ()
    faults: tuple[str, ...] = ()
    periods: dict[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        model = self.model
        self._state = np.zeros(len(model.A))
        self._update = np.hstack([model.A, model.Bu, model.Bd, model.Bf])
        self._output = np.hstack([model.C, model.Du, model.Dd, model.Df])

    def read(self, loads: Floats, faults: Floats) -> Floats:
        """Return the outputs and the known inputs."""
        outputs = self._output @ np.concatenate([self._state, loads, faults])
        return self.operating_points + np.append(outputs, loads[: self.model.Bu.shape[1]])

    def advance(self, loads: Floats, faults: Floats, alarm: bool) -> None:
        """Take one step of the model."""
        self._state = self._update @ np.concatenate([self._state, loads, faults])
