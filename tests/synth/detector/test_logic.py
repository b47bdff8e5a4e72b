"""The status logic, on sequences whose answers are worked out by hand."""

from dataclasses import replace

import numpy as np
import pytest

from synth.detector.design import Condition, Delayed, Signal
from synth.detector.logic import Conditions, Judge
from synth.detector.readings import Columns, Deviations
from tests.designs import random_design


def text(flags):
    return "".join(str(int(flag)) for flag in flags)


def in_pieces(call, values, size):
    return [call(values[start : start + size]) for start in range(0, len(values), size)]


@pytest.mark.parametrize("size", [1, 3, 99])
def test_the_first_condition_that_applies_counts_and_each_is_timed_by_itself(size):
    conditions = [
        Condition("changing", ("x",), changes=True, hold=1, longest=0),
        Condition("high", ("x",), beyond=2.0, longest=4),
    ]
    x = np.array([1, 1, -2, -2, -2, -2, -2, -2, 0, 0, 0, 0.0])[:, None]
    found, overdue = map(
        np.concatenate, zip(*in_pieces(Conditions(conditions, ["x"]), x, size), strict=True)
    )
    assert (text(found + 1), text(overdue)) == ("001122221100", "000000110000")


def test_a_latch_holds_the_alarm_until_it_is_acknowledged_while_the_warning_follows():
    design = replace(random_design(persistence=1, startup=0), latch=True)
    judge, normal = Judge(design, np.array([[[4, 3, 2, 1]]])), np.full(5, -1)
    status = judge(np.array([[0, 3, 5, 2, 0]]).T, normal)
    assert list(map(text, (status.alarms[:, 0], status.latched, status.warning))) == [
        "00111",
        "00011",
        "01110",
    ]
    judge.acknowledge()
    assert text(judge(np.array([[0, 5, 5, 5, 5]]).T, normal).alarms[:, 0]) == "01111"
    judge.acknowledge()
    assert text(judge(np.array([[4, 0, 0, 0, 0]]).T, normal).alarms[:, 0]) == "11111"


@pytest.mark.parametrize(
    ("energy", "armed"), [("0000000", "0011111"), ("0990999", "0000111"), ("9999999", "0000011")]
)
def test_the_hold_ends_after_the_first_calm_sample_or_at_its_longest(energy, armed):
    design = replace(random_design(startup=2), longest_startup=5)
    judge = Judge(design, np.array([[[4, 3]]]), [2])
    parts = in_pieces(
        lambda e: judge(e, np.full(len(e), -1)).armed, np.array([list(map(int, energy))]).T, 2
    )
    assert text(np.concatenate(parts)) == armed


def test_a_reading_that_wraps_gives_its_change_and_can_be_delayed():
    deviations = Deviations([Signal("angle", 360.0, period=360.0)])
    columns = Columns([Delayed(0, 2)])
    angles = np.array([[350, 355, 5, np.nan, 25, 345.0]]).T
    found = np.vstack(in_pieces(lambda part: columns(deviations(part)[0]), angles, 4))
    assert found.T.tolist() == [[0, 5, 10, 0, 20, -40], [0, 0, 0, 5, 10, 0]]
