"""The pieces of a residual filter, in real arithmetic."""

from __future__ import annotations

from fractions import Fraction
from math import comb

import numpy as np
from scipy import special
from scipy.signal import lfilter

from synth.arrays import Floats


class LowPass:
    """``((1 - pole) / (1 - pole / q))^order`` along axis 0, keeping its state between calls."""

    def __init__(self, pole: float, order: int) -> None:
        self._pole = pole
        self._state: list[Floats | None] = [None] * order

    def __call__(self, values: Floats) -> Floats:
        for section, state in enumerate(self._state):
            start = np.zeros((1, *values.shape[1:])) if state is None else state
            values, self._state[section] = lfilter(
                [1 - self._pole], [1, -self._pole], values, axis=0, zi=start
            )
        return values


class Delays:
    """The current and the last ``depth`` samples, zero before the first call."""

    def __init__(self, depth: int) -> None:
        self._depth = depth
        self._past: Floats | None = None

    def extend(self, values: Floats) -> Floats:
        """Return ``values`` behind the ``depth`` samples that came before them."""
        past = np.zeros((self._depth, *values.shape[1:])) if self._past is None else self._past
        extended = np.concatenate([past, values])
        self._past = extended[len(values) :]
        return extended

    def __call__(self, values: Floats) -> list[Floats]:
        """Return ``values`` delayed by 0, 1, ... ``depth`` samples."""
        extended = self.extend(values)
        return [extended[self._depth - lag : len(extended) - lag] for lag in range(self._depth + 1)]


class Filter:
    """``a(q)^-1 N(q) L(q)`` for taps of shape (degree + 1, signals)."""

    def __init__(self, taps: Floats, pole: float) -> None:
        self._taps = taps
        self._delays = Delays(len(taps) - 1)
        self._low_pass = LowPass(pole, len(taps) - 1)

    def __call__(self, deviations: Floats) -> Floats:
        delayed = self._delays(deviations)
        products = [values @ tap for values, tap in zip(delayed, self._taps, strict=True)]
        return self._low_pass(np.sum(products, axis=0))


class WindowNorm:
    """The L2 norm of the last ``window`` samples. Each is summed afresh, so nothing drifts."""

    def __init__(self, window: int) -> None:
        self._ones = np.ones(window)
        self._delays = Delays(window - 1)

    def __call__(self, residual: Floats) -> Floats:
        return np.sqrt(np.convolve(self._delays.extend(residual**2), self._ones, "valid"))


def impulse_responses(pole: float, degree: int, samples: int) -> Floats:
    """Return the low-pass's (samples, degree + 1) responses to an impulse at each lag."""
    return LowPass(pole, degree)(np.eye(samples, degree + 1))


def step_responses(pole: float, degree: int, samples: int) -> Floats:
    """Return the (samples, degree + 1) matrix that takes taps to the filter's step response."""
    return np.cumsum(impulse_responses(pole, degree, samples), axis=0)


def settling_time(pole: float, degree: int, remainder: float) -> int:
    """Return the samples after which only that share of the impulse response is still to come."""
    # The magnitude of the response is a negative binomial distribution.
    tail = special.nbdtrik(1 - remainder, degree, 1 - abs(pole)) if pole and degree else 0
    return degree + int(np.ceil(tail))


def without_start_up(values: Floats, pole: float, degree: int) -> Floats:
    """Remove from a run's first filtered samples whatever its unknown past could explain.

    A run that does not begin at rest starts with a false step. That spoils the numerator's first
    ``degree`` outputs and no others, so projecting their responses out removes it exactly.
    """
    span = np.linalg.qr(impulse_responses(pole, degree, len(values))[:, :degree])[0]
    return values - span @ (span.T @ values)


def section_rows(taps: Floats, pole: float) -> Floats:
    """Return the rows ``c`` for taps of shape (degree + 1, ...); the map is linear.

    It expands ``q^-i / (1 - pole / q)^d = g^i (1 + pole g)^(d - i)`` in powers of
    ``g = 1 / (q - pole)``. The terms cancel, so they are summed exactly and rounded once.
    """
    degree, p = len(taps) - 1, Fraction(pole)
    exact = np.vectorize(Fraction, [object])(taps)
    rows = [
        sum(exact[i] * (comb(degree - i, j - i) * p ** (j - i)) for i in range(j + 1))
        for j in range(degree + 1)
    ]
    return np.array(np.array(rows) * (1 - p) ** degree, dtype=np.float64)


class SectionFilter:
    """The filter ``sum_j rows[j] . x / (q - pole)^j``; `section_rows` makes such rows of taps."""

    def __init__(self, rows: Floats, pole: float) -> None:
        self._rows, self._pole = rows, pole
        self._states = np.zeros((len(rows), 1))

    def __call__(self, deviations: Floats) -> Floats:
        drives, following = self._rows @ deviations.T, np.zeros(len(deviations))
        for row in range(len(drives) - 1, 0, -1):
            following, self._states[row] = lfilter(
                [0, 1], [1, -self._pole], drives[row] + following, zi=self._states[row]
            )
        return np.asarray(drives[0] + following)
