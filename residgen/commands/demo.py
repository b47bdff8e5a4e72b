"""Design, generate and verify a detector for the three-area IEEE 39-bus grid.

The bundled traces are of an ordinary day. It also compares the model-only filter, the paper's
and the default design in the paper's own setting.
"""

from argparse import ArgumentParser, Namespace


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument(
        "-o", "--output", default="residgen-demo", metavar="DIR", help="the build folder"
    )


def execute(arguments: Namespace) -> int:
    """Run the demo, and print the build's summary and the comparison."""
    from residgen.actions.demonstration import day_scores, demo
    from residgen.presenting.build_summary import build_summary
    from residgen.presenting.comparison import comparison_table, day_summary

    build, comparison = demo(arguments.output)
    day = day_summary(*day_scores(build), build.design.sample_time)
    print(build_summary(build), day, comparison_table(comparison), sep="\n\n")
    return 0
