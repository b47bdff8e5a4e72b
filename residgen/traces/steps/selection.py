"""Which columns of a table are the time, the run and each signal."""

from __future__ import annotations

import logging
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

from residgen.traces.tables import headings
from residgen.traces.tables.table import Table
from residgen.traces.tables.trace_options import Column, TraceOptions
from synth.errors import InputError, closest, quoted

log = logging.getLogger(__name__)

_MAP_IT = "Rename it, or map it in [traces.columns]."
_LISTED_NAMES = 12


@dataclass(frozen=True)
class Selection:
    """Indices of the columns to read.

    Attributes
    ----------
    names, signals, conversions : for each signal, its name, its column, and its scale and offset.
    time : None if each row is one sample.
    date : a column of dates that goes with times of day.
    labels : the columns that are read as labels.
    """

    names: tuple[str, ...]
    signals: tuple[int, ...]
    conversions: tuple[Column, ...]
    time: int | None
    date: int | None
    run: int | None
    labels: tuple[int, ...] = ()

    @property
    def frame(self) -> list[int]:
        """The columns of the time, the date and the run, as far as there are any."""
        return [index for index in (self.time, self.date, self.run) if index is not None]


def select(
    table: Table, signals: Sequence[str], options: TraceOptions, labels: Iterable[str] = ()
) -> Selection:
    """Find the columns of ``signals`` and ``labels``, the time and the run."""
    columns = _columns(table, signals, options)
    names = [str(column.column) for column in columns]
    indices = tuple(_find(table, name, _MAP_IT) for name in names)
    for name, index in zip(names, indices, strict=True):
        spellings = table.headings[index].spellings
        # With signals "p" and "P", a column "P" must not pass for both.
        if name not in spellings and any(other != name and other in spellings for other in names):
            raise InputError(f'{table.source}: no column "{name}". {_MAP_IT}')
    labelled = tuple(
        _find(table, name, "Name the column that holds the labels.") for name in labels
    )
    frame = _frame(table, indices, options)
    return Selection(tuple(signals), indices, tuple(columns), *frame, labelled)


def select_all(table: Table, options: TraceOptions) -> Selection:
    """Find the time and the run, and take every other column of numbers for a signal."""
    frame = _frame(table, (), options)
    indices = tuple(
        index
        for index, one in enumerate(table.headings)
        if index not in frame and one.kind == "numbers"
    )
    names = tuple(table.headings[index].name for index in indices)
    return Selection(names, indices, (Column(),) * len(indices), *frame)


def _columns(table: Table, signals: Sequence[str], options: TraceOptions) -> list[Column]:
    """Return the mapped columns, or the signals' own if the table is plainly in those."""
    columns = {signal: options.column(signal) for signal in signals}
    renamed = [str(one.column) for signal, one in columns.items() if one.column != signal]
    has_own_names = set(signals) <= {one.name for one in table.headings}
    if (
        not renamed
        or not has_own_names
        or any(headings.matches(table.headings, n) for n in renamed)
    ):
        return list(columns.values())
    converted = [signal for signal, one in columns.items() if one.converts]
    units = {one.name: one.unit for one in table.headings}
    # A unit in the header, or a scale on the signal's own name, says that this may be field data.
    unsure = [name for name in converted if units[name] or columns[name].column == name]
    if unsure:
        raise InputError(
            f"{table.source}: it has the signals' own names and no column {quoted(renamed[:1])}, "
            f"so it is unclear whether the scale and offset of {quoted(unsure[:1])} in "
            "[traces.columns] apply. Name its columns as mapped, or read it without the mapping."
        )
    if converted:
        log.warning(
            "%s: it has the signals' own names and none of the mapped ones, so it is read without "
            "the scales and offsets of [traces.columns].", table.source,
        )  # fmt: skip
    return [Column(signal) for signal in signals]


def _frame(
    table: Table, taken: Collection[int], options: TraceOptions
) -> tuple[int | None, int | None, int | None]:
    """Return the columns of the time, the date and the run."""
    time = _time(table, taken, options)
    dates = [
        index
        for index, one in enumerate(table.headings)
        if index != time and headings.folded(one.name) in ("date", "datum") and one.kind == "dates"
    ]
    has_date = dates and time is not None and table.headings[time].kind == "dates"
    return time, dates[0] if has_date else None, _run(table, taken, options)


def _time(table: Table, taken: Collection[int], options: TraceOptions) -> int | None:
    way_out = 'Set time_column in [traces] to its name, or to "" if each row is one sample.'
    if options.time_column is not None:
        return _find(table, options.time_column, way_out) if options.time_column else None
    if table.time_index is not None:
        return table.time_index
    free = {index: one for index, one in enumerate(table.headings) if index not in taken}
    ranks = {index: headings.time_rank(one) for index, one in free.items()}
    best = min((rank for rank in ranks.values() if rank is not None), default=None)
    found = [index for index, rank in ranks.items() if rank == best and rank is not None]
    found = found or [index for index, one in free.items() if one.kind == "dates"]
    if len(found) > 1:
        names = quoted(free[index].name for index in found[:_LISTED_NAMES])
        raise InputError(f"{table.source}: the time may be any of {names}. {way_out}")
    if found:
        return found[0]
    unnamed = [index for index, one in free.items() if one.is_unnamed and not one.is_margin]
    if table.needs_time and unnamed[:1] in ([0], [len(table.headings) - 1]):
        return unnamed[0]
    if table.needs_time:
        raise InputError(f"{table.source}: no time column{_hint(table, 'time')}. {way_out}")
    if free:
        log.warning("%s: no time column, so each row is taken as one sample.", table.source)
    return None


def _run(table: Table, taken: Collection[int], options: TraceOptions) -> int | None:
    way_out = "Set run_column in [traces] to its name."
    if options.run_column is not None:
        return _find(table, options.run_column, way_out) if options.run_column else None
    is_there = any(index not in taken for index in headings.matches(table.headings, "run"))
    return _find(table, "run", way_out) if is_there else None


def _find(table: Table, name: str, way_out: str) -> int:
    found = headings.matches(table.headings, name)
    if not found:
        raise InputError(f'{table.source}: no column "{name}"{_hint(table, name)}. {way_out}')
    if len(found) > 1:
        names = quoted(table.headings[index].name for index in found[:_LISTED_NAMES])
        raise InputError(f'{table.source}: "{name}" may be any of the columns {names}. {way_out}')
    return found[0]


def _hint(table: Table, name: str) -> str:
    names = [one.name for one in table.headings]
    more = ", ..." if len(names) > _LISTED_NAMES else ""
    return closest(name, names) or f" (it has {quoted(names[:_LISTED_NAMES])}{more})"
