"""What a trace offers, without reading its values."""

from __future__ import annotations

from residgen.traces.formats.opening import Source, open_table
from residgen.traces.steps.gathering import Tags
from residgen.traces.steps.selection import find_frame
from residgen.traces.steps.tag_columns import find_tag_columns
from residgen.traces.tables.headings import distinct
from residgen.traces.tables.table import Heading
from residgen.traces.tables.trace_options import DEFAULT_OPTIONS, TraceOptions


def list_columns(source: Source, options: TraceOptions = DEFAULT_OPTIONS) -> tuple[Heading, ...]:
    """Return the name, unit and kind of each column but those of the time and the run.

    Only the first rows are read, except that a long table is read through to list its tags.
    """
    table, options = open_table(source, None, options)
    if long := find_tag_columns(table, None, options):
        tags = Tags(table, long, options)
        with table.placing_errors():
            for chunk in table.read([], long.columns):
                tags.of_long(chunk)
        return distinct(tags.headings)
    frame = find_frame(table, (), options).own
    return tuple(
        one for index, one in enumerate(table.headings) if index not in frame and not one.is_margin
    )
