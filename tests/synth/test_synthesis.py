from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from scipy.signal import lfilter

import residgen
from residgen import (
    AlarmSettings,
    AttackSet,
    CheckError,
    FilterSettings,
    IsolationSettings,
    NoFilterError,
)
from synth.detector.reference import Reference
from synth.filters import bank
from synth.filters.decoupling import decoupling_basis
from synth.model.polynomials import toeplitz
from tests.plants import (
    least_norm,
    mismatched,
    random_matrices,
    residual_of,
    simulate,
    spec_of,
)

PLANT = random_matrices(0)
BOX = AttackSet(np.eye(2), [[1, 0], [0, 1], [1, -1], [-1, -1]], [0.5, 0.2, -1, -4])
OBJECTIVES = ["margin", "coefficient", "tracking", "model-only"]


def designed(plant=PLANT, *, settings=None, **fields):
    given = {"degree": 2, "pole": 0.6, "window": 10} | (settings or {})
    return residgen.design(spec_of(plant, filter=FilterSettings(**given), **fields))


def step_responses(record, plant, index=0):
    faults = np.eye(plant["Df"].shape[1])
    return np.column_stack(
        [residual_of(record, simulate(plant, record.design.window, f=f), index) for f in faults]
    )


def detect(record, readings):
    columns = [record.model.signals.index(name) for name in record.design.signal_names]
    return Reference(record.design).process(readings[:, columns])


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("seed", range(3))
def test_every_objective_ignores_the_loads_and_states_its_weakest_attack_truly(objective, seed):
    plant = random_matrices(seed)
    record = designed(plant, settings={"objective": objective}, attack=BOX)
    weakest = record.design.residuals[0].weakest
    assert np.abs(residual_of(record, simulate(plant, 200, seed=7))).max() < 1e-9 * weakest
    assert least_norm(step_responses(record, plant), BOX) == pytest.approx(weakest, rel=1e-5)


def test_the_coefficient_filter_is_the_best_of_the_papers_programs_in_full_coordinates():
    spec = spec_of(PLANT, attack=BOX, filter=FilterSettings("coefficient", 2, 0.6, 10))
    spec = replace(spec, signals=tuple(replace(signal, noise=0.0) for signal in spec.signals))
    record, model, readings = residgen.design(spec), spec.model, spec.traces.train[0]
    smooth = lfilter([0.16], [1, -1.2, 0.36], readings, axis=0)
    regressors = np.hstack([np.eye(len(smooth), k=j - 2) @ smooth @ model.L[0].T for j in range(3)])
    R = np.linalg.qr(regressors, "r")
    N, multipliers = cp.Variable((3, model.H.shape[1])), cp.Variable(4, nonneg=True)
    flat, gamma = cp.vec(N, order="C"), max(residgen.analyze(spec).gamma)
    constraints = [flat @ toeplitz(model.H, 2) == 0, BOX.b @ multipliers >= gamma]
    optima = [
        cp.Problem(
            cp.Minimize(cp.norm(R @ flat)),
            [*constraints, sign * N[j] @ model.F[0] == multipliers @ BOX.A],
        ).solve(cp.CLARABEL)
        for j in range(3)
        for sign in (-1, 1)
    ]
    assert np.linalg.norm(residual_of(record, readings)) == pytest.approx(min(optima), rel=1e-5)


def test_the_margin_objective_beats_the_others():
    margins = {one: designed(settings={"objective": one}).margin for one in OBJECTIVES}
    assert margins["margin"] >= max(margins.values()) > 1.5 * margins["model-only"]


@pytest.mark.parametrize(("basis", "sign"), [(1.0, 1), (1.0, -1), (-0.25, 1)])
def test_a_tracking_residual_settles_at_the_attack(basis, sign):
    record = designed(
        settings={"objective": "tracking"}, attack=AttackSet([[0, basis]], [[sign]], [2])
    )
    assert residual_of(record, simulate(PLANT, 200, f=[0, 0.7]))[-1] == pytest.approx(0.7)


@pytest.mark.parametrize("objective", ["margin", "coefficient"])
def test_the_worst_case_cost_trades_the_average_for_the_worst_run(objective):
    runs = [simulate(mismatched(PLANT), 60, seed) for seed in range(7)]
    runs.append(simulate(mismatched(mismatched(PLANT, 0.03)) | {"Bu": 1.1 * PLANT["Bu"]}, 60, 8))
    energies = {}
    for cost in ("average", "worst-case"):
        record = designed(
            settings={"objective": objective, "cost": cost},
            traces=residgen.Traces(runs),
            alarm=AlarmSettings(1.0),
            noise=0.0,
        )
        energies[cost] = np.array([np.sum(residual_of(record, run) ** 2) for run in runs])
    assert energies["worst-case"].max() < 0.95 * energies["average"].max()
    assert energies["average"].mean() < energies["worst-case"].mean()


def test_the_papers_threshold_is_the_training_maximum_plus_the_offset():
    runs = [simulate(mismatched(PLANT), 10, seed, noise=0.01) for seed in range(30)]
    record = designed(traces=residgen.Traces(runs), alarm=AlarmSettings("paper", offset=0.025))
    largest = max(np.linalg.norm(residual_of(record, run)) for run in runs)
    assert record.design.residuals[0].threshold == pytest.approx(largest + 0.025)


def test_the_design_does_not_depend_on_the_units_of_states():
    x = 10.0 ** np.array([-4, 4, 0, 2])[:, None]
    other = (
        PLANT
        | {"A": x * PLANT["A"] / x.T, "C": PLANT["C"] / x.T}
        | {b: x * PLANT[b] for b in ("Bu", "Bd", "Bf")}
    )
    assert designed(other, real=mismatched(PLANT)).margin == pytest.approx(
        designed().margin, rel=1e-4
    )


@pytest.mark.parametrize("persistence", [1, 4])
def test_the_guarantee_is_tight(persistence):
    record = designed(attack=BOX, alarm=AlarmSettings(persistence=persistence, startup=0))
    promise = record.evidence.guarantee

    def alarms(f):
        return detect(record, simulate(PLANT, 10, f=f)).alarm

    assert np.argmax(alarms(promise.weakest_attack)) == promise.weakest_delay <= promise.delay
    corners = np.array([[0.5, 0.2], [0.5, 1.5], [1.5, 2.5], [3.8, 0.2]])
    assert all(alarms(f)[promise.delay] and alarms(-1.001 * promise.scale * f)[-1] for f in corners)
    assert alarms(1.001 * promise.smallest_attack)[-1]
    assert not alarms(0.9 * promise.smallest_attack).any()


def test_max_sensors_reads_no_other_signal_and_still_ignores_the_loads():
    plant = random_matrices(2, outputs=7)
    record = designed(plant, settings={"max_sensors": 4})
    assert len(record.design.signals) == 4
    assert set(record.evidence.unused) | set(record.design.signal_names) == set(
        record.model.signals
    )
    assert np.abs(residual_of(record, simulate(plant, 100, seed=3))).max() < 1e-9
    assert 1 < record.margin < designed(plant).margin


def test_many_sensors_are_thinned_in_batches(monkeypatch):
    monkeypatch.setattr("synth.filters.sensors.CANDIDATES", 10)
    record = designed(random_matrices(2, outputs=15), settings={"max_sensors": 9, "degree": 0})
    assert len(record.design.signals) == 9


def test_the_search_does_at_least_as_well_as_a_guess_and_keeps_to_a_delay():
    auto = {"pole": "auto"}
    small = AttackSet([[1, 0]], [[1]], [0.05])
    free = designed(settings=auto, attack=small)
    assert (
        free.evidence.guarantee.reach
        >= designed(attack=small, settings={"pole": 0.8}).evidence.guarantee.reach
    )
    assert free.evidence.guarantee.delay > 0
    quick = designed(settings=auto | {"max_delay": free.evidence.guarantee.delay - 1}, attack=small)
    assert quick.evidence.guarantee.delay < free.evidence.guarantee.delay
    with pytest.raises(NoFilterError, match="max_delay = 0"):
        designed(settings={"max_delay": 0}, attack=AttackSet([[1, 0]], [[1]], [0.001]))


def test_the_chosen_degree_is_within_three_percent_of_the_best_fixed_one():
    def reach(degree):
        return designed(settings={"degree": degree}).evidence.guarantee.reach

    assert 1.03 * reach("auto") >= max(map(reach, (2, 3, 4)))


@pytest.mark.parametrize("fields", [{}, {"attack": None}])
def test_a_bank_names_the_attacked_channel(fields):
    plant = random_matrices(1, outputs=6, faults=3)
    spec = spec_of(plant, isolation=IsolationSettings(size=2.0))
    record = residgen.design(replace(spec, **fields))
    for fault, f in enumerate(2 * np.eye(3)):
        found = detect(record, simulate(mismatched(plant), 300, seed=5, noise=0.01, f=f, onset=200))
        assert not found.alarm[:200].any()
        assert {record.design.channels[i].name for i in found.channel if i >= 0} == {
            f"f{fault + 1}"
        }


def test_given_signatures_are_blind_to_their_zeros():
    plant = random_matrices(1, outputs=6, faults=3)
    record = designed(plant, isolation=IsolationSettings(("100", "011")))
    sizes = [np.linalg.norm(step_responses(record, plant, index), axis=0) for index in (1, 2)]
    assert (np.array(sizes) > 1e-9).tolist() == [[True, False, False], [False, True, True]]
    assert [channel.name for channel in record.design.channels] == ["f1", "f2 or f3"]
    assert any("cannot tell f2 or f3 apart" in warning for warning in record.evidence.warnings)


def test_a_set_that_one_residual_cannot_cover_gets_a_bank():
    # A sensor's bias shows in the current tap, and an actuator's fault only in the one before.
    plant = random_matrices(0, states=1, outputs=1, loads=0, faults=2)
    plant |= {"A": np.zeros((1, 1)), "Bf": np.array([[0.0, 1.0]])}
    plant = {name: np.kron(np.eye(2), matrix) for name, matrix in plant.items()}
    attack = AttackSet([[1, 0, 0, 0], [0, 0, 0, 1]], [[1, 1]], [3])
    settings = {"objective": "coefficient", "degree": 1}
    with pytest.raises(NoFilterError, match=r"each attack is visible.*bank = 2"):
        designed(plant, settings=settings, attack=attack)
    record = designed(
        plant, settings=settings | {"bank": 2}, attack=attack, alarm=AlarmSettings(startup=0)
    )
    assert len(record.design.residuals) == 2
    for share in np.linspace(-5, 5, 41):
        f = np.array([share, 3 - share]) @ attack.basis
        assert detect(record, simulate(plant, 10, f=f)).alarm[record.evidence.guarantee.delay]


@pytest.mark.parametrize(
    ("change", "fields", "message"),
    [
        (
            {"Bf": PLANT["Bd"] * [1, 2], "Df": np.zeros((4, 2))},
            {},
            r"f1 = .* is invisible, because",
        ),
        ({}, {"settings": {"degree": 0}}, "Set degree = 1 or higher"),
        ({}, {"settings": {"max_sensors": 1}}, "no filter on 1 signals"),
        (
            {"Df": np.eye(4, 1) * [1, 1], "Bf": np.zeros((4, 2))},
            {"attack": BOX, "isolation": IsolationSettings(("10",))},
            "also blind to f1",
        ),
    ],
)
def test_without_a_filter_the_message_says_what_is_invisible_and_what_helps(
    change, fields, message
):
    with pytest.raises(NoFilterError, match=message):
        designed(PLANT | change, **fields)


def test_a_basis_that_does_not_decouple_is_caught(monkeypatch):
    wrong = decoupling_basis(spec_of(mismatched(PLANT, 1e-4)).model, 2)
    monkeypatch.setattr("synth.search.candidates.decoupling_basis", lambda model, degree: wrong)
    with pytest.raises(CheckError, match="fails N H = 0"):
        designed()


def test_a_solver_that_falls_short_is_caught(monkeypatch):
    solve = bank.best_filter

    def short(*arguments):
        solution = solve(*arguments)
        return replace(solution, z=0.99 * solution.z)

    monkeypatch.setattr(bank, "best_filter", short)
    with pytest.raises(CheckError, match=r"0\.9900 of the promised response"):
        designed()


def test_noise_free_data_without_declared_noise_get_a_warning():
    warnings = designed(random_matrices(0, outputs=7), noise=0.0).evidence.warnings
    assert any("Declare [signals] noise" in warning for warning in warnings)


def test_a_margin_below_one_gets_a_warning():
    record = designed(attack=AttackSet(np.eye(2), [[1, 1]], [1e-3]))
    assert record.evidence.guarantee.delay is None
    assert any("does not cover" in text and "bank = 2" in text for text in record.evidence.warnings)


def test_the_devices_program_is_the_hosts():
    record = designed(attack=BOX, retrain=residgen.LearningSettings(enabled=True))
    learning, residual = record.design.learning, record.design.residuals[0]
    np.testing.assert_allclose(learning.basis @ learning.z, residual.rows, atol=1e-9)
    np.testing.assert_allclose(
        learning.step_response @ learning.z, step_responses(record, PLANT), atol=1e-9
    )
    z, multipliers = cp.Variable(len(learning.z)), cp.Variable(4, nonneg=True)
    constraints = [learning.G @ z == BOX.A.T @ multipliers, BOX.b @ multipliers >= learning.gamma]
    cp.Problem(cp.Minimize(cp.norm(z)), constraints).solve(cp.CLARABEL)
    np.testing.assert_allclose(z.value, learning.z, atol=1e-4 * np.linalg.norm(learning.z))
