"""Write a commented spec with example data, to edit."""

from argparse import ArgumentParser, Namespace


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("folder", metavar="DIR", help="where the files go; none is overwritten")


def execute(arguments: Namespace) -> int:
    """Write the files, and say what comes next."""
    import shlex

    from residgen.actions.starter import init

    spec = init(arguments.folder)
    command = shlex.join(["residgen", "build", str(spec), "-o", str(spec.parent / "out")])
    print(f"Wrote {spec} and its traces. Next:\n  {command}")
    return 0
