"""The reference cases on each emulated Cortex-M: exactness, estimated cycles, flash and RAM.

python -m benchmarks.targets [ieee39/margin ...]
"""

import sys

import residgen
from benchmarks.measuring import case, heading, row
from firmware_sim.toolchain.compilers import CORES
from firmware_sim.toolchain.host import scratch_folder
from firmware_sim.toolchain.timing import ASSUMPTIONS

GRID = ("model_only", "multivariate", "univariate", "margin", "six_sensors", "retrain")
SPECS = [*(f"ieee39/{name}" for name in GRID), "field/field", "tclab/heater", "tennessee/tennessee"]


def describe(cost):
    """Without an FPU, only one format of a learner is measured."""
    if cost is None:
        return "-"
    return f"{cost.cycles:,} ({cost.cycles_invalid:,}) / {cost.flash:,} / {cost.ram:,}"


def main():
    print("Each cell: the most cycles for a sample (with invalid readings) / flash / RAM.")
    print(ASSUMPTIONS)
    heading("Spec", "Code", *CORES, "Differing bits")
    for path in [case(f"{name}.toml") for name in sys.argv[1:] or SPECS]:
        with scratch_folder() as folder:
            on_cores = residgen.build(path, folder, targets=CORES).verifications[1:]
        for checks in zip(*(one.checks for one in on_cores), strict=True):
            cells = (describe(check.footprint) for check in checks)
            row(path.stem, checks[0].format, *cells, sum(check.differing_bits for check in checks))


if __name__ == "__main__":
    main()
