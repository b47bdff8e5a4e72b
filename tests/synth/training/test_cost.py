import tracemalloc

import numpy as np
import pytest
from scipy.signal import lfilter

from residgen import Signal
from synth.detector.filtering import section_rows
from synth.filters.decoupling import decoupling_basis
from synth.training.cost import train
from synth.training.recording import Block
from synth.training.runs import Runs
from tests.plants import mismatched, model_of, random_matrices, simulate

DEGREE, POLE = 2, 0.7
PLANT = random_matrices(0)
DENOMINATOR = np.poly([POLE] * DEGREE) / (1 - POLE) ** DEGREE


def runs_of(*recordings, block=10**9, noise=0.01):
    blocks = [
        Block(
            "1",
            start == 0,
            np.arange(len(values[start : start + block])),
            values[start : start + block],
        )
        for values in recordings
        for start in range(0, len(values), block)
    ]
    signals = [Signal(name, 100.0, noise) for name in "abcde"]
    return Runs(blocks, signals, 4, PLANT["Du"])


def cost(factor, taps):
    return np.sum((factor @ section_rows(taps, POLE).ravel()) ** 2)


@pytest.fixture(scope="module")
def decoupled():
    basis = decoupling_basis(model_of(PLANT), DEGREE)
    return basis.signals.taps @ np.random.default_rng(0).normal(size=basis.dimension)


def test_measurements_alone_give_the_papers_q_of_the_mismatch(decoupled):
    """Q_i = (L D_i) G (L D_i)', with the shift made causal, from two simulations."""
    samples = 20
    measured = [simulate(mismatched(PLANT, 0.2), samples, seed) for seed in range(5)]
    impulses = lfilter([1], DENOMINATOR, np.eye(samples), axis=1)
    Q = []
    for seed, readings in enumerate(measured):
        mismatch = (readings - simulate(PLANT, samples, seed)).T
        D = np.vstack([mismatch @ np.eye(samples, k=lag) for lag in range(DEGREE + 1)])
        Q.append(D @ impulses @ impulses.T @ D.T)
    training = train(runs_of(*measured), DEGREE, POLE, each_run=True)
    expected = [decoupled.ravel() @ one @ decoupled.ravel() / samples for one in Q]
    assert [cost(one, decoupled) for one in training.runs] == pytest.approx(expected, rel=1e-9)
    assert cost(training.data, decoupled) == pytest.approx(np.mean(expected), rel=1e-9)


def test_a_run_that_starts_on_a_moving_plant_adds_no_false_step(decoupled):
    moving = simulate(PLANT, 80, seed=1)[50:]
    false_step = sum(lfilter(t, DENOMINATOR, x) for t, x in zip(decoupled.T, moving.T, strict=True))
    assert cost(train(runs_of(moving), DEGREE, POLE).data, decoupled) < 1e-20 * np.mean(
        false_step**2
    )


def test_the_noise_term_is_the_variance_that_noise_causes(decoupled):
    noise = np.random.default_rng(0).normal(0, 0.01, (100_000, 5))
    training = train(runs_of(noise), DEGREE, POLE)
    assert cost(training.noise, decoupled) == pytest.approx(
        cost(training.data, decoupled), rel=0.03
    )


def test_the_factor_does_not_depend_on_how_a_run_is_cut_into_blocks():
    readings = simulate(PLANT, 9000, seed=1, noise=0.01)
    whole, cut = (train(runs_of(readings, block=size), DEGREE, POLE).data for size in (9000, 77))
    np.testing.assert_array_equal(whole, cut)


def test_memory_does_not_grow_with_the_length_of_a_run():
    values = simulate(PLANT, 4096, seed=1, noise=0.01)

    def peak(blocks):
        stream = (Block("1", index == 0, values[:, 0], values) for index in range(blocks))
        tracemalloc.start()
        train(Runs(stream, runs_of().signals, 4, PLANT["Du"]), DEGREE, POLE)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(100) < 1.2 * peak(5)


def test_a_quarter_is_held_out_by_whole_runs_or_else_from_the_end():
    def lengths(runs):
        return [len(run.head) for run in runs.read()]

    kept, held = runs_of(*[np.ones((100, 5))] * 8).split()
    assert (lengths(kept), lengths(held)) == ([100] * 6, [100] * 2)
    kept, held = runs_of(np.arange(500.0).reshape(100, 5) / 10, block=7).split()
    assert (lengths(kept), next(held.read()).head[0, 0]) == ([75], 37.5)
