import pytest

from residgen.traces import Blending
from synth.detector.design import Condition, Signal

TIME = [0, 0.6, 1.4, 2]


@pytest.mark.parametrize(
    "how",
    [
        {"held": ("br*",)},
        {"blending": Blending.of([], [Condition("switching", ("br*",), changes=True)])},
    ],
)
def test_a_status_is_held_while_the_others_are_interpolated(runs, how):
    [run] = runs({"time": TIME, "a": TIME, "breaker": [0, 0, 1, 1]}, ["a", "breaker"], **how)
    assert run.values.tolist() == [[0, 0], [1, 0], [2, 1]]


@pytest.mark.parametrize(
    ("before", "after", "middle"), [(350, 30, 10), (30, 350, 10), (170, -150, -170), (10, 30, 20)]
)
def test_an_angle_takes_the_short_way_round(runs, before, after, middle):
    blending = Blending.of([Signal("a", 360.0, period=360.0)])
    [run] = runs({"time": TIME, "a": [before, before, after, after]}, blending=blending)
    assert run.values[:, 0] == pytest.approx([before, middle, after])
