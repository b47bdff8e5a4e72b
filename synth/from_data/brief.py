"""What a design without a model is asked for."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from synth.alarm.threshold import YEAR
from synth.arrays import Floats
from synth.detector.design import Signal
from synth.from_data.signal_facts import Facts
from synth.settings import AlarmSettings, FilterSettings


@dataclass(frozen=True, eq=False)
class Brief:
    """The signals, with their final ranges, and the settings.

    Attributes
    ----------
    stated : (signals,) the biases that must alarm; zero for none.
    facts : of the training readings.
    highest : the factor by which the pool's level may yet be raised; infinite for no clipping.
    """

    name: str
    sample_time: float
    signals: Sequence[Signal]
    stated: Floats
    facts: Facts
    filter: FilterSettings
    alarm: AlarmSettings
    highest: float

    @property
    def share(self) -> float:
        """The share of clean samples in alarm. For a rate, each is counted as an alarm."""
        rate = self.alarm.false_alarms_per_year * self.sample_time / YEAR
        return self.alarm.false_alarm_share or min(rate, 0.2)

    @property
    def room(self) -> Floats:
        """The largest bias that leaves each reading in range."""
        scale, centre = np.array([(one.full_scale, one.centre) for one in self.signals]).T
        used = np.maximum(self.facts.highest - centre, centre - self.facts.lowest)
        wraps = [signal.period is not None for signal in self.signals]
        # Readings that fill their range are rare there, and a bias can still move most of them.
        return np.where(wraps, 0.45 * scale, np.maximum(scale - used, scale / 2))
