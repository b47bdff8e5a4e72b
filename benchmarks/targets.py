"""Every reference case on the emulated Cortex-M4 and M0: exactness, instructions, flash and RAM.

python -m benchmarks.targets
"""

import residgen
from benchmarks.measuring import case, heading, row
from firmware_sim.toolchain.compilers import CORES
from firmware_sim.toolchain.host import scratch_folder

SPECS = ("model_only", "multivariate", "univariate", "margin", "six_sensors", "retrain")


def describe(cost):
    """On the M0, only one format of a learner is measured."""
    return "-" if cost is None else f"{cost.instructions:,} / {cost.flash:,} / {cost.ram:,}"


def main():
    heading(
        "Spec", "Code", *(f"{core}: instructions / flash / RAM" for core in CORES), "Differing bits"
    )
    for path in [*(case(f"ieee39/{name}.toml") for name in SPECS), case("tclab/heater.toml")]:
        with scratch_folder() as folder:
            on_cores = residgen.build(path, folder, targets=CORES).verifications[1:]
        for checks in zip(*(one.checks for one in on_cores), strict=True):
            cells = (describe(check.footprint) for check in checks)
            row(path.stem, checks[0].format, *cells, sum(check.differing_bits for check in checks))


if __name__ == "__main__":
    main()
