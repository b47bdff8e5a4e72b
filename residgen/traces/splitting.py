"""Runs cut into unbroken stretches, at gaps and missing values."""

from __future__ import annotations

import logging
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby, pairwise

import numpy as np

from residgen.traces.options import TraceOptions
from residgen.traces.rows import RowReader, Rows
from synth.arrays import Floats
from synth.errors import InputError

log = logging.getLogger(__name__)

#: In sample times: a longer step between rows is a gap, and a longer usual step is too slow.
GAP = 1.5
TOO_SLOW = 1.05

_TOLD_IN_FULL = 3
_ENOUGH_STEPS = 100


@dataclass(frozen=True, eq=False)
class Stretch:
    """Rows in order of time, none incomplete, with no gap between them.

    Attributes
    ----------
    starts_run : these are the first usable rows of a recorded run.
    after_split : a gap or a missing value lies between these rows and the run's earlier ones.
    is_dense : the run has well over one row for each sample.
    """

    rows: Rows
    starts_run: bool
    after_split: bool
    is_dense: bool


class Splitter:
    """Iterates over the stretches of a trace and warns of each split, the first few in full."""

    def __init__(self, reader: RowReader, sample_time: float, options: TraceOptions) -> None:
        self._reader, self._period, self._options = reader, sample_time, options
        self._longest_step = options.max_gap or GAP * sample_time
        self._splits: Counter[str] = Counter()

    def __iter__(self) -> Iterator[Stretch]:
        labels: set[str] = set()
        for label, pieces in groupby(self._reader, lambda rows: rows.run):
            yield from self._split_run(pieces, returns=label in labels)
            labels.add(label)
        if self._splits.total() > _TOLD_IN_FULL:
            counts = ", ".join(f"{count} at {cause}" for cause, count in self._splits.items())
            log.warning("%s: splits in all: %s.", self._reader.table.source, counts)

    def _split_run(self, pieces: Iterator[Rows], returns: bool) -> Iterator[Stretch]:
        latest, was_complete, started, is_dense = np.nan, True, False, None
        for rows in pieces:
            if returns and is_dense is None:
                self._warn("a label that returns", f"{self._place(rows, 0)}: an earlier run is "
                           f'also labelled "{rows.run}"')  # fmt: skip
            absent = self._absent(rows)
            complete = ~absent.any(axis=1)
            time = np.where(absent[:, 0], np.nan, rows.time)
            so_far = np.fmax.accumulate(np.append(latest, time))
            steps = time - so_far[:-1]
            self._check_steps(rows, steps, is_first=is_dense is None)
            if is_dense is None:
                is_dense = usual_step(steps) < self._period / GAP
            follows = np.append(was_complete, complete[:-1])
            gaps = steps > self._longest_step * (1 + 1e-9)
            edges = np.flatnonzero((complete != follows) | (gaps & complete))
            for start, stop in pairwise(sorted({0, *edges.tolist(), len(rows)})):
                if follows[start] and not complete[start]:
                    cell = self._reader.first_cell(rows[start:], absent[start : start + 1])
                    self._warn("missing values", f"{cell}: the value is missing")
                elif follows[start] and gaps[start]:
                    self._warn("gaps", f"{self._place(rows, start)}: a gap of {steps[start]:.6g} s "
                               f"ends at {time[start]:.10g} s")  # fmt: skip
                if complete[start]:
                    after_split = started and (gaps[start] or not follows[start])
                    yield Stretch(rows[start:stop], not started, bool(after_split), is_dense)
                    started = True
            latest, was_complete = so_far[-1], complete[-1]

    def _absent(self, rows: Rows) -> np.ndarray:
        """Flag the cells without a value, the time first."""
        cells = np.column_stack([rows.time, rows.values])
        absent = ~np.isfinite(cells)
        if self._options.non_finite == "error" and absent.any() and np.isinf(cells).any():
            raise InputError(
                f"{self._reader.first_cell(rows, np.isinf(cells))}: the value is NaN or infinite, "
                "as when a simulation diverges. Correct it or, to split the run there, set "
                'non_finite = "missing" in [traces].'
            )
        return absent

    def _check_steps(self, rows: Rows, steps: Floats, is_first: bool) -> None:
        if (steps < 0).any():
            row = int(np.argmax(steps < 0))
            raise InputError(
                f"{self._place(rows, row)}: the time goes back by {-steps[row]:.6g} s. Sort the "
                'rows by time, tell runs apart by a column "run", or export local times in UTC.'
            )
        forward = steps[steps > 0]
        slowest = max(TOO_SLOW * self._period, self._options.max_gap or 0) * (1 + 1e-9)
        can_tell = forward.size >= (1 if is_first else _ENOUGH_STEPS)
        if can_tell and forward.mean() > slowest and (step := usual_step(steps)) > slowest:
            raise InputError(
                f"{self._place(rows, 0)}: from here the rows are {step:.6g} s apart, slower than "
                f"the sample time of {self._period:.6g} s. Record faster or raise sample_time; if "
                "the stamps are not in seconds, set time_unit in [traces]."
            )

    def _place(self, rows: Rows, row: int) -> str:
        return self._reader.table.place(rows.places[row])

    def _warn(self, cause: str, message: str) -> None:
        self._splits[cause] += 1
        if self._splits.total() <= _TOLD_IN_FULL:
            log.warning("%s, so the run is split there.", message)


def usual_step(steps: Floats) -> float:
    """Return the lower median of the steps that go forward, or NaN if there is none."""
    forward = np.sort(steps[steps > 0])
    return float(forward[(len(forward) - 1) // 2]) if len(forward) else np.nan
