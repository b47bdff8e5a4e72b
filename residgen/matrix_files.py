"""A model's matrices from ``.npz``, ``.mat`` or JSON."""

from __future__ import annotations

import os
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from residgen import schema
from residgen.array_files import read_arrays, refuse_objects
from residgen.text_files import read_json
from residgen.traces.cells import is_number
from synth.arrays import Floats
from synth.errors import InputError


def read_matrices(path: str | os.PathLike[str]) -> dict[str, Floats]:
    """Return the real arrays of a file by name, in the shapes found.

    A field of a struct has its own name, or ``struct.field`` if that name occurs twice.
    Dymola's ``ABCD`` with ``nx`` becomes ``A``, ``B``, ``C`` and ``D``.
    """
    path = Path(path)
    suffix = path.suffix.lower()
    if suffix not in (".json", ".mat", ".npz"):
        raise InputError(f"{path}: a model file must be .mat, .npz or .json.")
    arrays = dict(_json(path, read_json(path), "")) if suffix == ".json" else read_arrays(path)
    matrices = _by_short_name(_real(path, arrays))
    if {"ABCD", "nx"} <= matrices.keys():
        return _unpack_dymola(path, matrices["ABCD"], matrices["nx"])
    if not any(name in matrices for name in ("A", "H", "H0")):
        refuse_objects(path, arrays)
    if not matrices:
        raise InputError(f"{path}: it holds no matrix of numbers.")
    return matrices


def _json(path: Path, table: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Floats]]:
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from _json(path, value, f"{prefix}{key}/")
        elif isinstance(value, int | float):
            yield prefix + key, np.array(schema.load(float, value + 0, str(path), key))
        elif isinstance(value, list) and not _is_list_of_names(value):
            yield prefix + key, schema.load(Floats, value, str(path), key)
        elif isinstance(value, str) and is_number(value):
            raise InputError(f'{path}: {key} is the text "{value}". Drop the quotes.')


def _is_list_of_names(items: list[Any]) -> bool:
    is_name = [
        isinstance(one, dict) or (isinstance(one, str) and not is_number(one)) for one in items
    ]
    return bool(items) and all(is_name)


def _real(path: Path, arrays: Mapping[str, NDArray[Any]]) -> dict[str, Floats]:
    """Keep what is real. A complex matrix of the model must not pass for an absent, zero one."""
    real = {}
    for name, array in arrays.items():
        if array.dtype.kind in "biuf" or (array.dtype.kind == "c" and not array.imag.any()):
            real[name] = np.array(array.real, dtype=float, order="C")
        elif re.fullmatch(r"(.*/)?([ABCD][udf]?|[HLF]\d*)", name):
            found = "complex numbers" if array.dtype.kind == "c" else "text or objects"
            raise InputError(f"{path}: {name} holds {found}. Save it as a real matrix.")
    return real


def _by_short_name(matrices: Mapping[str, Floats]) -> dict[str, Floats]:
    short = {name: name.rpartition("/")[2] for name in matrices}
    counts = Counter(short.values())
    return {
        short[name] if counts[short[name]] == 1 else name.replace("/", "."): matrix
        for name, matrix in matrices.items()
    }


def _unpack_dymola(path: Path, packed: Floats, states: Floats) -> dict[str, Floats]:
    if packed.ndim != 2 or states.size != 1 or states.item() not in range(min(packed.shape) + 1):
        raise InputError(f"{path}: nx does not fit ABCD, of shape {packed.shape}. Linearise again.")
    n = int(states.item())
    return {"A": packed[:n, :n], "B": packed[:n, n:], "C": packed[n:, :n], "D": packed[n:, n:]}
