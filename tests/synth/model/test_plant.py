import control
import numpy as np
import pytest
from scipy import signal

import residgen
from residgen import InputError, Model
from residgen.actions.demonstration import PAPER
from synth.filters.decoupling import decoupling_basis
from synth.model.responses import attack_signals
from tests.plants import (
    mismatched,
    model_of,
    random_matrices,
    rescaled,
    residual_of,
    simulate,
    spec_of,
)
from tests.support import shared


def markov(system, count=8):
    steps = [system.C @ np.linalg.matrix_power(system.A, k) @ system.B for k in range(count)]
    return np.array([system.D, *steps])


def test_a_continuous_model_is_sampled_with_a_zero_order_hold():
    m = random_matrices(0)
    B, D = (np.hstack([m[letter + part] for part in "udf"]) for letter in "BD")
    A, B, *_ = signal.cont2discrete((m["A"], B, m["C"], D), 0.3)
    system = model_of(m, "continuous", sample_time=0.3).state_space
    np.testing.assert_allclose(system.A, A, atol=1e-13)
    np.testing.assert_allclose(system.B, B, atol=1e-13)


@pytest.mark.parametrize("time", ["continuous", "discrete"])
def test_a_descriptor_model_equals_the_plain_one_that_it_hides(time):
    m, draw = random_matrices(1), np.random.default_rng(1).normal
    # The outputs become algebraic variables, and then rows and columns are mixed.
    left, right = draw(size=(2, 8, 8))
    hidden = {
        "E": left @ np.diag([1.0] * 4 + [0.0] * 4) @ right,
        "A": left @ np.block([[m["A"], np.zeros((4, 4))], [m["C"], -np.eye(4)]]) @ right,
        "C": np.eye(4, 8, 4) @ right,
        "Df": np.zeros((4, 2)),
    } | {f"B{part}": left @ np.vstack([m[f"B{part}"], m[f"D{part}"]]) for part in "udf"}
    found, expected = (model_of(one, time).state_space for one in (hidden, m))
    np.testing.assert_allclose(markov(found), markov(expected), rtol=1e-8, atol=1e-9)


def test_a_high_index_is_refused_in_continuous_time_and_kept_in_discrete_time():
    m = {"E": [[0, 1], [0, 0]], "A": np.eye(2), "Bu": [[0], [1]], "C": np.eye(2), "Df": [[1], [0]]}
    with pytest.raises(InputError, match="index above one"):
        model_of(m, "continuous")
    assert residgen.analyze(residgen.Spec(model_of(m))).faults[0].lasting


def test_a_polynomial_model_gives_the_filter_of_its_state_space_form():
    # y[k+2] - 1.2 y[k+1] + 0.5 y[k] = u[k+1] + f[k+1], with no unknowns at all.
    m = {
        "A": [[1.2, -0.5], [1, 0]],
        "Bu": [[1], [0]],
        "Bf": [[1], [0]],
        "C": [[1, 0]],
        "Du": [[0]],
        "Df": [[0]],
    }
    m = {name: np.array(value, float) for name, value in m.items()}
    m |= {"Bd": np.zeros((2, 0)), "Dd": np.zeros((1, 0))}
    spec = spec_of(m)
    general = Model.from_polynomials(
        np.zeros((1, 0)),
        [[[0.5, 0]], [[-1.2, -1]], [[1, 0]]],
        [[[0]], [[-1]]],
        sample_time=1.0,
        signals=["y1", "u1"],
        faults=["f1"],
    )
    settings = residgen.FilterSettings(degree=0, pole=0.6, window=10)
    found = residgen.design(
        residgen.Spec(general, spec.attack, spec.traces, signals=spec.signals, filter=settings)
    )
    expected = residgen.design(spec).design.residuals[0]
    np.testing.assert_allclose(
        np.abs(found.design.residuals[0].taps), np.abs(expected.taps), atol=1e-9
    )
    response = residual_of(found, attack_signals(general, np.ones(1), 10))
    np.testing.assert_allclose(response, residual_of(found, simulate(m, 10, f=1.0)), atol=1e-8)


def test_dependent_equations_give_no_filter_that_reads_nothing():
    twice = Model.from_polynomials(
        [[1], [1], [1]],
        [[-1, 0], [-1, 0], [0, -1]],
        [[1], [1], [0]],
        sample_time=1,
        signals=["a", "b"],
        faults=["f"],
    )
    assert decoupling_basis(twice, 1).dimension == 2


def test_a_python_control_system_keeps_its_names():
    system = control.ss(
        [[-1, 0], [1, -2]],
        [[1, 0], [0, 1]],
        np.eye(2),
        0,
        inputs=["valve", "leak"],
        outputs=["top", "low"],
    )
    model = Model.from_control(system, faults=["low"], disturbances=["leak"], sample_time=0.5)
    assert (model.signals, model.disturbances) == (("top", "low", "valve"), ("leak",))
    np.testing.assert_allclose(model.state_space.A, system.sample(0.5).A)
    np.testing.assert_array_equal(model.state_space.Df, [[0], [1]])
    assert Model.from_control(system.sample(0.25), faults=["leak"]).sample_time == 0.25
    with pytest.raises(InputError, match='closest: "leak"'):
        Model.from_control(system, faults=["leek"], sample_time=1)


@pytest.mark.parametrize("seed", range(3))
def test_starting_at_rest_removes_only_modes_that_no_input_moves(seed):
    m = random_matrices(seed)
    mix = np.linalg.qr(np.random.default_rng(seed).normal(size=(6, 6)))[0]
    wider = (
        m
        | {
            "A": mix
            @ np.block([[m["A"], np.ones((4, 2))], [np.zeros((2, 4)), np.diag([1.0, 0.5])]])
            @ mix.T,
            "C": np.hstack([m["C"], np.ones((4, 2))]) @ mix.T,
        }
        | {f"B{part}": mix[:, :4] @ m[f"B{part}"] for part in "udf"}
    )
    wider = rescaled(wider, seed)
    reduced = model_of(wider, starts_at_rest=True).state_space
    assert len(reduced.A) == 4
    np.testing.assert_allclose(markov(reduced), markov(model_of(wider).state_space), rtol=1e-7)


def test_the_agc_builder_reproduces_the_39_bus_model():
    expected = residgen.load_spec(shared("cases/ieee39/multivariate.toml")).model
    built = residgen.load_spec(PAPER / "spec.toml", {"model": {"starts_at_rest": False}}).model
    assert built.outputs == expected.outputs
    np.testing.assert_allclose(markov(built.state_space), markov(expected.state_space), atol=2e-5)
    assert decoupling_basis(expected, 3).dimension == 72


def test_agc_restores_frequency_and_exchange_in_any_number_of_areas():
    units = tuple(residgen.Generator(name, 0.4, 0.05, 0.5) for name in "AB")
    areas = [residgen.Area(str(n), 5.0, 1.0, 0.1, units) for n in range(1, 13)]
    ties = [residgen.Tie((str(n), str(n + 1)), 1.0) for n in range(1, 12)]
    model = residgen.agc_model(areas, ties, sample_time=1.0, faults=["tie1_2"], starts_at_rest=True)
    s = model.state_space
    steady = dict(
        zip(model.outputs, s.C @ np.linalg.solve(np.eye(len(s.A)) - s.A, s.Bd[:, 10]), strict=True)
    )
    assert steady["pm11_total"] == pytest.approx(1)
    assert [steady[name] for name in ("w1", "w11", "tie11_12", "pm1_A")] == pytest.approx(
        [0] * 4, abs=1e-9
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"C": np.ones((3, 4))}, "C is 3 x 4; it must be 4 x 4"),
        ({"A": np.ones((4, 3))}, "A is 4 x 3; it must be 4 x 4"),
        ({"Bd": np.full((4, 1), np.nan)}, "Bd has a NaN or an infinite value at row 1, column 1"),
        ({"Bf": np.ones((4, 2)) * 1j}, "only real numbers"),
        ({"B": np.ones((4, 1))}, '"B" is not one of the matrices'),
        ({"A": np.eye(1001)}, "the number of states is 1001"),
    ],
)
def test_a_wrong_matrix_is_named(change, message):
    with pytest.raises(InputError, match=message):
        model_of(mismatched(random_matrices(0)) | change)


@pytest.mark.parametrize("Bf", [[[2.0]], [2.0], [[0.0, 2.0, 0.0]]])
def test_a_fault_with_a_signals_name_is_a_bias_on_its_reading(Bf):
    model = residgen.Model.from_matrices(
        {"A": 0.5, "Bu": 3.0, "C": 1.0, "Bf": Bf},
        time="discrete",
        sample_time=1.0,
        outputs=["y"],
        inputs=["u"],
        faults=["y", "leak", "u"],
    )
    expected = [[[1, 0]] * 3, [[0, 0], [2, 0], [3, 0]], [[0, 1]] * 3]
    np.testing.assert_array_equal([attack_signals(model, f, 3) for f in np.eye(3)], expected)
    # With the reading of u too high by 1, y[k+1] - 0.5 y[k] - 3 u[k] is -3.
    np.testing.assert_array_equal(model.F[0], [[0, 2, -3], [1, 0, 0]])


def test_a_fault_keeps_its_own_column_whatever_its_name():
    model = residgen.Model.from_matrices(
        {"A": 0.5, "C": 1.0, "Bf": 2.0}, time="discrete", sample_time=1, outputs=["y"], faults=["y"]
    )
    np.testing.assert_array_equal(attack_signals(model, np.ones(1), 2), [[0], [2]])
