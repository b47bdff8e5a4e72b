"""CSV that keeps every bit of a number and keeps text as text in a spreadsheet."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from itertools import repeat
from typing import Any, TextIO

import numpy as np
from numpy.typing import NDArray

# A spreadsheet runs a cell that starts like this, unless an apostrophe is in front. Counting
# apostrophes that are there already makes the guard reversible.
_FORMULA = re.compile(r"'*(?![-+]?\d+(\.\d+)?$)\s*[-+=@]")


class CsvWriter:
    """Writes a header at once, then rows a block at a time."""

    def __init__(self, stream: TextIO, names: Iterable[str]) -> None:
        self._stream = stream
        stream.write(",".join(map(_text_cell, names)) + "\n")

    def write(self, columns: Sequence[str | NDArray[Any]]) -> None:
        """Write equally long arrays. A text is repeated; a masked value leaves its cell empty."""
        rows = max(len(column) for column in columns if not isinstance(column, str))
        if rows:
            cells = [_cells(column, rows) for column in columns]
            self._stream.write("\n".join(map(",".join, zip(*cells, strict=True))) + "\n")


def unguarded(cell: str) -> str:
    """Return the text that `CsvWriter` wrote as ``cell``."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def _cells(column: str | NDArray[Any], rows: int) -> Iterable[str]:
    if isinstance(column, str):
        return repeat(_text_cell(column), rows)
    values = (column.astype(int) if column.dtype == bool else column).tolist()
    if np.ma.is_masked(column):
        return ("" if value is None else repr(value) for value in values)
    return map(repr, values)


def _text_cell(text: str) -> str:
    if _FORMULA.match(text):
        text = "'" + text
    # Semicolons and tabs too: a spreadsheet in another locale would start a new cell there.
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",;\t\r\n]', text) else text
