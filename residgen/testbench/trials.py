"""The results of the paper's experiments."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from firmware_sim.loop.events import sample_at
from residgen.presenting.wording import figure, table
from synth.arrays import Floats
from synth.detector.design import Design
from synth.detector.reference import Detection

LINEAR, NONLINEAR = "linear model", "nonlinear plant"
ONSET = 30.0
"""The second at which each attack starts."""


@dataclass(frozen=True, eq=False)
class Trial:
    """One filter on one plant.

    Attributes
    ----------
    filter : "model-only" or "trained".
    plant : "linear model", without noise, or "nonlinear plant", with sensor noise.
    attack : the bias on each channel.
    load : the load's variation in the first run.
    runs : the detector's outputs for each load pattern.
    """

    filter: str
    plant: str
    design: Design
    attack: dict[str, float]
    load: Floats
    runs: tuple[Detection, ...]

    @property
    def false_alarms(self) -> int:
        """The runs with an alarm before the attack."""
        return sum(bool(run.alarm[: self._onset].any()) for run in self.runs)

    @property
    def detections(self) -> int:
        """The runs that are quiet before the attack and alarm after it."""
        return sum(bool(run.alarm.any()) for run in self.runs) - self.false_alarms

    @property
    def peaks(self) -> tuple[float, float]:
        """The largest window norm before the attack, and the least of the runs' peaks after it."""
        before, after = np.split(np.hstack([run.energy for run in self.runs]), [self._onset])
        return float(before.max()), float(after.max(axis=0).min())

    @property
    def margin(self) -> float | None:
        """The filter's own weakest attack over its clean peak. Below 1, no threshold serves."""
        return self.design.residuals[0].weakest / self.peaks[0] if self.plant == NONLINEAR else None

    @property
    def _onset(self) -> int:
        return sample_at(ONSET, self.design.sample_time)


@dataclass(frozen=True)
class Experiment:
    """One attack: both filters on both plants, and the file that shows them."""

    name: str
    figure: Path
    trials: tuple[Trial, ...]

    def works(self, filter: str) -> bool:
        """Whether a filter catches every attack, with no false alarm, on both plants."""
        return all(one.detections == len(one.runs) for one in self.trials if one.filter == filter)

    def verdict(self) -> str:
        """Say how the two filters compare on the nonlinear plant."""
        peak = {one.filter: one.peaks[0] for one in self.trials if one.plant == NONLINEAR}
        words = {name: "works" if self.works(name) else "fails" for name in peak}
        return (
            f"the trained filter {words['trained']}. The model-only filter {words['model-only']}; "
            f"its clean peak is {figure(peak['model-only'] / peak['trained'])} times as high."
        )


def experiments_table(experiments: Sequence[Experiment]) -> str:
    """Return one line for each trial."""
    headings = ("attack", "plant", "filter", "threshold", "clean peak", "attack peak", "margin")
    rows = [
        [
            experiment.name,
            trial.plant,
            trial.filter,
            *map(figure, (trial.design.residuals[0].threshold, *trial.peaks, trial.margin)),
            *(f"{count} of {len(trial.runs)}" for count in (trial.false_alarms, trial.detections)),
        ]
        for experiment in experiments
        for trial in experiment.trials
    ]
    return table([(*headings, "false alarms", "detected"), *rows])
