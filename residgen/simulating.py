"""Seeded campaigns of traces."""

from __future__ import annotations

import gzip
import io
import logging
import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, TextIO

import numpy as np
from tqdm import tqdm

from firmware_sim import campaign
from firmware_sim.scenario import Run
from residgen import __version__
from residgen.building import load_build
from residgen.csv_output import CsvWriter
from residgen.scenarios.suite import Suite, load_suite
from residgen.traces import Column, TraceOptions
from synth.arrays import Floats
from synth.errors import InputError
from synth.limits import check_positive

log = logging.getLogger(__name__)

UNFINISHED = ".unfinished-campaign"


def simulate(
    scenarios: str | os.PathLike[str],
    folder: str | os.PathLike[str],
    *,
    build: str | os.PathLike[str] | None = None,
    only: Sequence[str] = (),
    seed: int | None = None,
    jobs: int | None = None,
    cluster: Any = None,
    compress: bool = False,
) -> dict[str, Path]:
    """Simulate every run of a scenario file, and write one CSV trace for each scenario.

    The bytes do not depend on where or in what order the runs are made. After an interruption,
    the same call makes only the runs that are missing.

    Parameters
    ----------
    scenarios : a scenario file, or a bundled one such as ``"ieee39/campaign"``.
    folder : where the traces go.
    build : a build folder; needed for its weakest attack, or to read a recording as it does.
    only : the scenarios to simulate; all by default.
    seed : replaces the file's seed.
    jobs : the number of local processes; one for each core by default.
    cluster : a Dask scheduler's address or a ``distributed.Client``, to run there instead.
    compress : write ``.csv.gz``.

    Returns
    -------
    dict
        The trace's path for each scenario's name.
    """
    if jobs is not None:
        check_positive("jobs", jobs)
    record = None if build is None else load_build(build).record
    suite = load_suite(scenarios, record, seed).only(only)
    suffix = ".csv.gz" if compress else ".csv"
    paths = {name: Path(folder, name + suffix) for name in suite.columns}
    recording = suite.source.recording
    if recording and any(path.exists() and path.samefile(recording) for path in paths.values()):
        raise InputError(f"{recording}: a trace would overwrite it. Choose another folder.")

    checkpoints = campaign.Checkpoints(Path(folder, UNFINISHED), __version__)
    _record_missing(suite.runs, checkpoints, jobs, cluster)
    options = record.trace_options if record else suite.source.trace_options or TraceOptions()
    for name, path in paths.items():
        with _replacing(path) as stream:
            trace = TraceWriter(stream, suite.columns[name], suite, options)
            for run in (run for run in suite.runs if run.scenario.name == name):
                trace.write(run.number, checkpoints.load(run))
    checkpoints.remove()
    return paths


def _record_missing(
    runs: Sequence[Run], checkpoints: campaign.Checkpoints, jobs: int | None, cluster: Any
) -> None:
    missing = checkpoints.missing(runs)
    if len(missing) < len(runs):
        log.info("Resuming: %d of %d runs are done.", len(runs) - len(missing), len(runs))
    if cluster is None:
        results = campaign.on_processes(missing, jobs)
    else:
        results = campaign.on_cluster(missing, cluster)
    with progress_bar(
        runs, done=sum(r.samples for r in runs) - sum(r.samples for r in missing)
    ) as bar:
        checkpoints.complete(missing, results, lambda run: bar.update(run.samples))


def progress_bar(runs: Sequence[Run], done: int = 0) -> tqdm[Any]:
    """Return a bar that counts samples, shown when progress is logged to a terminal."""
    return tqdm(
        total=sum(run.samples for run in runs),
        initial=done,
        unit=" samples",
        leave=False,
        disable=None if log.isEnabledFor(logging.INFO) else True,
    )


class TraceWriter:
    """Writes runs so that ``options`` read them back in the model's units."""

    def __init__(
        self, stream: TextIO, names: Sequence[str], suite: Suite, options: TraceOptions
    ) -> None:
        mapped = options.scales_own_names
        self._columns = [options.column(name) if mapped else Column(name) for name in names]
        self._writer = CsvWriter(stream, ["run", "time", *(str(c.column) for c in self._columns)])
        self._suite = suite

    def write(self, number: int, values: Floats) -> None:
        """Write one run's (samples, columns) values."""
        times = np.round(np.arange(len(values)) * self._suite.sample_time, 12)
        pairs = zip(self._columns, values.T, strict=True)
        columns = [self._rounded((value - c.offset) / c.scale) for c, value in pairs]
        self._writer.write([str(number), times, *columns])

    def _rounded(self, values: Floats) -> Floats:
        digits = self._suite.digits
        return values if digits is None else np.array([float(f"{v:.{digits}g}") for v in values])


@contextmanager
def _replacing(path: Path) -> Iterator[TextIO]:
    """Open a text file that appears at ``path`` only once it is whole."""
    draft = path.parent / UNFINISHED / path.name
    with ExitStack() as stack:
        file: Any = stack.enter_context(draft.open("wb"))
        if path.suffix == ".gz":
            file = gzip.GzipFile("", "wb", fileobj=file, mtime=0)
        yield stack.enter_context(io.TextIOWrapper(file, encoding="utf-8", newline=""))
    draft.replace(path)
