"""A retrained filter in a number format: the device's constants, and its exact rounding."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from codegen.formats.fixed import SHIFT, FixedFilter, FixedFormat, overflows, row_bounds
from codegen.formats.floating import FloatFormat
from codegen.formats.number_format import Filter, Raw
from codegen.formats.sections import spans
from codegen.learner.plan import make_plan
from codegen.learner.single import HALF, ONE, ZERO, Single, Singles, dot
from codegen.program import Program

LARGEST_SHIFT = 15
_SINGLE_LARGEST = float(np.finfo(Single).max)
_ROUNDING_ROOM = 1.0001


@dataclass(frozen=True, eq=False)
class Slot:
    """A retrained filter. One count of its residual is ``2^shift`` of the commissioned one's."""

    filter: Filter
    shift: int = 0


class Scaling(ABC):
    """Converts between a program's numbers and the units of `codegen.learner.plan`.

    Attributes
    ----------
    real : the format in which it computes.
    threshold : the commissioned threshold as a raw window norm.
    input_units, energy_unit : the value of a raw input or energy of one.
    anchor : the commissioned filter's raw energy above which nothing is learnt.
    backstop : the one above which its alarm counts, whichever filter is active.
    """

    def __init__(self, program: Program, real: FloatFormat, input_units: Raw) -> None:
        residual, self.commissioned = program.design.residuals[0], program.filters[0]
        self.program, self.plan, self.real = program, make_plan(program.design), real
        number = real.input_dtype.type
        threshold = residual.threshold / self.commissioned.unit
        self.threshold, self.energy_unit = number(threshold), number(threshold**-2)
        self.input_units = input_units.astype(number)
        self.release = Single(residual.release / residual.threshold)
        self.section_gain = Single(1 / (1 - abs(residual.pole)))
        self.spans = spans(program.design.signals).astype(Single)
        limit = max(ONE, self.plan.rules.limit(self.plan.commissioned.weakest))
        self.anchor = self.level(Slot(self.commissioned), limit)
        self.backstop = self.level(Slot(self.commissioned), self.plan.rules.max_growth)

    def samples(self, deviations: Raw) -> Singles:
        """Return raw deviations in full scales."""
        return (deviations.astype(self.real.input_dtype) * self.input_units).astype(Single)

    def energies(self, raw: Raw) -> Singles:
        """Return raw energies in squared commissioned thresholds."""
        return (raw.astype(self.real.input_dtype) * self.energy_unit).astype(Single)

    def with_levels(self, slot: Slot, threshold: Single) -> Slot:
        """Return a slot with a threshold, given in commissioned ones, and its release level."""
        rise, fall = self.level(slot, threshold), self.level(slot, threshold * self.release)
        return replace(slot, filter=replace(slot.filter, threshold=rise, release=fall))

    def _peaks(self, rows: Singles) -> tuple[Singles, Singles]:
        """Return the most that enters each row, and the most that it holds."""
        drives, peaks = dot(np.abs(rows), self.spans), np.zeros(len(rows) + 1, Single)
        for row in reversed(range(len(rows))):
            peaks[row] = (drives[row] + peaks[row + 1]) * (self.section_gain if row else ONE)
        return drives, peaks

    @abstractmethod
    def quantise(self, z: Singles) -> Slot | None:
        """Round a filter to the format, unless some readings could make it overflow."""

    @abstractmethod
    def level(self, slot: Slot, norm: Single) -> Any:
        """Return a slot's raw energy at a window norm given in commissioned thresholds."""

    def reported(self, slot: Slot, residual: Raw, energy: Raw) -> tuple[Raw, Raw]:
        """Return a slot's outputs in the commissioned filter's units."""
        return residual, energy


class FloatScaling(Scaling):
    """For f64 and f32."""

    def __init__(self, program: Program, real: FloatFormat) -> None:
        design = program.design
        full_scale = np.array([signal.full_scale for signal in design.signals])
        super().__init__(program, real, 1 / full_scale)
        threshold = design.residuals[0].threshold
        self.tap_units = (threshold / full_scale).astype(real.input_dtype)
        largest = math.sqrt(real.largest / design.window) / (2 * threshold)
        self.largest_peak = Single(min(largest, _SINGLE_LARGEST))

    def quantise(self, z: Singles) -> Slot | None:
        """Round a filter to the format, unless some readings could make it overflow."""
        rows = dot(self.plan.basis, z)
        if not self._peaks(rows)[1][0] <= self.largest_peak:
            return None
        return Slot(replace(self.commissioned, taps=rows * self.tap_units))

    def level(self, slot: Slot, norm: Single) -> Any:
        """Return the raw energy at a window norm given in commissioned thresholds."""
        return np.square(norm * self.threshold)


class FixedScaling(Scaling):
    """For q31 and q15: the rule of `codegen.formats.fixed`, in float32."""

    def __init__(self, program: Program, fixed: FixedFormat) -> None:
        counts = np.full(len(program.design.signals), fixed.full_scale)
        super().__init__(program, FloatFormat(32), 1 / counts)
        self._format = fixed
        self._reach = spans(program.design.signals) * counts
        self.step_for_tap = Single(_ROUNDING_ROOM / fixed.largest)
        room = max(2**SHIFT - self._reach.sum(), 1)
        self.step_for_sum = Single(_ROUNDING_ROOM * fixed.full_scale / room)

    def quantise(self, z: Singles) -> Slot | None:
        """Round a filter to the format, unless some readings could make it overflow."""
        rows, fixed = dot(self.plan.basis, z), self._format
        drives, peaks = self._peaks(rows)
        largest = Single(fixed.residual_peak(self.program.design.window))
        shifts = [k for k in range(LARGEST_SHIFT + 1) if peaks[0] <= largest * self._unit(k)]
        if not shifts:
            return None
        units = peaks / Single(fixed.section_peak)
        units[0] = self._unit(shifts[0])
        per_count = 2**SHIFT / fixed.full_scale
        if fixed.has_gains:
            steps = np.maximum(drives * self.step_for_sum, np.abs(rows).max(1) * self.step_for_tap)
            taps, gains = _nearest(rows, steps[:, None], 1), _nearest(steps, units[:-1], per_count)
        else:
            taps, gains = _nearest(rows, units[:-1, None], per_count), np.ones(len(rows), np.int64)
        links = _nearest(units[1:], units[:-1], 2**SHIFT)
        bounds = row_bounds(taps, gains, links, self.commissioned.pole, self._reach)
        if overflows(bounds, self.program.design.window):
            return None
        rounded = replace(
            cast(FixedFilter, self.commissioned),
            taps=taps.astype(fixed.input_dtype),
            gains=tuple(gains.tolist()),
            links=tuple(links.tolist()),
            bounds=bounds,
        )
        return Slot(rounded, shifts[0])

    def level(self, slot: Slot, norm: Single) -> Any:
        """Return a slot's raw energy at a window norm given in commissioned thresholds."""
        return int(min(float(np.square(norm / self._unit(slot.shift))), 2**63 - 1))

    def reported(self, slot: Slot, residual: Raw, energy: Raw) -> tuple[Raw, Raw]:
        """Return a slot's outputs in the commissioned filter's counts; they saturate."""
        residuals = np.clip(residual.astype(np.int64) << slot.shift, 1 - 2**31, 2**31 - 1)
        energies = [min(value << 2 * slot.shift, 2**64 - 1) for value in energy.tolist()]
        return residuals.astype(np.int32), np.array(energies, np.uint64)

    def _unit(self, shift: int) -> Single:
        return Single(2**shift / self.threshold)


def scaling(program: Program) -> Scaling:
    """Return the scaling for a program's number format."""
    if isinstance(program.format, FixedFormat):
        return FixedScaling(program, program.format)
    return FloatScaling(program, cast(FloatFormat, program.format))


def _nearest(values: Singles, units: Singles, scale: float) -> Raw:
    exact = np.where(units > 0, values / np.where(units > 0, units, ONE) * Single(scale), ZERO)
    rounded = np.trunc(exact + np.copysign(HALF, exact)).astype(np.float64)
    return np.asarray(np.clip(rounded, 1 - 2**31, 2**31 - 1).astype(np.int64))
