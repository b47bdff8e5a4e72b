"""The float reference: what every generated detector approximates."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import KW_ONLY, astuple, dataclass, field
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from synth.arrays import Flags, Floats, Integers
from synth.detector.design import Design, Residual
from synth.detector.filtering import Filter, LowPass, WindowNorm
from synth.detector.logic import (
    NO_CONDITION,
    NO_SIGNAL,
    SUSPECTS,
    Conditions,
    Judge,
    suspects,
)
from synth.detector.readings import Columns, Deviations

BLAME_MEMORY = 0.875
"""A pooled row's blame is its size before clipping, plus this share of its blame a sample ago."""


def _absent() -> NDArray[Any]:
    return np.zeros(0)


@dataclass(frozen=True, eq=False)
class Detection:
    """A detector's outputs, in engineering units.

    Attributes
    ----------
    residual, energy, alarms : (samples, residuals); ``energy`` is the window's L2 norm.
    invalid : (samples,) a reading was NaN, infinite or out of range.
    channel : (samples,) index into ``Design.channels``, or -1 when none is named.
    warning : (samples,) some residual is above its warning level, as it also is in an alarm.
    condition : (samples,) index into ``Design.conditions``, or -1 in normal operation.
    overdue : (samples,) a passing condition has lasted too long.
    latched : (samples,) the alarm is up only because nobody has acknowledged it.
    suspects : (samples, 3) indices into ``Design.signals``, the largest contribution first, or -1.
    """

    residual: Floats
    energy: Floats
    alarms: Flags
    invalid: Flags
    channel: Integers
    _: KW_ONLY
    warning: Flags = field(default_factory=_absent)
    condition: Integers = field(default_factory=_absent)
    overdue: Flags = field(default_factory=_absent)
    latched: Flags = field(default_factory=_absent)
    suspects: Integers = field(default_factory=_absent)

    def __post_init__(self) -> None:
        quiet = {"condition": NO_CONDITION, "suspects": [NO_SIGNAL] * SUSPECTS}
        for name in ("warning", "condition", "overdue", "latched", "suspects"):
            if not len(getattr(self, name)):
                filled = np.repeat([quiet.get(name, False)], len(self.invalid), axis=0)
                object.__setattr__(self, name, filled)

    @property
    def alarm(self) -> Flags:
        """(samples,) some residual is in alarm."""
        return np.asarray(self.alarms.any(axis=1))


class Engine(Protocol):
    """Anything that runs a detector on readings in engineering units."""

    def reset(self) -> None:
        """Start a new run."""

    def acknowledge(self) -> None:
        """Let go of the alarms that the latch holds; without a latch, do nothing."""

    def process(self, readings: Floats) -> Detection:
        """Take the run's next (samples, signals) readings."""


class Statistic:
    """One residual and its window norm, for one run. A pool also keeps each row's ``blame``."""

    def __init__(self, residual: Residual, window: int) -> None:
        self._residual, self._norm = residual, WindowNorm(window)
        self._linear, self._blame = linear_part(residual), LowPass(BLAME_MEMORY, 1)
        self.blame = np.zeros((0, 0))

    def __call__(self, columns: Floats) -> tuple[Floats, Floats]:
        """Return the residual and its window norm for the next (samples, columns)."""
        values = self._linear(columns)
        if not self._residual.pooled:
            return values, self._norm(values)
        self.blame = self._blame(np.abs(values))
        clip = self._residual.clip or np.inf
        rows = np.clip(values, -clip, clip)
        largest = rows[np.arange(len(rows)), np.abs(rows).argmax(axis=1)]
        return largest, self._norm(np.linalg.norm(rows, axis=1))


def linear_part(residual: Residual) -> Callable[[Floats], Floats]:
    """Return a filter at rest: from (samples, columns) to r, or to a pool's (samples, rows)."""
    if residual.pooled:
        return lambda columns: columns @ residual.taps.T
    return Filter(residual.rows, residual.pole)


def level_table(residual: Residual) -> Floats:
    """Return a residual's (1 + conditions, 2 or 4) levels, as `Judge` takes them."""
    return np.array([[v for v in astuple(one) if v is not None] for one in residual.levels])


class Reference:
    """Runs a design in double precision.

    An alarm rises on the ``persistence``-th consecutive sample whose window norm is above the
    threshold; the samples of the start-up do not count. It falls on the first sample whose
    norm is at or below the release level. A warning does the same at its own levels. Each sample
    is judged by the levels of the condition that applies in it.
    """

    def __init__(self, design: Design) -> None:
        self._design = design
        self.reset()

    def reset(self) -> None:
        """Start a new run."""
        design = self._design
        self._deviations, self._columns = Deviations(design.signals), Columns(design.delayed)
        self._conditions = Conditions(design.conditions, design.signal_names)
        self._statistics = [Statistic(residual, design.window) for residual in design.residuals]
        levels = np.array([level_table(one) for one in design.residuals])
        self._judge = Judge(design, levels, [one.calm for one in design.residuals])

    def acknowledge(self) -> None:
        """Let go of the alarms that the latch holds."""
        self._judge.acknowledge()

    def process(self, readings: Floats) -> Detection:
        """Take the run's next (samples, signals) readings; at least one."""
        deviations, valid = self._deviations(readings)
        columns = self._columns(deviations)
        residual, energy = np.transpose([one(columns) for one in self._statistics], (1, 2, 0))
        condition, overdue = self._conditions(deviations)
        status, pool = self._judge(energy, condition), self._design.residuals[0].pooled
        return Detection(
            residual,
            energy,
            status.alarms,
            ~np.asarray(valid.all(axis=1)),
            status.channel,
            warning=status.warning,
            condition=condition,
            overdue=overdue,
            latched=status.latched,
            suspects=suspects(self._statistics[0].blame, self._design, status.up)
            if pool
            else _absent(),
        )
