import tracemalloc

import numpy as np
import pytest

from residgen.traces import read_blocks
from residgen.traces.steps import rows
from residgen.traces.tables import lines
from synth.errors import InputError


def ramp(time):
    return {"time": time, "a": 10 * np.asarray(time, dtype=float)}


def counted(time):
    return {"time": time, "a": np.arange(len(time))}


@pytest.mark.parametrize("seed", range(5))
def test_jitter_loses_and_doubles_no_row(runs, seed):
    time = 0.1 * (np.arange(10_000) + np.random.default_rng(seed).uniform(-0.15, 0.15, 10_000))
    [run] = runs(counted(time), sample_time=0.1)
    assert run.values[:, 0].tolist() == list(range(10_000))


def test_times_are_round_numbers(runs):
    [run] = runs(counted([0.001, 0.1, 0.2, 0.299]), sample_time=0.1)
    assert run.time.tolist() == [0, 0.1, 0.2, 0.3]


def test_faster_data_is_picked_and_not_averaged(runs):
    [run] = runs(counted(np.arange(31) / 10))
    assert run.values[:, 0].tolist() == [0, 10, 20, 30]


def test_rows_at_the_sample_rate_keep_their_phase(runs):
    [run] = runs(counted([-0.6, 0.4, 1.4]))
    assert (run.time.tolist(), run.values[:, 0].tolist()) == ([-0.6, 0.4, 1.4], [0, 1, 2])


def test_ticks_pass_through_zero_after_a_negative_start(runs):
    [run] = runs(ramp([-1.2, -0.7, -0.3, 0, 0.5, 1]))
    assert run.time.tolist() == [-1, 0, 1]
    assert run.values[:, 0] == pytest.approx([-10, 0, 10])


@pytest.mark.parametrize(("rule", "value"), [("interpolate", 10), ("hold", 6)])
def test_a_tick_between_rows(runs, caplog, rule, value):
    [run] = runs(ramp([0, 0.6, 1.4, 2]), between_rows=rule)
    assert run.values[:, 0] == pytest.approx([0, value, 20])
    assert "between rows" in caplog.text


@pytest.mark.parametrize("event", [(1, 1), (1, 1 + 1e-10), (0.99999, 0.99999)])
def test_at_an_event_the_later_row_counts(runs, event):
    [run] = runs({"time": [0, 0.5, *event, 1.5, 2], "a": [0, 0, 0, 1, 1, 1]})
    assert run.values[:, 0].tolist() == [0, 1, 1]


def test_no_sample_blends_the_two_sides_of_an_event(runs):
    [run] = runs({"time": [0, 0.6, 1.5, 1.5, 2.4, 3], "a": [0, 0, 0, 1, 1, 1]})
    assert run.values[:, 0].tolist() == [0, 0, 1, 1]


def test_extra_rows_beside_an_event_add_no_sample(runs):
    [run] = runs(counted([0, 0.9999, 1, 1.0001, 2.0001]))
    assert run.values[:, 0].tolist() == [0, 2, 4]


def test_a_gap_splits_the_run(runs, caplog):
    found = runs(counted([0, 1, 2, 4, 5]))
    assert [(run.time.tolist(), run.resumes) for run in found] == [([0, 1, 2], 0), ([4, 5], 1)]
    assert "row 4: a gap of 2 s" in caplog.text


def test_a_gap_is_bridged_on_request(runs):
    [run] = runs(counted([0, 1, 2, 4, 5]), max_gap=2, between_rows="hold")
    assert run.values[:, 0].tolist() == [0, 1, 2, 2, 3, 4]


@pytest.mark.parametrize("cell", ["", "I/O Timeout", "#N/A", "-9999.0", "stale", "NaN", "-inf"])
def test_a_missing_value_splits_the_run(write, runs, caplog, cell):
    path = write(f"time,a,b\n0,1,x\n1,{cell},x\n2,3,\n")
    found = runs(path, missing=("Stale", -9999), non_finite="missing")
    assert [run.values.tolist() for run in found] == [[[1]], [[3]]]
    assert 'trace.csv, line 3, column "a": the value is missing' in caplog.text


@pytest.mark.parametrize("cell", ["NaN", "-nan(ind)", "Inf", "1.#QNAN", "1e999"])
def test_a_diverged_simulation_is_refused(write, runs, cell):
    with pytest.raises(InputError, match=r'line 3, column "a".*non_finite = "missing"'):
        runs(write(f"time,a\n0,1\n1,{cell}\n"))


def test_dense_data_keeps_its_ticks_across_a_split(runs):
    trace = ramp(np.arange(41) / 10)
    trace["a"][13] = np.nan
    assert [run.time.tolist() for run in runs(trace)] == [[0, 1], [2, 3, 4]]


def test_many_splits_get_a_few_warnings(runs, caplog):
    found = runs({"time": np.arange(300), "a": [1, 2, np.nan] * 100})
    assert len(found) == 100
    assert len(caplog.messages) == 4
    assert "100 at missing values" in caplog.messages[-1]


def test_coarse_stamps_get_a_warning(runs, caplog):
    runs(counted(np.arange(100) // 10))
    assert "only the last of each counts" in caplog.text


@pytest.mark.parametrize(
    ("trace", "message"),
    [
        (counted([0, 1.2, 2.4]), "1.2 s apart, slower than the sample time of 1 s"),
        (counted([*range(5000), *range(5000, 30_000, 5)]), "5 s apart, slower"),
        (counted([0, 1, 0.5]), "row 3: the time goes back by 0.5 s"),
        ({"time": [0, 1], "a": [None, None]}, "no sample has"),
        (counted([]), "no rows"),
    ],
)
def test_unusable_times_are_refused(runs, trace, message):
    with pytest.raises(InputError, match=message):
        runs(trace)


@pytest.mark.parametrize("seed", range(8))
def test_streaming_gives_what_one_piece_gives(runs, monkeypatch, seed):
    random = np.random.default_rng(seed)
    steps = random.choice([0, 0.05, 0.3, 0.45, 1, 3], 600, p=[0.05, 0.45, 0.3, 0.1, 0.09, 0.01])
    steps[:20] = 0.25
    trace = ramp(np.cumsum(steps) - 0.25)
    trace["a"][random.integers(20, 600, 4)] = np.nan
    whole = runs(trace)
    monkeypatch.setattr(rows, "PIECE_ROWS", 7)
    for one, other in zip(whole, runs(trace), strict=True):
        assert (one.time.tolist(), one.values.tolist()) == (
            other.time.tolist(),
            other.values.tolist(),
        )
        assert one.values[:, 0] == pytest.approx(10 * one.time, abs=2.001)
        assert np.diff(one.time) == pytest.approx(1)


def test_memory_does_not_grow_with_the_file(write, monkeypatch):
    monkeypatch.setattr(lines, "BATCH_CHARACTERS", 2**17)
    monkeypatch.setattr(rows, "PIECE_ROWS", 512)

    def peak(count):
        path = write("time,a,x\n" + "".join(f"{k},1,{'x' * 300}\n" for k in range(count)))
        tracemalloc.start()
        assert sum(len(block.time) for block in read_blocks(path, ["a"], 1)) == count
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(8000) < 1.2 * peak(2000)
