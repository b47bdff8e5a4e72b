import numpy as np
import pytest

from residgen.files import schema
from residgen.traces import Column, TraceOptions
from synth.errors import InputError

MAPPING = {"a": Column("P", scale=0.01, offset=-1), "b": "Speed"}
OBJECTS = "All;G1;G2\nb:tnow in s;s:speed in p.u.;s:speed in p.u.\n0;1;2\n"


def test_columns_are_renamed_scaled_and_put_in_order(write, runs):
    [run] = runs(write("Time,SPEED,p [MW]\n0,7,250\n"), ["a", "b"], columns=MAPPING)
    assert run.values.tolist() == [[1.5, 7]]


def test_a_trace_in_the_signals_own_names_is_not_scaled(write, runs, caplog):
    [run] = runs(write("time,b,a\n0,7,250\n"), ["a", "b"], columns=MAPPING)
    assert run.values.tolist() == [[250, 7]]
    assert "without the scales" in caplog.text


def test_an_array_is_not_scaled(runs):
    [run] = runs(np.array([[250, 7]]), ["a", "b"], columns=MAPPING, time_column="t")
    assert run.values.tolist() == [[250, 7]]


def test_a_scale_without_a_new_name_applies(write, runs):
    assert runs(write("time,a\n0,4\n"), columns={"a": Column(scale=0.5)})[0].values[0, 0] == 2


@pytest.mark.parametrize(
    ("header", "mapping", "message"),
    [
        ("a,Speed", MAPPING, 'no column "P"'),
        ("a [MW],b", MAPPING, "unclear whether the scale"),
        ("a,b", MAPPING | {"b": Column(scale=2)}, "unclear whether the scale"),
        ("Tie_12,b", {"a": "tie12"}, r'no column "tie12" \(closest: "Tie_12"'),
        ("a,a", {}, '"a" may be any of the columns "a #1", "a #2"'),
        ("P,x", {"a": "p", "b": "P"}, 'no column "p"'),
    ],
)
def test_a_doubtful_column_is_refused(write, runs, header, mapping, message):
    with pytest.raises(InputError, match=message):
        runs(write(f"time,{header}\n0,1,2\n"), ["a", "b"], columns=mapping)


def test_names_that_differ_only_in_case_stay_apart(write, runs):
    [run] = runs(write("t,P,p,T\n0,1,2,3\n"), ["p", "P", "T"])
    assert run.values.tolist() == [[2, 1, 3]]


@pytest.mark.parametrize("name", ["G2 s:speed", "G2/s:speed", "g2 s:speed in p.u."])
def test_two_header_rows_name_a_column_together(write, runs, name):
    assert runs(write(OBJECTS), columns={"a": name})[0].values[0, 0] == 2


def test_run_labels_stay_as_written(write, runs):
    labels = ["007", "1.10", "1.1", "fault A", "2", "2.0"]
    text = "run,time,a\n" + "".join(f"{label},{k},0\n" for k, label in enumerate(labels))
    assert [run.run for run in runs(write(text))] == labels[:-1]


def test_a_missing_run_label_is_refused(write, runs):
    with pytest.raises(InputError, match='line 3, column "run": the run label is missing'):
        runs(write("run,time,a\n1,0,0\n,1,0\n"))


def test_options_survive_being_stored():
    table = {"columns": {"a": {"column": "P", "scale": 2}, "b": "Q"}, "missing": ["x", -9999]}
    options = schema.load(TraceOptions, table, "spec.toml")
    assert options.column("a") == Column("P", 2, 0)
    assert schema.load(TraceOptions, schema.dump(options), "design.json") == options


@pytest.mark.parametrize(
    "table",
    [{"encoding": "rot13"}, {"separator": ";;"}, {"max_gap": 0}, {"columns": {"a": {"scale": 0}}}],
)
def test_bad_options_are_refused(table):
    with pytest.raises(InputError, match=next(iter(table))):
        schema.load(TraceOptions, table, "spec.toml")
