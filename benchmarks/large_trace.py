"""Memory and time of training on a 1 GB trace, and on a tenth of it.

Run as ``python -m benchmarks.large_trace [GIGABYTES]``. It needs twice that space in the
temporary folder. The model is the demo's, with 25 signals; the trace is one run of sensor noise.
"""

import io
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.measuring import heading, in_new_process, row
from residgen.actions.demonstration import PAPER
from residgen.actions.designing import design
from residgen.project.spec import load_spec
from residgen.traces import read_blocks

MOST_MEGABYTES = 500
MOST_GROWTH = 12


def noise_lines(spec):
    noise = [signal.noise for signal in spec.signals]
    text = io.StringIO()
    np.savetxt(text, np.random.default_rng(0).normal(0, noise, (50_000, len(noise))), "%.7g", ",")
    return text.getvalue().splitlines()


def write_trace(path, model, lines, rows):
    with path.open("w") as file:
        file.write(",".join(["time", *model.signals]) + "\n")
        file.writelines(f"{k * model.sample_time},{lines[k % len(lines)]}\n" for k in range(rows))


def train(folder):
    design(folder / "spec.toml")


def read(folder):
    model = load_spec(folder / "spec.toml").model
    for _ in read_blocks(folder / "train.csv", model.signals, model.sample_time):
        pass


def load_whole(folder):
    np.loadtxt(folder / "train.csv", delimiter=",", skiprows=1)


def main():
    size = 1e9 * float(sys.argv[1] if len(sys.argv) > 1 else 1)
    spec = load_spec(PAPER / "spec.toml")
    lines = noise_lines(spec)
    tenth = int(size / 10 / np.mean([len(line) + 9 for line in lines]))
    trained = []
    heading("Rows", "File", "Job", "CPU time", "Peak memory")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        shutil.copy(PAPER / "calibrate.csv.gz", folder)
        text = (PAPER / "spec.toml").read_text()
        (folder / "spec.toml").write_text(text.replace("train.csv.gz", "train.csv"))
        for rows in (tenth, 10 * tenth):
            write_trace(folder / "train.csv", spec.model, lines, rows)
            file = f"{(folder / 'train.csv').stat().st_size / 1e6:.0f} MB"
            for name, job in (("numpy.loadtxt", load_whole), ("read", read), ("train", train)):
                seconds, peak = in_new_process(job, folder)
                row(rows, file, name, f"{seconds:.1f} s", f"{peak:.0f} MB")
            trained.append(seconds)
    growth = trained[1] / trained[0]
    print(f"\nTen times the rows train in {growth:.1f} times the time (at most {MOST_GROWTH}),")
    print(f"and in {peak:.0f} MB (under {MOST_MEGABYTES}).")
    return int(growth > MOST_GROWTH or peak >= MOST_MEGABYTES)


if __name__ == "__main__":
    raise SystemExit(main())
