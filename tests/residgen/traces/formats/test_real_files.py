"""Real exports, against values read from the files' own text or bytes."""

import csv

import numpy as np
import pytest

from residgen.actions.inspecting import inspect
from residgen.traces import Column
from synth.errors import InputError
from tests.support import shared


@pytest.mark.parametrize(
    ("name", "rows", "signals", "rate"),
    [
        ("powerfactory/decimal_comma.csv", 10, 4, 20),
        ("comtrade_relay/real_1999_bin.cfg", 8000, 88, 1601),
        ("comtrade_samples/sample_ascii.cfg", 40, 8, 1200),
        ("comtrade_samples/sample_ascii.cff", 40, 8, 1200),
        ("comtrade_samples/sample_iso8859-1_bin.cfg", 40, 8, 1200),
        ("comtrade_samples/sample_float32.cff", 301, 2, 100),
        ("psse_csv/TEST_GENROE.csv", 4002, 1, 200),
        ("psse_csv/TEST_RENA_NOFREQ_REF_FLAG.csv", 2002, 2, 200),
        ("openmodelica/BouncingBall_res.csv", 1625, 13, 53.5),
        ("pmu/FG_raw_data.csv", 133, 24, 120),
    ],
)
def test_every_export_is_understood(caplog, name, rows, signals, rate):
    summary = inspect(shared(f"exports/{name}"), sample_time=1 / rate)
    assert (summary.rows, len(summary.signals), summary.ignored) == (rows, signals, ())
    assert 1 / summary.step == pytest.approx(rate, rel=0.01)
    assert "split" not in caplog.text


def test_powerfactory_in_per_unit(runs):
    mapping = {"a": Column(r"Grid\Line 14-15.ElmLne m:P:bus1", scale=0.01, offset=-0.5)}
    [run] = runs(shared("exports/powerfactory/decimal_comma.csv"), ["a"], 0.1, columns=mapping)
    assert run.time.tolist() == [-0.1, 0, 0.1, 0.2]
    # The flow falls by 8 MW/s from 0.1 s.
    assert run.values[:, 0] == pytest.approx([0.0025, 0.0025, 0.0025, -0.0055])


def test_the_relay_record_follows_its_own_stamps(runs):
    path = shared("exports/comtrade_relay/real_1999_bin.cfg")
    layout = [("number", "<u4"), ("us", "<u4"), ("analog", "<i2", 24), ("status", "<u2", 4)]
    record = np.fromfile(path.with_suffix(".dat"), layout)
    step = float(record["us"][-1] - record["us"][0]) / 7999e6
    [run] = runs(path, ["J2 -VA"], step)
    assert np.array_equal(run.values[:, 0], 0.013 * record["analog"][:, 5])


def test_psse_loses_only_the_row_before_its_event(runs):
    path = shared("exports/psse_csv/TEST_GENROE.csv")
    [run] = runs(path, ["column 2"], 0.005)
    assert np.array_equal(run.values[:, 0], np.delete(np.loadtxt(path, delimiter=",")[:, 1], 200))


def test_the_jittering_heater_keeps_every_row_once(runs):
    paths = sorted(shared("cases/tclab").glob("*.csv"))
    assert paths
    for path in paths:
        rows = list(csv.DictReader(path.read_text().split()))
        found = runs(path, ["T1"])
        assert [x for run in found for x in run.values[:, 0]] == [float(row["T1"]) for row in rows]
        assert [t for run in found for t in run.time] == [round(float(row["Time"])) for row in rows]


@pytest.mark.parametrize(
    ("name", "message"),
    [("dymola/dslin.mat", "a model, not a trace"), ("matlab_ss_object/cs2data.mat", "ssdata")],
)
def test_a_model_is_not_taken_for_a_trace(name, message):
    with pytest.raises(InputError, match=message):
        inspect(shared(f"exports/{name}"))
