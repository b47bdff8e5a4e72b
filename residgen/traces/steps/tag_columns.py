"""Whether a table is a long one, with a row for each tag and time, and what its columns mean."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterable, Sequence
from dataclasses import astuple, dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from residgen.traces.steps.labels import label_value
from residgen.traces.steps.selection import find_column, find_frame
from residgen.traces.tables import headings
from residgen.traces.tables.cells import MISSING_WORDS
from residgen.traces.tables.table import Chunk, Kind, Table
from residgen.traces.tables.trace_options import TraceOptions
from synth.arrays import Flags
from synth.errors import InputError

log = logging.getLogger(__name__)

#: From the surest name of a column of tags to the least sure.
_TAG_NAMES = (
    r"(tag|var|variable|point|item|signal|channel|sensor|datapoint|metric|node)(name|path)"
    r"|tag|field|pipoint|messstelle",
    r"variable|point|item|signal|channel|sensor|datapoint|metric|parameter|name",
    r"(tag|point|item|signal|channel|sensor|node|entity)(id|index)",
)
_VALUE_NAME = r"(tag|var|real|float|numeric|data)?value|val|reading|(mess)?wert|valeur|valor"
_QUALITY_NAME = r"(opc|data|value)?quality|validity|status(code)?|(is)?good|qualität"
#: OPC's quality is a byte, whose top bits are 11 for good and 00 for bad.
_OPC_GOOD, _OPC_UNCERTAIN = 192, 64


@dataclass(frozen=True)
class TagColumns:
    """Indices of a long table's columns."""

    tag: int
    value: int
    unit: int | None
    quality: int | None

    @property
    def columns(self) -> list[int]:
        """All the columns to read."""
        return [index for index in astuple(self) if index is not None]


def find_tag_columns(
    table: Table, signals: Sequence[str] | None, options: TraceOptions
) -> TagColumns | None:
    """Return the columns of a long table, or None if it is to be read as it stands.

    A table that has the wanted signals as columns is long only if the options say so.
    """
    declared = {"tag": options.tag_column, "value": options.value_column}
    wanted = [str(options.column(signal).column) for signal in signals or ()]
    is_wide = bool(wanted) and all(headings.matches(table.headings, name) for name in wanted)
    is_long = any(name and headings.matches(table.headings, name) for name in declared.values())
    is_fixed = table.time_index is not None or "" in (options.time_column, options.tag_column)
    if is_fixed or (is_wide and not is_long):
        return None
    chosen = {
        key: find_column(table, name, f"Set {key}_column in [traces] to its name.")
        for key, name in declared.items()
        if name
    }
    free = _Free(table, chosen.values(), options)
    unit, quality = _only(free.named("(eng)?units?|uom|einheit")), _only(free.named(_QUALITY_NAME))
    named_tag = _only(next(filter(None, map(free.named, _TAG_NAMES)), []))
    tag = chosen.get("tag", named_tag)
    tag = _only(free.of_kind("text", unit, quality)) if tag is None else tag
    numbers, named_value = free.of_kind("numbers", tag, quality), _only(free.named(_VALUE_NAME))
    value = chosen.get("value", _only(numbers) if named_value is None else named_value)
    if tag is None or value is None:
        if not chosen:
            return None
        key = "tag" if tag is None else "value"
        raise InputError(
            f"{table.source}: it is not clear which column holds each row's {key}. Set "
            f"{key}_column in [traces]."
        )
    # Any two of these tell: a sure name for the tags, one for the values, and no other numbers.
    signs = (tag in free.named(_TAG_NAMES[0]), value == named_value, not set(numbers) - {value})
    if chosen or (tag == named_tag and sum(signs) >= 2) or _shares_stamps(table, tag, options):
        return TagColumns(tag, value, unit, quality)
    return None


class _Free:
    """The columns that have a name and no other purpose."""

    def __init__(self, table: Table, taken: Iterable[int], options: TraceOptions) -> None:
        names = filter(None, (options.time_column, options.run_column or "run"))
        used = {*taken, *(i for name in names for i in headings.matches(table.headings, name))}
        self._columns = {
            index: (re.sub(r"[ _.-]", "", headings.folded(one.name)), one.kind)
            for index, one in enumerate(table.headings)
            if index not in used and not one.is_unnamed and headings.time_rank(one) is None
        }

    def named(self, names: str) -> list[int]:
        return [index for index, (name, _) in self._columns.items() if re.fullmatch(names, name)]

    def of_kind(self, wanted: Kind, *but: int | None) -> list[int]:
        return [i for i, (_, kind) in self._columns.items() if kind == wanted and i not in but]


def _only(indices: Sequence[int]) -> int | None:
    return indices[0] if len(indices) == 1 else None


def _shares_stamps(table: Table, tag: int, options: TraceOptions) -> bool:
    """Whether the first rows mostly share their stamps, but never both stamp and tag."""
    if not any(
        one.kind == "dates" or headings.time_rank(one) is not None for one in table.headings
    ):
        return False
    when = [[*map(str, cells)] for cells in table.head([tag, *find_frame(table, (), options).own])]
    rows = list(zip(*when, strict=True))
    return len(rows) == len(set(rows)) >= 1.5 * len({row[1:] for row in rows}) > 0


class Quality:
    """Tells the rows that a historian has marked as bad."""

    def __init__(self, table: Table, column: int) -> None:
        self._table, self._column = table, column
        name = headings.folded(table.headings[column].name)
        self._is_flag = "valid" in name or "good" in name
        self._is_opc = False
        self._unexplained: set[float] = set()

    def bad(self, chunk: Chunk) -> Flags:
        """Flag the rows whose value is not to be trusted."""
        cells: NDArray[Any] = chunk.raw[self._column].astype(str)
        written, which = np.unique(cells, return_inverse=True)
        marks = [label_value(one) for one in written.tolist()]
        self._is_opc |= _OPC_GOOD in marks
        return np.array([self._is_bad(mark) for mark in marks], dtype=bool)[which]

    def _is_bad(self, mark: float | str) -> bool:
        if isinstance(mark, str):
            is_fault = mark in MISSING_WORDS and len(mark) > 4
            return is_fault or mark.startswith("bad")
        if self._is_flag or self._is_opc:
            return mark < (1 if self._is_flag else _OPC_UNCERTAIN)
        if len(self._unexplained) == 1 and mark not in self._unexplained:
            log.warning(
                '%s: the codes in the column "%s" are not known, so every row counts as good. '
                "Export without the rows of bad quality.",
                self._table.source, self._table.headings[self._column].name,
            )  # fmt: skip
        if len(self._unexplained) < 2:
            self._unexplained.add(mark)
        return False
