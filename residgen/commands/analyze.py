"""Say what a model lets a filter detect and isolate, and at which degree.

It needs only the spec's [model] table, and reads no trace.
"""

from argparse import ArgumentParser, Namespace


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("spec", metavar="SPEC", help="the spec")
    parser.add_argument("--json", action="store_true", help="print JSON, for programs")


def execute(arguments: Namespace) -> int:
    """Analyse, and print the findings."""
    import json

    from residgen.actions.designing import analyze
    from residgen.actions.narrating import narrated
    from residgen.files.schema import dump
    from residgen.presenting.analysis_summary import analysis_summary

    with narrated():
        analysis = analyze(arguments.spec)
    found = {key: value for key, value in dump(analysis).items() if value is not None}
    print(json.dumps(found, indent=2) if arguments.json else analysis_summary(analysis))
    return 0
