"""`residgen run` on a million samples of 25 signals, against NumPy only reading the same file.

python -m benchmarks.run_speed
"""

import io

import residgen
from benchmarks.large_trace import load_whole, noise_lines, write_trace
from benchmarks.measuring import heading, row, timed
from firmware_sim.toolchain.host import scratch_folder
from residgen.actions.demonstration import PAPER


def main():
    spec = residgen.load_spec(PAPER / "spec.toml")
    with scratch_folder() as folder:
        build = residgen.build(spec, folder)
        write_trace(folder / "train.csv", spec.model, noise_lines(spec), 1_000_000)
        peer, _ = timed(load_whole, folder)
        heading("Engine", "CPU time", "Over `numpy.loadtxt`")
        for engine in ("reference", "q31"):
            seconds, _ = timed(
                residgen.run_to_csv, build, folder / "train.csv", io.StringIO(), engine
            )
            row(engine, f"{seconds:.1f} s", f"{seconds / peer:.1f}")


if __name__ == "__main__":
    main()
