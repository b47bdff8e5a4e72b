"""The variables of ``.npz`` and ``.mat`` files (v4 to v7.3, Octave). Nothing is executed."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from firmware_sim.extras import require
from residgen.files.guards import (
    MAX_LOADED_BYTES,
    check_file,
    check_size,
    check_unpacked_size,
    reading,
)
from residgen.files.octave_text import is_octave_text, octave_variables
from synth.errors import InputError

Variables = Iterator[tuple[str, NDArray[Any]]]

#: Stands for a MATLAB object, which only MATLAB can open.
_OBJECT: NDArray[Any] = np.empty(0, dtype=object)

_OBJECT_ADVICE = {
    ".mat": "MATLAB objects, which only MATLAB can open. There, save the matrices of an ss model: "
    "[A, B, C, D] = ssdata(sys); save('model.mat', 'A', 'B', 'C', 'D'). For a table, a timetable "
    "or a timeseries, save its columns as vectors, or use writetable.",
    ".npz": "pickled Python objects, which are never loaded because that can run code. Save plain "
    "arrays: numpy.savez('file.npz', A=A, B=B).",
}
_DEEPEST_STRUCT = 8
_HDF5_NUMBERS = ("double", "single", "logical", "int", "uint")


def read_arrays(path: Path) -> dict[str, NDArray[Any]]:
    """Return a file's arrays of numbers and of text, and an empty one for each object.

    Sparse matrices become dense. The field ``b`` of a struct ``a`` is named ``a/b``, and that of
    an array of structs ``a(1)/b``.
    """
    check_file(path, MAX_LOADED_BYTES)
    if path.suffix.lower() == ".npz":
        with reading(path, "a NumPy archive"):
            return dict(_npz(path))
    with reading(path, "a MATLAB file"):
        from scipy.io import matlab

        with path.open("rb") as stream:
            if is_octave_text(stream.read(64)):
                return dict(octave_variables(path))
            stream.seek(0)
            major, _ = matlab.matfile_version(stream)
        return dict(_hdf5(path) if major == 2 else _mat(path))


def refuse_objects(path: Path, arrays: Mapping[str, NDArray[Any]]) -> None:
    """Call when what is wanted is not among the arrays: it may be inside an object."""
    if any(array is _OBJECT for array in arrays.values()):
        raise InputError(f"{path}: it holds {_OBJECT_ADVICE[path.suffix.lower()]}")


def _npz(path: Path) -> Variables:
    check_unpacked_size(path)
    with np.load(path, allow_pickle=False) as archive:
        for name in archive.files:
            try:
                array = archive[name]
            except ValueError as error:
                if "allow_pickle" not in str(error):
                    raise
                array = _OBJECT
            if isinstance(array, np.ndarray):
                fields = array.dtype.names or ()
                yield from [(f"{name}/{one}", array[one]) for one in fields] or [(name, array)]


def _mat(path: Path) -> Variables:
    from scipy.io import loadmat

    with warnings.catch_warnings(action="ignore"):  # objects all come under one name
        variables = loadmat(path, appendmat=False)
    for name, value in variables.items():
        if not name.startswith("__"):
            yield from _unpacked(path, name, value)


def _unpacked(path: Path, name: str, value: Any) -> Variables:
    if hasattr(value, "toarray"):
        yield name, _dense(path, value)
    elif type(value) is not np.ndarray:
        yield name, _OBJECT
    elif value.dtype.names:
        for number, struct in enumerate(value.ravel(), 1):
            prefix = name if value.size == 1 else f"{name}({number})"
            for field in value.dtype.names:
                yield from _unpacked(path, f"{prefix}/{field}", struct[field])
    elif value.dtype != object:
        yield name, value
    elif all(isinstance(cell, np.ndarray) and cell.dtype.kind == "U" for cell in value.flat):
        yield name, np.array(["".join(cell.flat) for cell in value.flat], dtype=str)


def _dense(path: Path, matrix: Any) -> NDArray[Any]:
    check_size(path, 8 * math.prod(matrix.shape))
    matrix = matrix.tocsc()
    matrix.check_format(full_check=True)
    return matrix.toarray()


def _hdf5(path: Path) -> Variables:
    h5py = require("h5py", "formats", "Reading MATLAB's v7.3 format")
    loaded = 0

    def load(dataset: Any) -> NDArray[Any]:
        nonlocal loaded
        if dataset.external or dataset.is_virtual:
            raise InputError(f'{path}: "{dataset.name}" points to another file, which is not read.')
        loaded += dataset.nbytes
        check_size(path, loaded)
        return np.asarray(dataset[()]).T  # MATLAB stores by columns

    def members(group: Any, prefix: str) -> Variables:
        for key in group if prefix.count("/") < _DEEPEST_STRUCT else ():
            if not key.startswith("#") and isinstance(group.get(key, getlink=True), h5py.HardLink):
                yield from variable(group[key], prefix + key)

    def variable(node: Any, name: str) -> Variables:
        kind = np.bytes_(node.attrs.get("MATLAB_class", "")).decode()
        if "MATLAB_sparse" in node.attrs:
            yield name, _dense(path, _hdf5_sparse(node, {key: load(node[key]) for key in node}))
        elif isinstance(node, h5py.Group) and kind in ("struct", ""):
            yield from members(node, f"{name}/")
        elif node.attrs.get("MATLAB_empty"):
            yield name, np.empty((0, 0))
        elif kind == "char":
            yield name, _hdf5_text(load(node))
        elif kind == "cell":
            cells = [node.file[reference] for reference in load(node).flat]
            if all(np.bytes_(cell.attrs.get("MATLAB_class", "")) == b"char" for cell in cells):
                yield name, np.array(["".join(_hdf5_text(load(cell))) for cell in cells], dtype=str)
        elif kind.startswith(_HDF5_NUMBERS):
            array = load(node)
            yield name, array["real"] + 1j * array["imag"] if array.dtype.names else array
        elif kind:
            yield name, _OBJECT

    with h5py.File(path, "r") as file:
        yield from members(file, "")


def _hdf5_sparse(group: Any, parts: dict[str, NDArray[Any]]) -> Any:
    from scipy.sparse import csc_array

    starts, rows = parts["jc"].astype(int), parts.get("ir", np.empty(0)).astype(int)
    shape = int(group.attrs["MATLAB_sparse"]), len(starts) - 1
    return csc_array((parts.get("data", np.empty(0)), rows, starts), shape=shape)


def _hdf5_text(codes: NDArray[Any]) -> NDArray[Any]:
    rows = np.atleast_2d(codes).astype("<u2")
    return np.array([row.tobytes().decode("utf-16-le", "replace") for row in rows], dtype=str)
