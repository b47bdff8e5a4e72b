"""Synthesise a detector, generate its code, verify it and write a report.

A failed build leaves the folder as it was.
"""

from argparse import ArgumentParser, Namespace


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("spec", metavar="SPEC", help="a spec, or a design.json to regenerate from")
    parser.add_argument("-o", "--output", required=True, metavar="DIR", help="the build folder")
    parser.add_argument(
        "--target",
        action="append",
        default=[],
        help="also verify on cortex-m4, cortex-m0 or cortex-m0plus, and report size and "
        "estimated cycles",
    )
    parser.add_argument(
        "--strict",
        action="store_true",
        help="fail, with exit status 1, when the detector misses some of its attack set",
    )


def execute(arguments: Namespace) -> int:
    """Build, and print the summary."""
    from residgen.actions.building import build
    from residgen.presenting.build_summary import build_summary

    made = build(
        arguments.spec, arguments.output, targets=arguments.target, strict=arguments.strict
    )
    print(build_summary(made))
    return 0
