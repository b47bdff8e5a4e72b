"""A spec's own model as the plant."""

from __future__ import annotations

import numpy as np

from firmware_sim.plants.interface import Plant
from synth.arrays import Floats
from synth.detector.design import Signal
from synth.model.plant import Model
from synth.model.responses import Motion


class LinearPlant(Plant):
    """A sampled model that starts at rest, read by a spec's ``sensors``.

    Attributes
    ----------
    signals : the outputs, the known inputs, and then the readings that only tell a condition.
        Those stay at their operating points, unless false data moves them.
    loads : the known inputs and then the disturbances, as deviations.
    """

    def __init__(self, model: Model, sensors: tuple[Signal, ...]) -> None:
        self.sample_time, self.faults = model.sample_time, model.faults
        self.signals = tuple(sensor.name for sensor in sensors)
        self.statuses = self.signals[len(model.signals) :]
        self.loads = model.inputs + model.disturbances
        self.periods = {sensor.name: sensor.period for sensor in sensors if sensor.period}
        self._operating_points = np.array([sensor.centre for sensor in sensors])
        self._motion = Motion(model)

    def read(self, loads: Floats, faults: Floats) -> Floats:
        """Return the readings."""
        deviations = np.append(self._motion.read(loads, faults), np.zeros(len(self.statuses)))
        return self._operating_points + deviations

    def advance(self, loads: Floats, faults: Floats, alarm: bool) -> None:
        """Take one step of the model."""
        self._motion.advance(loads, faults)
