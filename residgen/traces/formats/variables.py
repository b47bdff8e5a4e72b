"""Traces in ``.npz`` and ``.mat`` files."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from residgen.files.array_files import read_arrays, refuse_objects
from residgen.files.guards import reading
from residgen.traces.formats.memory import Named, from_columns
from residgen.traces.tables import headings
from residgen.traces.tables.table import MAX_COLUMNS, Heading, Table
from residgen.traces.tables.trace_options import TraceOptions
from synth.errors import InputError

Arrays = Mapping[str, NDArray[Any]]


def open_variables(path: Path, options: TraceOptions) -> Table:
    """Open the variables that are as long as the time."""
    arrays = read_arrays(path)
    if {"Aclass", "name", "dataInfo", "data_2"} <= arrays.keys():
        with reading(path, "a Modelica result"):
            return from_columns(str(path), "Modelica result", list(_modelica(arrays)), options)
    length = _time_length(arrays, options)
    if length is None and options.time_column != "":
        refuse_objects(path, arrays)
        if "A" in arrays or "ABCD" in arrays:
            raise InputError(f"{path}: this is a model, not a trace. Name it as file in [model].")
    length = length or _commonest_length(arrays)
    if length is None:
        raise InputError(f"{path}: it holds no vector of numbers, so it is not a trace.")
    columns = [one for name in arrays for one in _columns(name, arrays, length)]
    return from_columns(str(path), f"variables of {length} rows", columns, options)


def _heading(path: str, label: str = "") -> Heading:
    """Name a variable by its label or its last part; "out.tie12" still selects it."""
    group, _, name = path.rpartition("/")
    return headings.heading(label or name, group=group.replace("/", "."))


def _time_length(arrays: Arrays, options: TraceOptions) -> int | None:
    """Return the length of the vector that is most surely the time."""
    found = []
    for name, array in arrays.items():
        one = _heading(name)
        rank = -1 if options.time_column in one.spellings else headings.time_rank(one)
        if rank is not None and array.size > 1 and array.size in array.shape:
            found.append((rank, array.size))
    return min(found)[1] if found else None


def _commonest_length(arrays: Arrays) -> int | None:
    numeric = (one for one in arrays.values() if one.size > 1 and one.dtype.kind in "biuf")
    counts = Counter(max(one.shape) for one in numeric)
    return max(counts, key=lambda length: (counts[length], length), default=None)


def _columns(name: str, arrays: Arrays, length: int) -> Iterator[Named]:
    """Yield a vector, or the columns of a matrix under the names that stand beside it."""
    array = arrays[name]
    if array.ndim > 2 or length not in array.shape or array.size > length * MAX_COLUMNS:
        return
    columns = np.atleast_2d(array.T if len(array) == length else array)
    if array.dtype.kind not in "biuf" and len(columns) > 1:
        return
    folder = name[: name.rfind("/") + 1]
    labels = [arrays.get(folder + key) for key in ("names", "columns", "labels", "label")]
    names = next((one.ravel() for one in labels if one is not None and one.dtype.kind == "U"), ())
    is_labelled = len(columns) > 1 or name.endswith("/values")  # Simulink's signals(k).values
    if is_labelled and len(names) == len(columns) and all(names):
        yield from zip((_heading(name, str(label)) for label in names), columns, strict=True)
    elif len(columns) == 1:
        yield _heading(name), columns[0]
    else:
        yield from ((_heading(f"{name}[{k}]"), one) for k, one in enumerate(columns, 1))


def _modelica(arrays: Arrays) -> Iterator[Named]:
    """Unpack a result of Dymola or OpenModelica, in which aliases share a column."""
    names, places, data = arrays["name"], arrays["dataInfo"], arrays["data_2"]
    if "binTrans" in "".join(arrays["Aclass"]):
        width = max(map(len, names))
        names = np.array(list(map("".join, zip(*(n.ljust(width) for n in names), strict=True))))
        places, data = places.T, data.T
    for name, (matrix, column, *_) in zip(names, places.astype(int), strict=True):
        if matrix != 1:  # 1 holds the parameters
            values = data[:, abs(column) - 1]
            yield Heading(str(name).strip(" \0")), -values if column < 0 else values
