"""Many runs at once, on local processes or on a Dask cluster, each kept as soon as it is done."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, nullcontext, suppress
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import joblib
import numpy as np
from threadpoolctl import threadpool_limits

from firmware_sim.extras import require
from firmware_sim.loop.scenario import Run
from firmware_sim.loop.stepper import Simulation
from synth.arrays import Floats
from synth.errors import InputError

Results = Iterator[tuple[int, Floats]]
"""Each run's place in the list with its (samples, columns) values, as the runs finish."""

_CONNECT_SECONDS = 10


def record(run: Run) -> Floats:
    """Return one run without a device; `firmware_sim.loop.stepper.columns_of` names the columns."""
    rows = []
    # The last bits of a matrix product depend on the number of threads that share it.
    with threadpool_limits(1), closing(run.make_plant()) as plant:
        simulation = Simulation(run, plant)
        for _ in range(run.samples):
            simulation.sense()
            rows.append(simulation.row())
            simulation.advance()
    return np.array(rows)


def _numbered(item: tuple[int, Run]) -> tuple[int, Floats]:
    return item[0], record(item[1])


def on_processes(runs: Sequence[Run], jobs: int | None = None) -> Results:
    """Record runs on ``jobs`` local processes; by default one for each core."""
    count = max(1, min(jobs or joblib.cpu_count(), len(runs)))
    parallel = joblib.Parallel(count, return_as="generator_unordered", batch_size=1)
    yield from parallel(joblib.delayed(_numbered)(item) for item in enumerate(runs))


def on_cluster(runs: Sequence[Run], cluster: Any) -> Results:
    """Record runs on a Dask cluster: a scheduler's address, or a `distributed.Client`."""
    distributed = require("distributed", "dask", "Simulating on a cluster")
    with _connect(distributed, cluster) as client:
        futures = client.map(_numbered, list(enumerate(runs)), pure=False)
        pending = distributed.as_completed(futures, loop=client.loop)
        del futures  # A result leaves the cluster's memory with its last future.
        for future in pending:
            yield future.result()


def _connect(distributed: Any, cluster: Any) -> Any:
    if not isinstance(cluster, str):
        return nullcontext(cluster)
    try:
        return distributed.Client(cluster, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f'no Dask scheduler answers at "{cluster}" ({error}). Give the address that '
            "`dask scheduler` prints, such as tcp://127.0.0.1:8786."
        ) from None


class Checkpoints:
    """The finished runs of a campaign, in a folder.

    A file is named by a hash of all that decides its run, and of ``salt``. So a changed scenario
    never takes up an old result, and an unchanged one keeps its results.
    """

    def __init__(self, folder: Path, salt: str) -> None:
        self._folder = folder
        self._salt = salt

    def missing(self, runs: Sequence[Run]) -> list[Run]:
        """Return the runs that have no whole result yet."""
        return [run for run in runs if not self._is_whole(run)]

    def complete(
        self, runs: Sequence[Run], results: Results, tick: Callable[[Run], object]
    ) -> None:
        """Keep each of the results of ``runs`` as it comes."""
        self._folder.mkdir(parents=True, exist_ok=True)
        for index, values in results:
            np.savez(self._path(runs[index]), values=values)
            tick(runs[index])

    def load(self, run: Run) -> Floats:
        """Return a finished run."""
        with self._path(run).open("rb") as file, np.load(file) as archive:
            return np.asarray(archive["values"])

    def remove(self) -> None:
        """Delete the results, those of earlier versions of the scenarios too."""
        for path in self._folder.glob("*.npz"):
            path.unlink()
        with suppress(OSError):
            self._folder.rmdir()

    def _is_whole(self, run: Run) -> bool:
        try:
            self.load(run)
        except (OSError, EOFError, ValueError, KeyError, BadZipFile):  # Absent, or cut short.
            return False
        return True

    def _path(self, run: Run) -> Path:
        return self._folder / f"{joblib.hash((self._salt, run))}.npz"
