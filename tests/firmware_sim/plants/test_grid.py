import numpy as np
import pytest
from scipy.integrate import solve_ivp

from firmware_sim.plants.exponential import ExponentialIntegrator
from firmware_sim.plants.grid import AGC_LIMIT, GridPlant
from residgen import CheckError, InputError
from tests.support import shared


def settle(seconds, plant=None, loads=(0, 0, 0), alarm=False, **false):
    """Hold loads and false data, and return the true signals at the end."""
    plant = plant or GridPlant()
    faults = np.array([false.get(name, 0.0) for name in plant.faults])
    for _ in range(2 * seconds):
        plant.advance(np.array(loads, float), faults, alarm)
    return dict(zip(plant.signals, plant.read(np.zeros(3), 0 * faults), strict=True))


@pytest.mark.parametrize("run", [1, 37, 100])
def test_recorded_loads_give_the_recorded_signals(run):
    table = np.genfromtxt(shared("cases/ieee39/train_noise_free.csv"), delimiter=",", names=True)
    rows, plant, found = table[table["run"] == run], GridPlant(), []
    none = np.zeros(len(plant.faults))
    for loads in np.column_stack([rows[name] for name in plant.loads]):
        found.append(plant.read(loads, none))
        plant.advance(loads, none, False)
    expected = np.column_stack([rows[name] for name in plant.signals])
    assert (np.abs(found - expected).max(axis=0) < 0.01 * np.abs(expected).max(axis=0)).all()


def test_an_area_covers_its_own_load_by_the_participation_factors():
    end = settle(90, loads=(0, 0.2, 0))
    assert end["pm2_total"] == pytest.approx(0.2, rel=0.15)
    assert end["pm2_G7"] / end["pm2_G4"] == pytest.approx(7 / 8, rel=0.01)
    assert max(abs(end[name]) for name in ("pm1_total", "pm3_total", "tie2_total")) < 0.005


def test_every_load_can_move_and_the_first_three_stay_what_they_are():
    plant = GridPlant(all_loads=True)
    assert (len(plant.loads), sum(plant.load_sizes.values())) == (19, pytest.approx(60.971))
    end = settle(40, plant, [0.2 * (name == "bus29") for name in plant.loads])
    assert (end["pm3_total"], end["pm2_total"]) == pytest.approx((0.2, 0), abs=0.03)
    wide = settle(1, GridPlant(all_loads=True), (0.1, 0.2, 0.3) + (0,) * 16)
    assert wide == settle(1, loads=(0.1, 0.2, 0.3))


def test_false_data_enters_the_control_error_and_moves_the_plant():
    end = settle(90, tie12=0.1)
    assert end["tie1_total"] + 276.70811 * end["w1"] == pytest.approx(-0.1, rel=0.02)
    assert end["w1"] < -5e-5


@pytest.mark.parametrize("sign", [1, -1])
def test_the_controller_saturates_and_does_not_wind_up(sign):
    plant = GridPlant()
    assert 0.999 < settle(20, plant, loads=(sign * 3, 0, 0))["agc1"] / (sign * AGC_LIMIT) <= 1
    assert abs(settle(10, plant)["agc1"]) < 0.5 * AGC_LIMIT


def test_an_alarm_can_hold_the_controllers():
    assert abs(settle(5, GridPlant(alarm_holds_agc=True), alarm=True, tie12=0.1)["agc1"]) < 1e-9
    assert settle(5, alarm=True, tie12=0.1)["agc1"] < -0.02


def test_a_tripped_tie_line_sends_its_power_another_way_until_it_closes():
    plant = GridPlant(breaker_status=True)
    plant.trip("L14-15")
    end = settle(40, plant)
    assert abs(end["tie12"]) > 0.01
    assert end["tie13"] == pytest.approx(-end["tie12"], rel=0.2)
    plant.reclose("L14-15")
    later = settle(20, plant)
    assert abs(later["tie12"]) < 0.002
    assert (end["open_lines"], later["open_lines"]) == (1, 0)


def test_a_trip_that_makes_an_island_is_refused():
    plant = GridPlant()
    assert set(plant.lines) - set(plant.spare_lines()) == {"L16-19"}
    with pytest.raises(InputError, match="splits the grid"):
        plant.trip("L16-19")


@pytest.mark.parametrize("linear", [[[0, 1], [-400, -0.5]], [[0, 0], [0, 0]]])
def test_the_integrator_agrees_with_scipy_whatever_its_linearisation(linear):
    def pendulum(x):
        return np.array([x[1], -400 * np.sin(x[0]) - 0.5 * x[1]])

    integrator = ExponentialIntegrator(np.array(linear, float), np.full(2, 1e-4))
    expected = solve_ivp(lambda _, x: pendulum(x), (0, 0.5), [0.3, 0], rtol=1e-10, atol=1e-12)
    found = integrator.advance(pendulum, np.array([0.3, 0]), 0.5)
    assert found == pytest.approx(expected.y[:, -1], abs=1e-4)


def test_a_plant_that_runs_away_is_an_error():
    with pytest.raises(CheckError, match="unstable"), np.errstate(all="ignore"):
        ExponentialIntegrator(np.zeros((1, 1)), np.ones(1)).advance(np.square, np.full(1, 9.0), 1.0)
