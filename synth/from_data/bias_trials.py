"""The smallest bias on each reading that alarms, found on recordings held out of training."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from synth.alarm.guarantee import Guarantee
from synth.arrays import Flags, Floats
from synth.detector.design import Design
from synth.detector.filtering import Filter, settling_time, window_sums
from synth.evidence.learned import Bias
from synth.from_data.held_out import HeldOut

_REMAINDER = 0.05
"""A slow check gets the time to go all but this share of its way."""


def trial_length(window: int, lags: int, persistence: int) -> int:
    """Return the samples of one trial: a window before the step, and its whole response."""
    return 2 * window + lags + persistence - 1


@dataclass(frozen=True, eq=False)
class _Response:
    """To a unit step on one reading: the pool's rows that move, and each slow check's norm."""

    touched: Flags
    rows: Floats
    slow: Floats


class BiasTrials:
    """Adds steps to the held-out recordings of normal operation.

    For the pool, a bias must alarm in every trial, with either sign. For a slow check, it must
    pass the threshold even against the most that clean data ever moved that check.

    Parameters
    ----------
    room : (signals,) the largest bias that leaves each reading in range.
    levels : (residuals,) what the window norms must pass.
    """

    def __init__(self, design: Design, seen: HeldOut, room: Floats, levels: Floats) -> None:
        self._design, self._seen, self._room, self._levels = design, seen, room, levels
        self._pool, self._slow = design.residuals[0], design.residuals[1:]
        self._clip = self._pool.clip or np.inf
        self._squares = np.minimum(seen.trials**2, self._clip**2)
        self._clean = self._squares.sum(axis=2)
        self._against = np.minimum(seen.peaks[1:], levels[1:])
        self._needed = levels[1:] + self._against
        self._signals, self._delays = np.array([(c.signal, c.samples) for c in design.columns]).T

    def bias(self, signal: int, stated: float | None) -> Bias:
        """Return the figures for one signal."""
        response, name = self._response(signal), self._design.signals[signal].name
        delays: dict[float, int | None] = {}

        def alarms(size: float) -> bool:
            delays[size] = self._delay(response, size)
            return delays[size] is not None

        smallest = _least(alarms, self._room[signal])
        lasting = _least(lambda size: self._lasts(response, size), self._room[signal])
        if stated is not None:
            alarms(stated)
        if smallest is not None and lasting is not None:
            lasting = max(lasting, smallest)
        delay, stated_delay = (delays[size] if size else None for size in (smallest, stated))
        return Bias(name, smallest, delay, lasting, stated, stated_delay)

    def norms(self, signal: int, size: float) -> Floats:
        """Return the window norm that a bias gives each residual in the worst case."""
        response = self._response(signal)
        pooled = np.sqrt(self._energies(response, size).max(axis=1).min())
        slow = size * response.slow.max(axis=0, initial=0) - self._against
        return np.append(pooled, np.maximum(slow, 0))

    def reach(self, signal: int, size: float) -> float:
        """Return the highest of `norms`, in levels."""
        return float((self.norms(signal, size) / self._levels).max())

    def _response(self, signal: int) -> _Response:
        design, own = self._design, self._signals == signal
        settling = max((settling_time(r.pole, r.degree, _REMAINDER) for r in self._slow), default=0)
        samples = self._seen.trials.shape[1] - design.window
        since = np.arange(samples + settling)[:, None] - self._delays[own]
        # The filters take the change of a reading that wraps, so its step is one pulse.
        columns = since == 0 if design.signals[signal].period else since >= 0
        rows = columns[:samples] @ self._pool.taps[:, own].T
        values = np.zeros((len(columns), len(self._slow)))
        for index, one in enumerate(self._slow):
            values[:, index] = Filter(one.rows[:, own], one.pole)(columns)
        slow = np.sqrt(np.maximum(window_sums(values**2, design.window), 0))
        return _Response(rows.any(axis=0), rows[:, rows.any(axis=0)], slow)

    def _energies(self, response: _Response, size: float) -> Floats:
        """Return the pool's (2 trials, samples) window sums from the step on."""
        window = self._design.window
        rows = self._seen.trials[:, window:, response.touched]
        moved = np.concatenate([rows + size * response.rows, rows - size * response.rows])
        others = self._clean.copy()
        others[:, window:] -= self._squares[:, window:, response.touched].sum(axis=2)
        sums = np.tile(others, (2, 1))
        sums[:, window:] += np.minimum(moved**2, self._clip**2).sum(axis=2)
        return np.maximum(window_sums(sums.T, window)[window:].T, 0)

    def _delay(self, response: _Response, size: float) -> int | None:
        persistence = self._design.persistence
        pooled = _rises(self._energies(response, size) > self._levels[0] ** 2, persistence)
        slow = _rises((size * response.slow > self._needed).T, persistence)
        first = min(pooled.max(), slow.min(initial=np.inf))
        return None if np.isinf(first) else int(first)

    def _lasts(self, response: _Response, size: float) -> bool:
        slow = (size * response.slow[-1] > self._needed).any()
        return bool(slow or self._energies(response, size)[:, -1].min() > self._levels[0] ** 2)


def _rises(above: Flags, persistence: int) -> Floats:
    """Return for each row the sample in which an alarm rises; infinite when none does."""
    full = np.equal(window_sums(above.T.astype(float), persistence).T, persistence)
    return np.where(full.any(axis=1), full.argmax(axis=1), np.inf)


def _least(passes: Callable[[float], bool], most: float) -> float | None:
    """Return the least size up to ``most`` that passes, within 3 % and with three digits."""
    low, high = 1e-9 * most, float(most)
    if not (most > 0 and passes(high)):
        return None
    while high > 1.03 * low:
        middle = float(f"{np.sqrt(low * high):.3g}")
        low, high = (low, middle) if passes(middle) else (middle, high)
    return high


def promise(trials: BiasTrials, design: Design, biases: tuple[Bias, ...]) -> Guarantee:
    """Return the guarantee for the stated biases; without any, for the smallest that alarm."""
    stated = any(bias.stated for bias in biases)
    sizes = np.array([(bias.stated if stated else bias.smallest) or 0.0 for bias in biases])
    smallest = np.array([bias.smallest or np.inf for bias in biases])
    ranges = np.array([signal.full_scale for signal in design.signals[: len(biases)]])
    if not sizes.any():
        return Guarantee(0.0, np.eye(len(biases))[0] * ranges[0], 1e100, None, None)
    listed = np.flatnonzero(sizes).tolist()
    hardness = smallest[listed] / (sizes if stated else ranges)[listed]
    weakest = int(listed[hardness.argmax()])
    delays = [bias.stated_delay if stated else bias.delay for bias in biases]
    known = [delay for index in listed if (delay := delays[index]) is not None]
    most = np.nextafter(1, 0) if len(known) == len(listed) else 1e100
    return Guarantee(
        reach=min(trials.reach(index, sizes[index]) for index in listed),
        weakest_attack=np.eye(len(biases))[weakest] * sizes[weakest],
        scale=float(min(smallest[weakest] / sizes[weakest], most)),
        delay=max(known) if len(known) == len(listed) else None,
        weakest_delay=delays[weakest],
    )
