"""Each kind of event, on a plant whose one signal counts the samples."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from firmware_sim.loop import events
from firmware_sim.loop.parallel import record
from firmware_sim.loop.scenario import Run, Scenario
from firmware_sim.plants.recorded import RecordedPlant
from residgen.suites.plant_table import linear_maker
from synth.detector.design import Condition
from tests.plants import random_matrices, simulate, spec_of

COUNTER = partial(RecordedPlant, np.arange(8.0)[:, None], ("y",), 0.1)
PLANT = random_matrices(0)


def recorded(*happenings, plant=COUNTER, noise=(0.0,), samples=8, seed=0):
    return record(Run(Scenario("one", event=happenings), 1, seed, plant, np.array(noise), samples))


@pytest.mark.parametrize(
    ("event", "expected"),
    [
        (events.Step(start=0.3, stop=0.6, size={"y": 10}), [0, 1, 2, 13, 14, 15, 6, 7]),
        (events.Ramp(start=0.2, rise=0.4, size={"y": 40}), [0, 1, 2, 13, 24, 35, 46, 47]),
        (
            events.Pulse(start=0.1, width=0.1, period=0.3, size={"*": 9}),
            [0, 10, 2, 3, 13, 5, 6, 16],
        ),
        (events.Scaling(start=0.55, gain={"y": 2}), [0, 1, 2, 3, 4, 5, 12, 14]),
        (events.Replay(start=0.4, delay=0.3), [0, 1, 2, 3, 1, 2, 3, 4]),
        (events.Lost(start=0.2, stop=0.3), [0, 1, np.nan, 3, 4, 5, 6, 7]),
        (events.Late(start=0.1, stop=0.6, delay=0.2), [0, 0, 0, 1, 2, 3, 6, 7]),
        (events.Frozen(start=0.3, stop=0.6), [0, 1, 2, 2, 2, 2, 6, 7]),
    ],
)
def test_what_reaches_the_device(event, expected):
    rows = recorded(event)
    assert rows[:, 0] == pytest.approx(expected, nan_ok=True)
    if isinstance(event, events.Attack):
        assert rows[:, 1] == pytest.approx(expected - np.arange(8))


def test_a_fault_acts_inside_a_linear_plant():
    attack = events.Step(start=3, size={"f1": 1.0, "f2": -2.0})
    rows = recorded(attack, plant=linear_maker(spec_of(PLANT)), noise=np.zeros(5), samples=20)
    assert rows[:, :5] == pytest.approx(simulate(PLANT, 20, f=[1, -2], onset=3))


def test_the_seed_decides_the_loads_and_the_noise_and_an_attack_changes_neither():
    run = partial(recorded, plant=linear_maker(spec_of(PLANT)), noise=np.ones(5), samples=2000)
    loads = events.RandomLoad(sigma={"d*": 0.5}), events.LoadStep(start=1000, size={"d*": 4})
    clean, attacked = run(*loads), run(*loads, events.Step(size={"y2": 3}))
    assert attacked[:, :6] - clean == pytest.approx(np.tile([0, 3, 0, 0, 0, 0], (2000, 1)))
    assert (clean[:1000, 5].std(), clean[1000:, 5].mean()) == pytest.approx((0.5, 4), rel=0.1)
    assert clean[:, 4].std() == pytest.approx(1, rel=0.1)
    assert not np.array_equal(run(*loads, seed=1), clean)


def test_a_linear_plant_has_the_readings_that_only_tell_a_condition():
    spec = replace(spec_of(PLANT), conditions=(Condition("open", ("breaker",), beyond=0.5),))
    opening = events.Step(start=2, size={"breaker": 1.0})
    rows = recorded(opening, plant=linear_maker(spec), noise=np.zeros(6), samples=4)
    assert rows[:, :6].tolist() == [[0, 0, 0, 0, 0, breaker] for breaker in (0, 0, 1, 1)]
