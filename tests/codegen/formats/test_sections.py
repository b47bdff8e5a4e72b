import numpy as np
import pytest

from codegen.formats.sections import peak_gains, row_peaks, row_responses
from synth.detector.filtering import section_rows
from tests.plants import filtered


def impulse_response(taps, pole, length):
    pulse = np.eye(length, 1)
    return np.column_stack([filtered(column[:, None], pole, pulse) for column in taps.T])


@pytest.mark.parametrize("pole", [-0.7, 0.0, 0.5, 0.95])
@pytest.mark.parametrize("degree", [0, 1, 4])
def test_the_rows_give_the_filter_of_the_taps(pole, degree):
    taps = np.random.default_rng(degree).standard_normal((degree + 1, 3))
    response = row_responses(pole, degree, 200) @ section_rows(taps, pole)
    np.testing.assert_allclose(response, impulse_response(taps, pole, 200), atol=1e-11)


def test_without_a_pole_the_rows_are_the_taps():
    taps = np.array([[1.0, 0.0], [0.0, -2.0], [3.0, 0.0]])
    assert np.array_equal(section_rows(taps, 0.0), taps)


def test_taps_that_cancel_their_poles_leave_one_small_row():
    pole = 63 / 64
    taps = (np.poly([pole] * 4) / (1 - pole) ** 4)[:, None]
    assert np.abs(taps).max() > 1e7
    assert section_rows(taps, pole).ravel().tolist() == [1, 0, 0, 0, 0]


def test_peaks_are_the_steady_state_of_a_constant_drive():
    assert row_peaks(np.array([1.0, 1.0, 1.0]), 0.5).tolist() == [7, 6, 2, 0]


@pytest.mark.parametrize("pole", [-0.9, 0.0, 0.8, 0.99])
def test_the_peak_gain_is_just_above_the_l1_norm(pole):
    taps = np.random.default_rng(1).standard_normal((4, 3))
    norm = np.abs(impulse_response(taps, pole, 20_000)).sum(axis=0)
    gains = peak_gains(section_rows(taps, pole), pole)
    assert np.all(gains >= norm * (1 - 1e-12))
    assert np.all(gains <= norm * 1.02)
