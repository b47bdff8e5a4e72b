import tracemalloc

import numpy as np
import pandas as pd
import pytest

from residgen.actions.inspecting import inspect
from residgen.cli import main
from residgen.traces import list_columns, read_blocks
from residgen.traces.steps import entries
from residgen.traces.tables import lines, table
from synth.errors import InputError

BY_TIME = [(t, tag, 10 * t + k) for t in range(4) for k, tag in enumerate("ab")]
BY_TAG = sorted(BY_TIME, key=lambda row: row[1])
WIDE = [[0, 1], [10, 11], [20, 21], [30, 31]]


def text(rows, header="time,tag,value"):
    return header + "\n" + "".join(",".join(map(str, row)) + "\n" for row in rows)


def dated(rows, zone=""):
    return [(f"2024-05-06 07:08:{t:02}{zone}", *rest) for t, *rest in rows]


@pytest.mark.parametrize(
    "content",
    [
        text(BY_TIME),
        text(BY_TAG).replace("a,", "a\0,", 1) + ",,\n# a,b,c\n",
        text(dated(BY_TAG[::-1]), "Timestamp,TagName,Value"),
        text(dated([BY_TIME[k] for k in (4, 1, 7, 0, 3, 6, 2, 5)], "Z"), "_time,_field,_value"),
        text(BY_TIME, "time,where,how much"),
        text([(*row, 192, 7) for row in BY_TAG], "time,Tag Name,Value,Quality,Server"),
    ],
)
def test_a_long_table_is_found_by_itself_in_any_order(write, runs, caplog, content):
    [run] = runs(write(content), ["a", "b"])
    assert (run.time.tolist(), run.values.tolist()) == ([0, 1, 2, 3], WIDE)
    assert not caplog.messages


def test_a_long_frame_with_runs_and_numbered_tags(runs):
    rows = [(run, t, "ab".index(tag) + 7, x + run) for t, tag, x in BY_TAG for run in (1, 2)]
    found = runs(pd.DataFrame(rows, columns=["run", "time", "tag_id", "value"]), ["7", "8"])
    assert [(one.run, (one.values - int(one.run)).tolist()) for one in found] == [
        ("1", WIDE),
        ("2", WIDE),
    ]


def test_options_name_the_columns_that_are_not_plain(write, runs):
    path = write(text([(*row, -1) for row in BY_TIME], "time,where,mean,least"))
    with pytest.raises(InputError, match="Set value_column"):
        runs(path, ["a", "b"], tag_column="where")
    [run] = runs(path, ["a", "b"], tag_column="where", value_column="mean")
    assert run.values.tolist() == WIDE
    [run] = runs({"time": [0], "a": [1], "b": [2]}, ["a", "b"], tag_column="where")
    assert run.values.tolist() == [[1, 2]]


@pytest.mark.parametrize(
    ("content", "names"),
    [
        ("time,state,a\n0,Normal,1\n1,Attack,2\n", ["state", "a"]),
        ("time,name,value,b\n0,x,1,2\n1,y,2,3\n", ["name", "value", "b"]),
        ("time,tag,a,b\n0,x,1,2\n1,y,2,3\n", ["tag", "a", "b"]),
    ],
)
def test_a_wide_table_with_words_stays_wide(write, content, names):
    assert [one.name for one in list_columns(write(content))] == names


def test_a_spec_that_names_the_column_of_values_still_reads_it(write, runs):
    [run] = runs(write(text(BY_TAG[:4])), ["value"])
    assert run.values[:, 0].tolist() == [0, 10, 20, 30]


CHANGES = [(0, "a", 1), (0, "b", 5), (0.4, "a", 2), (2.1, "a", 3), (4, "b", 6), (5.5, "c", 0)]


def test_tags_logged_on_change_hold_their_values(write, runs, caplog):
    [run] = runs(write(text(CHANGES)), ["a", "b"])
    assert run.values.tolist() == [[1, 5], [2, 5], [2, 5], [3, 5], [3, 6], [3, 6]]
    assert "taken as logged on change" in caplog.text


def test_a_wide_log_of_changes_needs_its_option(write, runs, caplog):
    path = write("time,a,b\n0,1,5\n0.4,2,\n3,,6\n5,Bad,\n7,4,\n")
    with pytest.raises(InputError, match="on_change = true"):
        runs(path, ["a", "b"])
    found = runs(path, ["a", "b"], on_change=True)
    assert [run.values.tolist() for run in found] == [
        [[1, 5], [2, 5], [2, 5], [2, 6], [2, 6]],
        [[4, 6]],
    ]
    assert 'line 5, column "a": the value is missing' in caplog.text


def test_max_gap_splits_where_no_tag_is_logged(write, runs):
    rows = [(0, "a", 1), (0, "b", 5), (2, "a", 2), (4, "a", 3), (20, "a", 4), (21, "a", 5)]
    found = runs(write(text(rows)), ["b"], on_change=True, max_gap=3)
    assert [run.time.tolist() for run in found] == [[0, 1, 2, 3, 4], [20, 21]]


def test_a_cyclic_tag_is_not_held_through_an_outage(write, runs):
    jitter = np.random.default_rng(0).uniform(-0.1, 0.1, 60)
    rows = [(t + jitter[t], "a", t) for t in range(60) if not 30 <= t < 35]
    rows += [(t, "b", t) for t in range(0, 60, 5)] + [(0, "breaker", "on")]
    found = runs(write(text(rows)), ["a", "b", "breaker"])
    assert [run.values.tolist() for run in found] == [
        [[t, t - t % 5, 1] for t in times] for times in (range(30), range(35, 60))
    ]


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [("Quality", "Good", "Bad_NotConnected"), ("Quality", 192, 24), ("Validity", 1, 0)],
)
def test_bad_quality_is_a_missing_value(write, runs, caplog, name, good, bad):
    rows = [(*row, bad if row[:2] == (2, "a") else good) for row in BY_TAG]
    found = runs(write(text(rows, f"time,tag,value,{name}")), ["a", "b"])
    assert [run.time.tolist() for run in found] == [[0, 1], [3]]
    assert 'line 4, column "a"' in caplog.text


def test_a_tag_may_hold_words(write, runs):
    rows = [(*row, "bar") for row in BY_TIME] + [(0, "mode", "Run", ""), (2, "mode", "None", "")]
    path = write(text(rows, "time,tag,value,unit"))
    listed = [(one.name, one.unit, one.kind) for one in list_columns(path)]
    assert listed == [("a", "bar", "numbers"), ("b", "bar", "numbers"), ("mode", "", "text")]
    [run] = runs(path, labels={"mode": lambda word: word == "none"})
    assert run.values[:, 1].tolist() == [0, 0, 1, 1]
    with pytest.raises(InputError, match='line 10, column "mode": "Run" is not a number'):
        runs(path, ["mode"])


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([(f"2023-10-29 02:{m}", "a", 1) for m in ("58", "59", "00")], "line 4.*time_zone"),
        ([(f"{h}:00", tag, 1) for tag in "ab" for h in (1, 20)], "where midnight passes"),
        ([(0, "a", 1), (1, "", 1)], 'line 3, column "tag": the tag is missing'),
        ([(t + k, tag, 1) for k, tag in enumerate("ab") for t in range(0, 200, 10)], "every 10 s"),
        ([(0, "b", 1), (0, "c", 1)], r'no column "a" \(it has "b", "c"\)'),
    ],
)
def test_a_doubtful_long_table_is_refused(write, runs, rows, message):
    with pytest.raises(InputError, match=message):
        runs(write(text(rows)))


def test_inspect_shows_the_tags(write, capsys):
    path = write(text(dated([(3, "a", 1), (9, "a", 2), (1, "b", 5), (4, "b", 6)])))
    summary = inspect(path)
    assert [(one.name, one.highest) for one in summary.signals] == [("a", 2), ("b", 6)]
    assert (summary.gaps.count, summary.time[-8:]) == (0, "07:08:01")
    assert main(["inspect", str(path), "--csv", "--on-change"]) == 0
    assert capsys.readouterr().out == "time,a,b\n0.0,,5.0\n2.0,1.0,5.0\n3.0,1.0,6.0\n8.0,2.0,6.0\n"


@pytest.mark.parametrize("seed", range(3))
def test_streaming_gives_the_last_value_before_each_tick(write, runs, monkeypatch, seed):
    monkeypatch.setattr(lines, "BATCH_CHARACTERS", 400)
    monkeypatch.setattr(entries, "WAITING_ENTRIES", 50)
    monkeypatch.setattr(entries, "SEGMENT_ENTRIES", 7)
    random = np.random.default_rng(seed)
    times = {tag: [0, *np.sort(random.integers(1, 400, 90)) / 4, 100] for tag in "ab"}
    rows = [(t, tag, k) for tag in times for k, t in enumerate(times[tag])]
    path = write(text(sorted(rows) if seed else rows))
    [run] = runs(path, ["a", "b"], on_change=True, max_gap=50)
    expected = [[sum(t <= tick for t in times[tag]) - 1 for tag in "ab"] for tick in range(101)]
    assert run.values.tolist() == expected
    assert inspect(path).rows == len({*times["a"], *times["b"]})


def test_memory_does_not_grow_with_a_long_table(write, monkeypatch):
    monkeypatch.setattr(lines, "BATCH_CHARACTERS", 20_000)
    monkeypatch.setattr(entries, "WAITING_ENTRIES", 2000)
    monkeypatch.setattr(entries, "IN_MEMORY", 1000)

    def peak(count):
        path = write(text((t, tag, t) for tag in "ab" for t in range(count)))
        tracemalloc.start()
        assert len(next(read_blocks(path, ["a", "b"], count / 10)).time)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    monkeypatch.setattr(table, "CHUNK_CELLS", 8000)
    assert peak(9000) < 1.2 * peak(4500)
