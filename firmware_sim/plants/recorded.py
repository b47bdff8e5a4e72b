"""A recording as the plant."""

from __future__ import annotations

from firmware_sim.plants.interface import Plant
from synth.arrays import Floats


class RecordedPlant(Plant):
    """Plays back the (samples, signals) ``values`` of one run. Nothing moves it."""

    def __init__(
        self,
        values: Floats,
        signals: tuple[str, ...],
        sample_time: float,
        periods: dict[str, float] | None = None,
    ) -> None:
        self.sample_time = sample_time
        self.signals = signals
        self.periods = periods or {}
        self.samples = len(values)
        self._values = values
        self._position = 0

    def read(self, loads: Floats, faults: Floats) -> Floats:
        """Return the current row."""
        return self._values[self._position].copy()

    def advance(self, loads: Floats, faults: Floats, alarm: bool) -> None:
        """Move to the next row."""
        self._position += 1
