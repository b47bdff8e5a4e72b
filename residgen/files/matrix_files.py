"""A model's matrices from ``.npz``, ``.mat`` or JSON."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from residgen.files import schema
from residgen.files.array_files import read_arrays, refuse_objects
from residgen.files.toml_json import read_json
from synth.arrays import Floats
from synth.errors import InputError, quoted

Arrays = Mapping[str, NDArray[Any]]

#: Every model has one of these, so the struct that holds it is the model.
_LEADING = re.compile(r"A|ABCD")
#: These must not be dropped for holding something else: an absent matrix counts as zero.
_OF_A_MODEL = re.compile(r"[ABCD][udf]?|E")


def read_matrices(path: str | os.PathLike[str]) -> dict[str, Floats]:
    """Return the real arrays of a file, or of the struct in it that holds the model, by name.

    Shapes are as found. Dymola's ``ABCD`` with ``nx`` becomes ``A``, ``B``, ``C`` and ``D``.
    """
    path = Path(path)
    suffix = path.suffix.lower()
    if suffix not in (".json", ".mat", ".npz"):
        raise InputError(f"{path}: a model file must be .mat, .npz or .json.")
    arrays = dict(_json(path, read_json(path), "")) if suffix == ".json" else read_arrays(path)
    matrices = _real(path, _model_level(path, arrays))
    if {"ABCD", "nx"} <= matrices.keys():
        return _unpack_dymola(path, matrices["ABCD"], matrices["nx"])
    if not any(map(_LEADING.fullmatch, matrices)):
        refuse_objects(path, arrays)
    if not matrices:
        raise InputError(f"{path}: it holds no matrix of numbers.")
    return matrices


def _json(path: Path, table: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Floats]]:
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from _json(path, value, f"{prefix}{key}/")
            continue
        try:
            kind = Floats if isinstance(value, list) else float
            yield prefix + key, np.asarray(schema.load(kind, value, str(path), key))
        except InputError:
            if _OF_A_MODEL.fullmatch(key.capitalize()):
                raise


def _model_level(path: Path, arrays: Arrays) -> Arrays:
    """Return the variables that stand beside the model's leading matrix, under their own names."""
    places = {name: name.rpartition("/")[::2] for name in arrays}
    leading = {struct: name for name, (struct, key) in places.items() if _LEADING.fullmatch(key)}
    if len(leading) > 1 and "" not in leading:
        raise InputError(
            f"{path}: it holds several models, with {quoted(leading.values())}. Save one to a "
            "file of its own; in MATLAB: save('model.mat', '-struct', 'sys')"
        )
    if not leading:
        return {key: arrays[name] for name, (_, key) in places.items()}
    return {key: arrays[name] for name, (struct, key) in places.items() if struct == min(leading)}


def _real(path: Path, arrays: Arrays) -> dict[str, Floats]:
    real = {}
    for name, array in arrays.items():
        if array.dtype.kind in "biuf" or (array.dtype.kind == "c" and not array.imag.any()):
            real[name] = np.array(array.real, dtype=float, order="C")
        elif _OF_A_MODEL.fullmatch(name):
            refuse_objects(path, {name: array})
            found = "complex numbers" if array.dtype.kind == "c" else "text"
            raise InputError(f"{path}: {name} holds {found}. Save it as a real matrix.")
    return real


def _unpack_dymola(path: Path, packed: Floats, states: Floats) -> dict[str, Floats]:
    if packed.ndim != 2 or states.size != 1 or states.item() not in range(min(packed.shape) + 1):
        raise InputError(f"{path}: nx does not fit ABCD, of shape {packed.shape}. Linearise again.")
    n = int(states.item())
    return {"A": packed[:n, :n], "B": packed[:n, n:], "C": packed[n:, :n], "D": packed[n:, n:]}
