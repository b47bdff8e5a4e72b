"""Where the data of a text table or worksheet begins, and what its columns are called."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from residgen.traces import headings
from residgen.traces.cells import is_missing, is_value
from residgen.traces.dates import is_stamp
from residgen.traces.options import TraceOptions
from residgen.traces.table import Heading, Kind, Row

#: The header must lie within this many rows of the top.
HEAD_ROWS = 1000
SAMPLE_ROWS = 30


@dataclass(frozen=True)
class Layout:
    """The shape of a table.

    Attributes
    ----------
    start : how many rows come before the data.
    has_header : false if the columns only have numbers for names.
    """

    start: int
    headings: tuple[Heading, ...]
    has_header: bool


def filled_width(row: Row) -> int:
    """Return the number of cells up to the last one that is not empty."""
    return next((index for index in range(len(row), 0, -1) if row[index - 1].strip()), 0)


def is_remark(row: Row) -> bool:
    """Whether a row is empty, a comment, a rule or the fence of a pasted table."""
    first = row[0].strip() if row else ""
    is_comment = first.startswith(("# ", "```")) or first == "#"
    return is_comment or not any(cell.strip(" \t\xa0=") for cell in row)


def find_layout(rows: Sequence[Row], options: TraceOptions) -> Layout | None:
    """Return the layout of a table from its first rows, or None if they hold no data."""
    start = _data_start(rows, options)
    if start is None:
        return None
    sample = [row for row in rows[start:] if not is_remark(row)][:SAMPLE_ROWS]
    width = Counter(map(filled_width, sample)).most_common(1)[0][0]
    above = [_uncommented(row) for row in rows[:start] if filled_width(row)]
    header = [row for row in above if _could_be_header(row, width)]
    if not header and above and _names_time(above[-1]) and filled_width(above[-1]) > 1:
        header = above[-1:]  # too short for the data, which the first row will be told
    groups, names, units = _header_rows(header)
    # A header names every column; without one, only the data tells how many there are.
    width = max(filled_width(names), filled_width(groups)) or max(map(filled_width, sample))
    found = [
        headings.heading(
            _cell(names, index) or _cell(groups, index),
            unit=_cell(units, index),
            group=_cell(groups, index) if _cell(names, index) else "",
            kind=kind_of_cells([_cell(row, index) for row in sample], options),
        )
        for index in range(width)
    ]
    if any(one.name.endswith("tnow") for one in found):  # PowerFactory: object, then variable
        found = [one if one.name.endswith("tnow") else headings.qualified(one) for one in found]
    return Layout(start, headings.distinct(found), bool(header))


def _data_start(rows: Sequence[Row], options: TraceOptions) -> int | None:
    """Return the first row below the lowest header among the rows above a stretch of data."""
    filled = [index for index, row in enumerate(rows) if filled_width(row)]
    start, streak, header = None, 0, None
    for index in filled:
        row = rows[index]
        if _names_time(_uncommented(row)) and header is None and not any(map(is_stamp, row)):
            # "Time;1;2" is a header, but "Time;12:00" and "Time;0.5" may be details of the export.
            is_header = filled_width(row) > 2 or not any(map(is_value, row))
            if is_header and filled_width(row) > 1:
                start, streak, header = None, 0, row
                continue
        if is_remark(row):
            continue
        if _is_data(row, options, header):
            start = index if start is None else start
            streak += 1
            if header is not None or streak == SAMPLE_ROWS:
                break
        elif streak == 0 or _heads_data(row, rows[start or 0]):
            start, streak = None, 0
    return start


def _is_data(row: Row, options: TraceOptions, header: Row | None) -> bool:
    if header is None:
        return filled_width(row) > 1 and any(is_value(cell) or is_stamp(cell) for cell in row)
    # Below a header, a row with a word where the time belongs is data only if the rest is.
    time = next(index for index, cell in enumerate(header) if _names_time([cell]))
    stamp = _cell(row, time)
    if is_value(stamp) or is_stamp(stamp):
        return True
    words = [cell for cell in row if not is_missing(cell, options)]
    numbers = sum(map(is_value, words))
    return numbers > 0 and not _is_units(row) and 2 * numbers >= len(words)


def _heads_data(row: Row, earlier: Row) -> bool:
    """Whether a row of words is a header, so that what came before were details of the export."""
    is_detail = not all(is_value(cell) or is_stamp(cell) for cell in earlier if cell.strip())
    return filled_width(row) > 1 and (is_detail or filled_width(row) > filled_width(earlier))


def _could_be_header(row: Row, width: int) -> bool:
    """Whether a row names columns, as a title or a "key, value" line does not."""
    filled = sum(bool(cell.strip()) for cell in row)
    return len(row) >= width and (filled > 1 or (width <= 2 and not row[0].strip()))


def _header_rows(rows: Sequence[Row]) -> tuple[Row, Row, Row]:
    """Return the rows of groups, names and units, of which any may be empty."""
    if not rows:
        return (), (), ()
    named = [index for index, row in enumerate(rows) if _names_time(row)]
    last = len(rows) - 1
    at = named[-1] if named else last - (last > 0 and _is_units(rows[last]))
    below = rows[at + 1 :]
    units = next((row for row in below if _is_units(row)), below[0] if below else ())
    groups = rows[at - 1] if at and filled_width(rows[at - 1]) <= len(rows[at]) else ()
    return groups, rows[at], units


def _names_time(row: Row) -> bool:
    return any(headings.time_rank(headings.heading(cell)) is not None for cell in row)


def _is_units(row: Row) -> bool:
    cells = [cell for cell in row if cell.strip()]
    return 2 * sum(map(headings.is_unit, cells)) >= len(cells)


def kind_of_cells(cells: Sequence[str], options: TraceOptions) -> Kind:
    """Return what most of a column's cells hold."""
    present = [cell for cell in cells if not is_missing(cell, options)]
    if not present:
        return "empty"
    if 2 * sum(map(is_value, present)) >= len(present):
        return "numbers"
    return "dates" if 2 * sum(map(is_stamp, present)) >= len(present) else "text"


def _uncommented(row: Row) -> Row:
    """Drop the mark that NumPy and MATLAB put before a header."""
    first = row[0].strip()
    if first in ("#", "%") and not any(" " in cell.strip() for cell in row):
        return row[1:] if _names_time(row[1:2]) else row
    return [first.removeprefix("# ").removeprefix("% ").removeprefix("#"), *row[1:]]


def _cell(row: Row, index: int) -> str:
    return row[index].strip() if index < len(row) else ""
