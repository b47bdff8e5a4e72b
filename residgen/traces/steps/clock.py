"""A time column to seconds."""

from __future__ import annotations

import math
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

from residgen.traces.tables import dates, headings
from residgen.traces.tables.cells import Spelling, is_missing, pointed_number
from residgen.traces.tables.table import CellError, Chunk, Heading
from residgen.traces.tables.trace_options import TraceOptions
from synth.arrays import Floats
from synth.errors import InputError

_NS = {"ns": 1, "us": 10**3, "ms": 10**6, "s": 10**9, "min": 60 * 10**9, "h": 3600 * 10**9}
_NS["d"] = dates.NS_PER_DAY
#: A number is a Unix time if some unit puts it between 1989 and 2103.
_UNIX_SECONDS = (6e8, 4.2e9)
#: Spreadsheets count days from 1899-12-30; these are 1968 to 2105.
_SERIAL_DAYS = (25_000, 75_000)
_SERIAL_1970 = 25_569
_SET_UNIT = 'Set time_unit in [traces], such as "s", "ms" or "d".'


class Clock:
    """Converts the stamps of one file, chunk by chunk.

    Dates and Unix times become seconds since the file's first stamp. They are subtracted as
    whole nanoseconds, because a float cannot hold them.
    """

    def __init__(self, heading: Heading, column: int, date: int | None, options: TraceOptions):
        self._heading, self._column, self._date, self._options = heading, column, date, options
        self._unit: str | None = None
        self._counts_from: int | None = None
        self._origin: int | None = None
        self._calendar = dates.Calendar(options.day_first)

    @property
    def meaning(self) -> str:
        """What the stamps read so far were taken for."""
        starts = self._calendar.starts if self._origin is None else [self._origin]
        if not starts:
            return f"in {self._unit or 's'}"
        kind = f"dates in {self._unit}" if self._unit else "dates"
        return f"{kind}, counted in s from {' or '.join(map(dates.spelt, starts))}"

    def seconds(self, chunk: Chunk) -> Floats:
        """Return the time of each row; NaN where the stamp is missing."""
        stamps = chunk.raw[self._column]
        if stamps.dtype.kind == "m":
            return stamps / np.timedelta64(1, "s")
        if stamps.dtype.kind == "M":
            return self._since_origin(stamps.astype("M8[ns]").tolist())
        if self._heading.kind in ("dates", "text"):
            return self._dates(chunk)
        return self._numbers(chunk, stamps)

    def _numbers(self, chunk: Chunk, stamps: NDArray[Any]) -> Floats:
        if stamps.dtype.kind in "iuf":
            numbers = stamps.astype(float)
        else:
            spelling = Spelling(chunk.decimal, self._options)
            numbers = spelling.column(stamps.tolist(), chunk.places, self._column)
        known = np.isfinite(numbers)
        if self._unit is None and known.any():
            self._choose_unit(numbers[known], int(chunk.places[known][0]))
        unit = _NS[self._unit or "s"]
        if self._counts_from is None:
            return numbers * (unit // 10**9) if unit >= 10**9 else numbers / (10**9 // unit)
        exact = [
            round(Decimal(pointed_number(str(stamp), chunk.decimal) or number) * unit)
            + self._counts_from
            if math.isfinite(number)
            else None
            for stamp, number in zip(stamps.tolist(), numbers.tolist(), strict=True)
        ]
        return np.where(known, self._since_origin(exact), numbers)

    def _choose_unit(self, numbers: Floats, row: int) -> None:
        first, stated = numbers[0], self._options.time_unit or headings.time_unit(self._heading)
        low, high = _UNIX_SECONDS
        units = [stated] if stated else ["s", "ms", "us", "ns"]
        unix = next((unit for unit in units if low < first * _NS[unit] / 1e9 < high), None)
        is_serial = _SERIAL_DAYS[0] < first < _SERIAL_DAYS[1]
        if not stated and not unix:
            self._refuse_doubtful(numbers, is_serial, row)
        self._unit = stated or unix or "s"
        if self._unit == "d" and is_serial:
            self._counts_from = -_SERIAL_1970 * dates.NS_PER_DAY
        elif unix:
            self._counts_from = 0

    def _refuse_doubtful(self, numbers: Floats, is_serial: bool, row: int) -> None:
        """Raise unless it is safe to take these stamps for seconds."""
        steps = np.diff(numbers[:100])
        if self._heading.unit not in ("", "-"):
            doubt = f'the unit "{self._heading.unit}" is no known unit of time. {_SET_UNIT}'
        elif is_serial and steps.size and np.median(steps) < 0.05:
            doubt = f"{numbers[0]} may be seconds or a spreadsheet's date in days. {_SET_UNIT}"
        elif numbers[0] > _UNIX_SECONDS[0]:
            doubt = (
                f"{numbers[0]:.0f} is too large for seconds and is no Unix time. If it is a date, "
                f"write it as 2024-01-31 13:05:00. {_SET_UNIT}"
            )
        elif self._heading.is_unnamed and not self._options.time_column and set(steps) == {1}:
            doubt = (
                "this column has no name and may count rows or seconds. In [traces], set "
                'time_unit = "s", or time_column = "" if each row is one sample.'
            )
        else:
            return
        raise CellError(doubt, row, self._column)

    def _dates(self, chunk: Chunk) -> Floats:
        seconds = np.full(len(chunk.places), np.nan)
        for row, cell in enumerate(chunk.raw[self._column].tolist()):
            if not cell[-1:].isdigit() and is_missing(cell, self._options):
                continue
            day = "" if self._date is None else str(chunk.raw[self._date][row])
            try:
                seconds[row] = self._calendar.elapsed(cell, day) / 10**9
            except InputError as error:
                raise CellError(str(error), int(chunk.places[row]), self._column) from None
        return seconds

    def _since_origin(self, stamps: list[int | None]) -> Floats:
        if self._origin is None:
            self._origin = next((stamp for stamp in stamps if stamp is not None), None)
        origin = self._origin or 0
        return np.array([math.nan if one is None else (one - origin) / 10**9 for one in stamps])
