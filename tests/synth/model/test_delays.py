"""Delays, transfer functions and wrapping, against simulations that use none of the product."""

import warnings

import control
import numpy as np
import pytest
from scipy import signal

import residgen
from residgen import InputError, Model
from synth.detector.filtering import Filter
from synth.filters.decoupling import decoupling_basis
from synth.model.responses import attack_signals, simulate
from synth.model.restating import restated

NAMES = {"outputs": ["y1", "y2"], "inputs": ["u"], "disturbances": ["d"], "faults": ["f"]}
FINE = 10


def path(source, to, num, den, delay=0.0):
    return {"from": source, "to": to, "num": num, "den": den, "delay": delay}


def finely(system, drive, delay):
    """Return a continuous system's delayed samples for a held input, in steps of 1 / FINE."""
    held, shift = drive.repeat(FINE), round(delay * FINE)
    output = signal.lsim(system, held, np.arange(len(held)) / FINE, interp=False)[1]
    return np.pad(output, (shift, 0))[: len(held) : FINE]


def drives(samples, count=3):
    return np.random.default_rng(0).normal(size=(samples, count))


def test_transfer_functions_with_any_delay_are_sampled_exactly():
    transfer = [
        path("u", "y1", [2.0], [5.0, 1.0], 3.3),
        path("u", "y2", [1.0, -0.5], [1.0, 0.4, 1.0], 0.2),
        path("d", "y1", [1.0], [1.0, 0.0], 7.0),
        path("d", "y2", [3.0, 1.0], [1.0, 1.0]),
        path("f", "y2", [0.7], [1.0], 1.5),
    ]
    model, v = (
        Model.from_transfer(transfer, time="continuous", sample_time=1.0, **NAMES),
        drives(30),
    )
    expected = np.zeros((30, 2))
    for one in transfer:
        drive = v[:, "udf".index(one["from"])]
        expected[:, int(one["to"][1]) - 1] += finely((one["num"], one["den"]), drive, one["delay"])
    np.testing.assert_allclose(simulate(model, v[:, :2], v[:, 2:])[:, :2], expected, atol=1e-9)


def test_fractional_delays_of_a_state_space_models_inputs_and_outputs_add_up():
    A, B = np.array([[-0.3, 1.0], [-0.5, -0.2]]), np.array([[1.0, 0.0, 0.3], [0.5, 1.0, 0.0]])
    C, D = np.array([[1.0, 0.2], [0.0, 1.0]]), np.array([[0.4, 0.0, 1.0], [0.0, 0.1, 0.0]])
    matrices = {"A": A, "C": C}
    for index, part in enumerate("udf"):
        matrices |= {f"B{part}": B[:, index], f"D{part}": D[:, index]}
    delay = {"u": 2.2, "f": 0.5, "y1": 1.5, "y2": 4.0}
    model = Model.from_matrices(matrices, time="continuous", sample_time=1.0, delay=delay, **NAMES)
    v, expected = drives(25), np.zeros((25, 2))
    for row, column in np.ndindex(2, 3):
        late = delay[f"y{row + 1}"] + delay.get("udf"[column], 0)
        one = A, B[:, [column]], C[[row]], D[row, column]
        expected[:, row] += finely(one, v[:, column], late)
    np.testing.assert_allclose(simulate(model, v[:, :2], v[:, 2:])[:, :2], expected, atol=1e-9)


def chained(before, between, after):
    """Two lags in a row, with chains of states at the input, between them and at the output."""
    states = before + between + after + 2
    A, first, second = np.eye(states, k=-1), before, before + between + 1
    A[first, first], A[second, second] = 0.9, 0.7
    return {"A": A, "Bu": 0.5 * np.eye(states, 1), "C": np.eye(states)[-1:]}


@pytest.mark.parametrize("chains", [(1000, 0, 0), (0, 0, 30), (12, 40, 9)])
def test_a_chain_of_states_becomes_a_delay_line(chains):
    names = {"outputs": ["y"], "inputs": ["u"], "faults": ["y"]}
    model = Model.from_matrices(chained(*chains), time="discrete", sample_time=1.0, **names)
    u = drives(sum(chains) + 20, 1)
    expected = signal.lfilter([0] * (sum(chains) + 2) + [0.5], np.poly([0.9, 0.7]), u[:, 0])
    np.testing.assert_allclose(simulate(model, u, 0 * u)[:, 0], expected, atol=1e-12)
    assert len(model.state_space.A) == 2
    assert restated(model).delayed == ((1, sum(chains)),)


def test_a_chain_that_a_filter_can_span_stays_as_it_was_given():
    names = {"outputs": ["y"], "inputs": ["u"], "faults": ["y"]}
    model = Model.from_matrices(chained(5, 0, 0), time="discrete", sample_time=1.0, **names)
    assert (len(model.state_space.A), model.lags) == (7, ())


def recycle(delay):
    """y1 feeds a second lag, which comes back to it after a delay; y2 reads that lag."""
    A = np.eye(delay + 2, k=-1)
    A[0, 0], A[1, 1], A[0, -1] = 0.5, 0.6, 0.1
    matrices = {"A": A, "Bu": np.eye(delay + 2, 1), "C": np.eye(2, delay + 2)}
    names = NAMES | {"disturbances": [], "faults": ["y1"]}
    return Model.from_matrices(matrices, time="discrete", sample_time=1.0, **names)


def loaded(*delays):
    """The load reaches each output after its own delay."""
    outputs = [f"y{index + 1}" for index in range(len(delays))]
    transfer = [path("u", "y1", [1.0], [3.0, 1.0], 40.0)]
    transfer += [
        path("d", to, [1.0], [2.0 + n / 50, 1.0], n) for to, n in zip(outputs, delays, strict=True)
    ]
    names = NAMES | {"outputs": outputs, "faults": ["y1"]}
    return Model.from_transfer(transfer, time="continuous", sample_time=1.0, **names)


@pytest.mark.parametrize("wrapping", [(), ("y1",), ("u", "y2")])
@pytest.mark.parametrize(
    "make", [lambda: recycle(50), lambda: loaded(0.0, 60.5), lambda: loaded(35.0, 2.0, 90.0)]
)
def test_filters_of_low_degree_ignore_a_plant_with_long_delays_and_see_its_fault(make, wrapping):
    plant = make()
    model = restated(plant, wrapping)
    basis = decoupling_basis(model, 4)
    rows = basis.signals.taps @ np.ones(basis.dimension)
    loads = drives(300, len(plant.inputs + plant.disturbances))
    clean = Filter(rows, 0.0)(model.of_plant(simulate(plant, loads, np.zeros((300, 1)))))
    faulty = Filter(rows, 0.0)(attack_signals(model, np.ones(1), 300))
    assert np.abs(clean).max() < 1e-9 * np.abs(faulty).max()
    assert not model.ignored


def test_analyze_owns_up_to_delays_that_it_cannot_use(caplog):
    delays = {"d": (0, 50, 0), "e": (0, 0, 70)}
    transfer = [
        path(load, f"y{row}", [1.0 + row * (load == "d")], [2.0, 1.0], n)
        for load, late in delays.items()
        for row, n in enumerate(late)
    ]
    names = {"outputs": ["y0", "y1", "y2"], "disturbances": ["d", "e"], "faults": ["y0"]}
    residgen.analyze(
        residgen.Spec(Model.from_transfer(transfer, time="continuous", sample_time=1, **names))
    )
    assert "residgen takes that as a further unknown" in caplog.text


def test_analyze_says_what_a_period_loses(caplog):
    twist = {"A": np.eye(2), "Bd": [1.0, 1.0], "C": np.eye(2)}
    names = {"outputs": ["a", "b"], "faults": ["a"], "starts_at_rest": True}
    model = Model.from_matrices(twist, time="discrete", sample_time=1.0, **names)
    assert residgen.analyze(residgen.Spec(model)).faults[0].lasting
    spec = residgen.Spec(model, signals=tuple(residgen.Signal(n, 7.0, period=7.0) for n in "ab"))
    assert not residgen.analyze(spec).faults[0].lasting
    assert 'a constant "a" shows only as it starts' in caplog.text


@pytest.mark.parametrize(
    "system",
    [
        control.tf([2.0], [5.0, 1.0]),
        control.ss(-0.2, 1.0, 0.4, 0.0),
        signal.lti([2.0], [5.0, 1.0]),
        signal.lti([], [-0.2], 0.4),
        signal.lti(-0.2, 1.0, 0.4, 0.0),
        control.tf([2.0], [5.0, 1.0]).sample(1.0),
        signal.dlti([2 * (1 - np.exp(-0.2))], [1.0, -np.exp(-0.2)], dt=1.0),
    ],
)
def test_the_systems_of_both_libraries_give_one_model(system):
    with warnings.catch_warnings(action="error"):
        model = Model.from_control(
            system, inputs=["u"], outputs=["y"], faults=["y"], sample_time=1.0, delay={"u": 3.0}
        )
    step = simulate(model, np.ones((10, 1)), np.zeros((10, 1)))[:, 0]
    np.testing.assert_allclose(
        step, 2 * (1 - np.exp(-0.2 * np.maximum(np.arange(10) - 3, 0))), atol=1e-12
    )


def test_a_transfer_matrix_shares_its_poles_and_takes_a_delay_for_each_pair():
    plant = control.tf(control.ss([[0.0, 1.0], [0.0, -1.0]], [[0.0], [1.0]], np.eye(2), 0))
    assert len(Model.from_control(plant, faults=["y[0]"], sample_time=0.1).state_space.A) == 2
    late = Model.from_control(
        plant, faults=["y[0]"], sample_time=0.1, delay={("u[0]", "y[1]"): 0.5}
    )
    step = simulate(late, np.ones((9, 1)), np.zeros((9, 1)))
    assert (np.argmax(step > 0, axis=0) == [1, 6, 0]).all()


def test_a_system_without_a_timebase_is_not_taken_as_continuous_in_silence():
    system = control.ss(0.5, 1.0, 1.0, 0.0, None)
    with pytest.warns(UserWarning, match="dt=None"):
        assumed = Model.from_control(system, faults=["y[0]"], sample_time=1.0)
    stated = Model.from_control(system, faults=["y[0]"], sample_time=1.0, time="discrete")
    assert (assumed.state_space.A[0, 0], stated.state_space.A[0, 0]) == pytest.approx(
        (np.exp(0.5), 0.5)
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"to": "y3"}, r'transfer\[1\]: to = "y3" is none of the outputs'),
        ({"from": ["u"]}, "none of the inputs, disturbances or faults"),
        ({"dealy": 1.0}, 'closest: "delay"'),
        ({"num": [1.0, 0.0, 0.0]}, "higher degree than den"),
        ({"den": [0.0]}, "den is zero"),
        ({"num": "1"}, "num must hold only real numbers"),
        ({"delay": -1.0}, "from 0 to 1000 samples"),
        ({"delay": 1001.0}, "from 0 to 1000 samples"),
        ({"delay": 2.5}, "A discrete model takes only whole samples"),
    ],
)
def test_a_wrong_transfer_function_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        Model.from_transfer(
            [path("u", "y1", [1.0], [1.0, -0.5]) | change],
            time="discrete",
            sample_time=1.0,
            **NAMES,
        )
