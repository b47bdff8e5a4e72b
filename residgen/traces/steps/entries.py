"""Each tag's entries, gathered on disk, since a long table may list one tag after the other."""

from __future__ import annotations

import weakref
from collections import defaultdict
from collections.abc import Iterable, Iterator
from tempfile import SpooledTemporaryFile
from typing import Any

import numpy as np
from numpy.typing import NDArray

from synth.arrays import Floats

#: ``word`` is 0 for a number, else the number of the text that stands in its place.
ENTRY = np.dtype([("time", "f8"), ("value", "f8"), ("place", "i8"), ("word", "i4")])
Entries = NDArray[Any]
#: A run's label and a tag's number.
Key = tuple[str, int]

WAITING_ENTRIES = 500_000
SEGMENT_ENTRIES = 2048
IN_MEMORY = 2**24


class EntryStore:
    """Series of entries that grow in any order and are read in segments."""

    def __init__(self) -> None:
        self._file = SpooledTemporaryFile(IN_MEMORY)  # noqa: SIM115 (closed by the finalizer)
        weakref.finalize(self, self._file.close)
        self._waiting: dict[Key, list[bytes]] = defaultdict(list)
        self._count = 0
        self._segments: dict[Key, list[tuple[int, int]]] = defaultdict(list)

    def add(self, key: Key, entries: Entries) -> None:
        """Append to a series."""
        self._waiting[key].append(entries.tobytes())
        self._count += len(entries)
        if self._count >= WAITING_ENTRIES:
            self._flush()

    def sort(self, key: Key, newest_first: bool) -> None:
        """Put a series in order of time. It is in memory meanwhile."""
        entries = np.concatenate(list(self.series(key)))[:: -1 if newest_first else 1]
        del self._segments[key]
        self.add(key, entries[np.argsort(entries["time"], kind="stable")])

    def series(self, key: Key) -> Iterator[Entries]:
        """Yield a series in segments, none of them empty."""
        self._flush()
        for start, size in self._segments.get(key, ()):
            self._file.seek(start)
            yield np.frombuffer(self._file.read(size), ENTRY)

    def _flush(self) -> None:
        most = SEGMENT_ENTRIES * ENTRY.itemsize
        for key, parts in self._waiting.items():
            start, size = self._file.seek(0, 2), self._file.write(b"".join(parts))
            self._segments[key] += [
                (start + at, min(most, size - at)) for at in range(0, size, most)
            ]
        self._waiting.clear()
        self._count = 0


class Cursor:
    """Goes forward through one series."""

    def __init__(self, segments: Iterable[Entries]) -> None:
        self._segments = iter(segments)
        self._entries = _nothing(-np.inf)
        self._taken = 1

    def take(self, count: int) -> Entries:
        """Return the next entries; fewer at the end."""
        parts = [self._entries[self._taken :]]
        while sum(map(len, parts)) < count and (more := next(self._segments, None)) is not None:
            parts.append(more)
        self._entries, self._taken = np.concatenate(parts), count
        return self._entries[:count]

    def at(self, times: Floats) -> tuple[Entries, Floats]:
        """Return the last entry up to each of these rising times, and when the next one comes.

        Before the first entry, there is one without a value at minus infinity.
        """
        found, following, done = np.empty(len(times), ENTRY), np.empty(len(times)), 0
        while True:
            known = self._entries["time"]
            stop = max(done, int(np.searchsorted(times, known[-1])))
            after = np.searchsorted(known, times[done:stop], "right")
            found[done:stop], following[done:stop] = self._entries[after - 1], known[after]
            if (done := stop) == len(times):
                return found, following
            more = next(self._segments, _nothing(np.inf))
            self._entries = np.concatenate([self._entries[-1:], more])


def all_times(series: Iterable[Iterator[Entries]]) -> Iterator[Entries]:
    """Yield an empty entry for each time at which any of the series has one."""
    ahead: dict[Iterator[Entries], Floats] = dict.fromkeys(series, np.empty(0))
    done = -np.inf
    while True:
        for one, times in list(ahead.items()):
            while not (times := times[np.searchsorted(times, done, "right") :]).size:
                if (more := next(one, None)) is None:
                    break
                times = more["time"].copy()
            ahead[one] = times
        ahead = {one: times for one, times in ahead.items() if times.size}
        if not ahead:
            return
        done = min(times[-1] for times in ahead.values())
        yield _nothing(np.unique(np.concatenate([t[t <= done] for t in ahead.values()])))


def _nothing(times: Floats | float) -> Entries:
    entries = np.zeros(np.size(times), ENTRY)
    entries["time"], entries["value"] = times, np.nan
    return entries
