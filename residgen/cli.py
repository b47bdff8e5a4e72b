"""The ``residgen`` command."""

from __future__ import annotations

import argparse
import importlib
import io
import logging
import os
import pkgutil
import sys
from collections.abc import Sequence

from residgen import __version__, commands
from residgen.shadowing import refuse_shadows

BAD_INPUT, INTERRUPTED = 2, 130


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return ("warning: " if record.levelno >= logging.WARNING else "") + record.getMessage()


def make_parser() -> argparse.ArgumentParser:
    """Return the parser, with one subcommand for each module of `residgen.commands`."""
    parser = argparse.ArgumentParser(
        prog="residgen",
        description="From a linear model and attack-free recordings to a verified anomaly "
        "detector. Start with `residgen demo`, then `residgen init DIR`.",
        epilog="Exit status: 0 done, 1 a check failed or no filter exists, 2 bad input.",
    )
    parser.add_argument("--version", action="version", version=f"residgen {__version__}")
    subcommands = parser.add_subparsers(metavar="COMMAND", required=True)
    for found in pkgutil.iter_modules(commands.__path__):
        module = importlib.import_module(f"{commands.__name__}.{found.name}")
        text = module.__doc__ or ""
        command = subcommands.add_parser(found.name, help=text.partition("\n")[0], description=text)
        module.add_arguments(command)
        command.set_defaults(execute=module.execute, command=found.name)
    return parser


def _prepare_output(csv: bool) -> None:
    """Survive a legacy code page, which Windows gives to every file and pipe.

    Text for reading escapes what its encoding lacks. Redirected CSV is data, so it is UTF-8.
    """
    if isinstance(sys.stdout, io.TextIOWrapper):
        encoding = "utf-8" if csv and not sys.stdout.isatty() else None
        sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    try:
        refuse_shadows()
    except ImportError as error:
        print(f"error: {error}", file=sys.stderr)
        return BAD_INPUT
    from synth.errors import ResidgenError

    _prepare_output(csv=False)
    arguments = make_parser().parse_args(argv)
    _prepare_output(csv=arguments.command == "run" or getattr(arguments, "csv", False))
    log = logging.getLogger("residgen")
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_Formatter())
    log.addHandler(handler)
    level = log.level
    log.setLevel(logging.INFO)
    try:
        return int(arguments.execute(arguments))
    except ResidgenError as error:
        print(f"error: {error}", file=sys.stderr)
        return error.exit_status
    except BrokenPipeError:
        # The reader, such as `head`, has what it wanted. Keep the exit's flush from failing too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        print(f"error: {place}{error.strerror or error}", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return INTERRUPTED
    finally:
        log.removeHandler(handler)
        log.setLevel(level)
