"""Show what is understood of a trace: signals, units, rate, runs and gaps.

It reads text tables, xlsx, Parquet, COMTRADE, PSCAD, .mat and .npz.
"""

from __future__ import annotations

import argparse
import sys
from typing import Any

_OPTIONS = {
    "time_column": 'the column of time stamps; "" if each row is one sample',
    "time_unit": "ns, us, ms, s, min, h or d",
    "run_column": 'the column that labels runs; "" for none',
    "time_zone": "where stamps without a zone were taken, such as Europe/Berlin",
    "tag_column": 'in a table with a row for each tag and time, the column of tags; "" for none',
    "value_column": "in such a table, the column of values",
    "separator": "the character between cells",
    "decimal": "the decimal mark: . or ,",
    "encoding": "the code page, such as cp1251",
    "sheet": "the worksheet",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="the trace")
    parser.add_argument("--csv", action="store_true", help="print it as a plain table, time first")
    parser.add_argument("--spec", help="read this spec's signals, as its build would")
    parser.add_argument("--sample-time", type=float, metavar="SECONDS", help="sample at this step")
    add_trace_flags(parser)


def add_trace_flags(parser: argparse.ArgumentParser) -> None:
    """Add a flag for each key of ``[traces]`` that settles how a file is read."""
    group = parser.add_argument_group("for ambiguous files, as the keys of a spec's [traces]")
    for key, text in _OPTIONS.items():
        group.add_argument(f"--{key.replace('_', '-')}", metavar="TEXT", help=text)
    group.add_argument(
        "--day-first", action=argparse.BooleanOptionalAction, help="01/02/2024 is in February"
    )
    group.add_argument(
        "--on-change", action=argparse.BooleanOptionalAction, help="each value holds until the next"
    )
    group.add_argument(
        "--max-gap", type=float, metavar="SECONDS", help="the longest step that is no gap"
    )
    group.add_argument(
        "--missing", action="append", metavar="TEXT", help="marks a missing value; may be repeated"
    )


def trace_flags(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return those of `add_trace_flags` that were given, by their keys."""
    keys = (*_OPTIONS, "day_first", "on_change", "max_gap", "missing")
    return {key: value for key in keys if (value := getattr(arguments, key)) is not None}


def execute(arguments: argparse.Namespace) -> int:
    from residgen.actions.inspecting import export_csv, inspect
    from residgen.files import schema
    from residgen.traces import TraceOptions

    table: dict[str, Any] = {}
    signals, sample_time = None, arguments.sample_time
    if arguments.spec:
        from residgen.project.spec import load_spec

        spec = load_spec(arguments.spec)
        table, signals = schema.dump(spec.traces.options), [one.name for one in spec.signals]
        sample_time = spec.model.sample_time if sample_time is None else sample_time
    options = schema.load(TraceOptions, table | trace_flags(arguments), "the command line")
    if arguments.csv:
        export_csv(arguments.file, sys.stdout, options, signals=signals, sample_time=sample_time)
    else:
        print(inspect(arguments.file, options, signals=signals, sample_time=sample_time))
    return 0
