"""The closed loop: the bundled suite on each kind of device, a long RTU run, and the plant's cost.

python -m benchmarks.loop
"""

import shutil
from contextlib import closing

import numpy as np

import residgen
from benchmarks.measuring import heading, row, timed
from codegen.exact.exact_model import ExactModel
from codegen.exact.raw_engine import compare
from codegen.exact.stimuli import scattered, within_range
from firmware_sim.devices.device import Device
from firmware_sim.devices.modbus import ModbusLink
from firmware_sim.loop.parallel import record
from firmware_sim.toolchain.host import scratch_folder
from residgen.actions.demonstration import EXAMPLE
from residgen.suites.suite import load_suite
from tests.boards import change_a_coefficient, device

SOAK = 100_000


def suite(folder, changed):
    heading("Device", "Runs passed", "Differing bits", "With one tap changed by 0.1 %")
    for kind in ("host", "cortex-m4", "serial", "modbus"):
        with device(kind, folder) as sound, device(kind, changed) as faulty:
            runs = residgen.hil(folder, "ieee39/suite", sound).runs
            others = residgen.hil(changed, "ieee39/suite", faulty).runs
        row(kind, passes(runs), sum(run.differing_bits for run in runs), passes(others))


def passes(runs):
    return f"{sum(run.outcome == 'pass' for run in runs)} of {len(runs)}"


def soak(build):
    """A lost or doubled sample would stop the exchange, and change every later residual."""
    with (
        residgen.serve_rtu(build, port=0) as rtu,
        closing(ModbusLink(rtu.host, rtu.port, 1, 5.0)) as link,
    ):
        remote = Device(link, build.design, build.options, 5.0)
        readings = within_range(build.design, scattered(build.design, SOAK))
        inputs = remote.program.format.encode(readings, build.design.signals)
        found = np.vstack([remote.exchange(sample).outputs.residual for sample in inputs])
        counted = int.from_bytes(link.read(20, 2), "big")
    expected = ExactModel(remote.program).step(inputs).residual
    heading("Samples sent to the virtual RTU", "Counted by it", "Differing bits")
    row(f"{SOAK:,}", f"{counted:,}", compare({"r": expected}, {"r": found}, "soak").bits)


def plant():
    run = load_suite("ieee39/campaign").runs_of("clean")[0]
    seconds, _ = timed(record, run)
    print(f"\nA simulated second takes {seconds / run.scenario.duration:.3f} s of one core.")


def main():
    with scratch_folder() as folder:
        build = residgen.build(EXAMPLE / "spec.toml", folder / "sound")
        changed = shutil.copytree(build.folder, folder / "changed")
        change_a_coefficient(changed / "c/agc_q31.c")
        suite(build.folder, changed)
        soak(build)
    plant()


if __name__ == "__main__":
    main()
