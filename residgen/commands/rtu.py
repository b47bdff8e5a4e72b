"""Serve a build's compiled detector as a virtual RTU on Modbus TCP.

It prints its address, and runs until it is interrupted. The build's harness folder has the
register map.
"""

from __future__ import annotations

import signal
import time
from argparse import ArgumentParser, Namespace
from contextlib import suppress


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("build", metavar="DIR", help="a build folder")
    parser.add_argument("--format", help="the number format (default: q31)")
    parser.add_argument(
        "--host",
        default="127.0.0.1",
        help="the address to listen on (default: %(default)s). Modbus has no authentication",
    )
    parser.add_argument(
        "--port", type=int, default=5020, help="0 picks a free one (default: %(default)s)"
    )


def execute(arguments: Namespace) -> int:
    """Serve until Ctrl-C or SIGTERM."""
    from residgen.testbench.connection import serve_rtu

    rtu = serve_rtu(arguments.build, arguments.format, host=arguments.host, port=arguments.port)
    with rtu, suppress(KeyboardInterrupt):
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        host = f"[{rtu.host}]" if ":" in rtu.host else rtu.host
        print(f"modbus:{host}:{rtu.port}", flush=True)
        while True:
            time.sleep(3600)
    return 0
