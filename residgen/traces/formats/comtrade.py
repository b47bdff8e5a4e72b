"""COMTRADE records: ``.cfg`` with ``.dat``, or one ``.cff``."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from residgen.files.decoding import as_western, decode
from residgen.files.guards import MAX_LOADED_BYTES, check_file, check_size, reading, sibling
from residgen.traces.formats.memory import from_columns
from residgen.traces.tables import headings
from residgen.traces.tables.table import MAX_COLUMNS, Heading, Table
from residgen.traces.tables.trace_options import TraceOptions
from synth.errors import InputError

_SECTION = re.compile(rb"--- *file type: *(CFG|INF|HDR|DAT)[^\r\n]*---[ \t]*(?:\r*\n|\r)", re.I)
_SIDES = {"P": "primary", "S": "secondary"}


def configuration_of(path: Path) -> Path | None:
    """Return the ``.cfg`` that goes with a ``.dat`` file, if there is one."""
    return sibling(path, f"{path.stem}.cfg") if path.suffix.lower() == ".dat" else None


def open_comtrade(path: Path, options: TraceOptions) -> Table:
    """Open a record. Values are as recorded, ``a * x + b``, on the side that the file states."""
    import comtrade  # it imports pandas if it can, which takes a second

    with reading(path, "a COMTRADE record"):
        described, data = _parts(path)
        text = as_western(decode(described, options.encoding)).strip() + "\n"
        _check_channel_count(path, text)
        configuration = comtrade.Cfg(ignore_warnings=True)
        configuration.read(text)
        record = comtrade.Comtrade(
            ignore_warnings=True, use_numpy_arrays=True, use_double_precision=True
        )
        record.read(text, _checked_data(path, configuration, data))
    analog, status = configuration.analog_channels, configuration.status_channels
    names = [
        Heading("time", "s"),
        *(headings.heading(one.name, unit=one.uu, group=one.ccbm) for one in analog),
        *(headings.heading(one.name, group=one.ccbm) for one in status),
    ]
    columns = list(zip(names, [record.time, *record.analog, *record.status], strict=True))
    sides = sorted({_SIDES[one.pors.upper()] for one in analog if one.pors.upper() in _SIDES})
    words = f"COMTRADE {record.rev_year}, {record.ft.upper()}, from {record.start_timestamp}"
    words += f", {' and '.join(sides)} values" if sides else ""
    table = from_columns(str(path), words, [(n, np.asarray(v)) for n, v in columns], options)
    return replace(table, row_word="sample", time_index=0)


def _parts(path: Path) -> tuple[bytes, bytes]:
    """Return the configuration and the data."""
    check_file(path, MAX_LOADED_BYTES)
    if path.suffix.lower() == ".cfg":
        data = sibling(path, f"{path.stem}.dat") or path.with_suffix(".dat")
        check_file(data, MAX_LOADED_BYTES)
        return path.read_bytes(), data.read_bytes()
    content = path.read_bytes()
    if content.startswith((b"\xff\xfe", b"\xfe\xff")):
        content = decode(content).encode()
    _, *parts = _SECTION.split(content, maxsplit=4)
    sections = dict(zip(map(bytes.upper, parts[::2]), parts[1::2], strict=True))
    if not {b"CFG", b"DAT"} <= sections.keys():
        raise InputError(f'{path}: it lacks the section "--- file type: CFG ---" or "DAT".')
    return sections[b"CFG"], sections[b"DAT"]


def _check_channel_count(path: Path, text: str) -> None:
    counts = re.fullmatch(r"\s*\d+\s*,\s*(\d+)A\s*,\s*(\d+)D[\s,]*", text.split("\n")[1], re.I)
    if not counts or int(counts[1]) + int(counts[2]) > MAX_COLUMNS:
        raise InputError(
            f'{path}: the second line of a COMTRADE configuration counts the channels, as in "8,'
            f'4A,4D", up to {MAX_COLUMNS}.'
        )


def _checked_data(path: Path, configuration: Any, data: bytes) -> str | bytes:
    """Refuse data that is shorter or longer than declared, which the library pads or cuts."""
    analog, status = configuration.analog_count, configuration.status_count
    declared, kind = configuration.sample_rates[-1][1], configuration.ft.upper()
    check_size(path, declared * 8 * (1 + analog + status))
    content: str | bytes = data
    if kind == "ASCII":
        lines = decode(data).replace(" ", "").split()
        for number, line in enumerate(lines, 1):
            if line.count(",") != 1 + analog + status:
                raise InputError(
                    f"{path}, sample {number}: it has {line.count(',') - 1} values, but the "
                    f"configuration has {analog + status} channels. Export the record again."
                )
        found, content = len(lines), "\n".join(lines)
    else:
        found = len(data) // (8 + analog * (2 if kind == "BINARY" else 4) + 2 * -(-status // 16))
    if found != declared:
        raise InputError(
            f"{path}: the configuration declares {declared} samples, but the data holds {found}. "
            "Export the record again, or correct the count."
        )
    return content
