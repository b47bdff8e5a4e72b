"""A finished detector: all that code generation needs, and nothing of how it was found.

The field names here are the keys of ``design.json``. Changing one changes the file format.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np

from synth.arrays import Floats
from synth.detector.learning_problem import LearningProblem


@dataclass(frozen=True)
class Signal:
    """One reading that the detector takes.

    The filter works on ``reading - operating_point``. With ``"first"``, the operating point is
    the first valid reading after a reset. A reading is in range when it lies within
    ``full_scale`` of `centre`.
    """

    name: str
    full_scale: float
    noise: float = 0.0
    operating_point: float | Literal["first"] = 0.0
    unit: str = ""

    @property
    def centre(self) -> float:
        """The middle of the range: the operating point when it is a number, else zero."""
        return 0.0 if self.operating_point == "first" else self.operating_point


@dataclass(frozen=True, eq=False)
class Residual:
    """One filter and its threshold.

    With ``x`` the deviations from the operating points, zero before a reset::

        r[k] = ((1 - pole) / (1 - pole / q))^degree  sum_i taps[i] . x[k - i]

    Attributes
    ----------
    taps : (degree + 1, signals); ``taps[i]`` is ``N_(degree - i) L``, so row 0 takes the
        current sample.
    pole : in (-1, 1).
    threshold : the alarm rises when the window norm is above it.
    release : the alarm falls when the window norm is at or below it; at most ``threshold``.
    weakest : the window norm that the weakest attack meant for this residual causes.
    """

    name: str
    taps: Floats
    pole: float
    threshold: float
    release: float
    weakest: float

    @property
    def degree(self) -> int:
        """The number of past samples, and of first-order sections."""
        return len(self.taps) - 1


@dataclass(frozen=True)
class Channel:
    """An attacked channel, and the alarms that name it: bit ``i`` stands for residual ``i``."""

    name: str
    pattern: int


@dataclass(frozen=True, eq=False)
class Design:
    """A detector. `synth.detector.reference.Reference` defines what it computes.

    Attributes
    ----------
    signals : the readings that it takes, in order; each is used by some residual.
    residuals : one, or a bank of at most 16.
    window : samples in the sliding L2 norm.
    persistence : consecutive samples above the threshold that raise an alarm.
    startup : samples after a reset in which no alarm rises.
    channels : the isolation table; empty without isolation.
    excerpt : (samples, signals) attack-free readings from the start of one run.
    attack_signals : (samples, signals) deviations that the weakest attack causes in the
        model, from its start and for at least one window.
    learning : what the device needs to retrain residual 0, when retraining is on.
    """

    name: str
    sample_time: float
    signals: tuple[Signal, ...]
    residuals: tuple[Residual, ...]
    window: int
    persistence: int
    startup: int
    channels: tuple[Channel, ...]
    excerpt: Floats
    attack_signals: Floats
    learning: LearningProblem | None = None

    @property
    def signal_names(self) -> tuple[str, ...]:
        """The names of the readings, in order."""
        return tuple(signal.name for signal in self.signals)

    @property
    def isolating(self) -> int:
        """The bits of the residuals that take part in naming a channel."""
        return int(np.bitwise_or.reduce([0, *(channel.pattern for channel in self.channels)]))
