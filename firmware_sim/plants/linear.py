"""A spec's own model as the plant."""

from __future__ import annotations

import numpy as np

from firmware_sim.plants.interface import Plant
from synth.arrays import Floats
from synth.detector.design import Signal
from synth.model.plant import Model
from synth.model.responses import Motion


class LinearPlant(Plant):
    """A sampled model that starts at rest, with a `Signal` for each of its own.

    Attributes
    ----------
    signals : the outputs and then the known inputs.
    loads : the known inputs and then the disturbances, as deviations.
    """

    def __init__(self, model: Model, sensors: tuple[Signal, ...]) -> None:
        self.sample_time, self.signals, self.faults = model.sample_time, model.signals, model.faults
        self.loads = model.inputs + model.disturbances
        named = {sensor.name: sensor for sensor in sensors}
        self.periods = {name: period for name in self.signals if (period := named[name].period)}
        self._operating_points = np.array([named[name].centre for name in self.signals])
        self._motion = Motion(model)

    def read(self, loads: Floats, faults: Floats) -> Floats:
        """Return the outputs and the known inputs."""
        return self._operating_points + self._motion.read(loads, faults)

    def advance(self, loads: Floats, faults: Floats, alarm: bool) -> None:
        """Take one step of the model."""
        self._motion.advance(loads, faults)
