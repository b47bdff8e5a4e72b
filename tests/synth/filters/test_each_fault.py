from dataclasses import replace

import numpy as np
import pytest

import residgen
from residgen import AttackSet, InputError
from residgen.project.record import load_record
from synth.detector.reference import Reference
from tests.plants import random_matrices, simulate, spec_of

SIZES = {"f1": 0.6, "f2": 1.5, "f3": 0.9}
PLANT = random_matrices(3, outputs=5, faults=3)
TWINS = PLANT | {name: PLANT[name][:, :1] * [1.0, -1.0] for name in ("Bf", "Df")}


def designed(matrices=PLANT, each=SIZES, **fields):
    return residgen.design(spec_of(matrices, attack=AttackSet(each=each), samples=600, **fields))


def detection(record, f):
    """Run the detector on a step of the exact plant, which starts after the hold."""
    design = record.design
    readings = simulate(PLANT, design.startup + design.window, f=f, onset=design.startup)
    return Reference(design).process(readings[:, record.model.columns(design.signal_names)])


def reach(record, f):
    return (detection(record, f).energy[-1] / [r.threshold for r in record.design.residuals]).max()


def test_the_guarantee_is_that_of_the_weakest_fault_alone():
    record = designed()
    reaches = []
    for step in np.diag(list(SIZES.values())):
        for sign in (1, -1):
            found = detection(record, sign * step)
            assert found.alarm[record.design.startup + record.evidence.guarantee.delay]
        reaches.append(reach(record, step))
    assert record.evidence.guarantee.reach == pytest.approx(min(reaches), rel=1e-6)
    assert np.count_nonzero(record.evidence.weakest_attack) == 1


def test_faults_get_residuals_of_their_own_only_where_sharing_serves_them_badly():
    small = {"*": 0.05}
    shared = residgen.design(
        spec_of(PLANT, attack=AttackSet.between(0.05 * np.eye(3)), samples=600)
    )
    apart = designed(each=small)
    assert len(shared.design.residuals) == 1 < len(apart.design.residuals)
    gains = [reach(apart, step) / reach(shared, step) for step in 0.05 * np.eye(3)]
    assert min(gains) > 0.75
    assert max(gains) > 1.5
    assert len(designed(TWINS, small).design.residuals) == 1


def test_faults_that_could_cancel_are_no_obstacle():
    spec = spec_of(TWINS, attack=AttackSet(each={"f?": 1.0}), samples=10)
    assert residgen.analyze(spec).invisible_attack is None
    assert (
        residgen.analyze(
            replace(spec, attack=AttackSet(np.eye(2), np.eye(2), [1, 1]))
        ).invisible_attack
        is not None
    )


def test_an_invisible_fault_is_named():
    hidden = PLANT | {"Bd": PLANT["Bf"][:, 1:2], "Dd": PLANT["Df"][:, 1:2]}
    with pytest.raises(residgen.NoFilterError, match=r"f2 = 1\.5 is invisible"):
        designed(hidden)


def test_isolation_takes_its_sizes_from_each():
    record = designed(isolation=residgen.IsolationSettings())
    for name, step in zip(SIZES, np.diag(list(SIZES.values())), strict=True):
        assert record.design.channels[detection(record, step).channel[-1]].name == name


def test_a_stored_design_keeps_the_set_and_a_learner_for_each_fault(tmp_path):
    record = designed(retrain=residgen.LearningSettings(enabled=True))
    (tmp_path / "design.json").write_text(record.to_json())
    stored = load_record(tmp_path / "design.json")
    assert stored.evidence.attack.each == SIZES
    assert stored.design.learning.separately


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "say what must be seen"),
        ({"each": {}}, "table of sizes"),
        ({"each": {"leak": -1.0}}, 'size of "leak" in each is -1'),
        ({"each": {"leek": 1.0}}, 'closest: "leak"'),
        ({"each": {"leak": 1.0}, "norm": 1.0}, "Leave out basis"),
        ({"each": {"leak": 1.0}, "basis": [[1.0]], "A": [[1.0]], "b": [1.0]}, "Leave out basis"),
    ],
)
def test_a_wrong_table_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        AttackSet(**keys).resolved(["leak"])
