"""The rows of a table in seconds and engineering units, run by run, before any resampling."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from residgen.csv_output import unguarded
from residgen.decoding import as_western
from residgen.traces.cells import missing_numbers
from residgen.traces.clock import Clock
from residgen.traces.options import TraceOptions
from residgen.traces.selection import Selection
from residgen.traces.table import CellError, Chunk, Table
from synth.arrays import Floats, Integers
from synth.errors import InputError

PIECE_ROWS = 4096
ONLY_RUN = "1"

_WHOLE_FLOAT = re.compile(r"-?\d+[.,]0+|-?\d([.,]\d+)?[eE]\+\d\d")


@dataclass(frozen=True, eq=False)
class Rows:
    """Consecutive rows with one run label.

    Attributes
    ----------
    places : (rows,) their numbers in the file.
    time : (rows,) seconds.
    values : (rows, signals). Here and in ``time``, NaN is a missing value.
    """

    run: str
    places: Integers
    time: Floats
    values: Floats

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, rows: slice | NDArray[Any]) -> Rows:
        return Rows(self.run, self.places[rows], self.time[rows], self.values[rows])

    def __add__(self, later: Rows) -> Rows:
        return Rows(
            self.run,
            np.concatenate([self.places, later.places]),
            np.concatenate([self.time, later.time]),
            np.concatenate([self.values, later.values]),
        )


class RowReader:
    """Iterates over a table's rows, in pieces whose ends do not depend on the format."""

    def __init__(
        self, table: Table, selection: Selection, options: TraceOptions, sample_time: float
    ) -> None:
        """``sample_time`` is the step between rows if there is no time column."""
        self.table, self.selection = table, selection
        self._options, self._sample_time = options, sample_time
        self.clock = None
        if selection.time is not None:
            self.clock = Clock(
                table.headings[selection.time], selection.time, selection.date, options
            )

    def __iter__(self) -> Iterator[Rows]:
        done, run = 0, None
        try:
            for rows in _in_pieces(self._labelled()):
                done, run = (done if rows.run == run else 0), rows.run
                if self.clock is None:
                    rows = replace(rows, time=(done + np.arange(len(rows))) * self._sample_time)
                done += len(rows)
                yield rows
        except CellError as error:
            raise InputError(f"{self.table.place(error.row, error.column)}: {error}") from None
        if run is None:
            raise InputError(f"{self.table.source}: there are no rows of data.")

    def first_cell(self, rows: Rows, flags: NDArray[np.bool_]) -> str:
        """Name the first flagged cell; ``flags`` is (rows, 1 + signals), the time first."""
        row, at = np.argwhere(flags)[0]
        column = (self.selection.time, *self.selection.signals)[at]
        return self.table.place(rows.places[row], column)

    def _labelled(self) -> Iterator[Rows]:
        chosen = self.selection
        raw = [index for index in (chosen.time, chosen.date, chosen.run) if index is not None]
        for chunk in self.table.read(chosen.signals, raw):
            if not len(chunk.places):
                continue
            time = self.clock.seconds(chunk) if self.clock else np.zeros(len(chunk.places))
            rows = Rows(ONLY_RUN, chunk.places, time, self._converted(chunk.values))
            yield from [rows] if chosen.run is None else _by_label(rows, chunk, chosen.run)

    def _converted(self, values: Floats) -> Floats:
        if markers := missing_numbers(self._options):
            values[np.isin(values, markers)] = np.nan
        for at, column in enumerate(self.selection.conversions):
            if column.converts:
                with np.errstate(over="ignore"):
                    values[:, at] = values[:, at] * column.scale + column.offset
        return values


def _by_label(rows: Rows, chunk: Chunk, column: int) -> Iterator[Rows]:
    cells = chunk.raw[column]
    changes = np.flatnonzero(cells[1:] != cells[:-1]) + 1
    for start, stop in pairwise([0, *changes, len(cells)]):
        label = _label(cells[start])
        if not label:
            raise CellError(
                'the run label is missing. Fill it in, or set run_column = "" in [traces].',
                int(chunk.places[start]),
                column,
            )
        yield replace(rows[start:stop], run=label)


def _label(cell: object) -> str:
    """Return a label as written, except that a whole number stored as a float loses its ".0"."""
    if isinstance(cell, float) and np.isnan(cell):
        return ""
    text = unguarded(as_western(str(cell).strip()))
    number = float(text.replace(",", ".")) if _WHOLE_FLOAT.fullmatch(text) else np.nan
    return str(int(number)) if number.is_integer() else text


def _in_pieces(parts: Iterable[Rows]) -> Iterator[Rows]:
    held: Rows | None = None
    for rows in parts:
        if held and held.run != rows.run:
            yield held
            held = None
        held = held + rows if held else rows
        while len(held) >= PIECE_ROWS:
            yield held[:PIECE_ROWS]
            held = held[PIECE_ROWS:]
    if held:
        yield held
