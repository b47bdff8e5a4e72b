"""A build's firmware on qemu's Cortex-M4 board, behind a serial port."""

import re
import subprocess
from contextlib import contextmanager

import residgen
from codegen.program import lower
from firmware_sim.devices.compiled_harness import firmware_sources
from firmware_sim.toolchain.compilers import cross_compiler
from firmware_sim.toolchain.host import scratch_folder
from tests.support import tool


@contextmanager
def board(folder):
    """Give qemu's process, and the name of its UART as a device for `residgen.hil`."""
    build = residgen.load_build(folder)
    sources = firmware_sources(folder, lower(build.design, "q31", build.options))
    command = [tool("qemu-system-arm"), "-M", "mps2-an386", "-display", "none", "-serial", "pty"]
    with scratch_folder() as scratch:
        image = cross_compiler("cortex-m4").link(
            [*sources, folder / "harness/board_mps2.c"],
            scratch / "firmware.elf",
            ["-T", str(folder / "harness/board_mps2.ld")],
        )
        with subprocess.Popen(
            [*command, "-monitor", "none", "-kernel", image],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        ) as qemu:
            try:
                port = next(filter(None, (re.search(r"/dev/\S+", line) for line in qemu.stdout)))
                yield qemu, f"serial:{port[0]}"
            finally:
                qemu.kill()


@contextmanager
def device(kind, folder):
    """Give the name of a running device: "host", "cortex-m4", "serial" or "modbus"."""
    if kind == "serial":
        with board(folder) as (_, name):
            yield name
    elif kind == "modbus":
        with residgen.serve_rtu(folder, port=0) as rtu:
            yield f"modbus:{rtu.host}:{rtu.port}"
    else:
        yield kind


def change_a_coefficient(source):
    """Change the first tap of a q31 detector by 0.1 %, in its portable and its Thumb-2 form."""
    text = source.read_text()
    tap = re.search(r"\] \* -?(\d+);", text)[1]
    source.write_text(re.sub(rf"\b{tap}\b", str(round(0.999 * int(tap))), text))
