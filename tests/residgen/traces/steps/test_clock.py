import numpy as np
import pytest

from residgen.actions.inspecting import inspect
from synth.errors import InputError


def table(stamps, name="time"):
    return f"{name};a\n" + "".join(f"{stamp};{k}\n" for k, stamp in enumerate(stamps))


@pytest.mark.parametrize(
    "stamps",
    [
        ("2024-01-31 23:59:59.5", "2024-02-01T00:00:00"),
        ("2024/01/31 23:59:59:500", "2024/02/01"),
        ("31.01.2024 23:59:59,5", "01.02.2024 00:00"),
        ("31/01/2024 23:59:59.5", "01/02/2024 00:00:00"),
        ("1/2/2024 11:59:59.5 PM", "1/3/2024 12:00:00 AM"),
        ("1/2/24 23:59:59.5", "2/2/24 0:00"),
        ("31-Jan-24 23:59:59.5", "1 February 2024 00:00:00"),
        ("Jan 31, 2024 10:00:00 CET", "Jan 31, 2024 10:00:00.5 CET"),
        ("20240131T100000Z", "20240131T100000.5Z"),
        ("2024-10-27T02:59:59.5+02:00", "2024-10-27T02:00:00+01:00"),
        ("10:59:59.5", "11:00:00"),
        ("27:59.5", "28:00.0"),
        ("20240131235959,5", "20240201000000"),
        ("1700000000,1", "1700000000,6"),
        ("1700000000100", "1700000000600"),
        ("1700000000000000001", "1700000000500000001"),
    ],
)
def test_dates_count_from_the_first_stamp(write, stamps):
    [run] = inspect(write(table(stamps))).runs
    assert (run.start, run.end) == (0, 0.5)


def test_epoch_nanoseconds_keep_their_last_digit(write):
    summary = inspect(write(table([1509950000808333302, 1509950000808333305], name="")))
    assert summary.runs[0].end == 3e-9
    assert "2017-11-06 06:33:20.808333302" in summary.time


def test_date_and_time_may_have_a_column_each(write, runs):
    [run] = runs(write("Date,Time,a\n2024-01-31,23:59:59,5\n2024-02-01,00:00:00,6\n"))
    assert run.time.tolist() == [0, 1]


@pytest.mark.parametrize(
    ("name", "end"), [("t [ms]", 0.002), ("time_us", 2e-6), ("Time(min)", 120)]
)
def test_the_header_gives_the_unit(write, name, end):
    assert inspect(write(table([0, 2], name))).runs[0].end == end


@pytest.mark.parametrize(
    ("text", "option", "step"),
    [
        (table(["01/02/2024", "02/02/2024"]), {"day_first": True}, 86400),
        (table([45293.5, 45293.5078125]), {"time_unit": "d"}, 675),
        (table([0, 20], "Time [ticks]"), {"time_unit": "ms"}, 0.02),
        (table([0, 1], ""), {"time_column": ""}, 0.25),
        (table([0, 4], "x"), {"time_column": "x"}, 4),
    ],
)
def test_doubtful_stamps_ask_for_the_option_that_settles_them(write, runs, text, option, step):
    with pytest.raises(InputError, match=next(iter(option))):
        runs(write(text), sample_time=step)
    [run] = runs(write(text), sample_time=step, **option)
    assert run.time.tolist() == [0, step]


@pytest.mark.parametrize("second", ["2024-02-30 10:00", "2024-01-31 10:61", "Total"])
def test_an_impossible_date_is_refused(write, runs, second):
    with pytest.raises(InputError, match='line 3, column "time"'):
        runs(write(table(["2024-01-31 10:00", second])))


@pytest.mark.parametrize(
    ("text", "step"),
    [
        ("Date,Hour,a\n2024-01-31,23,0\n2024-01-31,24,0\n2024-02-01,1,0\n", 3600),
        ("Date,Time,a\n31/01/2024,23:59:58,0\n,23:59:59,0\n01/02/2024,00:00:00,0\n", 1),
        ("Date,Time,a\n20240131,10:00,0\n20240201,10:00,0\n20240202,10:00,0\n", 86400),
        ("Date,Time,a\n45322,10:00,0\n45323,10:00,0\n45324,10:00,0\n", 86400),
        ("Log date,Time,a\n2024-1-1,10:00,0\n2024-1-2,10:00,0\n2024-1-3,10:00,0\n", 86400),
        ("Time,Millitm,a\n10:00:00,250,0\n10:00:00,750,0\n10:00:01,250,0\n", 0.5),
    ],
)
def test_a_stamp_may_be_spread_over_columns(write, runs, caplog, text, step):
    [run] = runs(write(text), sample_time=step)
    assert np.diff(run.time).tolist() == [step, step]
    assert not caplog.messages


def test_a_column_of_hours_does_not_replace_whole_stamps(write):
    rows = "".join(f"2024-01-31 10:0{k // 3},10,0\n" for k in range(6))
    assert inspect(write("date,hour,a\n" + rows)).runs[0].end == 60


def test_a_new_run_is_no_midnight(write, runs):
    found = runs(write("run,time,a\nA,0:00:00,0\nA,20:00:00,0\nB,0:00:00,0\n"), sample_time=72000)
    assert [run.time.tolist() for run in found] == [[0, 72000], [0]]


def test_dates_in_memory_follow_a_declared_zone(runs):
    stamps = np.array(["2023-03-26T01:59:59", "2023-03-26T03:00:00", "NaT"], "M8[s]")
    found = runs({"time": stamps, "a": [1, 2, 3]}, time_zone="Europe/Paris")
    assert [run.time.tolist() for run in found] == [[0, 1]]


def two_clocks(header, first, second):
    return f"{header};a\n" + "".join(f"{x};{y};1\n" for x, y in zip(first, second, strict=True))


WALL = [f"2024-05-06 07:08:{k:02}" for k in range(8)]


def test_winccs_time_ms_counts_millionths_of_a_day(write, runs):
    days = [f"{(45418 + (25680 + k / 2) / 86400) * 1e6:.4f}" for k in range(16)]
    coarse = [WALL[k // 2] for k in range(16)]
    [run] = runs(write(two_clocks("TimeString;Time_ms", coarse, days)), sample_time=0.5)
    assert run.time.tolist() == [k / 2 for k in range(16)]


def test_two_clocks_at_different_rates_stop_the_reading(write, runs):
    path = write(two_clocks("Timestamp;time", WALL, range(0, 80, 10)))
    with pytest.raises(InputError, match=r'"time" advances by 70 s and "Timestamp" by 7 s'):
        runs(path, sample_time=10)
    assert len(runs(path, time_column="Timestamp")[0].time) == 8


def test_a_jump_of_one_clock_is_told(write, runs, caplog):
    local = WALL[:4] + [one.replace(" 07", " 08") for one in WALL[4:]]
    [run] = runs(write(two_clocks("time;Local time", range(8), local)))
    assert len(run.time) == 8
    assert 'At line 6, "time" advances by 1 s and "Local time" by 3601 s' in caplog.text


def test_clocks_agree_though_one_is_coarse_and_one_restarts_with_each_run(write, runs, caplog):
    rows = [f"{k // 8};{k % 8 / 2}" for k in range(16)]
    wall = [WALL[k // 2].replace(" 07", f" 0{k // 8}") for k in range(16)]
    assert len(runs(write(two_clocks("run;time;Timestamp", rows, wall)), sample_time=0.5)) == 2
    assert not caplog.messages


@pytest.mark.parametrize(
    ("stamps", "advice"),
    [
        (["2023-10-29 02:59:58", "2023-10-29 02:59:59", "2023-10-29 02:00:00"], "time_zone"),
        (["12:59:58", "12:59:59", "01:00:00"], "AM and PM"),
        ([86398, 86399, 0], "midnight"),
        ([3, 2, 1], "newest to the oldest"),
        ([0, 1, 2, 0, 1], 'a column "run"'),
    ],
)
def test_time_that_goes_back_gets_advice_that_keeps_the_data(write, runs, stamps, advice):
    with pytest.raises(InputError, match=advice) as refusal:
        runs(write(table(stamps)))
    assert "Sort" not in str(refusal.value)


def test_the_gap_of_summer_time_names_the_option(write, runs, caplog):
    runs(write(table(["2023-03-26 01:59:58", "2023-03-26 01:59:59", "2023-03-26 03:00:00"])))
    assert "time_zone" in caplog.text


@pytest.mark.parametrize(("sample_time", "is_even"), [(0.2, True), (0.5, False)])
def test_coarse_stamps_are_not_blamed_on_the_rate(write, runs, sample_time, is_even):
    with pytest.raises(InputError, match=r"lack digits.* about 5 rows share each") as refusal:
        runs(write(table([WALL[k // 5] for k in range(3, 22)])), sample_time=sample_time)
    assert ('time_column = ""' in str(refusal.value)) == is_even
