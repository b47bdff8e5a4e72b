"""Detections, delays and false alarms, from alarms and labels."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass

import numpy as np

from synth.alarm.fault_responses import memory_samples
from synth.alarm.threshold import YEAR
from synth.arrays import Flags, Floats, stretches
from synth.detector.design import Design
from synth.detector.logic import Judge
from synth.detector.reference import Detection, level_table
from synth.evidence.contributions import Contributions
from synth.evidence.findings import Evidence
from synth.training.recording import Block


@dataclass(frozen=True)
class Episode:
    """One attack: a stretch of labelled samples.

    Attributes
    ----------
    start : its first sample's time in seconds.
    delay : samples until the alarm, 0 for the first; None when it was missed.
    held : the share of its samples in alarm, from the first alarm on.
    channel : the channel that was named last, if any.
    samples, samples_in_alarm : its length, and how much of that the alarm was up.
    warning_delay : samples until the warning; None without one.
    suspects : the signals that contributed most as the alarm rose, the worst first.
    """

    run: str
    start: float
    delay: int | None
    held: float
    channel: str | None
    samples: int = 0
    samples_in_alarm: int = 0
    warning_delay: int | None = None
    suspects: tuple[str, ...] = ()


@dataclass(frozen=True)
class FalseAlarm:
    """An alarm that rose in a clean sample.

    Attributes
    ----------
    start, samples : its time in seconds, and for how many samples it stayed up.
    condition : the known condition that applied as it rose, if any.
    suspects : the signals that contributed most, the worst first.
    """

    run: str
    start: float
    samples: int
    condition: str | None
    suspects: tuple[str, ...]


@dataclass(frozen=True)
class Score:
    """How a detector did. An alarm that only a latch holds up does not count.

    Attributes
    ----------
    attacks : one entry for each.
    false_alarms : alarms that rose outside the attacks and their after-effects.
    clean_seconds : the time in which one could have.
    margin : the weakest attack's window norm in the model over the largest before any attack,
        each against the level that applied; the start-up is left out only where a run does not
        begin quietly. None without clean data.
    false_alarm_list : one entry for each.
    false_warnings : warnings that rose in that time and led to no alarm.
    clean_samples, clean_samples_in_alarm : those labelled as normal after the start-up. Here the
        after-effects of an attack count, as they do in `precision`.
    unlabelled_samples, unlabelled_alarms : samples that count nowhere, and alarms that rose there.
    """

    attacks: tuple[Episode, ...]
    false_alarms: int
    clean_seconds: float
    margin: float | None
    false_alarm_list: tuple[FalseAlarm, ...] = ()
    false_warnings: int = 0
    clean_samples: int = 0
    clean_samples_in_alarm: int = 0
    unlabelled_samples: int = 0
    unlabelled_alarms: int = 0

    @property
    def delays(self) -> list[int]:
        """The delays of the attacks that were detected, in samples."""
        return [attack.delay for attack in self.attacks if attack.delay is not None]

    @property
    def detection_rate(self) -> float | None:
        """The share of the attacks that were detected; None without any."""
        return _ratio(len(self.delays), len(self.attacks))

    @property
    def false_alarms_per_year(self) -> float | None:
        """The measured rate; None without clean data."""
        return _ratio(self.false_alarms * YEAR, self.clean_seconds)

    @property
    def false_alarm_share(self) -> float | None:
        """The share of the clean samples in alarm; None without any."""
        return _ratio(self.clean_samples_in_alarm, self.clean_samples)

    @property
    def recall(self) -> float | None:
        """The share of the attacked samples in alarm; None without any."""
        return _ratio(self._hits, self._attacked)

    @property
    def precision(self) -> float | None:
        """The share of the labelled samples in alarm that were attacked; None without any."""
        return _ratio(self._hits, self._hits + self.clean_samples_in_alarm)

    @property
    def f1(self) -> float | None:
        """The harmonic mean of `precision` and `recall`; None without attacks."""
        alarmed = self._hits + self.clean_samples_in_alarm
        return _ratio(2 * self._hits, self._attacked + alarmed) if self.attacks else None

    @property
    def _hits(self) -> int:
        return sum(attack.samples_in_alarm for attack in self.attacks)

    @property
    def _attacked(self) -> int:
        return sum(attack.samples for attack in self.attacks)


def _ratio(part: float, whole: float) -> float | None:
    return part / whole if whole else None


def _first(flags: Flags) -> int | None:
    return int(flags.argmax()) if flags.any() else None


class Scorer:
    """Adds up runs."""

    def __init__(self, design: Design, evidence: Evidence) -> None:
        self._design, self._evidence = design, evidence
        # A slow check beside a pool would excuse alarms for hundreds of samples.
        quick = design.window + design.longest_delay
        self._recovery = quick if design.pools else memory_samples(design)
        self._levels = np.array([level_table(residual) for residual in design.residuals])
        self._attacks: list[Episode] = []
        self._false_alarms: list[FalseAlarm] = []
        self._counts: Counter[str] = Counter()
        self._eligible = 0
        self._peaks = np.zeros(len(design.residuals))

    def add(self, run: Block, labels: Floats, found: Detection) -> None:
        """Take one whole run. A label is above zero under attack, and NaN where it is unknown."""
        design, alarm = self._design, found.alarm & ~found.latched
        blame = Contributions(design, run.values[:, : len(design.signals)], found)
        calm = [residual.calm for residual in design.residuals]
        armed = Judge(design, self._levels, calm)(found.energy, found.condition).armed
        attacks, clean = stretches(labels > 0), (labels == 0) & armed
        eligible, unlabelled = clean.copy(), np.isnan(labels)
        followers = [*(start for start, _ in attacks[1:]), len(labels)]
        for (start, stop), following in zip(attacks, followers, strict=False):
            end = min(stop + self._recovery, following)
            eligible[start:end] = False
            self._attacks.append(self._episode(run, found, alarm, blame, (start, stop, end)))
        names = [*(condition.name for condition in design.conditions), None]
        for start, stop in stretches(alarm):
            self._counts["unlabelled_alarms"] += bool(unlabelled[start])
            if eligible[start]:
                facts = stop - start, names[found.condition[start]], blame.behind(start, stop)
                self._false_alarms.append(FalseAlarm(run.run, float(run.time[start]), *facts))
        self._counts.update(
            false_warnings=sum(
                bool(eligible[start]) and not alarm[start:stop].any()
                for start, stop in stretches(found.warning)
            ),
            clean_samples=int(clean.sum()),
            clean_samples_in_alarm=int(np.sum(clean & alarm)),
            unlabelled_samples=int(unlabelled.sum()),
        )
        self._eligible += int(eligible.sum())
        before = np.arange(len(labels)) < (attacks[0][0] if attacks else len(labels))
        self._add_peaks(found, before & ~unlabelled, armed)

    def score(self) -> Score:
        """Return the totals."""
        return Score(
            tuple(self._attacks),
            len(self._false_alarms),
            self._eligible * self._design.sample_time,
            self._evidence.margin(self._design, self._peaks),
            tuple(self._false_alarms),
            **self._counts,
        )

    def _episode(
        self,
        run: Block,
        found: Detection,
        alarm: Flags,
        blame: Contributions,
        span: tuple[int, int, int],
    ) -> Episode:
        """Judge an attack by its start, its stop, and the end of its after-effects."""
        start, stop, end = span
        delay = _first(alarm[start:end])
        during = alarm[start + (delay or 0) : stop]
        named = found.channel[start:stop][found.channel[start:stop] >= 0]
        return Episode(
            run.run,
            float(run.time[start]),
            delay,
            float(during.mean()) if len(during) else 0.0,
            self._design.channels[named[-1]].name if len(named) else None,
            stop - start,
            int(alarm[start:stop].sum()),
            _first(found.warning[start:end]),
            () if delay is None else blame.behind(start + delay, end),
        )

    def _add_peaks(self, found: Detection, clean: Flags, armed: Flags) -> None:
        """Keep the largest window norms, each scaled from its own level to the normal one."""
        applied = self._levels[:, found.condition + 1, 0].T
        disturbed = (found.energy > applied)[~armed].any()
        norms = (found.energy * (self._levels[:, 0, 0] / applied))[clean & (armed | ~disturbed)]
        self._peaks = np.maximum(self._peaks, norms.max(axis=0, initial=0))
