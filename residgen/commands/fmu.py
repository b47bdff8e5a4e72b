"""Export a build's detector as an FMI 2 co-simulation FMU, for a simulator.

It holds the C sources, a binary for this machine, and with the package ziglang, one for Windows.
"""

from argparse import ArgumentParser, Namespace


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("build", metavar="DIR", help="the build folder")
    parser.add_argument("-o", "--output", metavar="FILE", help="default: NAME_FORMAT.fmu, here")
    parser.add_argument("--format", help="f64 (default), f32, q31 or q15")


def execute(arguments: Namespace) -> int:
    """Write the FMU, and print its path."""
    from residgen.actions.exporting import export_fmu

    print(export_fmu(arguments.build, arguments.output, format=arguments.format))
    return 0
