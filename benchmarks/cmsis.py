"""Instructions per sample on an emulated Cortex-M4F: residgen against CMSIS-DSP.

    python -m benchmarks.cmsis [--cmsis FOLDER]

Both sides run the dense filter (25 signals, degree 3, window 20) with the same compiler, window
and alarm code, and no input checks. Each build must first reproduce the reference's residual.
Without --cmsis, pip downloads CMSIS-DSP's source distribution into a temporary folder.
"""

import argparse
import itertools
import math
import subprocess
import sys
import tarfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.measuring import heading, row
from codegen.exact.raw_engine import Outputs
from codegen.exact.stimuli import scattered, within_range
from codegen.formats.sections import row_peaks
from codegen.options import CodeOptions
from codegen.program import lower
from codegen.rendering import environment
from firmware_sim.toolchain.emulator import Emulator
from firmware_sim.toolchain.host import scratch_folder
from firmware_sim.toolchain.image import build_image
from synth.detector.filtering import section_rows
from synth.detector.reference import Reference
from tests.designs import random_design, write_c

PEER = Path(__file__).with_name("cmsis_peer")
RELEASE = "cmsisdsp==1.10.3"
VARIANTS = {"q31": ("q31", False), "q15": ("q15", False), "f32 fused": ("f32", True)}
BUILDS = {"-O2": ["-O2"], "-O3 -flto": ["-O3", "-flto"]}
# The peer may fuse and reorder as it likes, and is built with and without its own unrolling.
PEER_FLAGS = ["-std=gnu11", "-ffp-contract=fast", "-ffast-math"]
UNROLLING = [[], ["-DARM_MATH_LOOPUNROLL"]]
TOLERANCE = 0.05  # of the peak residual; the peer's 16-bit sums need this much


@dataclass(frozen=True)
class Composition:
    """Which library functions take the products, and what runs the poles."""

    products: str
    poles: str

    def __str__(self):
        return f"{self.products} + {self.poles}"


COMPOSITIONS = [
    Composition(*choice) for choice in itertools.product(["dot", "matrix"], ["biquads", "sections"])
]


@dataclass(frozen=True)
class Peer:
    """The numbers in the peer's C."""

    taps: np.ndarray
    biquads: np.ndarray
    unit: float
    threshold: float
    release: float


def peer_numbers(program, composition):
    """Scale the filter as a user of CMSIS-DSP must, so that no sum overflows."""
    residual, number_format = program.design.residuals[0], program.format
    pole, gain = residual.pole, 1 - residual.pole
    direct = composition.poles == "biquads"
    taps = residual.taps if direct else section_rows(residual.taps, pole)
    biquads = np.array([[gain**2, 0, 0, 2 * pole, -(pole**2)], [gain, 0, 0, pole, 0]])
    if not number_format.fixed:
        return Peer(taps, biquads.ravel(), 1.0, residual.threshold**2, residual.release**2)
    taps = taps * [signal.full_scale for signal in program.design.signals]
    sums = np.abs(taps).sum(axis=1)
    if number_format.name == "q15":
        peak = sums.sum() if direct else sums.max()  # the sections have 32 bits
        biquads = np.insert(biquads, 1, 0, axis=1)
    else:
        peak = 4 * (sums.sum() if direct else row_peaks(sums, pole).max())  # room for the window
    one, unit = number_format.largest, peak / number_format.full_scale
    levels = [int((level / unit) ** 2) for level in (residual.threshold, residual.release)]
    integers = [np.rint(values * one).astype(int) for values in (taps / peak, biquads.ravel() / 2)]
    return Peer(*integers, unit, *levels)


def most_instructions(program, sources, function, flags, unit):
    """Run quiet and loud readings; check the residual, and return the longest call."""
    design, read = program.design, f"{program.prefix}_read"
    emulator = Emulator(build_image(sources, "cortex-m4", [function, read], flags))
    readings = np.vstack([design.excerpt[:24], within_range(design, 0.9 * scattered(design, 24))])
    state = np.zeros(128, np.uint64)
    raw = Outputs.zeros(program, 1)
    out = np.zeros(1, [("energy", raw.energy.dtype), ("residual", raw.residual.dtype), ("", "V12")])
    counts, residuals = [], []
    for sample in program.format.encode(readings, design.signals):
        counts.append(emulator.measure(function, state, sample).instructions)
        emulator.call(read, state, out)
        residuals.append(out["residual"][0] * unit)
    expected = Reference(design).process(readings).residual[:, 0]
    if np.abs(residuals - expected).max() > TOLERANCE * np.abs(expected).max():
        raise SystemExit(f"{sources[0].name} {' '.join(flags)} does not compute the residual")
    return max(counts)


def ours(program, folder, flags):
    """Return the instructions without and with the input checks."""
    p, unit = program.prefix, program.filters[0].unit
    source, wrapper = folder / "c" / f"{p}.c", folder / "c" / "unchecked.c"
    wrapper.write_text(render_peer("unchecked.c.j2", program=program))
    return (
        most_instructions(program, [wrapper], "bench_detect", flags, unit),
        most_instructions(program, [source], f"{p}_step", flags, unit),
    )


def theirs(program, folder, cmsis, composition, flags):
    """Return the instructions of the peer's better build."""
    name, peer = program.format.name, peer_numbers(program, composition)
    source = folder / "c" / "peer.c"
    source.write_text(render_peer("peer.c.j2", program=program, composition=composition, peer=peer))
    biquad = "df1_fast" if program.format.fixed else "df2T"
    functions = {
        "dot": f"BasicMathFunctions/arm_dot_prod_{name}.c",
        "matrix": f"MatrixFunctions/arm_mat_vec_mult_{name}.c",
        "biquads": f"FilteringFunctions/arm_biquad_cascade_{biquad}_{name}.c",
    }
    used = [functions[part] for part in vars(composition).values() if part in functions]
    sources = [source, *(cmsis / "Source" / path for path in used)]
    includes = [f"-I{path}" for path in (PEER, cmsis / "Include", cmsis / "PrivateInclude")]
    return min(
        most_instructions(
            program, sources, "bench_detect", [*flags, *PEER_FLAGS, *includes, *unroll], peer.unit
        )
        for unroll in UNROLLING
    )


def render_peer(template, **values):
    return environment().from_string((PEER / template).read_text()).render(values)


def lower_bound(program):
    """Return the multiply-accumulates, and the loads if each filled every register."""
    rounded = program.filters[0]
    per_word = 4 // program.format.input_dtype.itemsize
    row_words = math.ceil(rounded.taps.shape[1] / per_word)
    products = len(rounded.taps) * row_words + rounded.degree + 1  # taps, poles, the square
    words = (len(rounded.taps) + 1) * row_words + rounded.degree + 1  # taps, inputs, states
    return products, math.ceil(words / (14 if program.format.fixed else 32))


def download(folder):
    command = ["download", "-q", "--no-deps", "--no-binary", "cmsisdsp", "-d", str(folder), RELEASE]
    subprocess.run([sys.executable, "-m", "pip", *command], check=True)
    with tarfile.open(next(folder.glob("*.tar.gz"))) as archive:
        archive.extractall(folder, filter="data")
    return next(folder.glob("*/Include")).parent


def report(label, program, folder, cmsis):
    """Print a row for each build; the ratio is to the peer's best build at either level."""
    peers = {
        build: [theirs(program, folder, cmsis, composition, flags) for composition in COMPOSITIONS]
        for build, flags in BUILDS.items()
    }
    best = {one: min(counts[i] for counts in peers.values()) for i, one in enumerate(COMPOSITIONS)}
    library_only = min(count for one, count in best.items() if one.poles == "biquads")
    baselines = best[COMPOSITIONS[0]], library_only, min(best.values())
    products, loads = lower_bound(program)
    for build, flags in BUILDS.items():
        unchecked, checked = ours(program, folder, flags)
        cells = [label, build, f"{products} + {loads}", unchecked, f"+{checked - unchecked}"]
        row(*cells, *peers[build], *(f"{count / unchecked:.2f}" for count in baselines))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cmsis", type=Path, help="an unpacked source distribution")
    arguments = parser.parse_args()
    design = random_design(signals=25, degree=3, pole=0.8, window=20)
    titles = ["Format", "Build", "Lower bound (MACs + loads)", "residgen", "Input checks"]
    titles += [*map(str, COMPOSITIONS), f"Ratio to {COMPOSITIONS[0]}"]
    titles += ["to the best with biquads", "to the best"]
    with scratch_folder() as folder:
        cmsis = arguments.cmsis or download(folder)
        heading(*titles)
        for label, (name, fused) in VARIANTS.items():
            options = CodeOptions(formats=(name,), fused=fused)
            report(label, lower(design, name, options), write_c(folder, design, options), cmsis)


if __name__ == "__main__":
    main()
