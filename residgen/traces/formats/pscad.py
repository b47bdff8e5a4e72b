"""PSCAD's ``.inf`` file with its ``_01.out``, ``_02.out`` and so on, of ten channels each."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from itertools import chain, islice, zip_longest
from pathlib import Path

from residgen.files.decoding import as_western, decode
from residgen.files.guards import MAX_LOADED_BYTES, check_file, sibling
from residgen.traces.tables import headings
from residgen.traces.tables.cells import Spelling, is_value
from residgen.traces.tables.lines import line_batches, text_encoding
from residgen.traces.tables.table import (
    MAX_STREAMED_BYTES,
    Chunk,
    Heading,
    Record,
    Table,
    chunk_rows,
)
from residgen.traces.tables.trace_options import TraceOptions
from synth.errors import InputError

_PER_FILE = 10
_CHANNEL = re.compile(r"^\s*PGB\((\d+)\)(.*)$", re.MULTILINE | re.IGNORECASE)


def description_of(path: Path) -> Path | None:
    """Return the ``.inf`` that goes with an ``.out`` file, if there is one."""
    found = re.fullmatch(r"(.*)_\d\d+\.out", path.name, re.IGNORECASE)
    return sibling(path, f"{found[1]}.inf") if found else None


def open_pscad(path: Path, options: TraceOptions) -> Table:
    """Open the channels that an ``.inf`` file lists."""
    channels = _channels(path, options)
    counts = [len(channels[at : at + _PER_FILE]) for at in range(0, len(channels), _PER_FILE)]
    names = [f"{path.stem}_{number:02}.out" for number in range(1, len(counts) + 1)]
    files = {sibling(path, n) or path.with_name(n): c for n, c in zip(names, counts, strict=True)}
    for file in files:
        check_file(file, MAX_STREAMED_BYTES)

    def read(numeric: Sequence[int], raw: Sequence[int]) -> Iterator[Chunk]:
        spelling, records = Spelling(".", options), _side_by_side(files)
        while part := list(islice(records, chunk_rows(len(channels)))):
            yield spelling.chunk(part, numeric, raw)

    found = headings.distinct([Heading("time", "s"), *channels])
    return Table(str(path), f"PSCAD, {len(files)} .out files", found, read, "line", time_index=0)


def _channels(path: Path, options: TraceOptions) -> list[Heading]:
    check_file(path, MAX_LOADED_BYTES)
    lines = _CHANNEL.findall(as_western(decode(path.read_bytes(), options.encoding)))
    lines.sort(key=lambda line: int(line[0]))
    if not lines or [int(number) for number, _ in lines] != list(range(1, len(lines) + 1)):
        raise InputError(
            f'{path}: a PSCAD .inf file has the lines PGB(1) Output Desc="...", PGB(2) and so '
            "on, with none left out. For a COMTRADE record, name the .cfg file."
        )
    fields = [dict(re.findall(r'(\w+)="([^"]*)"', line)) for _, line in lines]
    return [
        headings.heading(one.get("Desc", ""), unit=one.get("Units", ""), group=one.get("Group", ""))
        for one in fields
    ]


def _side_by_side(files: dict[Path, int]) -> Iterator[Record]:
    """Join the files' rows, which must have the same times."""
    paths = list(files)
    for records in zip_longest(*map(_records, files, files.values()), fillvalue=(0, [""])):
        stamps = [row[0] for _, row in records]
        if len(set(stamps)) > 1:
            other = paths[next(at for at, stamp in enumerate(stamps) if stamp != stamps[0])]
            raise InputError(
                f"{other}, line {max(number for number, _ in records)}: its times or its length "
                f"differ from those of {paths[0].name}. Use the files of one finished simulation."
            )
        yield records[0][0], [stamps[0], *chain.from_iterable(row[1:] for _, row in records)]


def _records(path: Path, channels: int) -> Iterator[Record]:
    for first, lines in line_batches(path, text_encoding(path, None)):
        for number, line in enumerate(lines, first):
            row = line.replace(",", " ").split()
            is_title = number == 1 and not (len(row) == channels + 1 and all(map(is_value, row)))
            if not row or is_title:
                continue
            if len(row) != channels + 1:
                raise InputError(
                    f"{path}, line {number}: the line has {len(row)} numbers, but the .inf file "
                    f"lists the time and {channels} channels. Use the files of one simulation."
                )
            yield number, row
