"""The figures of the paper's experiments."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import numpy as np

from firmware_sim.extras import require
from residgen.testbench.trials import LINEAR, ONSET, Experiment, Trial
from synth.arrays import Floats

_COLOURS = {"model-only": "#D55E00", "trained": "#0072B2"}


def draw_experiment(experiment: Experiment) -> None:
    """Write the figure: the inputs above, then the model-only filter beside the trained one."""
    figures = require("matplotlib.figure", "hil", "Drawing the paper's figures")
    figure = figures.Figure(figsize=(10, 10), layout="constrained")
    figure.suptitle(f"The {experiment.name} attack on the three-area IEEE 39-bus system (TOPS)")
    inputs, residuals, linear, nonlinear = figure.subplots(4, 2, sharex=True)
    _inputs(inputs, experiment.trials[0])
    for trial in experiment.trials:
        column = list(_COLOURS).index(trial.filter)
        if trial.plant == LINEAR:
            _norms(linear[column], trial)
        else:
            _norms(nonlinear[column], trial)
            _residual(residuals[column], trial)
    for axes in figure.axes:
        axes.axvspan(ONSET, _time(experiment.trials[0])[-1], color="0.94", zorder=0)
        axes.margins(x=0)
        axes.title.set_fontsize("medium")
        axes.spines[["top", "right"]].set_visible(False)
    nonlinear[1].sharey(nonlinear[0])
    for axes in nonlinear:
        axes.set(xlabel="time [s]; the attack is shaded", yscale="log")
    figure.savefig(experiment.figure, dpi=110, metadata={"Software": None})


def _inputs(row: Any, trial: Trial) -> None:
    time = _time(trial)
    row[0].step(time, trial.load, where="post", color="0.3", linewidth=0.8)
    row[0].set(title="Load at bus 4, first run", ylabel="p.u.")
    channels = defaultdict(list)
    for channel, size in trial.attack.items():
        channels[round(size, 6)].append(channel)
    for size in filter(None, channels):
        row[1].step(time, size * (time >= ONSET), where="post", label=", ".join(channels[size]))
    row[1].set(title="False data", ylabel="p.u.")
    row[1].legend(loc="upper left", frameon=False, fontsize="small")


def _residual(axes: Any, trial: Trial) -> None:
    axes.plot(_time(trial), trial.runs[0].residual, color=_COLOURS[trial.filter])
    axes.set(title=f"{trial.filter} filter, {trial.plant}, first run", ylabel="residual")


def _norms(axes: Any, trial: Trial) -> None:
    norms = np.hstack([run.energy for run in trial.runs])
    axes.plot(_time(trial), norms, color=_COLOURS[trial.filter], linewidth=0.8, alpha=0.8)
    threshold = trial.design.residuals[0].threshold
    axes.axhline(threshold, color="black", linestyle="--", linewidth=1, label="threshold")
    axes.legend(loc="upper left", frameon=False, fontsize="small")
    alarms = f"false alarms in {trial.false_alarms} of {len(trial.runs)}"
    axes.set(title=f"{trial.filter}, {trial.plant}: {alarms}", ylabel="norm over 10 s")


def _time(trial: Trial) -> Floats:
    return np.arange(len(trial.load), dtype=np.float64) * trial.design.sample_time
