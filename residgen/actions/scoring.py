"""Scoring a build on labelled traces, or on clean ones with an attack injected."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Literal

import numpy as np

from residgen.actions.running import build_blocks, detect, detector
from residgen.project.build_folder import Build, BuildOrFolder, load_build
from residgen.traces import Source
from residgen.traces.steps.rows import open_rows
from synth.arrays import Floats
from synth.errors import InputError, closest
from synth.evidence.scorer import Score, Scorer
from synth.model.responses import attack_signals, wrapped
from synth.training.recording import Block, by_run, joined


def score(
    build: BuildOrFolder,
    *traces: Source,
    engine: str = "reference",
    label: str | None = None,
    inject: Mapping[str, float] | Literal["weakest"] | None = None,
    scale: float = 1.0,
    at: float | None = None,
) -> Score:
    """Count detections, delays and false alarms. Each run is held in memory.

    A sample is attacked where a column ``f_<fault>`` is not zero. A trace without such columns
    is attack-free.

    Parameters
    ----------
    build, engine : as for `detector`.
    traces : paths, DataFrames, mappings of columns or arrays.
    label : the column that marks attacks instead.
    inject : add to each run the model's response to this step: sizes by fault name, or the
        design's weakest attack.
    scale : multiplies the injected attack.
    at : seconds into each run at which it begins; by default, halfway.
    """
    build = load_build(build)
    if not traces:
        raise InputError("no trace to score on was given.")
    if inject is None and (scale != 1 or at is not None):
        raise InputError("scale and at apply only to an injected attack. Add inject.")
    if not (np.isfinite(scale) and scale and 0 <= (at or 0) < np.inf):
        raise InputError("scale must be a number other than zero, and at must not be negative.")
    scorer, signals = Scorer(build.design, build.record.evidence), len(build.design.signals)
    running = detector(build, engine)
    for trace in traces:
        labels = [label] if label else _label_columns(build, trace)
        runs: Iterable[Block] = map(joined, by_run(build_blocks(build, trace, labels)))
        if inject is not None:
            runs = _injected(build, runs, scale * _attack(build, inject), at)
        for block, found in detect(build.design, runs, running):
            attacked = np.asarray(block.values[:, signals:].any(axis=1))
            scorer.add(block.run, block.time, attacked, found.alarm, found.energy, found.channel)
    return scorer.score()


def _label_columns(build: Build, trace: Source) -> list[str]:
    if isinstance(trace, np.ndarray):
        return []
    columns = open_rows(trace, None, None, build.record.trace_options).selection.names
    present = {name.casefold() for name in columns}
    return [
        name for fault in build.record.model.faults if (name := f"f_{fault}").casefold() in present
    ]


def _attack(build: Build, inject: Mapping[str, float] | Literal["weakest"]) -> Floats:
    if isinstance(inject, str):
        if inject != "weakest":
            raise InputError(f'inject must be "weakest" or sizes by fault name, not "{inject}".')
        return build.record.evidence.weakest_attack
    faults = build.record.model.faults
    for name in inject:
        if name not in faults:
            raise InputError(f'the model has no fault "{name}"{closest(name, faults)}.')
    return np.array([inject.get(name, 0.0) for name in faults])


def _injected(build: Build, runs: Iterable[Block], f: Floats, at: float | None) -> Iterator[Block]:
    """Add the attack to the readings, and a label column after the others."""
    model, design = build.record.model, build.design
    columns = model.columns(design.signal_names)
    for block in runs:
        samples = len(block.time)
        start = min(samples, samples // 2 if at is None else round(at / design.sample_time))
        values = np.column_stack([block.values, np.arange(samples) >= start])
        if start < samples:
            values[start:, : len(columns)] += attack_signals(model, f, samples - start)[:, columns]
        yield replace(block, values=wrapped(values, [signal.period for signal in design.signals]))
