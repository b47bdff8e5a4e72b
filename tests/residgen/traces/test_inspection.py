import re

from residgen.actions.inspecting import inspect
from residgen.cli import main

TRACE = (
    "run;Time;P [MW];remark\nA;0;1,5;x\nA;1;Bad;x\nA;1;NaN;x\nA;2;-4;x\nA;9;2;x\nB;0;3;x\nB;1;3;x\n"
)


def test_the_summary_counts_what_would_split_or_stop_a_build(write):
    summary = inspect(write(TRACE), sample_time=1)
    [signal] = summary.signals
    assert (signal.name, signal.unit, signal.lowest, signal.highest) == ("P", "MW", -4, 3)
    assert [(run.label, run.rows, run.end) for run in summary.runs] == [("A", 5, 9), ("B", 2, 1)]
    assert (summary.step, summary.ignored, summary.samples) == (1, ("remark",), 5)
    assert str(summary.gaps) == "1, the first at line 6 (9 s)"
    assert str(summary.missing) == '1, the first at line 3, column "P"'
    assert str(summary.non_finite) == '1, the first at line 4, column "P"'
    assert (summary.repeats.count, summary.reversals.count) == (1, 0)


def test_the_command_prints_the_summary(write, capsys):
    assert main(["inspect", str(write(TRACE))]) == 0
    shown = re.sub(" +", " ", capsys.readouterr().out)
    for line in ("rate: 1 Hz", "P MW -4 3 2", "A 5 0 9", "NaN or infinite: 1"):
        assert line in shown


def test_csv_is_plain_with_the_time_first_and_reads_back_unchanged(write, capsys):
    plain = (
        "time,run,P\n0.0,A,1.5\n1.0,A,\n1.0,A,nan\n2.0,A,-4.0\n9.0,A,2.0\n0.0,B,3.0\n1.0,B,3.0\n"
    )
    for content in (TRACE, plain):
        assert main(["inspect", str(write(content)), "--csv"]) == 0
        printed = capsys.readouterr()
        assert printed.out == plain
        assert "line 3" in printed.err


def test_flags_settle_doubts_and_resample(write, capsys):
    path = write("ticks;a\n0;1,234\n500;2,345\n1000;3,456\n")
    flags = "--csv --decimal , --time-column ticks --time-unit ms --sample-time 1"
    assert main(["inspect", str(path), *flags.split()]) == 0
    assert capsys.readouterr().out == "time,a\n0.0,1.234\n1.0,3.456\n"


def test_a_misspelt_file_is_bad_input(write, capsys):
    assert main(["inspect", str(write(TRACE).with_name("traces.csv"))]) == 2
    assert 'no such file (closest: "trace.csv")' in capsys.readouterr().err


def test_a_remark_far_down_does_not_stop_the_summary(write):
    rows = "".join(f"{k},1,{'trip' * (k == 1500)}\n" for k in range(2000))
    assert inspect(write("time,a,event\n" + rows)).ignored == ("event",)


def test_a_spec_brings_its_signals_mapping_and_sample_time(write, capsys):
    spec = """
        [model]
        time = "discrete"
        sample_time = 1
        outputs = ["tie"]
        faults = ["bias"]
        A = [[0.5]]
        C = [[1]]
        Df = [[1]]
        [traces.columns]
        tie = { column = "P", scale = 0.5 }
    """
    trace = write("t,P,Q\n0,2,0\n0.5,4,0\n1,6,0\n")
    assert main(["inspect", str(trace), "--csv", "--spec", str(write(spec, "spec.toml"))]) == 0
    assert capsys.readouterr().out == "time,tie\n0.0,1.0\n1.0,3.0\n"
