"""The fixed-point formats, q31 and q15.

An input counts ``full_scale / 2^(bits - 2)``; the spare bit shows readings out of range. Row j is::

    (gains[j] (taps[j] . x) + links[j] s[j+1] + pole s[j]) >> 31

in 64 bits, without the pole for row 0, the residual. Each row has its own unit, chosen so that no
sequence of limited inputs can overflow it. In q31 the gains are one. In q15 the dot product fits
32 bits, and the gain lets each row's taps use the whole of their 16 bits.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from codegen.formats.number_format import PROOF_SLACK, Arithmetic, Filter, NumberFormat, Raw
from codegen.formats.sections import peak_gains, row_peaks, spans
from synth.arrays import Flags, Floats, Integers
from synth.detector.design import Design, Residual, Signal
from synth.errors import InputError
from synth.model.balancing import or_one

SHIFT = 31
_ONE = 1 << SHIFT
_LARGEST_ENERGY = 2**63 - 1


@dataclass(frozen=True, eq=False)
class FixedFilter(Filter):
    """A filter in integers. ``bounds[j]`` is the proved largest magnitude of row j's result."""

    gains: tuple[int, ...]
    links: tuple[int, ...]
    bounds: tuple[int, ...]


class FixedFormat(NumberFormat):
    """Inputs and taps of ``bits`` bits; residual and states of 32; an exact 64-bit window sum."""

    fixed = True
    macros = "c/fixed.j2"

    def __init__(self, bits: int) -> None:
        self.name = f"q{bits - 1}"
        self.bits = bits
        self.full_scale = 1 << (bits - 2)
        self.largest = (1 << (bits - 1)) - 1
        self.missing = -self.largest - 1
        self.has_gains = bits < 32
        # What a section's peak is scaled to: the most at which every tap or gain still fits.
        self.section_peak = 2**28 if self.has_gains else 2**30
        self.input_dtype = np.dtype(f"int{bits}")
        self.residual_dtype = np.dtype(np.int32)
        self.energy_dtype = np.dtype(np.uint64)

    def residual_peak(self, window: int) -> int:
        """What the residual's peak is scaled to: the window's sum then stays near 2^62 or below."""
        return min(self.section_peak // 2, 1 << (62 - (window - 1).bit_length()) // 2)

    def encode(self, readings: Floats, signals: Sequence[Signal]) -> Raw:
        """Round to the nearest count; the largest codes mark readings out of range, and NaN."""
        full_scale = np.array([signal.full_scale for signal in signals])
        centred = readings - np.array([signal.centre for signal in signals])
        counts = np.clip(centred, -full_scale, full_scale) / full_scale * self.full_scale
        codes = np.minimum(np.trunc(counts + np.copysign(0.5, counts)), self.full_scale - 1)
        codes = np.where(np.abs(centred) > full_scale, np.copysign(self.largest, centred), codes)
        return np.where(np.isnan(centred), self.missing, codes).astype(self.input_dtype)

    def limits(self, signals: Sequence[Signal]) -> tuple[Raw, Raw, Raw]:
        """Return each signal's lowest valid input, centre, and highest valid input."""
        zero = np.zeros(len(signals), self.input_dtype)
        return zero - self.full_scale, zero, zero + (self.full_scale - 1)

    def is_missing(self, inputs: Raw) -> Flags:
        """The most negative code stands for no reading."""
        return np.asarray(inputs == self.missing)

    def arithmetic(self, rounded: FixedFilter, window: int) -> Arithmetic:
        """Return the exact model of a filter."""
        return _FixedArithmetic(rounded, window)

    def quantise(self, residual: Residual, design: Design) -> FixedFilter:
        """Scale each row by its worst case, round, and prove that nothing overflows."""
        count = np.array([signal.full_scale for signal in design.signals]) / self.full_scale
        rows = residual.rows * count
        reach = spans(design.signals) * self.full_scale
        peaks = row_peaks(np.abs(rows) @ reach, residual.pole)
        units = peaks / self.section_peak
        units[0] = peaks[0] / self.residual_peak(design.window)

        steps = self._tap_steps(rows, reach) if self.has_gains else units[:-1] / _ONE
        taps = _rounded(_ratio(rows, steps[:, None]), self.largest)
        gains = _rounded(_ratio(steps, units[:-1]) * _ONE) if self.has_gains else 1 + 0 * taps[:, 0]
        links = _rounded(_ratio(units[1:], units[:-1]) * _ONE)
        pole = int(_rounded(np.array(residual.pole * _ONE)))
        bounds = row_bounds(taps, gains, links, pole, reach)
        if overflows(bounds, design.window):
            raise InputError(
                f'{self.name} cannot hold the filter "{residual.name}": its pole {residual.pole} '
                f"is too near the unit circle. Move the pole, or take {self.name} out of "
                "[codegen] formats."
            )

        # What enters each row wrongly in a sample: rounded taps, link and pole, and the shift.
        held = np.array([*bounds, 0]) * units
        pole_slip = abs(pole / _ONE - residual.pole) * (np.arange(len(rows)) > 0)
        slips = (
            np.abs(taps * (gains * units[:-1] / _ONE)[:, None] - rows) @ reach
            + np.abs(links * units[:-1] / _ONE - units[1:]) * [*bounds[1:], 0]
            + pole_slip * held[:-1]
            + units[:-1]
        )
        # An input is within half a count, except that +full_scale is one count short.
        input_errors = np.where(reach > self.full_scale, 1.5, 1.0)
        error = PROOF_SLACK * float(
            row_peaks(slips, residual.pole)[0] + peak_gains(rows, residual.pole) @ input_errors
        )
        unit = float(units[0]) or 1.0
        return FixedFilter(
            name=residual.name,
            taps=taps.astype(self.input_dtype),
            pole=pole,
            threshold=_energy_level(residual.threshold / unit),
            release=_energy_level(residual.release / unit),
            unit=unit,
            residual_error=error,
            norm_error=error * math.sqrt(design.window),
            gains=tuple(gains.tolist()),
            links=tuple(links.tolist()),
            bounds=bounds,
        )

    def _tap_steps(self, rows: Floats, reach: Floats) -> Floats:
        """The finest step at which a row's taps fit 16 bits and its dot product fits 32."""
        room = _ONE - 1 - reach.sum()  # rounding may enlarge every tap
        if room < _ONE / 2:
            raise InputError(
                f"{self.name} cannot sum {len(reach)} signals. Take it out of [codegen] formats."
            )
        return np.maximum(np.abs(rows).max(axis=1) / self.largest, np.abs(rows) @ reach / room)


def _ratio(values: Floats, units: Floats) -> Floats:
    """Divide; a unit is zero only for a row that is zero."""
    return values / or_one(units)


def _rounded(values: Floats, largest: int = _ONE - 1) -> Integers:
    return np.asarray(np.clip(np.rint(values), -largest, largest), dtype=np.int64)


def _energy_level(norm: float) -> int:
    return min(int(min(norm, 2.0**32) ** 2), _LARGEST_ENERGY)


def row_bounds(
    taps: Integers, gains: Integers, links: Integers, pole: int, reach: Floats
) -> tuple[int, ...]:
    """Return magnitudes that no row exceeds once all are within them, in exact integers."""
    bounds = [0]
    for row in reversed(range(len(taps))):
        dot = sum(abs(int(tap)) * int(most) for tap, most in zip(taps[row], reach, strict=True))
        drive = int(gains[row]) * dot + int(links[row]) * bounds[0]
        bounds.insert(0, drive // (_ONE - abs(pole) if row else _ONE) + 1)
    return tuple(bounds[:-1])


def overflows(bounds: Sequence[int], window: int) -> bool:
    """Whether a state, the sum of two residuals or the window's sum could leave its type."""
    return max(bounds) >= _ONE or 2 * bounds[0] >= _ONE or window * bounds[0] ** 2 > _LARGEST_ENERGY


class _FixedArithmetic(Arithmetic):
    """Python's integers never wrap, so C that overflowed would differ from this."""

    def __init__(self, rounded: FixedFilter, window: int) -> None:
        self._filter = rounded
        self._states = [0] * len(rounded.taps)
        self._squares = deque([0] * window)
        self._energy = 0

    def __call__(self, deviations: Raw) -> tuple[Raw, Raw]:
        dots = deviations.astype(np.int64) @ self._filter.taps.astype(np.int64).T
        following = [0] * len(deviations)
        for row in range(self._filter.degree, 0, -1):
            following = self._section(row, self._drives(row, dots, following))
        residuals = [drive >> SHIFT for drive in self._drives(0, dots, following)]
        energies = [self._slide(residual) for residual in residuals]
        return np.array(residuals, np.int32), np.array(energies, np.uint64)

    def _drives(self, row: int, dots: Integers, following: list[int]) -> list[int]:
        gain, link = self._filter.gains[row], self._filter.links[row]
        pairs = zip(dots[:, row].tolist(), following, strict=True)
        return [gain * dot + link * state for dot, state in pairs]

    def _section(self, row: int, drives: list[int]) -> list[int]:
        """Return the section's state before each sample."""
        states, pole = [self._states[row]], self._filter.pole
        for drive in drives:
            states.append((drive + pole * states[-1]) >> SHIFT)
        self._states[row] = states.pop()
        return states

    def _slide(self, residual: int) -> int:
        self._squares.append(residual**2)
        self._energy += self._squares[-1] - self._squares.popleft()
        return self._energy
