"""Synthesis against the paper's programs written directly in cvxpy, and how it scales.

    python -m benchmarks.synthesis

Both sides solve the paper's problem at degree 3 from arrays in memory, and must find the same
optimum. The larger grids are rings of areas, simulated by their own model with sensor noise.
"""

import logging
from dataclasses import replace
from tempfile import TemporaryDirectory

import cvxpy
import numpy as np
from scipy.signal import dlsim

import residgen
from benchmarks.measuring import heading, in_new_process, row, timed
from benchmarks.paper_programs import PaperPrograms, training_matrix
from residgen.actions.demonstration import PAPER, as_in_the_paper
from residgen.traces import read_blocks
from synth.filters.decoupling import decoupling_basis
from synth.filters.objectives import Space, Target, best_filter, best_model_only
from synth.model.responses import simulate
from synth.problem import Problem
from synth.training.cost import train
from synth.training.recording import Block, by_run, joined
from tests.plants import model_of, random_matrices, spec_of

DEGREE, POLE, WINDOW = 3, 0.8, 20
LARGE_PLANTS = "rod", "masses", "random"
SPEC = as_in_the_paper("coefficient")


def demo_case(copies=1):
    blocks = read_blocks(PAPER / "train.csv.gz", SPEC.model.signals, SPEC.model.sample_time)
    return SPEC.model, [joined(run).values for run in by_run(blocks)] * copies


def ring_case(count, runs=100, samples=21):
    draw = np.random.default_rng(0)
    units = residgen.Generator("A", 1.2, 0.008, 0.5), residgen.Generator("B", 1.1, 0.007, 0.5)
    names = [f"a{index}" for index in range(count)]
    areas = [
        residgen.Area(name, *draw.uniform([100, 120], [300, 190]), 0.2, units) for name in names
    ]
    ties = [residgen.Tie((names[i - 1], names[i]), draw.uniform(3e3, 5e3)) for i in range(count)]
    faults = ["tiea0_a1", f"tiea0_{names[-1]}", "tiea0_total", "tiea1_a2", "tiea1_total"]
    model = residgen.agc_model(areas, ties, sample_time=0.5, faults=faults)
    s, noise = model.state_space, [signal.noise for signal in signals_of(model)]
    loads = draw.normal(0, 0.05, (runs, samples, count))
    clean = np.array([dlsim((s.A, s.Bd, s.C, s.Dd, 1), one)[1] for one in loads])
    return model, list(clean + draw.normal(0, noise, clean.shape))


def signals_of(model):
    return tuple(
        residgen.Signal(name, *((2e-3, 1e-5) if name[0] == "w" else (1.0, 1e-3)))
        for name in model.signals
    )


def our_gamma(model):
    return best_model_only(decoupling_basis(replace(model), DEGREE), SPEC.attack).gamma


def their_gamma(model):
    return PaperPrograms(model, SPEC.attack, DEGREE).largest_gamma()


def our_cost(model, runs):
    problem = Problem("peer", replace(model), signals_of(model), SPEC.attack)
    blocks = [Block("", True, run[:, 0], run) for run in runs]
    training = train(problem.runs(blocks), DEGREE, POLE)
    # The paper has no term for the declared noise.
    space = Space(decoupling_basis(problem.model, DEGREE), replace(training, noise=training.floor))
    return (0.3 / best_filter(space, Target(SPEC.attack), "coefficient", WINDOW).quality) ** 2


def their_cost(model, runs):
    Q = training_matrix(model, runs, DEGREE, POLE)
    return PaperPrograms(model, SPEC.attack, DEGREE).least_cost(Q, 0.3)


def compare(label, ours, theirs, *arguments):
    (our_time, our_value), (their_time, their_value) = (
        min(timed(job, *arguments) for _ in range(3)) for job in (ours, theirs)
    )
    times = f"{our_time:.3f} s", f"{their_time:.3f} s", f"{their_time / our_time:.1f}"
    row(label, *times, f"{their_value / our_value:.4f}")


def whole_design(areas, count):
    model, runs = ring_case(areas, count, 500)
    traces = residgen.Traces(runs, options=residgen.TraceOptions(time_column=""))
    settings = residgen.FilterSettings(degree=DEGREE, pole=POLE, window=WINDOW)
    residgen.design(residgen.Spec(model, SPEC.attack, traces, "scale", signals_of(model), settings))


def large_plant(kind, states=1000):
    """Return a plant with 10 sensors, 2 inputs and a load, whose faults are on y1 and u1."""
    generator, unit = np.random.default_rng(0), np.eye(states)
    if kind == "masses":
        half = states // 2
        springs = np.eye(half, k=1) + np.eye(half, k=-1) - 2.001 * np.eye(half)
        A = np.block([[0 * springs, np.eye(half)], [springs, 0.05 * springs - 0.02 * np.eye(half)]])
        B, C = unit[:, half + np.array([20, 300, 150])], unit[10 : half : half // 10]
    elif kind == "rod":
        A = 2e3 * (np.eye(states, k=1) + np.eye(states, k=-1) - 2 * unit) - 0.01 * unit
        B, C = 20 * unit[:, [200, 800, 500]], unit[50::100]
    else:
        A = 0.8 * generator.normal(size=(states, states)) / states**0.5
        B, C = generator.normal(size=(states, 3)), generator.normal(size=(10, states)) / states**0.5
    return {"A": A, "Bu": B[:, :2], "Bd": B[:, 2:], "Bf": B[:, :2] * [0, 1], "C": C} | {
        "Df": np.eye(10, 2) * [1, 0]
    }


def large_spec(kind):
    model = model_of(large_plant(kind), "discrete" if kind == "random" else "continuous")
    draw, no_fault = np.random.default_rng(1).normal, np.zeros((2500, 2))
    runs = [simulate(model, np.repeat(draw(size=(250, 3)), 10, 0), no_fault) for _ in range(2)]
    largest = np.abs(runs).max(axis=(0, 1))
    full_scale = 4 * np.append([largest[:10].max()] * 10, largest[10:])
    noise = 2e-4 * full_scale * (np.arange(12) < 10)
    train, calibrate = ([run + noise * draw(size=run.shape)] for run in runs)
    return residgen.Spec(
        model,
        residgen.AttackSet([[1, 0]], [[1]], [0.05 * full_scale[0]]),
        residgen.Traces(train, calibrate),
        signals=tuple(map(residgen.Signal, model.signals, full_scale, noise)),
    )


def isolating_spec():
    plant = random_matrices(1, inputs=2, loads=0, faults=4)
    isolation, search = residgen.IsolationSettings(size=0.1), residgen.FilterSettings()
    return replace(spec_of(plant, samples=6000, isolation=isolation, filter=search), attack=None)


def analysis(spec):
    residgen.analyze(spec)


def whole_build(spec):
    logging.disable()
    with TemporaryDirectory() as folder:
        residgen.build(spec, folder)


def main():
    heading(
        f"Programs (cvxpy {cvxpy.__version__})",
        "residgen",
        "cvxpy",
        "Ratio",
        "Their optimum over ours",
    )
    cases = {
        "3 areas, 100 runs of 21 samples": demo_case(),
        "3 areas, 1,000 runs of 21": demo_case(10),
        "3 areas, 10 runs of 2,100": ring_case(3, 10, 2100),
        "10 areas, 100 runs of 21": ring_case(10),
    }
    compare("LP_j, 3 areas", our_gamma, their_gamma, SPEC.model)
    for label, case in cases.items():
        compare(f"Training and QP_j, {label}", our_cost, their_cost, *case)
    heading("Default design, with its threshold", "CPU time", "Peak memory")
    for areas, runs in ((3, 20), (3, 200), (30, 20)):
        seconds, peak = in_new_process(whole_design, areas, runs)
        row(f"{areas} areas, {500 * runs:,} samples", f"{seconds:.1f} s", f"{peak:.0f} MB")
    searched_builds()


def searched_builds():
    heading("Degree and pole searched", "analyze", "build, without the compiler", "Peak memory")
    specs = {f"1,000 states, 10 sensors: {kind}": large_spec(kind) for kind in LARGE_PLANTS}
    for label, spec in {"4 states, 4 faults isolated": isolating_spec(), **specs}.items():
        times, peaks = zip(
            *(in_new_process(job, spec) for job in (analysis, whole_build)), strict=True
        )
        row(label, *(f"{seconds:.1f} s" for seconds in times), f"{max(peaks):.0f} MB")


if __name__ == "__main__":
    main()
