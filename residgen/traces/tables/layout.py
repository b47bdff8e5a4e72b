"""Where the data of a text table or worksheet begins, and what its columns are called."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import islice

from residgen.traces.tables import headings
from residgen.traces.tables.cells import is_missing, is_value
from residgen.traces.tables.stamps import is_stamp
from residgen.traces.tables.table import Heading, Kind, Row
from residgen.traces.tables.trace_options import TraceOptions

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
    if first[:2] in ("", "--", "=="):
        return not any(cell.strip().strip("-=:") for cell in row)
    return first == "#" or first.startswith(("# ", "```"))


def is_datum(cell: str) -> bool:
    """Whether a cell is a value or a time stamp."""
    return is_value(cell) or is_stamp(cell)


def find_layout(rows: Sequence[Row], options: TraceOptions) -> Layout | None:
    """Return the layout of a table from its first rows, or None if they hold no data."""
    start = _start_below_time(rows, options) or _start_of_numbers(rows)
    if start is None:
        return None
    data = [row for row in rows[start:] if not is_remark(row)]
    sample = data[:SAMPLE_ROWS]
    usual_width = Counter(map(filled_width, sample)).most_common(1)[0][0]
    groups, names, units = _header_rows(rows[:start], usual_width, options)
    found = [
        headings.heading(
            _cell(names, index) or _cell(groups, index),
            unit=_cell(units, index),
            group=_group(groups, index) if _cell(names, index) else "",
            kind=kind_of_cells((_cell(row, index) for row in data), options),
        )
        for index in range(_width(groups, names, sample))
    ]
    # Where only the two rows together name a column, as PowerFactory's do, all are named alike.
    own = [one.name for one in found if one.name]
    if groups and (len(set(own)) < len(own) or any(name.endswith("tnow") for name in own)):
        found = [
            headings.qualified(one) if headings.time_rank(one) is None else one for one in found
        ]
    return Layout(start, headings.distinct(found), bool(names))


def _start_below_time(rows: Sequence[Row], options: TraceOptions) -> int | None:
    """Return the first row of data below a header that names the time, if there is one."""
    header: Row = ()
    time: int | None = None
    data: list[int] = []
    for index, written in enumerate(rows):
        if not filled_width(written):
            continue
        row = _uncommented(written)
        if time is not None and not is_remark(written) and _is_data(row, time, options):
            data.append(index)
        elif row != header and (column := time_cell(row, options)) is not None:
            # What came so far were details of the export.
            header, time, data = row, column, []
        if time is not None and sum(is_datum(_cell(rows[at], time)) for at in data[-2:]) == 2:
            break
    return data[0] if data else None


def _is_data(row: Row, time: int, options: TraceOptions) -> bool:
    """A row without a stamp is data too, so that it gets its warning or its error."""
    if is_datum(_cell(row, time)):
        return True
    words = [cell for cell in row if not is_missing(cell, options)]
    if not words:  # a dash may as well stand for "no unit"
        return any(headings.folded(cell) not in ("", "-", "none") for cell in row)
    stamp = _cell(row, time)
    is_unit = headings.is_unit(stamp) and not is_missing(stamp, options)
    is_header = is_unit or time_cell(row, options) is not None
    return not is_header and any(map(is_value, words)) and not _is_units(words)


def _start_of_numbers(rows: Sequence[Row]) -> int | None:
    """Return the first row with a number that is not a detail above a header."""
    data: list[int] = []
    for index, row in enumerate(rows):
        if is_remark(row) or filled_width(row) < 2:
            continue
        if any(map(is_datum, row)):
            data.append(index)
        elif data and not all(is_datum(cell) for cell in rows[data[-1]] if cell.strip()):
            data = []
        if len(data) == SAMPLE_ROWS:
            break
    return data[0] if data else None


def _width(groups: Row, names: Row, sample: Sequence[Row]) -> int:
    """Count the columns. An empty cell that ends the header is one only if every row fills it."""
    widths = set(map(filled_width, sample))
    if not names or widths == {len(names)}:
        return max(widths)
    return max(filled_width(names), filled_width(groups))


def _header_rows(above: Sequence[Row], width: int, options: TraceOptions) -> tuple[Row, Row, Row]:
    """Return the rows of groups, names and units, of which any may be empty."""
    rows = [row for row in map(_uncommented, filter(None, above)) if not is_remark(row)]
    timed = [at for at, row in enumerate(rows) if time_cell(row, options) is not None]
    if timed:
        at = timed[-1]
    else:
        rows = [row for row in rows if len(row) >= width and filled_width(row) > 1]
        at = len(rows) - 1 - (len(rows) > 1 and _is_units(rows[-1]))
    if not rows:
        return (), (), ()
    names, below = rows[at], [row for row in rows[at + 1 :] if len(row) >= width]
    time = time_cell(names, options) or 0
    units = next((row for row in below if _is_units(row) or headings.is_unit(_cell(row, time))), ())
    if below and not units and len(set(names)) < len(names):  # objects above their variables
        return names, below[0], ()
    groups = rows[at - 1] if at else ()
    is_title = len(groups) != len(names) or filled_width(groups) < 2
    return () if is_title else groups, names, units


def time_cell(row: Row, options: TraceOptions) -> int | None:
    """Return the cell that names the time, if the row is a header with one."""
    if filled_width(row) < 2 or any(map(is_stamp, row)):
        return None
    cells = [headings.heading(cell) for cell in row]
    named = headings.matches(cells, options.time_column) if options.time_column else []
    ranks = [
        (rank, at) for at, one in enumerate(cells) if (rank := headings.time_rank(one)) is not None
    ]
    return named[0] if named else min(ranks)[1] if ranks else None


def _is_units(row: Row) -> bool:
    cells = [cell for cell in row if cell.strip()]
    return 2 * sum(map(headings.is_unit, cells)) >= len(cells)


def _group(groups: Row, index: int) -> str:
    """A merged cell has its text in the first of its columns only."""
    return next((cell for cell in reversed(groups[: index + 1]) if cell.strip()), "")


def kind_of_cells(cells: Iterable[str], options: TraceOptions) -> Kind:
    """Return what most of a column's cells hold."""
    present = list(islice((cell for cell in cells if not is_missing(cell, options)), SAMPLE_ROWS))
    if not present:
        return "empty"
    if 2 * sum(map(is_value, present)) >= len(present):
        return "numbers"
    return "dates" if 2 * sum(map(is_stamp, present)) >= len(present) else "text"


def _uncommented(row: Row) -> Row:
    """Drop the mark that NumPy and MATLAB put before a header."""
    first = row[0].strip()
    return [first.lstrip("#%").strip() or first, *row[1:]]


def _cell(row: Row, index: int) -> str:
    return row[index].strip() if index < len(row) else ""
