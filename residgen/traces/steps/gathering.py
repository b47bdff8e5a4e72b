"""One pass over a long table, or a wide one that is logged on change, to sort out its tags."""

from __future__ import annotations

import logging
import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from residgen.files.decoding import STRAY_BYTES, as_western
from residgen.traces.steps.entries import ENTRY, Entries, EntryStore
from residgen.traces.steps.labels import NO_RUN_LABEL, ONLY_RUN, run_label
from residgen.traces.steps.second_clock import CheckedClock
from residgen.traces.steps.selection import find_frame
from residgen.traces.steps.tag_columns import Quality, TagColumns
from residgen.traces.tables import headings
from residgen.traces.tables.cells import Spelling
from residgen.traces.tables.table import MAX_COLUMNS, CellError, Chunk, Heading, Kind, Table
from residgen.traces.tables.trace_options import TraceOptions
from synth.arrays import Flags, Integers
from synth.errors import InputError

log = logging.getLogger(__name__)

_MOST_WORDS = 100_000
_OTHER_WORDS = "(text)"


class Tags:
    """The tags that have been met, and the words among their values.

    Attributes
    ----------
    words : by number, each text that stood in place of a value. The first stands for none.
    """

    def __init__(self, table: Table, long: TagColumns | None, options: TraceOptions) -> None:
        self._table, self._long, self._options = table, long, options
        self._numbers: dict[str, int] = {}
        self._found: list[Heading] = []
        self._counts: Counter[tuple[int, bool]] = Counter()
        self._quality = Quality(table, long.quality) if long and long.quality is not None else None
        self.words: dict[str, int] = {"\0": 0, "": 1}
        self._values: dict[str, tuple[float, int, bool]] = {}
        self._told_of_encoding = False
        self.decimal = "."

    @property
    def headings(self) -> list[Heading]:
        """A heading for each tag, of the kind that most of its values are."""
        return [replace(one, kind=self._kind(tag)) for tag, one in enumerate(self._found)]

    def of_long(self, chunk: Chunk) -> tuple[Integers, Entries]:
        """Return each row's tag, which is -1 for a row that is no reading, and its entry."""
        assert self._long is not None
        cells = chunk.raw[self._long.tag].tolist()
        tags = dict.fromkeys(cells, -1)
        for cell in tags:
            tags[cell] = self._tag(cell, cells, chunk)
        numbers = np.fromiter(map(tags.__getitem__, cells), int, len(cells))
        entries = self._entries(chunk, self._long.value, numbers)
        if self._quality:
            bad = self._quality.bad(chunk)
            entries["value"][bad], entries["word"][bad] = np.nan, 0
        return numbers, entries

    def of_wide(self, chunk: Chunk, column: int) -> tuple[Integers, Entries]:
        """Return the same for one column, in which an empty cell is no reading."""
        one = self._table.headings[column]
        tag = self._number(one.name, one)
        entries = self._entries(chunk, column, np.full(len(chunk.places), tag))
        is_empty = (entries["word"] == 1) | (np.isnan(entries["value"]) & (entries["word"] == 0))
        return np.where(is_empty, -1, tag), entries

    def _tag(self, cell: Any, cells: list[Any], chunk: Chunk) -> int:
        assert self._long is not None
        name = run_label(cell).replace("\0", "")
        if name in self._numbers:
            return self._numbers[name]
        if name.startswith("$RT_"):  # WinCC's notes on the state of the log
            return -1
        row, unit = cells.index(cell), self._long.unit
        if not name:
            raise CellError(
                "the tag is missing. Fill it in or, if the row holds totals, remove it.",
                int(chunk.places[row]),
                self._long.tag,
            )
        if STRAY_BYTES.search(str(cell)) and not self._told_of_encoding:
            self._told_of_encoding = True
            log.warning(
                '%s: the tag "%s" was read as Windows-1252. If it looks wrong, set encoding in '
                "[traces].", self._table.source, name,
            )  # fmt: skip
        written = "" if unit is None else as_western(str(chunk.raw[unit][row]))
        return self._number(name, headings.heading(name, unit=written))

    def _number(self, name: str, heading: Heading) -> int:
        if name not in self._numbers:
            if len(self._found) == MAX_COLUMNS:
                raise InputError(
                    f"{self._table.source}: it has more than {MAX_COLUMNS} tags. Check tag_column "
                    'in [traces], or set it to "" if the table has a column for each signal.'
                )
            self._numbers[name] = len(self._found)
            self._found.append(heading)
        return self._numbers[name]

    def _entries(self, chunk: Chunk, column: int, tags: Integers) -> Entries:
        cells, self.decimal = chunk.raw[column], chunk.decimal
        entries = np.zeros(len(cells), ENTRY)
        entries["place"] = chunk.places
        spelling = Spelling(chunk.decimal, self._options)
        is_text = cells.dtype.kind not in "iuf"
        texts = list(map(str, cells.tolist())) if is_text else []
        entries["value"] = spelling.plain(texts) if is_text else cells
        numbers = np.isfinite(entries["value"])
        words: Flags = np.zeros(len(cells), dtype=bool)
        if is_text and not numbers.all():
            odd = [self._value(texts[row], spelling) for row in np.flatnonzero(~numbers).tolist()]
            entries["value"][~numbers], entries["word"][~numbers], words[~numbers] = zip(
                *odd, strict=True
            )
        for is_number, flags in ((True, np.isfinite(entries["value"])), (False, words)):
            for tag, count in zip(*np.unique(tags[flags], return_counts=True), strict=True):
                self._counts[int(tag), is_number] += int(count)
        return entries

    def _value(self, cell: str, spelling: Spelling) -> tuple[float, int, bool]:
        """Return a cell's value, the number of its word, and whether that word is text."""
        if cell in self._values:
            return self._values[cell]
        try:
            value, is_text = spelling.unusual(cell, 0, 0), False
        except CellError:  # it is raised again if this tag is read as numbers
            value, is_text = math.nan, True
        word = 0
        if math.isnan(value):
            kept = (
                cell.strip()[:80] if len(self.words) < _MOST_WORDS or not is_text else _OTHER_WORDS
            )
            word = self.words.setdefault(kept, len(self.words))
        if len(self._values) < _MOST_WORDS:
            self._values[cell] = value, word, is_text
        return value, word, is_text

    def _kind(self, tag: int) -> Kind:
        numbers, words = self._counts[tag, True], self._counts[tag, False]
        return "text" if words > numbers else "numbers" if numbers else "empty"


class Gathered:
    """A table's entries, by run and tag, with times in seconds.

    Attributes
    ----------
    runs : their labels, in the order of the file.
    untimed : how many rows are left out for lack of a stamp, and the place of the first.
    """

    def __init__(self, table: Table, long: TagColumns | None, options: TraceOptions) -> None:
        self.frame = frame = find_frame(table, long.columns if long else (), options)
        if frame.time is None:
            raise InputError(f"{table.source}: tags and on_change need a time column.")
        self.tags, self.store = Tags(table, long, options), EntryStore()
        self.clock = CheckedClock(table, frame, options)
        self.runs: dict[str, None] = {}
        self.untimed = (0, 0)
        self._turns, self._latest_tag = 0, -1
        wide = [
            i for i, one in enumerate(table.headings) if i not in frame.own and not one.is_margin
        ]
        for chunk in table.read([], [*frame.columns, *(long.columns if long else wide)]):
            if not len(chunk.places):
                continue
            if long:
                tags, entries = self.tags.of_long(chunk)
                kept = tags >= 0
                chunk = replace(
                    chunk,
                    places=chunk.places[kept],
                    raw={i: cells[kept] for i, cells in chunk.raw.items()},
                )
                self._count_turns(tags[kept])
                self._add(chunk, iter([(tags[kept], entries[kept])]))
            else:
                self._add(chunk, (self.tags.of_wide(chunk, column) for column in wide))

    @property
    def is_by_tag(self) -> bool:
        """Whether there are several tags, and the rows list one after the other."""
        return 1 < self._turns <= len(self.tags.headings) * len(self.runs)

    def _count_turns(self, tags: Integers) -> None:
        tags = np.append(self._latest_tag, tags)
        self._turns += int(np.count_nonzero(np.diff(tags)))
        self._latest_tag = tags[-1]

    def _add(self, chunk: Chunk, columns: Iterator[tuple[Integers, Entries]]) -> None:
        if not len(chunk.places):
            return
        time = self.clock.seconds(chunk)
        timed = np.isfinite(time)
        if not timed.all():
            count, first = self.untimed
            self.untimed = count + int((~timed).sum()), first or int(chunk.places[~timed][0])
        labels, runs = self._runs(chunk)
        for tags, entries in columns:
            entries["time"] = time
            rows = np.flatnonzero(timed & (tags >= 0))
            keys = runs[rows] * MAX_COLUMNS + tags[rows]
            order = np.argsort(keys, kind="stable")
            distinct, starts = np.unique(keys[order], return_index=True)
            for key, part in zip(
                distinct.tolist(), np.split(entries[rows[order]], starts[1:]), strict=False
            ):
                self.store.add((labels[key // MAX_COLUMNS], key % MAX_COLUMNS), part)

    def _runs(self, chunk: Chunk) -> tuple[list[str], Integers]:
        """Return the labels of a chunk's runs, and each row's index into them."""
        column = self.frame.run
        cells: list[Any] = (
            [ONLY_RUN] * len(chunk.places) if column is None else chunk.raw[column].tolist()
        )
        index = {cell: at for at, cell in enumerate(dict.fromkeys(cells))}
        labels = list(map(run_label, index))
        runs: NDArray[Any] = np.fromiter(map(index.__getitem__, cells), int, len(cells))
        if column is not None and "" in labels:
            raise CellError(NO_RUN_LABEL, int(chunk.places[runs == labels.index("")][0]), column)
        self.runs |= dict.fromkeys(labels)
        return labels, runs
