from dataclasses import replace

import numpy as np
import pytest
from scipy import signal, stats

import residgen
from benchmarks.detection import false_alarms
from residgen import FilterSettings, Signal
from synth.alarm.tail import Tail
from synth.alarm.threshold import Calibrator, missing_noise
from synth.detector.reference import Reference
from synth.training.recording import Block
from synth.training.runs import Runs
from tests.plants import mismatched, random_matrices, simulate, spec_of

PLANT = random_matrices(0)


def calibrate(*runs, window=10, rate=1e-7):
    blocks = [Block("1", True, run, run[:, None]) for run in runs]
    data = Runs(blocks, [Signal("r", 1e6)], 1, np.zeros((1, 0)))
    return Calibrator(data, window, rate, np.zeros(1))(np.ones((1, 1)), 0.0)


def autoregressive(seed, samples, pole=0.9):
    noise = np.random.default_rng(seed).normal(size=samples + 200)
    return signal.lfilter([np.sqrt(1 - pole**2)], [1, -pole], noise)[200:]


def test_for_white_noise_and_one_sample_the_tail_is_the_normal_one():
    tail = Tail(np.array([4.0, 0.0]), window=1, memory=100)
    assert tail.level(1e-9) == pytest.approx(2 * stats.norm.isf(0.5e-9), rel=3e-3)


@pytest.mark.parametrize(("pole", "window"), [(0.0, 20), (0.9, 20), (0.98, 5), (-0.6, 60)])
def test_the_predicted_rate_of_rises_is_the_counted_one(pole, window):
    level = Tail(pole ** np.arange(window + 1), window, memory=1000).level(3e-4)
    above = (
        np.convolve(autoregressive(0, 3_000_000, pole) ** 2, np.ones(window), "valid") > level**2
    )
    assert np.sum(above[1:] & ~above[:-1]) == pytest.approx(900, rel=0.2)


def test_with_little_data_the_threshold_is_still_high_enough_nearly_always():
    needed = Tail(0.9 ** np.arange(11), 10, memory=40).level(1e-7)
    found = np.array([calibrate(autoregressive(seed, 600)).threshold for seed in range(60)])
    assert np.mean(found >= needed) >= 0.9
    assert np.median(found) < 1.45 * needed
    assert calibrate(autoregressive(0, 200_000)).threshold == pytest.approx(needed, rel=0.03)


def test_gaussian_data_seldom_raise_a_doubt():
    assert sum(bool(calibrate(autoregressive(seed, 5000)).doubts) for seed in range(40)) <= 2


def test_heavy_tails_get_a_warning_and_a_threshold_above_their_peak():
    found = calibrate(np.random.default_rng(0).standard_t(3, 20_000))
    assert any("heavier tails" in doubt for doubt in found.doubts)
    assert found.threshold > found.peak


def test_a_changing_level_and_scarce_data_get_warnings():
    changing = calibrate(*(scale * autoregressive(scale, 3000, 0.0) for scale in (1, 2, 3)))
    assert any("level changes" in doubt for doubt in changing.doubts)
    assert any("worth only" in doubt for doubt in calibrate(autoregressive(0, 80, 0.95)).doubts)


def test_declared_noise_that_a_simulator_lacks_still_raises_the_threshold():
    noisy = spec_of(PLANT, noise=0.1, samples=6000)
    quiet = replace(noisy, traces=spec_of(PLANT, noise=0.0, samples=6000).traces)
    thresholds = [residgen.design(spec).design.residuals[0].threshold for spec in (noisy, quiet)]
    assert thresholds[1] == pytest.approx(thresholds[0], rel=0.1)
    readings = simulate(PLANT, 2000, seed=1, noise=0.1)
    runs = Runs([Block("1", True, readings[:, 0], readings)], noisy.signals, 4, PLANT["Du"])
    assert not missing_noise(runs).any()


@pytest.mark.parametrize("rate", [1e-3, 1e-4])
def test_the_compiled_detector_raises_about_the_stated_false_alarms(rate, tmp_path):
    samples = 2_000_000
    expected = rate * samples
    assert 0.4 * expected < false_alarms(rate, samples, tmp_path) < expected + 3 * np.sqrt(expected)


def test_a_reset_on_a_moving_plant_raises_no_alarm_but_would_without_the_hold():
    design = residgen.design(
        spec_of(PLANT, filter=FilterSettings(degree=2, pole=0.9, window=10))
    ).design
    readings = simulate(mismatched(PLANT), 3000, seed=9, noise=0.01)
    starts = [readings[start : start + 200] for start in range(100, 2800, 50)]
    assert not any(Reference(design).process(run).alarm.any() for run in starts)
    assert any(Reference(replace(design, startup=0)).process(run).alarm.any() for run in starts)
