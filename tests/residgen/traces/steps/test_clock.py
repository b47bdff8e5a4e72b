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
