"""The configuration of a COMTRADE record, in the revisions of 1991, 1999 and 2013.

Only a field that changes a value or a time can stop the reading.
"""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from pathlib import Path

from residgen.traces.tables.cells import pointed_number
from residgen.traces.tables.table import MAX_COLUMNS
from synth.errors import InputError

ENCODINGS = ("ASCII", "BINARY", "BINARY32", "FLOAT32")

_SIDES = {"P": "primary", "S": "secondary"}
_ANALOG_FIELDS = "number, name, phase, circuit, unit, a, b, skew, min, max"
_POINTS = "Write its numbers with a decimal point, and no comma within a field."


@dataclass(frozen=True)
class Channel:
    """One channel. A value is ``a * x + b``, where x is recorded between the two ``limits``."""

    name: str
    circuit: str
    unit: str = ""
    a: float = 1.0
    b: float = 0.0
    limits: tuple[float, float] = (math.nan, math.nan)
    side: str = ""


@dataclass(frozen=True)
class Setup:
    """What a ``.cfg`` says.

    Attributes
    ----------
    revision : 1991, 1999 or 2013.
    rates : each rate in Hz, with the number of its last sample. At 0 Hz, the stamps give the time.
    start : the time of the first sample, as written.
    encoding : one of `ENCODINGS`, or "" if none is named.
    stamp_unit : the seconds that a stamp counts; NaN if the multiplier cannot be read.
    """

    revision: int
    analog: tuple[Channel, ...]
    status: tuple[Channel, ...]
    rates: tuple[tuple[float, float], ...]
    start: str
    encoding: str
    stamp_unit: float


def read_setup(path: Path, text: str) -> Setup:
    """Read the text of a configuration."""
    lines = [_Line(path, n, line) for n, line in enumerate(text.replace("\0", "").split("\n"), 1)]
    # The first line, which names the station, may be empty.
    top = next((at for at, line in enumerate(lines[:20]) if _counts(line)), None)
    counts = None if top is None else _counts(lines[top])
    if top is None or counts is None or sum(counts) > MAX_COLUMNS:
        raise InputError(
            f'{path}: the second line of a COMTRADE configuration counts the channels, as in "8,'
            f'4A,4D", up to {MAX_COLUMNS}.'
        )
    head = [field for line in lines[:top] for field in line.fields]
    years = [int(one) for one in head[2:] if re.fullmatch(r"(19|20)\d\d", one)]
    revision = 1991 if not years or years[-1] < 1997 else 1999 if years[-1] < 2010 else 2013
    rest = [line for line in lines[top + 1 :] if line.fields]
    analog, channels = counts[0], sum(counts)
    if len(rest) <= channels:
        raise InputError(
            f"{path}: it ends after {len(rest)} lines of channels, before the sampling rate. "
            "Export the record again."
        )
    tail = rest[channels:]
    dates = [line for line in tail if re.search(r"\d[/:]\d", line.text)]
    named = next((at for at, line in enumerate(tail) if line.fields[0].upper() in ENCODINGS), None)
    multiplier = tail[named + 1 :][:1] if named is not None and revision > 1991 else []
    # Stamps count nanoseconds if the dates have that many digits.
    unit = 1e-9 if any(re.search(r"\.\d{7}", line.text) for line in dates[:2]) else 1e-6
    return Setup(
        revision,
        tuple(_analog(line, revision) for line in rest[:analog]),
        tuple(map(_status, rest[analog:channels])),
        _rates(tail, min((line.number for line in dates), default=len(lines) + 1)),
        " ".join(dates[0].fields) if dates else "",
        "" if named is None else tail[named].fields[0].upper(),
        unit * math.prod(map(_multiplier, multiplier)),
    )


class _Line:
    def __init__(self, path: Path, number: int, text: str) -> None:
        self.path, self.number, self.text = path, number, text.strip()
        filled = self.text.rstrip(", \t")
        self.fields = [one.strip().strip('"') for one in filled.split(",")] if filled else []

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.path}, line {self.number}: {cause}\n    {self.text[:100]}")


def _number(field: str) -> float:
    return float(pointed_number(field, ".") or math.nan)


def _counts(line: _Line) -> tuple[int, int] | None:
    """Return the numbers of analog and status channels, if this line has them."""
    found = re.fullmatch(
        r"\d*,(?:(\d+)A)?,?(?:(\d+)D)?", re.sub(r"\s", "", ",".join(line.fields)), re.I
    )
    return (int(found[1] or 0), int(found[2] or 0)) if found and any(found.groups()) else None


def _analog(line: _Line, revision: int) -> Channel:
    fields = line.fields
    has_side = fields[-1][:1].upper() in _SIDES
    most = 13 if has_side or revision > 1991 else 10
    extra = len(fields) - most
    if extra > 0 and all(math.isnan(_number(one)) for one in fields[5 : 5 + extra]):
        # Where the factor should be there is none, so the commas are in the name.
        fields = [fields[0], ", ".join(fields[1 : 2 + extra]), *fields[2 + extra :]]
    if len(fields) > most:
        raise line.error(
            f"the channel's line has {len(fields)} fields, which is {extra} too many. {_POINTS}"
        )
    name, _, circuit, unit, a, b, _, low, high = [*fields, *[""] * 10][1:10]
    if not (math.isfinite(_number(a)) and math.isfinite(_number(b or "0"))):
        raise line.error(
            f"an analog channel needs numbers for a and b, in the order {_ANALOG_FIELDS}. Correct "
            "the line or, if it is no analog channel, the count of channels."
        )
    if len(fields) > 10 and not has_side and _number(low) >= _number(high):
        raise line.error(
            f"the channel's fields seem to have slipped: min is not below max. {_POINTS}"
        )
    side = _SIDES[fields[-1][0].upper()] if has_side else ""
    return Channel(
        name, circuit, unit, _number(a), _number(b or "0"), (_number(low), _number(high)), side
    )


def _status(line: _Line) -> Channel:
    fields = [*line.fields, "", "", ""]
    if len(line.fields) >= 10 and not any(math.isnan(_number(one)) for one in fields[5:7]):
        raise line.error("this is an analog channel, but fewer are counted. Correct the count.")
    return Channel(fields[1], fields[3] if len(line.fields) > 3 else "")


def _rates(tail: list[_Line], end: int) -> tuple[tuple[float, float], ...]:
    """Read the lines between the frequency and the dates. Their stated number does not matter."""
    lines = [one for one in tail if one.number < end and one.fields[0].upper() not in ENCODINGS]
    is_count = [len(one.fields) == 1 and one.fields[0].isdigit() for one in lines]
    # The number of rates follows the frequency, which may be absent or may have a comma.
    count = next((at for at in (1, 0) if is_count[at : at + 1] == [True]), 0)
    rates = []
    for line in lines[count + 1 :]:
        rate, last, *more = [*map(_number, line.fields), *[math.nan] * (2 - len(line.fields))]
        if more or not 0 <= rate < math.inf:
            raise line.error(
                f"expected a sampling rate and the number of its last sample. {_POINTS}"
            )
        rates.append((rate, last))
        if len(rates) == max(_number(lines[count].fields[0]), 1) and end > tail[-1].number:
            break  # no dates mark the end
    return tuple(rates) or ((0.0, math.nan),)


def _multiplier(line: _Line) -> float:
    return (_number(line.fields[0]) or 1.0) if len(line.fields) == 1 else math.nan
