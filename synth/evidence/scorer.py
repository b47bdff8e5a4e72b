"""Detections, delays and false alarms, from alarms and labels."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from synth.alarm.threshold import YEAR
from synth.arrays import Flags, Floats, Integers
from synth.detector.design import Design
from synth.detector.filtering import settling_time
from synth.evidence.findings import Evidence


@dataclass(frozen=True)
class Episode:
    """One attack: a stretch of labelled samples.

    Attributes
    ----------
    start : its first sample's time in seconds.
    delay : samples until the alarm, 0 for the first; None when it was missed.
    held : the share of its samples in alarm, from the first alarm on.
    channel : the channel that was named last, if any.
    """

    run: str
    start: float
    delay: int | None
    held: float
    channel: str | None


@dataclass(frozen=True)
class Score:
    """How a detector did.

    Attributes
    ----------
    attacks : one entry for each.
    false_alarms : alarms that rose outside the attacks and their after-effects.
    clean_seconds : the time in which one could have.
    margin : the weakest attack's window norm in the model over the largest before any attack,
        the start-up left out only where a run does not begin quietly. None without clean data.
    """

    attacks: tuple[Episode, ...]
    false_alarms: int
    clean_seconds: float
    margin: float | None

    @property
    def delays(self) -> list[int]:
        """The delays of the attacks that were detected, in samples."""
        return [attack.delay for attack in self.attacks if attack.delay is not None]

    @property
    def detection_rate(self) -> float | None:
        """The share of the attacks that were detected; None without any."""
        return len(self.delays) / len(self.attacks) if self.attacks else None

    @property
    def false_alarms_per_year(self) -> float | None:
        """The measured rate; None without clean data."""
        return self.false_alarms * YEAR / self.clean_seconds if self.clean_seconds else None


class Scorer:
    """Adds up runs."""

    def __init__(self, design: Design, evidence: Evidence) -> None:
        self._design, self._evidence = design, evidence
        self._recovery = design.window + max(
            settling_time(r.pole, r.degree, 1e-3) for r in design.residuals
        )
        self._attacks: list[Episode] = []
        self._false_alarms = self._clean = 0
        self._peaks = np.zeros(len(design.residuals))

    def add(
        self,
        run: str,
        time: Floats,
        attacked: Flags,
        alarm: Flags,
        energy: Floats,
        channel: Integers,
    ) -> None:
        """Take one whole run."""
        starts, stops = (
            np.flatnonzero(np.diff(attacked, prepend=False, append=False)).reshape(-1, 2).T
        )
        clean = np.arange(len(time)) >= self._design.startup
        for start, stop, following in zip(starts, stops, [*starts[1:], len(time)], strict=False):
            end = min(stop + self._recovery, following)
            clean[start:end] = False
            raised = np.flatnonzero(alarm[start:end])
            delay = int(raised[0]) if len(raised) else None
            during = alarm[start + (delay or 0) : stop]
            named = channel[start:stop][channel[start:stop] >= 0]
            name = self._design.channels[named[-1]].name if len(named) else None
            held = float(during.mean()) if len(during) else 0.0
            self._attacks.append(Episode(run, float(time[start]), delay, held, name))
        self._false_alarms += int(np.sum(alarm & np.diff(alarm, prepend=False) & clean))
        self._clean += int(clean.sum())
        self._add_peaks(energy[: starts[0] if len(starts) else None])

    def score(self) -> Score:
        """Return the totals."""
        seconds = self._clean * self._design.sample_time
        margin = self._evidence.margin(self._design, self._peaks)
        return Score(tuple(self._attacks), self._false_alarms, seconds, margin)

    def _add_peaks(self, energy: Floats) -> None:
        start_up = self._design.startup
        thresholds = [residual.threshold for residual in self._design.residuals]
        counted = energy[start_up:] if (energy[:start_up] > thresholds).any() else energy
        self._peaks = np.maximum(self._peaks, counted.max(axis=0, initial=0))
