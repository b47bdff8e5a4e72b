import numpy as np
import pytest
from scipy.signal import lfilter

from synth.detector.design import Signal
from synth.from_data.moments import lagged_moments
from synth.from_data.quiet_level import quiet_level
from synth.from_data.regression import whitening_rows
from synth.from_data.samples import FOLDS, Samples
from synth.training.recording import Block


def samples_of(runs, depth, block=37):
    blocks = [
        Block("1", start == 0, np.arange(len(part), dtype=float), part)
        for run in runs
        for start in range(0, len(run), block)
        for part in [run[start : start + block]]
    ]
    signals = [Signal(f"x{index}", 1e3) for index in range(runs[0].shape[1])]
    return Samples(blocks, (), signals, depth, sum(max(len(run) - depth, 0) for run in runs), 0)


def test_each_folds_moments_are_those_of_its_samples_with_their_own_runs_past():
    generator = np.random.default_rng(0)
    runs = [generator.normal(size=(length, 2)) for length in (100, 2, 3, 4, 105)]
    rows = [run[k - 3 : k + 1][::-1].ravel() for run in runs for k in range(3, len(run))]
    moments = lagged_moments(samples_of(runs, 3), np.zeros(2))
    for found, own in zip(moments.sums, np.split(np.array(rows), FOLDS), strict=True):
        assert found == pytest.approx(own.T @ own)


def test_the_rows_find_the_true_taps_and_no_others():
    noise = np.random.default_rng(1).normal(size=(3, 3000))
    first = lfilter([1], [1, -0.8], noise[0])
    second = 2 * first - np.append([0, 0], first[:-2]) + 0.1 * noise[1]
    moments = lagged_moments(samples_of([np.c_[first, second, noise[2]]], 8), np.full(3, 1e-9))
    rows = whitening_rows(moments, 3, None, None)
    expected = [[1, 0, 0, -0.8, 0, 0, 0, 0, 0], [-2, 1, 0, 0, 0, 0, 1, 0, 0], np.eye(9)[2]]
    assert rows.taps[-1] == pytest.approx(np.array(expected), abs=0.03)
    assert rows.products == 6
    assert rows.variance == pytest.approx([1, 0.01, 1], rel=0.1)
    assert whitening_rows(moments, 3, None, 4).products <= 4


@pytest.mark.parametrize(("samples", "least"), [(300, 0.001), (8000, 0.005)])
def test_a_level_from_few_samples_allows_for_them_and_one_from_many_is_tight(samples, least):
    generator = np.random.default_rng(2)

    def norms(count):
        return np.sqrt(np.convolve(generator.chisquare(5, count + 9), np.ones(10), "valid"))

    new, records = norms(100_000), [norms(samples) for _ in range(30)]
    shares = np.array([np.mean(new > quiet_level(one, 0.01).level) for one in records])
    assert np.mean(shares > 0.01) <= 0.2
    assert shares.mean() > least
    assert np.mean([np.mean(new > np.quantile(one, 0.99)) > 0.01 for one in records]) > 0.3
