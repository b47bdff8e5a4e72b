from dataclasses import fields, replace

import numpy as np
import pytest

from residgen import Design, InputError, Signal
from synth.detector.design import Residual
from synth.detector.reference import Reference
from synth.names import by_name
from tests.designs import random_design

# The window norm of this design is the size of its only reading.
PLAIN = Design(
    name="plain",
    sample_time=1.0,
    signals=(Signal("x", 10.0),),
    residuals=(Residual("r", np.ones((1, 1)), 0.0, threshold=2.0, release=1.0, weakest=3.0),),
    window=1,
    persistence=1,
    startup=0,
    channels=(),
    excerpt=np.zeros((1, 1)),
    attack_signals=np.zeros((1, 1)),
)


def outputs(readings, **changes):
    return Reference(replace(PLAIN, **changes)).process(np.array(readings, float)[:, None])


def test_an_alarm_rises_above_the_threshold_and_falls_at_the_release_level():
    assert outputs([2, 3, 1.5, 1, 1.5, -3]).alarm.tolist() == [0, 1, 1, 0, 0, 1]


def test_persistence_counts_consecutive_samples_after_the_start_up():
    found = outputs([3, 3, 3, 1.5, 3, 3, 3], persistence=2, startup=2)
    assert found.alarm.tolist() == [0, 0, 0, 0, 0, 1, 1]


def test_a_bad_reading_is_flagged_and_limited():
    found = outputs([np.nan, np.inf, -11, 10])
    assert found.residual[:, 0].tolist() == [0, 10, -10, 10]
    assert found.invalid.tolist() == [1, 1, 1, 0]


def test_the_first_valid_reading_is_the_operating_point():
    found = outputs([np.nan, 99, 4, 5], signals=(Signal("x", 10.0, operating_point="first"),))
    assert found.residual[:, 0].tolist() == [0, 0, 0, 1]


def test_a_huge_outlier_leaves_no_trace_once_it_has_left_the_window():
    found = outputs([1e100] + [1e-3] * 8, signals=(Signal("x", 1e100),), window=4)
    assert found.energy[-1, 0] == pytest.approx(2e-3, rel=1e-14)


def test_outputs_do_not_depend_on_how_the_samples_are_handed_over():
    design = random_design(1, signals=3, residuals=3, operating_points=True)
    readings = np.vstack(
        [design.excerpt, design.excerpt[-1] + design.attack_signals, design.excerpt]
    )
    whole, stepping = Reference(design).process(readings), Reference(design)
    parts = [stepping.process(row[None]) for row in readings]
    assert whole.alarm.any()
    for field in fields(whole):
        joined = np.concatenate([getattr(part, field.name) for part in parts])
        np.testing.assert_allclose(joined, getattr(whole, field.name), rtol=1e-9, atol=1e-12)


def test_the_most_specific_key_wins_and_a_tie_is_refused():
    table = {"*": 1, "tie*": 2, "tie1?": 3, "tie12": 4, "P[1]": 5}
    names = ["w", "tie23", "tie13", "tie12", "P[1]"]
    assert list(by_name(table, names).values()) == [1, 2, 3, 4, 5]
    with pytest.raises(InputError, match="equally well"):
        by_name({"a?": 1, "?b": 2}, ["ab"])
