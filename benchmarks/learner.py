"""The 25-signal learner: what it gains, what it costs on a Cortex-M4F, and how it lasts.

    python -m benchmarks.learner

The long runs repeat the two recorded runs of shifted_long.csv, with a reset before each.
"""

from itertools import cycle

import numpy as np

import residgen
from benchmarks.measuring import case, heading, row
from codegen.learner.factor import real_factor
from codegen.learner.learner_events import Event
from codegen.learner.plan import make_plan
from codegen.learner.saving import SavedState
from codegen.program import lower
from firmware_sim.learner.compiled_learner import (
    CompiledLearner,
    compiled_learner,
    driver_functions,
    learner_sources,
)
from firmware_sim.learner.learner_check import verify_learner
from firmware_sim.toolchain.emulator import Emulator
from firmware_sim.toolchain.host import scratch_folder
from firmware_sim.toolchain.image import build_image
from residgen.actions.running import build_blocks
from residgen.presenting.wording import figure
from synth.model.responses import attack_signals
from synth.training.recording import by_run, joined

FIELD = {"retrain": {"enabled": True}, "codegen": {"formats": ["q31"]}}
DAY = 172_800
HISTORIES = {
    "A bias creeps to 2 % of the weakest attack in a day": (DAY, lambda k: 0.02 * k / DAY),
    "It creeps to 100 %": (DAY, lambda k: k / DAY),
    "The weakest attack lasts a day": (DAY + 3000, lambda k: k > 3000),
    "Ten million clean samples": (11_800_000, np.zeros_like),
}
"""The samples of each history, and the share of the weakest attack that is in each."""


def runs_of(build, name):
    return [joined(run).values for run in by_run(build_blocks(build, case(f"ieee39/{name}")))]


def gain(build, folder):
    long, clean = case("ieee39/shifted_long.csv"), case("ieee39/shifted_clean.csv")
    spec = residgen.load_spec(case("ieee39/retrain.toml"), {"traces": {"train": [str(long)]}})
    heading("Filter", "Margin on shifted_clean.csv", "False alarms")
    for name, one in {
        "commissioned": build,
        "retrained by the C learner": residgen.retrain(build, long, folder).build,
        "designed anew on the host": residgen.Build(folder, residgen.design(spec)),
    }.items():
        score = residgen.score(one, clean)
        row(name, figure(score.margin), score.false_alarms)


def every_sample(build, name):
    """Measure every sample of shifted_long.csv: the sampling call and all background calls."""
    program = lower(build.design, name, build.options)
    with learner_sources(build.folder, [program]) as sources:
        image = build_image(sources, "cortex-m4", driver_functions([program]))
    learner, meter = CompiledLearner(program, Emulator(image)), Emulator(image, aligned=True)
    call, most = f"{build.design.name}_learner_{name}", np.zeros(2, int)
    for run in runs_of(build, "shifted_long.csv"):
        learner.reset()
        for sample in learner.encode(run):
            state, seen = learner.state.copy(), len(learner.log)
            learner.step(sample[None])
            costs = [meter.measure(f"{call}_step", state, sample)]
            costs += [
                meter.measure(f"{call}_work", state) for _ in range(len(learner.log) - seen + 1)
            ]
            most = np.maximum(most, np.sum([(c.instructions, c.cycles) for c in costs], axis=0))
    return most


def costs(build, label, name):
    (check,) = verify_learner(build.folder, [lower(build.design, name, build.options)], "cortex-m4")
    size = check.footprint
    parts = (size.sampling, size.learning, size.solving, size)
    pairs = (f"{one.instructions:,} / {one.cycles:,}" for one in parts)
    row(label, name, *(f"{n:,}" for n in (size.flash, size.ram, size.stack)), *pairs)


def replay(detector, runs, samples, size, signature):
    """Add ``size(sample) * signature`` to the runs, and return the first sample in alarm."""
    first, done = None, 0
    for run in cycle(runs):
        detector.reset()
        bias = np.outer(size(done + np.arange(len(run))), signature)
        alarm = detector.process(run + bias).alarm
        first = done + np.argmax(alarm) if first is None and alarm.any() else first
        done += len(run)
        if done >= samples:
            return first


def endurance(build):
    runs, weakest = runs_of(build, "shifted_long.csv"), build.record.evidence.weakest_attack
    attack, first = attack_signals(build.record.model, weakest, 2000), build.design.residuals[0]
    heading(
        "History",
        "First alarm",
        "Without learning",
        "Learnt",
        "Swaps",
        "Threshold's growth",
        "cond(R)",
        "Then the weakest attack alarms after",
    )
    for name, (samples, size) in HISTORIES.items():
        learner = compiled_learner(build.folder, lower(build.design, "f32", build.options))
        alarm = replay(learner, runs, samples, size, attack[-1])
        report, state = learner.report(), SavedState.unpack(learner.save(), make_plan(build.design))
        learner.reset()
        probe = runs[0][:120] + np.vstack([0 * attack[:100], attack[:20]])
        delay = np.flatnonzero(learner.process(probe).alarm)[0] - 100
        swaps = sum(entry.event is Event.SWAPPED for entry in learner.log)
        cells = f"{report.learnt:,}", swaps, f"{report.threshold / first.threshold:.2f}"
        untaught = replay(residgen.detector(build, "f32"), runs, samples, size, attack[-1])
        when = ("none" if one is None else f"{one / 7200:.1f} h" for one in (alarm, untaught))
        row(
            name,
            *when,
            *cells,
            figure(np.linalg.cond(real_factor(state.triangle))),
            f"{delay} samples",
        )


def main():
    with scratch_folder() as folder:
        build = residgen.build(case("ieee39/retrain.toml"), folder / "first")
        gain(build, folder / "second")
        sizes, calls = ("Flash", "RAM", "Stack"), ("Sampling call", "Learning", "A step of a solve")
        heading("Detector", "Format", *sizes, *calls, "Worst sample")
        for name in ("f32", "q31"):
            costs(build, "retrain.toml", name)
        field = residgen.load_spec(case("field/field.toml"), FIELD)
        costs(residgen.build(field, folder / "field"), "field.toml", "q31")
        worst = "{:,} instructions and {:,} cycles".format(*every_sample(build, "q31"))
        print(f"\nThe dearest sample of shifted_long.csv takes {worst} in q31.")
        endurance(build)


if __name__ == "__main__":
    main()
