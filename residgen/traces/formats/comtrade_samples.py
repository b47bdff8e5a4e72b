"""The samples of a COMTRADE record, with each revision's mark for a missing value."""

from __future__ import annotations

import logging
import math
import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from residgen.files.decoding import decode
from residgen.files.guards import check_size
from residgen.traces.formats.comtrade_setup import Channel, Setup
from residgen.traces.tables.cells import pointed_number
from synth.arrays import Floats
from synth.errors import InputError

log = logging.getLogger(__name__)

_TYPES = {"BINARY": "<i2", "BINARY32": "<i4", "FLOAT32": "<f4"}
_NO_STAMP = 0xFFFFFFFF
_TEXT = re.compile(r"\s*\d+ *,[\d\s,.+\-eE]+")
_PADDING = b"\0\x1a\r\n "


@dataclass(frozen=True, eq=False)
class Samples:
    """The data of a record.

    Attributes
    ----------
    encoding : the one that the data has.
    numbers, stamps : (samples,) as recorded; NaN where there is none.
    channels : the values of each analog channel, scaled, then of each status channel.
    """

    encoding: str
    numbers: Floats
    stamps: Floats
    channels: list[Floats]


def read_samples(path: Path, setup: Setup, data: bytes) -> Samples:
    """Read the content of a ``.dat``."""
    is_text = _TEXT.fullmatch(decode(data[:200]))
    encoding = "ASCII" if is_text else setup.encoding or "BINARY"
    numbers, stamps, *raw = (
        _ascii(path, setup, data) if encoding == "ASCII" else _binary(path, setup, data, encoding)
    )
    for at, channel in enumerate(setup.analog):
        values = raw[at].astype(float)
        values[values == _missing_mark(path, setup.revision, encoding, channel, values)] = np.nan
        with np.errstate(over="ignore", invalid="ignore"):
            raw[at] = channel.a * values + channel.b
    return Samples(encoding, numbers, stamps, raw)


def _missing_mark(path: Path, revision: int, encoding: str, channel: Channel, raw: Floats) -> float:
    """Return the value that means "missing", or NaN if only an empty field does."""
    if encoding == "ASCII":
        mark = {1991: 999_999, 1999: 99_999}.get(revision, math.nan)
        # Some recorders exceed their revision's range, and say so.
        return math.nan if channel.limits[1] > mark and (raw > mark).any() else mark
    if encoding == "FLOAT32":
        return float(np.finfo(np.float32).min)
    if encoding == "BINARY32" or revision > 1991:
        return np.iinfo(_TYPES[encoding]).min
    # In 1991 the mark is FFFF, which is also the -1 that any alternating signal passes through.
    if not (raw < -1).any():
        return -1
    if (raw == -1).any() and channel.limits[0] < 0:
        log.warning(
            '%s: "%s" has negative values, so FFFF is read as -1 and not as the missing mark of '
            "1991.", path, channel.name,
        )  # fmt: skip
    return math.nan if channel.limits[0] < 0 else -1


def _ascii(path: Path, setup: Setup, data: bytes) -> list[Floats]:
    lines = [line for line in decode(data).replace("\0", "").split("\n") if line.strip()]
    width = 2 + len(setup.analog) + len(setup.status)
    check_size(path, 8 * width * len(lines))
    with suppress(ValueError):
        table = (
            np.loadtxt(lines, delimiter=",", comments=None, ndmin=2)
            if lines
            else np.empty((0, width))
        )
        if table.shape[1] == width:
            return list(table.T)
    names = ["", "", *(one.name for one in (*setup.analog, *setup.status))]
    table = np.empty((len(lines), width))
    for number, line in enumerate(lines, 1):
        fields = line.split(",")
        if len(fields) < width or "".join(fields[width:]).strip():
            raise InputError(
                f"{path}, sample {number}: it has {max(len(fields) - 2, 0)} values, but the "
                f"configuration has {width - 2} channels. Export the record again."
            )
        for at, field in enumerate(fields[:width]):
            try:
                table[number - 1, at] = float(field)
            except ValueError:
                table[number - 1, at] = spelt = float(pointed_number(field, ".") or math.nan)
                if at >= 2 and field.strip() and math.isnan(spelt):
                    raise InputError(
                        f'{path}, sample {number}, channel "{names[at]}": "{field.strip()[:40]}" '
                        "is not a number. Export the record again."
                    ) from None
    return list(table.T)


def _binary(path: Path, setup: Setup, data: bytes, encoding: str) -> list[Floats]:
    layout = np.dtype(
        [
            ("number", "<u4"),
            ("stamp", "<u4"),
            ("analog", _TYPES[encoding], (len(setup.analog),)),
            ("status", "u1", (2 * math.ceil(len(setup.status) / 16),)),
        ]
    )
    size = layout.itemsize
    # Files are filled up to a whole block, but a last sample may well end in zeros.
    count = min(math.ceil(len(data.rstrip(_PADDING)) / size), len(data) // size)
    declared = setup.rates[-1][1]
    check_size(path, count * (8 * (2 + len(setup.analog)) + len(setup.status)))
    rows = np.frombuffer(data, layout, count)
    steps = np.diff(rows["number"].astype(float))
    if count != declared and 2 * np.isin(steps, (0, 1)).sum() < len(steps):
        raise InputError(
            f"{path}: the data does not consist of {encoding} samples of {len(setup.analog)} "
            f"analog and {len(setup.status)} status channels. Use the files of one record."
        )
    status = np.unpackbits(rows["status"], axis=1, count=len(setup.status), bitorder="little")
    stamps = np.where(rows["stamp"] == _NO_STAMP, np.nan, rows["stamp"])
    return [rows["number"].astype(float), stamps, *rows["analog"].T, *status.T]
