"""Picks the reader for a source."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, Protocol

from numpy.typing import NDArray

from residgen.files.guards import check_file
from residgen.traces.formats import comtrade, delimited, memory, parquet, pscad, variables, xlsx
from residgen.traces.tables.table import MAX_COLUMNS, MAX_STREAMED_BYTES, Table
from residgen.traces.tables.trace_options import TraceOptions
from synth.errors import InputError


class Frame(Protocol):
    """A pandas or Polars DataFrame."""

    @property
    def columns(self) -> Any:
        """The names of the columns."""


Source = str | os.PathLike[str] | Frame | Mapping[str, Any] | NDArray[Any]

_READERS: dict[str, Callable[[Path, TraceOptions], Table]] = {
    ".cff": comtrade.open_comtrade,
    ".cfg": comtrade.open_comtrade,
    ".inf": pscad.open_pscad,
    ".mat": variables.open_variables,
    ".npz": variables.open_variables,
    ".parquet": parquet.open_parquet,
    ".pq": parquet.open_parquet,
    ".xlsm": xlsx.open_xlsx,
    ".xlsx": xlsx.open_xlsx,
}
_PICKLE = "Loading a pickle can run code, so it is never read. Save as Parquet, .npz or CSV."
_REFUSED = {
    ".ods": "Save the sheet as .xlsx or CSV.",
    ".outx": "Export the channels of PSS/E as CSV or xlsx.",
    ".pickle": _PICKLE,
    ".pkl": _PICKLE,
    ".psout": "Have PSCAD save channels in the .out format, and name the .inf file.",
    ".xls": "Save the sheet as .xlsx or CSV.",
    ".zip": "Unpack it, or compress the one file with gzip or xz.",
}


def open_table(
    source: Source, signals: Sequence[str] | None, options: TraceOptions
) -> tuple[Table, TraceOptions]:
    """Return a source as a table, and the options that apply to it."""
    if isinstance(source, str | os.PathLike):
        return open_file(Path(source), options), options
    if isinstance(source, Mapping):
        return memory.from_mapping(source, options), options
    if hasattr(source, "columns"):
        return memory.from_frame(source, options), options
    # An array has no names to map and no stamps.
    plain = TraceOptions(missing=options.missing, non_finite=options.non_finite)
    return memory.from_array(source, signals, plain), plain


def open_file(path: Path, options: TraceOptions) -> Table:
    """Open a trace by its extension; anything unknown is taken for text."""
    check_file(path, MAX_STREAMED_BYTES)
    path = comtrade.configuration_of(path) or pscad.description_of(path) or path
    suffix = path.suffix.lower()
    if suffix in _REFUSED:
        raise InputError(f"{path}: {suffix} files cannot be read. {_REFUSED[suffix]}")
    table = _READERS.get(suffix, delimited.open_text)(path, options)
    if len(table.headings) > MAX_COLUMNS:
        raise InputError(
            f"{path}: it has {len(table.headings)} columns, and the limit is {MAX_COLUMNS}. "
            "A trace has a row for each time and a column for each signal."
        )
    return table
