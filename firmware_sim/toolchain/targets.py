"""The machines on which generated code can run here, by name."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from firmware_sim.toolchain.compilers import CORES
from firmware_sim.toolchain.emulator import Emulator
from firmware_sim.toolchain.host import isolated_library
from firmware_sim.toolchain.image import build_image
from firmware_sim.toolchain.machine import SECONDS_PER_CALL, Machine

TARGETS = ("host", *CORES)


@contextmanager
def machine_for(
    target: str,
    sources: Sequence[Path],
    functions: Sequence[str],
    flags: Sequence[str] = (),
    seconds_per_call: float = SECONDS_PER_CALL,
) -> Iterator[Machine]:
    """Give a machine that holds these functions, and whose crash is a `CodeError`."""
    if target == "host":
        with isolated_library(sources, flags, seconds_per_call) as library:
            yield library
    else:
        yield Emulator(build_image(sources, target, functions, flags), seconds_per_call)
