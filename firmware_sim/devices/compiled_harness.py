"""A build's harness, compiled as it is on disk, on the host or in an emulator."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from codegen.harness.harness_files import FOLDER
from codegen.learner.learner_files import source_names
from codegen.program import Program
from codegen.rendering import render
from firmware_sim.devices.link import RefusedError
from firmware_sim.toolchain.compilers import present
from firmware_sim.toolchain.host import scratch_folder
from firmware_sim.toolchain.machine import Machine

DEVICE_FUNCTIONS = ("device_init", "device_read", "device_write")


def firmware_sources(folder: Path, program: Program) -> list[Path]:
    """Return the C files of a build that one format's harness needs."""
    detector = source_names([program]) if program.design.learning else [f"{program.prefix}.c"]
    sources = [
        *(folder / "c" / name for name in detector),
        folder / "c" / f"{program.prefix}_selftest.c",
        folder / FOLDER / f"{program.prefix}_harness.c",
    ]
    return present(sources)


@contextmanager
def device_sources(folder: Path, program: Program) -> Iterator[list[Path]]:
    """Give the `firmware_sources`, and a driver that holds the `DEVICE_FUNCTIONS`."""
    with scratch_folder() as scratch:
        driver = scratch / "driver.c"
        driver.write_text(render("harness/driver.c.j2", program=program), encoding="utf-8")
        yield [*firmware_sources(folder, program), driver]


class MachineLink:
    """The registers of a machine that holds the `device_sources`."""

    def __init__(self, machine: Machine) -> None:
        self._machine = machine
        machine.call("device_init")

    def read(self, address: int, count: int) -> bytes:
        """Read registers."""
        content = np.zeros(2 * count, np.uint8)
        if code := self._machine.call("device_read", address, count, content):
            raise RefusedError(code, address)
        return content.tobytes()

    def write(self, address: int, content: bytes) -> None:
        """Write registers."""
        values = np.frombuffer(content, np.uint8)
        if code := self._machine.call("device_write", address, len(content) // 2, values):
            raise RefusedError(code, address)
