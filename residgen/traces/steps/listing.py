"""What a trace offers, without reading its values."""

from __future__ import annotations

from residgen.traces.formats.opening import Source, open_table
from residgen.traces.steps.selection import find_frame
from residgen.traces.tables.table import Heading
from residgen.traces.tables.trace_options import DEFAULT_OPTIONS, TraceOptions


def list_columns(source: Source, options: TraceOptions = DEFAULT_OPTIONS) -> tuple[Heading, ...]:
    """Return the name, unit and kind of each column but those of the time and the run.

    Kinds are judged by the first rows.
    """
    table, options = open_table(source, None, options)
    frame = find_frame(table, (), options).own
    return tuple(
        one for index, one in enumerate(table.headings) if index not in frame and not one.is_margin
    )
