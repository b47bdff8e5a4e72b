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

from firmware_sim.loop import parallel
from firmware_sim.loop.scenario import Run
from residgen import __version__
from residgen.project.build_folder import BuildOrFolder, load_build
from residgen.suites.suite import load_suite
from residgen.testbench.output import TraceWriter, progress_bar
from residgen.traces import TraceOptions
from synth.limits import check_positive

log = logging.getLogger(__name__)

UNFINISHED = ".unfinished-campaign"


def simulate(
    scenarios: str | os.PathLike[str],
    folder: str | os.PathLike[str],
    *,
    build: BuildOrFolder | None = None,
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
    build : a `Build` or its folder; needed for a weakest or unseen attack, or a trace as plant.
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
    paths = suite.outputs(Path(folder), ".csv.gz" if compress else ".csv")
    checkpoints = parallel.Checkpoints(Path(folder, UNFINISHED), __version__)
    _record_missing(suite.runs, checkpoints, jobs, cluster)
    options = record.trace_options if record else suite.source.trace_options or TraceOptions()
    for name, path in paths.items():
        kept = {one: at for at, one in enumerate(suite.columns[name]) if one not in suite.omitted}
        with _replacing(path) as stream:
            trace = TraceWriter(stream, list(kept), suite.sample_time, options)
            for run in suite.runs_of(name):
                values = checkpoints.load(run).T
                trace.write(run.number, 0, [values[at] for at in kept.values()], suite.digits)
    checkpoints.remove()
    return paths


def _record_missing(
    runs: Sequence[Run], checkpoints: parallel.Checkpoints, jobs: int | None, cluster: Any
) -> None:
    missing = checkpoints.missing(runs)
    if len(missing) < len(runs):
        log.info("Resuming: %d of %d runs are done.", len(runs) - len(missing), len(runs))
    if cluster is None:
        results = parallel.on_processes(missing, jobs)
    else:
        results = parallel.on_cluster(missing, cluster)
    with progress_bar(missing) as bar:
        checkpoints.complete(missing, results, lambda run: bar.increment(run.samples))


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
