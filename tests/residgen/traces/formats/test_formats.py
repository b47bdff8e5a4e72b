from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy.io import savemat

from residgen.traces import read_blocks
from synth.errors import InputError

ROWS = 5000
DATA = np.random.default_rng(0).normal(size=(ROWS, 2))
COLUMNS = {"time": np.arange(ROWS) / 2, "run": np.full(ROWS, 7.0), "a": DATA[:, 0], "b": DATA[:, 1]}
FRAME = pd.DataFrame(COLUMNS)
DATED = FRAME.drop(columns="time").set_index(
    pd.date_range("2024-03-31 01:59", periods=ROWS, freq="500ms", tz="Europe/Berlin")
)
MATRIX = {"data": FRAME.to_numpy(), "names": np.array(list(COLUMNS))}
SIGNALS = [(DATA[:, :1], "a"), (DATA[:, 1:], "b"), (COLUMNS["run"], "run")]
SIMULINK = {
    "time": COLUMNS["time"],
    "signals": np.array(SIGNALS, dtype=[("values", object), ("label", object)]),
}

SAVERS = {
    "plain.csv": lambda path: FRAME.to_csv(path),
    "dated.csv": lambda path: DATED.to_csv(path),
    "vectors.npz": lambda path: np.savez(path, **COLUMNS, unused=np.array([{}])),
    "matrix.npz": lambda path: np.savez_compressed(path, **MATRIX),
    "records.npz": lambda path: np.savez(path, log=FRAME.to_records()),
    "v4.mat": lambda path: savemat(path, COLUMNS, format="4"),
    "struct.MAT": lambda path: savemat(path, {"out": COLUMNS, "gain": 3}, appendmat=False),
    "cells.mat": lambda path: savemat(path, MATRIX | {"names": MATRIX["names"].astype(object)}),
    "simulink.mat": lambda path: savemat(path, {"ScopeData": SIMULINK}),
    "plain.parquet": lambda path: FRAME.assign(x=[[1]] * ROWS).to_parquet(path, row_group_size=999),
    "dated.parquet": lambda path: DATED.to_parquet(path),
}


def assert_reads_as_data(source, run="7"):
    blocks = list(read_blocks(source, ["b", "a"], 0.5))
    assert [(block.run, len(block.time)) for block in blocks] == [(run, 4095), (run, 905)]
    assert np.array_equal(np.concatenate([block.values for block in blocks]), DATA[:, ::-1])
    assert np.array_equal(np.concatenate([block.time for block in blocks]), COLUMNS["time"])


@pytest.mark.parametrize("name", SAVERS)
def test_every_file_format_gives_the_same_blocks(tmp_path, name):
    SAVERS[name](tmp_path / name)
    assert_reads_as_data(tmp_path / name)


@pytest.mark.parametrize(
    "source",
    [COLUMNS, FRAME, DATED, FRAME.set_index(["run", "time"]), FRAME.convert_dtypes()],
    ids=["mapping", "frame", "dated", "indexed", "nullable"],
)
def test_data_in_memory_gives_the_same_blocks(source):
    assert_reads_as_data(source)


def test_an_array_has_a_row_for_each_sample():
    assert_reads_as_data(DATA[:, ::-1], run="1")


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (DATA.T, r"shape \(samples, 1\)"),
        ({"time": [0, 1], "a": [1]}, "equally long"),
        ({"time": [0], "a": [1j]}, "not real numbers"),
        ({"time": [0], "a": [np.inf]}, "non_finite"),
    ],
)
def test_bad_data_in_memory_is_refused(runs, source, message):
    with pytest.raises(InputError, match=message):
        runs(source)


def test_a_missing_entry_of_a_frame_splits_the_run(runs):
    frame = pd.DataFrame({"time": [0, 1, 2], "a": pd.array([True, None, False])})
    assert [run.values.tolist() for run in runs(frame)] == [[[1]], [[0]]]


@pytest.mark.parametrize("suffix", [".mat", ".npz", ".xlsx", ".parquet", ".cff", ".inf", ".pkl"])
def test_a_damaged_file_gets_a_message(write, runs, suffix):
    with pytest.raises(InputError, match=f"x{suffix}: "):
        runs(write(b"PK\x03\x04" + bytes(range(200)), f"x{suffix}"))


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("x.xlsx", b"time,a\n0,1\n", "this is not an Excel workbook, but text"),
        ("x.xlsx", b"\xd0\xcf\x11\xe0" + bytes(600), "encrypted Office file"),
        ("x.parquet", b"version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
        ("x.mat", b"Octave-1-L" + bytes(range(200)), "save -v7"),
        ("x.mat", b"MATLAB 5.0 MAT-file", r"is cut short or is not a MATLAB file\. Copy"),
    ],
)
def test_a_file_of_another_kind_is_named_for_what_it_is(write, runs, name, content, cause):
    with pytest.raises(InputError, match=cause):
        runs(write(content, name))


def test_a_modelica_result_is_unpacked(tmp_path, runs):
    def transposed(*names):
        return np.array(["".join(one) for one in zip(*(n.ljust(4) for n in names), strict=True)])

    result = {
        "Aclass": np.array(["Atrajectory", "1.1", " ", "binTrans"]),
        "name": transposed("time", "gain", "a", "b"),
        "dataInfo": np.array([[0, 1, 0, -1], [1, 2, 0, 0], [2, 2, 0, -1], [2, -2, 0, -1]]).T,
        "data_2": np.array([[0.0, 1], [5, 6]]),
    }
    savemat(tmp_path / "res.mat", result, format="4")
    assert runs(tmp_path / "res.mat", ["a", "b"])[0].values.tolist() == [[5, -5], [6, -6]]


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_a_worksheet_with_a_title_dates_and_notes(tmp_path, runs, caplog):
    stamps = [datetime(2024, 1, 2) + timedelta(seconds=k) for k in range(4)]
    cells = zip(stamps, [1.234, "2,5", "#N/A", True], ["", "", "", "checked"], strict=True)
    rows = [["Feeder 3"], [], [None, "Timestamp", "a"], *([None, *row] for row in cells)]
    found = runs(workbook(tmp_path / "x.xlsx", about=[["Made by", "Ann"]], log=rows))
    assert [run.values[:, 0].tolist() for run in found] == [[1.234, 2.5], [1]]
    assert 'row 6, column "a"' in caplog.text


@pytest.mark.parametrize("shown_as", ["h:mm:ss", "[h]:mm:ss"])
def test_a_worksheets_time_runs_past_24_hours(tmp_path, runs, shown_as):
    book = openpyxl.Workbook()
    book.active.append(["Time [h]", "a"])
    for second in range(86398, 86402):
        book.active.append([second / 86400, 1])
        book.active.cell(book.active.max_row, 1).number_format = shown_as
    book.save(tmp_path / "x.xlsx")
    [run] = runs(tmp_path / "x.xlsx")
    assert np.diff(run.time).tolist() == [1, 1, 1]


def test_one_of_several_worksheets_must_be_chosen(tmp_path, runs):
    path = workbook(tmp_path / "x.xlsx", one=[["t", "a"], [0, 1]], two=[["t", "a"], [0, 2]])
    with pytest.raises(InputError, match='"one", "two" each hold a table'):
        runs(path)
    assert runs(path, sheet="Two")[0].values[0, 0] == 2


@pytest.fixture
def pscad(write):
    names = [f'Desc="V{k}" Group="Main"' for k in range(1, 11)] + ['Desc="V1" Group="Load"']
    write("Case 1\n0.0 " + "1 " * 10 + "\n0.1E+01 " + "2 " * 10, "case_01.out")
    write("\n0.0 .5E+01\n0.1E+01 6\n", "case_02.OUT")
    lines = [f'PGB({k}) Output  {one} Max=2.0 Units="kV"\r\n' for k, one in enumerate(names, 1)]
    return write("".join(lines), "case.inf")


@pytest.mark.parametrize("name", ["case.inf", "case_01.out"])
def test_pscad_files_are_joined(pscad, runs, name):
    [run] = runs(pscad.with_name(name), ["Load V1", "V10"])
    assert run.values.tolist() == [[5, 1], [6, 2]]


@pytest.mark.parametrize("content", ["\n0.0 5\n", "\n0.0 5\n2.0 6\n", "\n0.0 5 5\n0.1E+01 6 6\n"])
def test_pscad_files_of_different_simulations_are_refused(pscad, write, runs, content):
    write(content, "case_02.OUT")
    with pytest.raises(InputError, match=r"case_02.OUT, line \d.* one .*simulation"):
        runs(pscad, ["V2"])
