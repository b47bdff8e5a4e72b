"""Rows of text cells to chunks, with every check that keeps a column from slipping."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from residgen.traces.tables.cells import EITHER_MARK, Spelling, shown_mark
from residgen.traces.tables.layout import Layout, filled_width, is_remark
from residgen.traces.tables.table import Chunk, Record, Row
from residgen.traces.tables.trace_options import TraceOptions
from synth.errors import InputError

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class RecordReader:
    """Converts the ``numeric`` columns of records and keeps the ``raw`` ones."""

    source: str
    layout: Layout
    spelling: Spelling
    numeric: Sequence[int]
    raw: Sequence[int]

    def chunk(self, records: Sequence[Record]) -> Chunk:
        """Return the records that hold data as a chunk, which may be empty."""
        width = len(self.layout.headings)
        kept = [
            (place, row if len(row) == width else self._fitted(place, row))
            for place, row in records
            if not is_remark(row)
        ]
        return self.spelling.chunk(kept, self.numeric, self.raw)

    def _fitted(self, place: int, row: Row) -> Row:
        """Drop empty cells at the end, or supply absent remarks. Refuse any other width."""
        headings = self.layout.headings
        lacks_numbers = any(one.kind == "numbers" for one in headings[len(row) :])
        if filled_width(row) <= len(headings) and not lacks_numbers:
            return [*row, *[""] * len(headings)][: len(headings)]
        way_out = (
            "Complete it, with an empty cell for each missing value. If the file was cut off here, "
            "remove this last line."
            if lacks_numbers
            else "If numbers hold commas, export with another separator; if a column has no "
            "name, give it one."
        )
        cells = len(row) if lacks_numbers else filled_width(row)
        raise InputError(
            f"{self.source}, line {place}: the line has {cells} cells, but the table has "
            f'{len(headings)} columns (it starts "{" ".join(row)[:30]}"). {way_out}'
        )


def find_decimal(
    source: str, records: Sequence[Record], columns: Sequence[int], separator: str,
    options: TraceOptions,
) -> str:  # fmt: skip
    """Return the decimal mark that these columns show, else that which the others show."""

    def cells() -> Iterator[tuple[int, str]]:
        return ((place, row[i].strip()) for place, row in records for i in columns if i < len(row))

    mark = (
        options.decimal
        or shown_mark(cell for _, cell in cells())
        or shown_mark(cell for _, row in records for cell in row if separator != ",")
    )
    unsure = None if mark else next((one for one in cells() if EITHER_MARK.fullmatch(one[1])), None)
    if unsure is None:
        return mark or "."
    place, cell = unsure
    doubt = f'{source}, line {place}: the mark in "{cell}" may be decimal or may group thousands.'
    if "," in cell:
        raise InputError(f'{doubt} Set decimal = "," or "." in [traces].')
    if separator == ";":
        log.warning('%s It is read as decimal; set decimal = "." or "," in [traces].', doubt)
    return "."
