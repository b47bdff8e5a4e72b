"""What running scenarios shows and writes."""

from __future__ import annotations

import logging
import sys
from collections.abc import Sequence
from typing import Any, TextIO

import numpy as np
from progressbar import NullBar, ProgressBar

from firmware_sim.loop.scenario import Run
from residgen.files.csv_output import CsvWriter
from residgen.traces import Column, TraceOptions

log = logging.getLogger(__name__)


def progress_bar(runs: Sequence[Run]) -> ProgressBar:
    """Return a bar that counts samples, shown when progress is logged to a terminal."""
    kind = (
        ProgressBar if runs and log.isEnabledFor(logging.INFO) and sys.stderr.isatty() else NullBar
    )
    return kind(max_value=sum(run.samples for run in runs), fd=sys.stderr, enable_colors=False)


class TraceWriter:
    """Writes runs so that a reader with ``options`` gets them back in the model's units."""

    def __init__(
        self, stream: TextIO, names: Sequence[str], sample_time: float, options: TraceOptions
    ) -> None:
        mapped = options.scales_own_names
        self._columns = [options.column(name) if mapped else Column(name) for name in names]
        self._writer = CsvWriter(stream, ["run", "time", *(str(c.column) for c in self._columns)])
        self._sample_time = sample_time

    def write(
        self, run: int, first: int, columns: Sequence[Any], digits: int | None = None
    ) -> None:
        """Write the samples of a run from number ``first`` on, with so many significant digits.

        A column after the first may be one text for all the samples.
        """
        times = np.round((first + np.arange(len(columns[0]))) * self._sample_time, 12)
        pairs = zip(self._columns, columns, strict=True)
        columns = [(values - c.offset) / c.scale if c.converts else values for c, values in pairs]
        if digits is not None:
            columns = [np.array([float(f"{v:.{digits}g}") for v in values]) for values in columns]
        self._writer.write([str(run), times, *columns])
