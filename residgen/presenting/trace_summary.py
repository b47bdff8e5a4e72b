"""What `inspect` found in a trace, and how it is shown."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from residgen.presenting.wording import table
from synth.errors import quoted

_SHOWN_RUNS = 8


@dataclass(frozen=True)
class Finding:
    """How often something occurs in a trace, and where it does first."""

    count: int = 0
    first: str = ""

    def __add__(self, later: Finding) -> Finding:
        return Finding(self.count + later.count, self.first or later.first)

    def __str__(self) -> str:
        return f"{self.count}, the first at {self.first}" if self.count else "none"


@dataclass(frozen=True)
class SignalSummary:
    """One signal: its column, the unit that the file states, and its range after scaling."""

    name: str
    column: str
    unit: str
    lowest: float
    highest: float
    missing: int


@dataclass(frozen=True)
class RunSummary:
    """One run as recorded, before any split. Times are in seconds."""

    label: str
    rows: int
    start: float
    end: float


@dataclass(frozen=True)
class TraceSummary:
    """What was understood of a trace. ``print`` it for a report.

    Attributes
    ----------
    format, time : what the file and its stamps were taken for, in words.
    ignored : the columns that were not read.
    step, shortest_step, longest_step : between rows, in seconds; ``step`` is the usual one.
        NaN if no two rows differ in time.
    repeats, reversals : stamps equal to, and earlier than, the one before.
    missing, non_finite : cells with no value, and with a NaN or an infinity.
    samples : how many there are at the sample time, if one was given.
    """

    source: str
    format: str
    time: str
    signals: tuple[SignalSummary, ...]
    ignored: tuple[str, ...]
    runs: tuple[RunSummary, ...]
    step: float
    shortest_step: float
    longest_step: float
    gaps: Finding
    repeats: Finding
    reversals: Finding
    missing: Finding
    non_finite: Finding
    samples: int | None

    @property
    def rows(self) -> int:
        """The number of rows of data."""
        return sum(run.rows for run in self.runs)

    def __str__(self) -> str:
        more = [("...", "", "", "")] if len(self.runs) > _SHOWN_RUNS else []
        runs = [
            (_printable(run.label), str(run.rows), f"{run.start:.10g}", f"{run.end:.10g}")
            for run in self.runs[:_SHOWN_RUNS]
        ]
        parts = [
            "\n".join(f"{name + ':':17}{_printable(fact)}" for name, fact in self._facts()),
            table([list(map(_printable, row)) for row in self._signal_rows()]),
            table([("run", "rows", "from [s]", "to [s]"), *runs, *more]),
        ]
        return "\n\n".join(parts)

    def _facts(self) -> Iterator[tuple[str, str]]:
        yield from (("file", self.source), ("format", self.format), ("time", self.time))
        yield from (("rows", str(self.rows)), ("runs", str(len(self.runs))))
        if self.step > 0:
            shortest, longest = f"{self.shortest_step:.6g}", f"{self.longest_step:.6g}"
            spread = "" if shortest == longest else f" (from {shortest} to {longest} s)"
            yield "rate", f"{1 / self.step:.6g} Hz, a step of {self.step:.6g} s{spread}"
        yield from (("gaps", str(self.gaps)), ("missing values", str(self.missing)))
        rare = {
            "NaN or infinite": self.non_finite,
            "repeated stamps": self.repeats,
            "time goes back": self.reversals,
        }
        yield from ((name, str(found)) for name, found in rare.items() if found.count)
        if self.ignored:
            yield "ignored columns", quoted(self.ignored)
        if self.samples is not None:
            yield "samples", str(self.samples)

    def _signal_rows(self) -> Iterator[tuple[str, ...]]:
        is_mapped = any(one.name != one.column for one in self.signals)
        yield "signal", "unit", "lowest", "highest", "missing", "column" if is_mapped else ""
        for one in self.signals:
            span = (
                f"{x:.6g}" if one.lowest <= one.highest else "" for x in (one.lowest, one.highest)
            )
            yield one.name, one.unit, *span, str(one.missing), one.column if is_mapped else ""


def _printable(text: str) -> str:
    """A file must not be able to send escape codes to the terminal."""
    return text if text.isprintable() else repr(text)[1:-1]
