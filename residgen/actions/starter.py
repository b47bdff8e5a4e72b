"""The starting point that ``residgen init`` writes."""

from __future__ import annotations

import io
import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy.signal import dlsim

from residgen.actions.proposing import propose
from residgen.files.csv_output import CsvWriter
from residgen.files.folder import refuse_to_overwrite, write_files
from residgen.presenting.proposed_spec import Proposal, spec_text
from residgen.project.spec import Spec, load_spec, matching_files
from residgen.traces import TraceOptions
from synth.errors import InputError

_SPEC = Path(__file__).parents[1] / "examples" / "starter" / "spec.toml"
_SAMPLES = 600
_TRUE_PLANT = {"A": [[-0.11, 0.105], [-39.6, -1.9]], "Bu": [[0.0], [1.9]]}
"""The traces come from a plant that the spec's model matches only roughly."""


def init(
    folder: str | os.PathLike[str],
    recordings: str | os.PathLike[str] | Sequence[str | os.PathLike[str]] = (),
    *,
    options: TraceOptions | None = None,
    sample_time: float | None = None,
) -> Path:
    """Write a commented spec, and return its path.

    Parameters
    ----------
    recordings : attack-free files, for a spec that learns from them alone. They stay where they
        are. Without any, the spec is an example with a model, and gets simulated traces.
    options : how to read the recordings.
    sample_time : in seconds; by default, their usual step.

    Raises
    ------
    InputError
        When a file would be overwritten.
    """
    if isinstance(recordings, str | os.PathLike):
        recordings = [recordings]
    if recordings:
        return init_from(Path(folder), recordings, options or TraceOptions(), sample_time)[0]
    if sample_time is not None or options not in (None, TraceOptions()):
        raise InputError("a sample time and options for reading apply only to recordings (--from).")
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


def init_from(
    folder: Path,
    recordings: Sequence[str | os.PathLike[str]],
    options: TraceOptions,
    sample_time: float | None,
) -> tuple[Path, Proposal]:
    """Write the spec for some recordings, and return it with what was found in them."""
    paths = (path for one in recordings for path in matching_files(Path(), os.fspath(one)))
    proposal = propose(list(dict.fromkeys(paths)), options, sample_time)
    files = {"spec.toml": spec_text(proposal, folder)}
    refuse_to_overwrite(folder, files)
    write_files(folder, files)
    return folder / "spec.toml", proposal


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
