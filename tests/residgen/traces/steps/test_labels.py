import numpy as np
import pytest

from residgen.traces import label_value, list_columns
from synth.errors import InputError

NAN = np.nan


@pytest.mark.parametrize(
    ("cells", "attack", "flags"),
    [
        (["Normal", " ATTACK", "", "none", "n/a"], "Attack", [0, 1, NAN, 0, NAN]),
        (["good", "Bad", "NaN", "stale"], "bad", [0, 1, NAN, NAN]),
        (["1", "-1,0", "-999", "-1"], -1, [0, 1, NAN, 1]),
        (["False", "True"], "1", [0, 1]),
    ],
)
def test_labels_follow_the_signals_and_split_no_run(write, runs, caplog, cells, attack, flags):
    path = write("time;state;a\n" + "".join(f"{k};{c};{k},5\n" for k, c in enumerate(cells)))
    labels = {"State": lambda value: value == label_value(attack)}
    [run] = runs(path, labels=labels, missing=(-999, "Stale"))
    np.testing.assert_array_equal(run.values.T, [np.arange(len(cells)) + 0.5, flags])
    assert not caplog.messages


def test_a_label_is_never_interpolated(runs):
    trace = {"time": [0, 0.5, 1.5, 2], "a": [0, 1, 3, 4], "state": [0, 2, NAN, 6]}
    [run] = runs(trace, labels={"state": float})
    assert run.values.tolist() == [[0, 0], [2, 2], [4, 6]]


def test_a_label_that_is_refused_gets_its_place(write, runs):
    def judge(value):
        if value != "ok":
            raise InputError(f"what is {value}?")
        return 0

    with pytest.raises(InputError, match='line 4, column "state": what is odd'):
        runs(write("time,a,state\n0,1,ok\n1,1,ok\n2,1,odd\n"), labels={"state": judge})


def test_columns_are_listed_with_their_kinds(write):
    found = list_columns(write("run,time,P [MW],state,spare\n1,0,5,Normal,\n1,1,6,Attack,\n"))
    assert [(one.name, one.unit, one.kind) for one in found] == [
        ("P", "MW", "numbers"),
        ("state", "", "text"),
        ("spare", "", "empty"),
    ]
