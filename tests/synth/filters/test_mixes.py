from dataclasses import replace

import numpy as np
import pytest

import residgen
from residgen import AttackSet, FilterSettings
from synth.detector.reference import Reference
from synth.filters.ellipsoids import farthest, radius_bound
from tests.plants import random_matrices, simulate, spec_of

PLANT = random_matrices(1, outputs=5, faults=3)


def alarms(record, f, plant=PLANT):
    readings = simulate(plant, 100 + record.design.window, f=f, onset=100)
    columns = record.model.columns(record.design.signal_names)
    return Reference(record.design).process(readings[:, columns]).alarm.any()


@pytest.mark.parametrize("rule", ["calibrated", "balanced"])
def test_every_mix_of_the_stated_length_alarms(rule):
    spec = spec_of(PLANT, attack=AttackSet(np.eye(3), norm=1.5), alarm=residgen.AlarmSettings(rule))
    record = residgen.design(spec)
    promise = record.evidence.guarantee
    assert promise.scale < 1 and not record.evidence.shortfall
    mixes = np.random.default_rng(0).normal(size=(60, 3))
    assert all(alarms(record, 1.5 * promise.scale * f / np.linalg.norm(f)) for f in mixes)
    assert not alarms(record, 0.9 * promise.smallest_attack)


def test_mixes_outside_the_basis_are_guarded_too():
    record = residgen.design(spec_of(PLANT, attack=AttackSet([[1.0, 1.0, 0.0]], norm=1.0)))
    assert len(record.design.residuals) > 1
    assert record.exposure.steps[0].size < 1


def test_a_direction_that_physics_hides_is_reported_and_the_rest_is_covered():
    plant = PLANT | {name: PLANT[name].copy() for name in ("Bf", "Df")}
    plant["Bf"][:, 2], plant["Df"][:, 2] = plant["Bd"][:, 0], 0
    settings = FilterSettings(pole=0.6, window=10)
    record = residgen.design(spec_of(plant, attack=AttackSet(np.eye(3), norm=1.5), filter=settings))
    assert "f3 = 1.5" in record.evidence.shortfall
    assert "does not show at all" in record.evidence.shortfall
    assert alarms(record, [1.5, 0, 0], plant) and alarms(record, [-1.0, 1.1, 0], plant)


def test_few_sensors_still_see_every_direction():
    spec = spec_of(PLANT, attack=AttackSet(np.eye(3), norm=20.0))
    record = residgen.design(replace(spec, filter=replace(spec.filter, degree=4, max_sensors=5)))
    assert len(record.design.signals) == 5 and not record.evidence.shortfall


def test_rows_that_cancel_are_refused():
    with pytest.raises(residgen.InputError, match="some mix of the rows of basis is zero"):
        spec_of(PLANT, attack=AttackSet([[1, 0, 0], [0, 1, 0], [1, 1, 0]], norm=1.0))


def test_the_farthest_point_of_a_turned_box_is_its_corner():
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(4, 4)))[0]
    sides = np.array([1.0, 2.0, 0.01, 300.0])
    slabs = list((turn / sides[:, None])[:, None])
    reach = 1 / max(np.linalg.norm(slab @ farthest(slabs)) for slab in slabs)
    assert reach == pytest.approx(np.linalg.norm(sides), 1e-3)
    assert reach <= radius_bound(slabs) < 1.01 * reach
    assert radius_bound(slabs[1:]) == np.inf


@pytest.mark.parametrize("seed", range(4))
def test_no_random_direction_reaches_farther_than_the_search(seed):
    draw = np.random.default_rng(seed).normal
    matrices = [draw(size=(2, 3)) * [1, 10, 0.3] for _ in range(7)]
    points = np.column_stack([farthest(matrices), draw(size=(3, 50_000))])
    reach = np.linalg.norm(points, axis=0) / np.linalg.norm(matrices @ points, axis=1).max(axis=0)
    assert 0.995 * reach.max() <= reach[0] <= radius_bound(matrices)
