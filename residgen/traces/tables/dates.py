"""Dates and times of day as people spell them, exact to the nanosecond."""

from __future__ import annotations

import re
from contextlib import suppress
from datetime import date
from functools import lru_cache

import numpy as np

from synth.errors import InputError

_HOUR = 3600 * 10**9
NS_PER_DAY = 24 * _HOUR
_WRITE_ISO = "Delete the row, or write stamps as 2024-01-31 13:05:00.25."

_TIME_OF_DAY = re.compile(
    r"(?:^|(?<=[\sT_,-]))(\d{1,3}):(\d\d)(?::(\d\d))?(?:(?:[.,]|:(?=\d{3}))(\d+))?\s*([AP]M)?"
    r"\s*(?:Z|[A-Z]{2,4}[TZ]|UTC)?\s*(?:([-+])(\d\d):?(\d\d)?)?$",
    re.IGNORECASE,
)
_DATE = re.compile(r"(\d{1,4}|[a-z]{3,9})([-/. ])\s*(\d{1,2}|[a-z]{3,9})[-/., ]+(\d{1,4})")
_MONTHS = "january february march april may june july august september october november december"
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)[T_ -](\d\d):?(\d\d):?(\d\d)")
_EPOCH = date(1970, 1, 1)


class Calendar:
    """Reads a file's stamps in order, and learns from them whether the day or the month is first.

    A stamp with no offset is taken as UTC, so the result never depends on the machine.
    """

    def __init__(self, day_first: bool | None) -> None:
        self._orders = [True, False] if day_first is None else [day_first]
        self._origins: dict[bool, int] = {}
        self._day: str | None = None
        self._midnight = 0
        self._elapsed = 0

    @property
    def starts(self) -> list[int]:
        """The first stamp in nanoseconds since 1970, under each order that is still possible."""
        return sorted({self._origins[order] for order in self._orders if self._origins})

    def elapsed(self, stamp: str, day: str = "") -> int:
        """Return the nanoseconds since the first stamp. ``day`` dates a bare time of day."""
        own_day, time = _split(stamp)
        if time is None:
            raise InputError(f'"{stamp.strip()[:40]}" is not a time. {_WRITE_ISO}')
        day = own_day or _split(day)[0]
        if day != self._day:
            self._turn_to(day, time)
        self._elapsed = self._midnight + time
        return self._elapsed

    def _turn_to(self, day: str, time: int) -> None:
        midnights = {}
        for order in self._orders:
            if (days := _days(day, order)) is not None:
                origin = self._origins.setdefault(order, days * NS_PER_DAY + time)
                midnights[order] = days * NS_PER_DAY - origin
        if not midnights:
            raise InputError(f'"{day[:40]}" is not a date like those before it. {_WRITE_ISO}')
        if len(set(midnights.values())) > 1:
            # A recording runs on through midnight; it does not leap a month at that very moment.
            steps = {order: one + time - self._elapsed for order, one in midnights.items()}
            midnights = {o: midnights[o] for o, step in steps.items() if 0 <= step <= _HOUR}
        if not midnights:
            raise InputError(
                f'in "{day}" either the day or the month may come first. '
                "Set day_first = true or false in [traces]."
            )
        self._orders, self._day = list(midnights), day
        self._midnight = midnights[self._orders[0]]


def is_stamp(cell: str) -> bool:
    """Whether a cell is a date, a time of day or both."""
    day, time = _split(cell)
    return (
        time is not None and bool(cell.strip()) and {_days(day, True), _days(day, False)} != {None}
    )


def spelt(nanoseconds: int) -> str:
    """Return a time since 1970 as a date, or as a time of day if it is within the first day."""
    text = str(np.datetime64(nanoseconds, "ns")).removeprefix("1970-01-01T")
    return text.replace("T", " ").rstrip("0").rstrip(".")


def _split(stamp: str) -> tuple[str, int | None]:
    """Return the date as written, and the nanoseconds since its midnight if they are valid."""
    stamp = stamp.strip()
    if compact := _COMPACT.match(stamp):
        stamp = compact.expand(r"\1-\2-\3 \4:\5:\6") + stamp[compact.end() :]
    clock = _TIME_OF_DAY.search(stamp)
    if not clock:
        return stamp, 0
    return stamp[: clock.start()].rstrip(" \tT_,-"), _since_midnight(clock)


def _since_midnight(clock: re.Match[str]) -> int | None:
    hours, minutes, seconds, fraction, half, sign, zone_hours, zone_minutes = clock.groups("")
    if fraction and not seconds:  # a spreadsheet's mm:ss.0
        hours, minutes, seconds = "0", hours, minutes
    if int(minutes) > 59 or int(seconds or 0) > 60:
        return None
    hour = int(hours) % 12 + 12 * (half.upper() == "PM") if half else int(hours)
    zone = int(sign + zone_hours) * 60 + int(sign + (zone_minutes or "0")) if sign else 0
    whole = (hour * 60 + int(minutes) - zone) * 60 + int(seconds or 0)
    return whole * 10**9 + int(fraction[:9].ljust(9, "0"))


@lru_cache(maxsize=256)
def _days(text: str, day_first: bool) -> int | None:
    if not text:
        return 0
    found = _DATE.fullmatch(text.lower())
    if not found:
        return None
    first, mark, second, last = found.groups()
    if first.isdigit() and len(first) == 4:
        year, month, day = first, second, last
    elif second.isalpha() or (first.isdigit() and (day_first or mark == ".")):
        day, month, year = first, second, last
    else:
        month, day, year = first, second, last
    with suppress(ValueError):
        full_year = int(year) + (0 if len(year) != 2 else 2000 if int(year) < 70 else 1900)
        if 1800 < full_year < 2200:
            return (date(full_year, _month(month), int(day)) - _EPOCH).days
    return None


def _month(text: str) -> int:
    named = (number for number, name in enumerate(_MONTHS.split(), 1) if name.startswith(text))
    return next(named, None) or int(text)
