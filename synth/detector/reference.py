"""The float reference: what every generated detector approximates."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from synth.arrays import Flags, Floats, Integers
from synth.detector.design import Design
from synth.detector.filtering import Filter, WindowNorm
from synth.detector.readings import Deviations

NO_CHANNEL = -1


@dataclass(frozen=True, eq=False)
class Detection:
    """A detector's outputs, in engineering units.

    Attributes
    ----------
    residual, energy, alarms : (samples, residuals); ``energy`` is the window's L2 norm.
    invalid : (samples,) a reading was NaN, infinite or out of range.
    channel : (samples,) index into ``Design.channels``, or -1 when none is named.
    """

    residual: Floats
    energy: Floats
    alarms: Flags
    invalid: Flags
    channel: Integers

    @property
    def alarm(self) -> Flags:
        """(samples,) some residual is in alarm."""
        return np.asarray(self.alarms.any(axis=1))


class Engine(Protocol):
    """Anything that runs a detector on readings in engineering units."""

    def reset(self) -> None:
        """Start a new run."""

    def process(self, readings: Floats) -> Detection:
        """Take the run's next (samples, signals) readings."""


def _last_index(flags: Flags) -> Integers:
    """For each sample, the index of the latest true flag so far, or -1."""
    return np.maximum.accumulate(np.where(flags, np.arange(len(flags)), -1))


class Alarm:
    """Persistence and hysteresis for one residual."""

    def __init__(self, persistence: int) -> None:
        self._persistence = persistence
        self._streak = 0
        self._raised = False

    def __call__(self, above: Flags, released: Flags) -> Flags:
        last_quiet = _last_index(~above)
        streak = np.arange(len(above)) - last_quiet + self._streak * (last_quiet < 0)
        rise, fall = _last_index(streak >= self._persistence), _last_index(released)
        raised = np.where(rise == fall, self._raised, rise > fall)
        self._streak, self._raised = int(streak[-1]), bool(raised[-1])
        return raised


class Isolation:
    """Names the attacked channel from a bank's alarms.

    The residuals do not cross their thresholds together, so the isolating residuals that have
    been in alarm are remembered until none of them is. A channel is named while that pattern
    equals its own.
    """

    def __init__(self, design: Design) -> None:
        self._design = design
        self._pattern = 0

    def __call__(self, alarms: Flags) -> Integers:
        channel = np.full(len(alarms), NO_CHANNEL)
        if not self._design.channels:
            return channel
        bits = (alarms @ (1 << np.arange(alarms.shape[1]))) & self._design.isolating
        last_quiet = _last_index(bits == 0)
        pattern = np.where(last_quiet < 0, self._pattern, 0)
        for bit in 1 << np.arange(alarms.shape[1]):
            pattern |= bit * (_last_index(bits & bit != 0) > last_quiet)
        self._pattern = int(pattern[-1])
        for index, named in enumerate(self._design.channels):
            channel[pattern == named.pattern] = index
        return channel


class Reference:
    """Runs a design in double precision.

    An alarm rises on the ``persistence``-th consecutive sample whose window norm is above the
    threshold; the first ``startup`` samples do not count. It falls on the first sample whose
    norm is at or below the release level.
    """

    def __init__(self, design: Design) -> None:
        self._design = design
        self.reset()

    def reset(self) -> None:
        """Start a new run."""
        design = self._design
        self._deviations = Deviations(design.signals)
        self._filters = [Filter(residual.taps, residual.pole) for residual in design.residuals]
        self._norms = [WindowNorm(design.window) for _ in design.residuals]
        self._alarms = [Alarm(design.persistence) for _ in design.residuals]
        self._samples = 0
        self._isolation = Isolation(design)

    def process(self, readings: Floats) -> Detection:
        """Take the run's next (samples, signals) readings; at least one."""
        deviations, valid = self._deviations(readings)
        armed = self._samples + np.arange(len(readings)) >= self._design.startup
        self._samples += len(readings)
        residual = np.column_stack([run(deviations) for run in self._filters])
        energy = np.column_stack([norm(r) for norm, r in zip(self._norms, residual.T, strict=True)])
        alarms = np.column_stack(
            [
                alarm(armed & (norm > levels.threshold), norm <= levels.release)
                for alarm, levels, norm in zip(
                    self._alarms, self._design.residuals, energy.T, strict=True
                )
            ]
        )
        invalid = ~np.asarray(valid.all(axis=1))
        return Detection(residual, energy, alarms, invalid, self._isolation(alarms))
