from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from codegen.exact.precision import precision
from codegen.formats.floating import fused_multiply_add
from codegen.options import CodeOptions
from codegen.program import FORMATS, design_checksum, lower
from synth.detector.design import Signal
from synth.errors import InputError
from tests.designs import random_design


def with_residual(design, **changes):
    return replace(design, residuals=(replace(design.residuals[0], **changes),))


def test_q15_counts_from_the_centre_and_marks_bad_readings():
    signal = Signal("f", full_scale=0.5, operating_point=50.0)
    readings = [50, 50.25, 49.5, 50.5, 50.50001, 49, np.inf, -np.inf, np.nan, 50 - 0.6 / 32768]
    codes = FORMATS["q15"].encode(np.array(readings)[:, None], [signal])
    expected = [0, 8192, -16384, 16383, 32767, -32767, 32767, -32767, -32768, -1]
    assert codes.ravel().tolist() == expected


def nearest_float32(exact):
    guess = np.float32(float(exact))
    around = [np.nextafter(guess, -np.inf), guess, np.nextafter(guess, np.inf)]
    return min(around, key=lambda x: (abs(Fraction(float(x)) - exact), x.view(np.int32) & 1))


def test_the_fused_model_rounds_once():
    a, b, c = np.random.default_rng(0).standard_normal((3, 300)).astype(np.float32)
    # Just off a tie: a sum in double precision would land on it, and round the wrong way.
    a[:2], b[:2], c[:2] = 1 + 2.0**-23, [2.0**-24 - 2.0**-47, 2.0**-47 - 2.0**-24], 1 + 2.0**-23
    exact = [
        Fraction(float(x)) * Fraction(float(y)) + Fraction(float(z))
        for x, y, z in zip(a, b, c, strict=True)
    ]
    expected = [nearest_float32(value) for value in exact]
    assert fused_multiply_add(a, b, c).tolist() == expected
    assert (a.astype(float) * b + c).astype(np.float32).tolist() != expected


def test_only_f32_is_fused():
    options = CodeOptions(fused=True)
    assert [lower(random_design(), name, options).format.fused for name in ("f64", "f32")] == [
        False,
        True,
    ]


def test_a_large_filter_takes_the_loop_form_unless_told_otherwise():
    large = random_design(signals=600, degree=3)
    assert lower(random_design(signals=25, degree=3), "q31").form == "unrolled"
    assert lower(large, "q31").form == "loop"
    assert lower(large, "q31", CodeOptions(form="unrolled")).form == "unrolled"


def test_a_misspelt_format_is_refused():
    with pytest.raises(InputError, match=r'no number format "q32".*"q31"'):
        lower(random_design(), "q32")


def test_a_pole_that_a_format_can_hardly_tell_from_one_is_refused_or_called_too_coarse():
    design = with_residual(random_design(degree=4), pole=1 - 1.49 / 2**31)
    with pytest.raises(InputError, match=r"f32 cannot hold .* too near the unit circle"):
        lower(design, "f32")
    for name in ("q31", "q15"):
        assert "too coarse" in precision(lower(design, name)).warnings[0]


def test_f32_refuses_a_filter_whose_energy_would_overflow():
    design = random_design()
    huge = with_residual(design, taps=design.residuals[0].taps * 1e25)
    with pytest.raises(InputError, match="window norm can reach"):
        lower(huge, "f32")
    assert np.array_equal(lower(huge, "q15").filters[0].taps, lower(design, "q15").filters[0].taps)


def test_the_checksum_follows_the_behaviour_and_nothing_else():
    design = random_design()
    changed = [
        with_residual(design, threshold=np.nextafter(design.residuals[0].threshold, 1e9)),
        with_residual(design, taps=-design.residuals[0].taps),
        replace(design, window=9),
        replace(design, signals=design.signals[::-1]),
    ]
    assert len({design_checksum(other) for other in [design, *changed]}) == 5
    assert design_checksum(replace(design, excerpt=design.excerpt[:3])) == design_checksum(design)
