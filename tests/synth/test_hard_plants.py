"""Plants up to order 15, in random coordinates and units. RESIDGEN_DRAWS asks for more of each."""

import os

import numpy as np
import pytest
from scipy import linalg

import residgen
from codegen.exact.exact_model import ExactModel
from codegen.program import lower
from synth.detector.reference import Reference
from tests.hard_plants import KINDS, hard_plant
from tests.plants import model_of, rescaled

DRAWS = int(os.environ.get("RESIDGEN_DRAWS", "1"))


def looks_like_a_load(m):
    """Whether the fault's column of the transfer matrix is a mix of the loads' columns."""
    through = m["C"] @ np.linalg.inv(
        (0.3 + 0.4j) * np.abs(m["A"]).mean() * np.eye(len(m["A"])) - m["A"]
    )
    columns = np.hstack([through @ m["Bd"], through @ m["Bf"] + m["Df"]])
    ranks = [
        np.linalg.matrix_rank(one, rtol=1e-9) if one.size else 0
        for one in (columns[:, :-1], columns)
    ]
    return ranks[0] == ranks[1]


@pytest.mark.parametrize(
    ("kind", "seed"), [("stiff", 4), *((kind, seed) for kind in KINDS for seed in range(DRAWS))]
)
def test_a_detector_is_quiet_on_its_model_and_sees_its_attack_or_the_refusal_is_true(
    kind, seed, monkeypatch
):
    if DRAWS == 1:
        monkeypatch.setattr("synth.search.candidates.POLES", (0.5, 0.95))  # to be quick
    plant = hard_plant(kind, seed)
    spec = plant.spec(800)
    if looks_like_a_load(plant.modal):
        with pytest.raises(residgen.NoFilterError, match="no filter of any degree"):
            residgen.design(spec)
        return
    record = residgen.design(spec)
    design, full_scale = record.design, [signal.full_scale for signal in spec.signals]
    columns = record.model.columns(design.signal_names)
    moving = plant.readings(600, seed=7)
    moving *= 0.99 / np.abs(moving / full_scale).max()
    hit = design.hold + 5
    attacked = plant.readings(hit + design.window, 8, size=0.1, f=spec.attack.b[0], onset=hit)
    for engine, share in ((Reference(design), 1e-3), (ExactModel(lower(design, "q31")), 0.1)):
        assert (
            engine.process(moving[:, columns]).energy.max() < share * design.residuals[0].threshold
        )
        engine.reset()
        alarm = engine.process(attacked[:, columns]).alarm
        assert (alarm[:hit].any(), alarm[hit:].any()) == (False, True)


@pytest.mark.parametrize("kind", KINDS)
def test_verdicts_do_not_depend_on_coordinates_or_units(kind):
    for seed in range(4 * DRAWS):
        plant = hard_plant(kind, seed)
        modal, given = (
            residgen.analyze(residgen.Spec(plant.model(one), None)).faults
            for one in (plant.modal, plant.given)
        )
        assert modal == given
        assert (given[0].least_degree is None) == looks_like_a_load(plant.modal)


def test_modes_that_no_sensor_sees_add_no_degree_in_any_coordinates():
    m = hard_plant("stiff", 0).modal
    A, C = linalg.block_diag(m["A"], -0.02, -0.05), np.pad(m["C"], ((0, 0), (0, 2)))
    turn = np.random.default_rng(0).normal(size=A.shape)
    given = {"A": turn @ A @ np.linalg.inv(turn), "C": C @ np.linalg.inv(turn), "Df": [[1.0]]}
    analysis = residgen.analyze(residgen.Spec(model_of(given, "continuous"), None))
    assert analysis.faults[0].least_degree == len(m["A"])


@pytest.mark.parametrize(
    "rates", [[1e-3] * 4, [0.1] * 10, [1.0] * 15, [1e-4] * 15, np.logspace(-4, 0, 9)]
)
def test_steady_faults_stay_visible_at_both_ends_of_a_cascade_of_lags(rates):
    order = len(rates)
    A, first = np.c_[rates] * (np.eye(order, k=-1) - np.eye(order)), rates[0] * np.eye(order, 1)
    m = {"A": A, "Bu": first, "Bf": first * [1, 0], "C": np.eye(order)[-1:], "Df": [[0, 1.0]]}
    for given in (m, rescaled(m, 0)):
        faults = residgen.analyze(residgen.Spec(model_of(given, "continuous"), None)).faults
        assert [(one.least_degree, one.lasting) for one in faults] == [(order, True)] * 2


@pytest.mark.parametrize(("order", "rate"), [(10, 0.01), (12, 0.1), (12, 1e-3)])
def test_a_bias_lasts_on_a_stable_plant_in_observer_form(order, rate):
    A = np.vstack([-np.poly([-rate] * order)[1:], np.eye(order - 1, order)]).T
    m = {"A": A, "Bu": np.eye(order)[:, -1:], "C": np.eye(1, order), "Df": [[1.0]]}
    attack = residgen.AttackSet([[1.0]], [[1.0]], [1.0])
    found = residgen.analyze(residgen.Spec(model_of(m, "continuous"), attack))
    assert (found.faults[0].lasting, len(found.stealthy), found.stealthy_attack) == (True, 0, None)


@pytest.mark.parametrize("sample_time", [0.1, 1e-2, 1e-4])
def test_one_sensor_on_ten_close_modes_needs_degree_ten_in_any_form(sample_time):
    rates, ones = np.arange(1.0, 11), np.ones((10, 1))
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(10, 10)))[0]
    denominator = np.poly(-rates)
    companion = np.vstack([-denominator[1:], np.eye(9, 10)])
    for A, Bu, C in (
        (np.diag(-rates), ones, ones.T),
        (turn @ np.diag(-rates) @ turn.T, turn @ ones, ones.T @ turn.T),
        (companion, np.eye(10, 1), np.polyder(denominator)[None]),
    ):
        m = {"A": A, "Bu": Bu, "C": C, "Df": [[1.0]]}
        model = model_of(m, "continuous", sample_time=sample_time)
        (fault,) = residgen.analyze(residgen.Spec(model, None)).faults
        assert (fault.least_degree, fault.lasting) == (10, True)
