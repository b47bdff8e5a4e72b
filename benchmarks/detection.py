"""Margins on the reference cases, and counted false alarms against the stated rate.

python -m benchmarks.detection
"""

import numpy as np
from scipy import signal

import residgen
from benchmarks.measuring import case, heading, row
from firmware_sim.toolchain.host import scratch_folder
from residgen.presenting.wording import figure
from synth.alarm.threshold import YEAR
from tests.plants import mismatched, random_matrices, spec_of

SPECS = ("model_only", "multivariate", "univariate", "margin", "six_sensors")
ENGINES = ("reference", "f32", "q31", "q15")


def false_alarms(rate, samples, folder):
    """Calibrate a small plant's detector for a rate, and count the alarms of its q31 code."""
    plant, alarm = random_matrices(0), residgen.AlarmSettings(false_alarms_per_year=rate * YEAR)
    spec = spec_of(plant, samples=30_000, alarm=alarm, codegen=residgen.CodeOptions(("q31",)))
    detector, real = residgen.detector(residgen.build(spec, folder), "q31"), mismatched(plant)
    generator = np.random.default_rng(5)
    u, d = generator.normal(size=(2, samples))
    outputs = 0.01 * generator.normal(size=(samples, 4))
    # Transfer functions make millions of samples far quicker than stepping the plant does.
    for drive, part in ((u, "u"), (d, "d")):
        tops, bottom = signal.ss2tf(real["A"], real[f"B{part}"], real["C"], real[f"D{part}"])
        outputs += np.column_stack([signal.lfilter(top, bottom, drive) for top in tops])
    alarms = detector.process(np.column_stack([outputs, u])).alarm
    return int(np.sum(alarms[1:] & ~alarms[:-1]))


def main():
    heading("Spec", "Signals", *(f"Margin, {engine}" for engine in ENGINES), "False alarms")
    for name in SPECS:
        with scratch_folder() as folder:
            build = residgen.build(case(f"ieee39/{name}.toml"), folder)
            scores = [residgen.score(build, case("ieee39/clean.csv"), engine=e) for e in ENGINES]
        margins = (figure(score.margin) for score in scores)
        row(name, len(build.design.signals), *margins, max(s.false_alarms for s in scores))
    heading("Stated rate for a sample", "Samples", "Alarms allowed", "Alarms counted")
    for rate in (1e-3, 1e-4, 1e-5):
        with scratch_folder() as folder:
            row(
                f"{rate:.0e}",
                "20,000,000",
                round(rate * 2e7),
                false_alarms(rate, 20_000_000, folder),
            )


if __name__ == "__main__":
    main()
