"""One module for each command, named after it.

A module's docstring is its help. It defines ``add_arguments(parser)`` and
``execute(arguments) -> int``, and imports the numerical packages only inside ``execute``,
so that ``--help`` stays quick.
"""

from argparse import ArgumentParser


def add_engine(parser: ArgumentParser) -> None:
    """Declare ``--engine``."""
    parser.add_argument(
        "--engine",
        default="reference",
        choices=("reference", "f64", "f32", "q31", "q15"),
        help="the Python reference (default), or the compiled C in a format",
    )
