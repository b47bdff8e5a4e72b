"""The starting point that ``residgen init`` writes."""

from __future__ import annotations

import io
import os
from pathlib import Path

import numpy as np
from scipy.signal import dlsim

from residgen.files.csv_output import CsvWriter
from residgen.files.folder import refuse_to_overwrite, write_files
from residgen.project.spec import Spec, load_spec

_SPEC = Path(__file__).parents[1] / "examples" / "starter" / "spec.toml"
_SAMPLES = 600
_TRUE_PLANT = {"A": [[-0.11, 0.105], [-39.6, -1.9]], "Bu": [[0.0], [1.9]]}
"""The traces come from a plant that the spec's model matches only roughly."""


def init(folder: str | os.PathLike[str]) -> Path:
    """Write a commented spec and simulated traces for it, and return the spec's path.

    Raises
    ------
    InputError
        When a file would be overwritten.
    """
    plant = load_spec(_SPEC, {"model": _TRUE_PLANT})
    files = {
        "spec.toml": _SPEC.read_text(encoding="utf-8"),
        "train.csv": _traces(plant, seed=1, runs=4, bias=0.0),
        "calibrate.csv": _traces(plant, seed=2, runs=4, bias=0.0),
        "attack.csv": _traces(plant, seed=3, runs=2, bias=0.002),
    }
    refuse_to_overwrite(Path(folder), files)
    write_files(Path(folder), files)
    return Path(folder, "spec.toml")


def _traces(plant: Spec, *, seed: int, runs: int, bias: float) -> str:
    """Simulate a varying setpoint and load, with a bias from halfway through each run."""
    model, generator, text = plant.model, np.random.default_rng(seed), io.StringIO()
    system = model.state_space
    assert system is not None
    writer = CsvWriter(text, ["run", "time", *model.signals, f"f_{model.faults[0]}"])
    noise = [signal.noise for signal in plant.signals[: len(model.outputs)]]
    for run in range(1, runs + 1):
        setpoint, load = (
            generator.normal(0, 0.03, _SAMPLES // hold).repeat(hold) for hold in (20, 5)
        )
        attack = bias * (np.arange(_SAMPLES) >= _SAMPLES // 2)
        inputs = np.column_stack([setpoint, load, attack])
        time, outputs, _ = dlsim(
            (system.A, system.B, system.C, system.D, model.sample_time), inputs
        )
        readings = outputs + generator.normal(0, noise, outputs.shape)
        writer.write([str(run), *np.column_stack([time, readings, setpoint, attack]).round(7).T])
    return text.getvalue()
