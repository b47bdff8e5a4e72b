"""Running a build's detector over a trace."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields
from itertools import chain, pairwise
from typing import TextIO

import numpy as np
from numpy.typing import NDArray

from firmware_sim.verification.compiled_detector import compiled_engine
from residgen.files.csv_output import CsvWriter
from residgen.project.build_folder import Build, BuildOrFolder, built_program, load_build
from residgen.traces import Source, read_blocks
from synth.arrays import Floats
from synth.detector.design import Design
from synth.detector.reference import Detection, Engine, Reference
from synth.training.recording import Block

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Result(Detection):
    """A detector's outputs over a trace, one row for each sample, in engineering units.

    Attributes
    ----------
    run, time : (samples,) each sample's run label, and its time in seconds.
    residual, energy, alarms : (samples, residuals); ``energy`` is the window's L2 norm.
    alarm : (samples,) some residual is in alarm.
    invalid : (samples,) a reading was out of range.
    channel : (samples,) index into ``Design.channels``, or -1 when none is named.
    """

    run: NDArray[np.str_]
    time: Floats


def detector(build: BuildOrFolder, engine: str = "reference") -> Engine:
    """Return a build's detector, to feed sample by sample or block by block.

    It has ``reset()``, and ``process(readings)`` for a (samples, signals) array in the order of
    ``Design.signals``.

    Parameters
    ----------
    build : a `Build` or its folder.
    engine : "reference" for Python in double precision; "f64", "f32", "q31" or "q15" for the
        folder's C, compiled as it is on disk.
    """
    build = load_build(build)
    if engine == "reference":
        return Reference(build.design)
    return compiled_engine(build.folder, built_program(build, engine))


def run(build: BuildOrFolder, trace: Source, engine: str = "reference") -> Result:
    """Run a detector over a trace. It is reset for each run.

    Parameters
    ----------
    build, engine : as for `detector`.
    trace : a path, a DataFrame, a mapping of columns or a (samples, signals) array.
    """
    build = load_build(build)
    blocks, found = zip(
        *detect(build.design, build_blocks(build, trace), detector(build, engine)), strict=True
    )
    names = [key.name for key in fields(Detection)]
    return Result(
        **{name: np.concatenate([getattr(one, name) for one in found]) for name in names},
        run=np.concatenate([np.full(len(block.time), block.run) for block in blocks]),
        time=np.concatenate([block.time for block in blocks]),
    )


def run_to_csv(
    build: BuildOrFolder, trace: Source, stream: TextIO, engine: str = "reference"
) -> None:
    """Like `run`, but write ``run,time,residual,energy,alarm`` as it goes, in constant memory.

    For a bank, ``residual`` and ``energy`` are the first residual's and ``alarm`` is any one's.
    Each residual's own columns follow, and with isolation, ``channel``.
    """
    build = load_build(build)
    design = build.design
    results = detect(design, build_blocks(build, trace), detector(build, engine))
    first = next(results)
    bank = design.residuals if len(design.residuals) > 1 else ()
    own = [
        f"{kind}_{residual.name}" for residual in bank for kind in ("residual", "energy", "alarm")
    ]
    writer = CsvWriter(
        stream,
        ["run", "time", "residual", "energy", "alarm", *own, *["channel"] * bool(design.channels)],
    )
    for block, found in chain([first], results):
        columns = [block.time, found.residual[:, 0], found.energy[:, 0], found.alarm]
        columns += [
            one[:, i]
            for i in range(len(bank))
            for one in (found.residual, found.energy, found.alarms)
        ]
        if not design.channels:
            writer.write([block.run, *columns])
            continue
        names = [*(channel.name for channel in design.channels), ""]
        edges = [0, *(np.flatnonzero(np.diff(found.channel)) + 1), len(block.time)]
        for start, stop in pairwise(edges):
            writer.write(
                [block.run, *(one[start:stop] for one in columns), names[found.channel[start]]]
            )


def build_blocks(build: Build, trace: Source, also: Iterable[str] = ()) -> Iterator[Block]:
    """Read a trace as the build's spec would: the detector's signals, and ``also`` after them."""
    design = build.design
    names = (*design.signal_names, *also)
    if isinstance(trace, np.ndarray) and trace.shape[1:] == (len(build.record.model.signals),):
        trace = trace[:, build.record.model.columns(design.signal_names)]
    return read_blocks(trace, names, design.sample_time, build.record.trace_options)


def detect(
    design: Design, blocks: Iterable[Block], running: Engine
) -> Iterator[tuple[Block, Detection]]:
    """Yield each block with the detector's outputs for it."""
    signals, origin, invalid = len(design.signals), None, 0
    for block in blocks:
        readings = block.values[:, :signals]
        if block.starts_run:
            running.reset()
            if block.resumes and origin is not None and _takes_first(design):
                # The plant is not at rest after a gap, so the run keeps its operating point.
                running.process(origin)
            else:
                origin = readings[:1].copy()
        found = running.process(readings)
        invalid += int(found.invalid.sum())
        yield block, found
    if invalid:
        log.warning(
            "%d samples have a reading beyond its full_scale, which the detector limits and flags.",
            invalid,
        )


def _takes_first(design: Design) -> bool:
    return any(signal.operating_point == "first" for signal in design.signals)
