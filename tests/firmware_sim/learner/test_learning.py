"""What the compiled learner learns, and when it swaps."""

import numpy as np
import pytest

from codegen.learner.exact_learner import ExactLearner
from codegen.learner.factor import real_factor
from codegen.learner.learner_events import Event
from codegen.learner.plan import make_plan
from codegen.learner.saving import SavedState
from codegen.program import FORMATS
from firmware_sim.learner.compiled_learner import compiled_solver
from synth.detector.filtering import direct_taps
from synth.detector.reference import Reference
from tests.learners import PLANT, as_commissioned, attack, commissioned, shifted
from tests.plants import filtered, simulate

WEAKEST = [0.5, 0.5]


def events(learner):
    return [entry.event for entry in learner.log]


def saved(learner):
    return SavedState.unpack(learner.save(), make_plan(commissioned()))


def catches_the_set(learner, readings):
    """Attack along the edge of the set, from a copy of the learner's state each time."""
    state, caught = learner.state.copy(), []
    for share in np.linspace(-1, 2, 13):
        learner.state[:] = state
        caught.append(learner.process(readings[:10] + attack(10, [share, 1 - share])).alarm.any())
    learner.state[:] = state
    return all(caught)


@pytest.mark.parametrize("name", FORMATS)
def test_a_swap_makes_the_residual_quieter_with_no_false_alarm(new_learner, name):
    learner, readings = new_learner(name), shifted(1500, seed=5)
    found, before = learner.process(readings), Reference(commissioned()).process(readings)
    assert events(learner)[:3] == [Event.SHADOWING, Event.ACCEPTED, Event.SWAPPED]
    assert not found.alarm.any()
    assert found.energy[-500:].mean() < 0.8 * before.energy[-500:].mean()
    assert learner.report().weakest == pytest.approx(commissioned().residuals[0].weakest, rel=0.02)


@pytest.mark.parametrize("name", ["f32", "q15"])
def test_an_attack_at_any_moment_of_the_swap_alarms_at_once_and_stays(new_learner, name):
    readings, first = shifted(700, seed=5), new_learner(name)
    first.process(readings)
    swap = next(entry.sample for entry in first.log if entry.event is Event.SWAPPED)
    for onset in range(swap - 4, swap + 4):
        attacked = readings.copy()
        attacked[onset:] += attack(700 - onset, WEAKEST)
        alarm = new_learner(name).process(attacked).alarm
        assert not alarm[:onset].any() and alarm[onset + 1 :].all()


def test_unchanged_conditions_cost_no_sensitivity(new_learner):
    learner, first = new_learner(), commissioned().residuals[0]
    assert not learner.process(as_commissioned(20_000, seed=5)).alarm.any()
    report = learner.report()
    assert report.threshold / report.weakest < 1.2 * first.threshold / first.weakest


def test_the_retrained_filter_still_ignores_loads_and_inputs(new_learner):
    learner = new_learner("f64")
    learner.process(shifted(700, seed=5))
    assert learner.report().retrained
    learner.reset()
    residual = learner.process(3 * simulate(PLANT, 100, seed=6)).residual
    assert np.abs(residual).max() < 1e-3 * learner.report().threshold


def test_the_factor_is_that_of_the_forgotten_data_and_the_declared_noise(new_learner):
    design, learner, readings = commissioned(), new_learner("f32"), shifted(3000, seed=5)
    problem, plan, learnt = design.learning, make_plan(design), [0]
    for sample in learner.encode(readings):
        learner.step(sample[None])
        learnt.append(learner.report().learnt)
    kept = np.flatnonzero(np.diff(learnt)) - plan.schedule.guard
    pole = design.residuals[0].pole
    taps = direct_taps(problem.basis, pole)
    regressors = np.column_stack([filtered(one.T, pole, readings) for one in taps.T])
    weights = (1 - 1 / problem.settings.memory) ** np.arange(learner.report().learnt)[::-1]
    rows = np.sqrt(weights)[:, None] * regressors[kept]
    identity = np.eye(len(problem.z))
    lasting = problem.noise.T @ problem.noise + problem.settings.retain * identity
    first = len(identity) * weights[0] * identity
    R = real_factor(saved(learner).triangle)
    expected = first + rows.T @ rows + weights.sum() * lasting
    ratios = np.linalg.eigvals(np.linalg.solve(expected, R.T @ R))
    assert ratios.real == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("fault", ["attack", "missing"])
def test_samples_near_an_alarm_or_a_bad_reading_leave_no_trace(new_learner, fault):
    guard, blocks = make_plan(commissioned()).schedule.guard, []
    for precursor in (0.0, 0.003):
        learner, readings = new_learner(), as_commissioned(200, seed=5)
        readings[150 - guard : 150, 0] += precursor
        readings[150:, 0] += 5 if fault == "attack" else np.nan
        learner.process(readings)
        blocks.append(learner.save())
    assert blocks[0] == blocks[1]
    assert learner.report().learnt == 150 - guard - make_plan(commissioned()).schedule.settle


@pytest.mark.parametrize("name", ["f32", "q31"])
def test_a_creeping_bias_teaches_it_nothing_that_hides_the_set(new_learner, name):
    learner, readings = new_learner(name), shifted(20_300, seed=5)
    bias, first = attack(100, WEAKEST)[-1], commissioned().residuals[0]
    learner.process(readings[:20_000] + np.linspace(0, 0.1, 20_000)[:, None] * bias)
    assert Event.SWAPPED in events(learner)
    assert learner.report().threshold <= 3.0001 * first.threshold

    # The taught filter has grown used to the bias, and the commissioned one raises the alarm.
    model = ExactLearner(learner.program, compiled_solver(learner.machine))
    assert model.restore(learner.save()) is learner.restore(learner.save())
    found, expected = (one.process(readings[:100] + 0.1 * bias) for one in (learner, model))
    assert found.alarm[-1] and found.energy[-1] < learner.report().threshold
    assert np.array_equal(found.alarm, expected.alarm)

    assert not learner.process(readings[100:200] + 0.03 * bias).alarm[-1]
    assert catches_the_set(learner, readings[200:] + 0.03 * bias)


def test_a_long_attack_is_never_learnt(new_learner):
    learner, readings = new_learner(), shifted(6000, seed=5)
    learner.process(readings[:700])
    attacked = readings[700:5000] + attack(4300, WEAKEST)
    learner.process(attacked[:2])
    before = learner.save()
    assert learner.process(attacked[2:]).alarm.all()
    assert learner.save() == before
    assert not learner.process(readings[5000:5200]).alarm[-1]
    assert catches_the_set(learner, readings[5200:])


def test_a_plant_at_a_standstill_leaves_the_factor_regular_and_the_filter_fit(new_learner):
    learner = new_learner("f32")
    learner.process(np.zeros((30_000, 7)))
    assert learner.report().learnt > 27_000
    assert np.linalg.cond(real_factor(saved(learner).triangle)) < 10
    assert Event.UNSOLVED not in events(learner)
    assert not learner.process(as_commissioned(2000, seed=5)).alarm.any()


@pytest.mark.parametrize("name", FORMATS)
def test_one_call_returns_to_the_commissioned_filter_without_a_gap(new_learner, name):
    readings, learner, untaught = shifted(800, seed=5), new_learner(name), new_learner(name)
    learner.process(readings[:700])
    assert learner.report().retrained
    learner.revert()
    expected = untaught.step(untaught.encode(readings), background=False).energy[700:]
    assert np.array_equal(learner.step(learner.encode(readings[700:])).energy, expected)
    assert not learner.report().retrained


def test_the_detector_never_waits_for_the_background(new_learner):
    learner, readings = new_learner(), shifted(300, seed=5)
    readings[200:] += attack(100, WEAKEST)
    status = learner.step(learner.encode(readings), background=False).status
    assert (status[201:] == 1).all() and not (status[:200] & 1).any()
    assert learner.report().lost == 300 - make_plan(commissioned()).schedule.queue
