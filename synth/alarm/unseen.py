"""What gets through: the largest attack on the declared faults that raises no alarm.

Urbina et al. (CCS 2016) judge a detector by this, and by what it does to the plant, against the
time between false alarms. All of it is in the model, and without noise.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from synth.alarm.fault_responses import Response, step_response, window_norms
from synth.arrays import Floats
from synth.detector.design import Design
from synth.filters.ellipsoids import farthest
from synth.filters.mixes import fault_directions
from synth.model.attack import AttackSet
from synth.model.balancing import without_rounding
from synth.model.plant import Model
from synth.model.responses import attack_signals

Shape = Literal["step", "ramp"]
RAMP_WINDOWS = 30
"""A slow ramp reaches its size after this many windows, and then stays."""
MOST_MIXED = 24
"""With more faults than this, or with a pool, they are attacked one at a time."""
_ENDLESS = 1e6
"""A size of this many full scales stands for any size."""
_TIMES = 48


@dataclass(frozen=True, eq=False)
class Unseen:
    """One largest attack.

    Attributes
    ----------
    attack : its size on each fault.
    size : its length; with ``[attack] norm``, in that measure, and else that of ``attack``.
    rise : the samples that it takes to get there; 0 for a step.
    limit : what a larger one meets: the alarm, the end of a sensor's range, or nothing at all.
    effects : the largest true change of each of the model's signals, without the false data.
    """

    attack: Floats
    size: float
    rise: int
    limit: Literal["alarm", "range", "nothing"]
    effects: Floats


class Adversary:
    """Knows the design and the model, and looks for the largest attack that stays silent."""

    def __init__(self, design: Design, model: Model, attack: AttackSet | None) -> None:
        self._design, self._model = design, model
        self.mixes = len(model.faults) <= MOST_MIXED and not design.pools
        self._directions = np.eye(len(model.faults))
        if self.mixes and attack is not None and attack.norm:
            self._directions = fault_directions(attack)
        self._full_scale = np.array([signal.full_scale for signal in design.signals])

    def largest(self, shape: Shape = "step", state: int = 0, scale: float = 1.0) -> Unseen:
        """Find it at ``scale`` times the alarm levels of normal operation (0) or of a condition."""
        levels = scale * self._design.thresholds[state]
        rise = RAMP_WINDOWS * self._design.window if shape == "ramp" else 0
        if self.mixes:
            steps = [one.ramp(rise) if rise else one for one in self._steps]
            mix = farthest(self._ellipsoids(steps, levels, rise))
        else:
            # Sizes in different units compare as shares of what the sensors can read.
            sizes = [self._sizes(f, levels, rise) for f in self._directions]
            shares = [
                min(alarm / reading, 1) if reading < np.inf else 1 for alarm, reading in sizes
            ]
            mix = self._directions[np.argmax(shares)]
        f = without_rounding(mix @ self._directions, np.ones(1), 1e-7)
        alarm, reading = self._sizes(f, levels, rise)
        size = float(min(alarm, reading, self._endless))
        response = self._response(f)
        samples = len(response.readings) if response.settles else self._design.window
        moved = attack_signals(self._model, size * f, samples)
        # Bare equations leave the loads open, so they do not say how the plant moves.
        moved = (moved - moved[0]) * (self._model.state_space is not None)
        moved = Response(moved, ()).ramp(rise).readings if rise else moved
        effects = moved[np.abs(moved).argmax(axis=0), np.arange(moved.shape[1])]
        if size == alarm:
            return Unseen(size * f, size, rise, "alarm", effects)
        return Unseen(size * f, size, rise, "range" if size == reading else "nothing", effects)

    def smallest_seen(self, f: Floats, state: int = 0) -> float | None:
        """Return the least multiple of a step that alarms; None if the sensors cannot read it."""
        levels = self._design.thresholds[state]
        alarm, reading = self._sizes(f, levels, 0)
        return alarm if alarm < min(reading, self._endless) else None

    @property
    def _endless(self) -> float:
        return float(_ENDLESS * self._full_scale.max())

    @cached_property
    def _steps(self) -> list[Response]:
        steps = [step_response(self._design, self._model, f) for f in self._directions]
        return [one.lengthened(max(len(one.readings) for one in steps)) for one in steps]

    def _response(self, f: Floats) -> Response:
        if not self.mixes:
            return step_response(self._design, self._model, f)
        mix = np.linalg.solve(self._directions.T, f)
        parts = zip(*([one.readings, *one.rows] for one in self._steps), strict=True)
        readings, *rows = (np.tensordot(mix, np.array(part), 1) for part in parts)
        return Response(readings, tuple(rows))

    def _readings(self, step: Response, response: Response, settles: bool) -> Floats:
        """A plant that runs away would leave any range, so only a step's first window counts."""
        readings = response.readings if settles else step.readings[: self._design.window]
        return np.asarray(readings / self._full_scale)

    def _ellipsoids(self, responses: list[Response], levels: Floats, rise: int) -> list[Floats]:
        """Return the limits at some of the samples; `_sizes` then checks them all."""
        window, length = self._design.window, len(responses[0].readings)
        spread = np.geomspace(1, length, _TIMES // 2), rise + np.geomspace(1, length, _TIMES // 2)
        early = np.linspace(window, 2 * window, 8)
        ends = np.unique(np.minimum(np.hstack([*spread, early, rise + early]), length).astype(int))
        matrices = [np.eye(len(responses)) / self._endless]
        for index, level in enumerate(levels):
            rows = np.column_stack([one.rows[index][:, 0] for one in responses]) / level
            matrices += [rows[max(end - window, 0) : end] for end in ends[ends >= window]]
        settles = all(one.settles for one in self._steps)
        readings = np.stack(
            [self._readings(*pair, settles) for pair in zip(self._steps, responses, strict=True)],
            axis=2,
        )
        times = np.unique(np.minimum([*ends[::4], length], len(readings))) - 1
        return matrices + list(readings[times].reshape(-1, 1, len(responses)))

    def _sizes(self, f: Floats, levels: Floats, rise: int) -> tuple[float, float]:
        """Return the multiples of an attack at which it alarms, and leaves a sensor's range."""
        step = self._response(f)
        response = step.ramp(rise) if rise else step
        settles = all(one.settles for one in self._steps) if self.mixes else step.settles
        share = np.abs(self._readings(step, response, settles)).max()
        triples = zip(response.rows, self._design.residuals, levels, strict=True)
        alarm = min(self._alarming(rows, one.clip, level) for rows, one, level in triples)
        return alarm, float(1 / share) if share else np.inf

    def _alarming(self, rows: Floats, clip: float | None, level: float) -> float:
        def crest(size: float, clip: float | None) -> float:
            norms = window_norms(size * rows, clip, self._design.window)
            return float(sliding_window_view(norms, self._design.persistence).min(axis=1).max())

        rows = rows[:, rows.any(axis=0)]
        if not (unit := crest(1.0, None)):
            return np.inf
        low = level / unit
        if clip is None or np.abs(rows).max() * low <= clip:
            return low
        high = 1e3 * low
        if crest(high, clip) <= level:
            return np.inf
        for _ in range(14):
            middle = float(np.sqrt(low * high))
            low, high = (low, middle) if crest(middle, clip) > level else (middle, high)
        return high
