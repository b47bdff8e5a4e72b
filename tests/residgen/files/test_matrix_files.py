import json
import os
import sys

import h5py
import numpy as np
import pytest
from scipy.io import loadmat, savemat
from scipy.sparse import csc_array

from residgen.files import guards
from residgen.files.matrix_files import read_matrices
from synth.errors import InputError, MissingToolError
from tests.support import shared

MODEL = {"A": [[0, 1.5], [-2, 0]], "C": [[1, 0]], "D": [[0]]}
AWKWARD = {"A": csc_array(np.array(MODEL["A"])), "C": np.array([[1, 0]], np.uint8), "D": 0}


def save_v73(path):
    """Lay the file out as MATLAB does: a text header, then HDF5 with transposed arrays."""
    with h5py.File(path, "w", userblock_size=512) as file:
        struct = file.create_group("sys")
        sparse = struct.create_group("A")
        sparse.update({"data": [-2, 1.5], "ir": [1, 0], "jc": [0, 1, 2]})
        sparse.attrs["MATLAB_sparse"] = 2
        struct.update({"C": np.array([[1], [0]], np.uint8), "D": [[0.0]], "note": [[104], [105]]})
        struct["B"] = h5py.ExternalLink("other.mat", "/B")
        kinds = {"": "struct", "/A": "double", "/C": "uint8", "/D": "double", "/note": "char"}
        for name, kind in kinds.items():
            file["sys" + name].attrs["MATLAB_class"] = np.bytes_(kind)
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


SAVERS = {
    "m.npz": lambda path: np.savez(path, **MODEL, names=["x"]),
    "m.json": lambda path: path.write_text(json.dumps({"sys": MODEL, "names": ["x"], "by": "me"})),
    "v4.mat": lambda path: savemat(path, AWKWARD, format="4"),
    "v7.mat": lambda path: savemat(path, AWKWARD | {"note": "hi"}, do_compression=True),
    "struct.mat": lambda path: savemat(path, {"sys": AWKWARD}),
    "v73.mat": save_v73,
}


@pytest.mark.parametrize("name", SAVERS)
def test_every_format_gives_the_same_matrices(tmp_path, name):
    SAVERS[name](tmp_path / name)
    found = read_matrices(tmp_path / name)
    assert {key: matrix.tolist() for key, matrix in found.items()} == MODEL
    assert all(matrix.dtype == float for matrix in found.values())


def test_two_models_in_one_file_are_not_mixed(tmp_path):
    savemat(tmp_path / "m.mat", {"one": MODEL, "two": {"A": [[1]], "B": [[2]]}})
    with pytest.raises(InputError, match='"one/A", "two/A"'):
        read_matrices(tmp_path / "m.mat")


def test_a_struct_is_not_mixed_with_the_workspace(tmp_path):
    savemat(tmp_path / "m.mat", {"sys": MODEL, "B": [[7]], "gains": {"D": 3}})
    assert read_matrices(tmp_path / "m.mat").keys() == MODEL.keys()


def test_dymola_is_unpacked():
    path = shared("exports/dymola/dslin.mat")
    found = read_matrices(path)
    assert found["A"].shape == (2, 2)
    packed = np.block([[found["A"], found["B"]], [found["C"], found["D"]]])
    assert np.array_equal(packed, loadmat(path)["ABCD"])


def test_ss_objects_get_the_matlab_line_that_saves_the_matrices():
    with pytest.raises(InputError, match=r"\[A, B, C, D\] = ssdata\(sys\); save\("):
        read_matrices(shared("exports/matlab_ss_object/cs2data.mat"))


def test_a_pickle_is_never_loaded(tmp_path):
    class MakesAFolder:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "ran"),)

    np.savez(tmp_path / "m.npz", A=np.array([MakesAFolder()]))
    with pytest.raises(InputError, match="pickled"):
        read_matrices(tmp_path / "m.npz")
    assert not (tmp_path / "ran").exists()


def test_a_complex_matrix_does_not_pass_for_an_absent_one(tmp_path):
    np.savez(tmp_path / "m.npz", A=[[1]], Bd=[[1j]])
    with pytest.raises(InputError, match="Bd holds complex"):
        read_matrices(tmp_path / "m.npz")


@pytest.mark.parametrize("matrix", ["[[1], [1, 2]]", "[[null]]", '["1"]', '"0"', "[[NaN]]", "null"])
def test_a_bad_json_matrix_is_named(tmp_path, matrix):
    (tmp_path / "m.json").write_text(f'{{"A": [[1]], "Df": {matrix}}}')
    with pytest.raises(InputError, match=r"m\.json: Df "):
        read_matrices(tmp_path / "m.json")


def test_a_matrix_beyond_the_limit_is_refused_before_it_is_made_dense(tmp_path):
    side = round((guards.MAX_LOADED_BYTES / 4) ** 0.5)
    savemat(tmp_path / "m.mat", {"A": csc_array((side, side))})
    with pytest.raises(InputError, match=r"the limit .* is 2 GiB"):
        read_matrices(tmp_path / "m.mat")


def octave(name, kind, *lines):
    return "\n".join([f"# name: {name}", f"# type: {kind}", *lines, "", "", ""])


def test_octaves_text_is_read(tmp_path):
    size = "# rows: 2", "# columns: 2"
    variables = [
        octave("note", "string", "# elements: 1", "# length: 5", "two x"),
        octave("sys", "scalar struct", "# ndims: 2", " 1 1", "# length: 6"),
        octave("A", "matrix", *size, " -0.5 1e-3", " 2 3"),
        octave("B", "int32 matrix", "# ndims: 2", " 2 2", " 1", " 2", " 3", " 4"),
        octave("C", "diagonal matrix", *size, "5", "6"),
        octave("E", "sparse matrix", "# nnz: 1", *size, "2 1 7"),
        octave("D", "scalar", "0"),
        octave("t", "double_range", "# base, limit, increment", "0 0.5 0.25"),
        octave("outside", "scalar", "9"),
    ]
    (tmp_path / "m.mat").write_text("# Created by Octave 9.2.0\n" + "".join(variables))
    found = {name: one.tolist() for name, one in read_matrices(tmp_path / "m.mat").items()}
    assert found == {
        "A": [[-0.5, 0.001], [2, 3]],
        "B": [[1, 3], [2, 4]],
        "C": [[5, 0], [0, 6]],
        "E": [[0, 0], [7, 0]],
        "D": [[0]],
        "t": [[0, 0.25, 0.5]],
    }


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (octave("sys", "class"), 'line 1: "sys" is of the type "class".*save -v7'),
        (octave("A", "matrix", "# rows: 2", "# columns: 2", " 1 2"), 'line 1: "A" does not hold'),
    ],
)
def test_what_octaves_text_cannot_give_is_named(tmp_path, text, message):
    (tmp_path / "m.mat").write_text(text)
    with pytest.raises(InputError, match=message):
        read_matrices(tmp_path / "m.mat")


def test_a_package_that_fails_to_import_is_not_blamed_on_the_file(tmp_path, monkeypatch):
    (tmp_path / "h5py.py").write_text("raise ValueError('numpy.dtype size changed')")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "h5py", raising=False)
    (tmp_path / "m.mat").write_bytes(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    with pytest.raises(MissingToolError, match="h5py"):
        read_matrices(tmp_path / "m.mat")
