"""Whole designs with delays, wrapping readings and lasting alarms."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

import residgen
from residgen import AttackSet, Model, Signal
from residgen.project.record import load_record
from synth.detector.design import Condition
from synth.detector.reference import Reference

SETTINGS = residgen.FilterSettings(degree=2, pole=0.8, window=10)


def lag(values, pole, delay=0):
    return lfilter([0] * (delay + 1) + [1 - pole], [1, -pole], values)


def steps(seed, samples, hold=50):
    return np.random.default_rng(seed).uniform(-1, 1, samples // hold + 1).repeat(hold)[:samples]


def noisy(seed, *columns):
    readings = np.column_stack(columns)
    return readings + np.random.default_rng(seed).normal(0, 0.01, readings.shape)


def designed(model, attack, plant, samples=1500, **fields):
    signals = tuple(Signal(name, 8.0, 0.01) for name in model.signals)
    traces = residgen.Traces([plant(1, samples)], [plant(2, samples)])
    return residgen.design(
        residgen.Spec(model, attack, traces, **{"signals": signals, "filter": SETTINGS} | fields)
    )


def detect(record, readings):
    return Reference(record.design).process(
        readings[:, record.model.columns(record.design.signal_names)]
    )


def path(source, to, pole, delay=0):
    return {"from": source, "to": to, "num": [1 - pole], "den": [1, -pole], "delay": delay}


def model_of(transfer, faults, **names):
    names = {"outputs": ["y", "z"], "inputs": ["u"]} | names
    return Model.from_transfer(transfer, time="discrete", sample_time=1.0, faults=faults, **names)


def pipes(seed, samples, leak=0.0, bias=0.0):
    """A leak reaches y after 40 samples, and u reaches y after 30 and z after 200."""
    u = steps(seed, samples + 400)
    leaking, biased = (np.arange(len(u)) >= len(u) - 300) * np.array([[leak], [bias]])
    return noisy(seed, lag(u, 0.8, 30) + lag(leaking, 0.5, 40), lag(u, 0.6, 200), u + biased)[400:]


PIPES = model_of(
    [path("u", "y", 0.8, 30), path("u", "z", 0.6, 200), path("leak", "y", 0.5, 40)], ["leak", "u"]
)


@pytest.mark.parametrize("attack", [AttackSet(each={"*": 0.5}), AttackSet(np.eye(2), norm=0.5)])
def test_the_guarantee_counts_the_delay_of_each_fault(attack, tmp_path):
    (tmp_path / "design.json").write_text(designed(PIPES, attack, pipes).to_json())
    record = load_record(tmp_path / "design.json")
    assert {one.samples for one in record.design.delayed} <= {30, 200}
    assert not detect(record, pipes(3, 1500)).alarm.any()
    first = [
        detect(record, pipes(3, 900, **{fault: -0.5})).alarm.argmax() - 600
        for fault in ("leak", "bias")
    ]
    assert 30 < min(first) <= max(first) <= record.evidence.guarantee.delay + 1
    assert attack.norm or record.evidence.guarantee.delay <= max(first) + 1


def test_an_isolating_residual_is_blind_to_every_path_of_a_fault():
    transfer = [path("u", "y", 0.8, 30), path("u", "z", 0.6, 45), path("u", "twin", 0.8, 30)]
    model = model_of(transfer, ["y", "u"], outputs=["y", "z", "twin"])

    def plant(seed, samples, bias=0.0):
        u = steps(seed, samples)
        y = lag(u, 0.8, 30)
        return noisy(seed, y, lag(u, 0.6, 45), y, u + bias * (np.arange(samples) >= 300))

    record = designed(
        model, AttackSet(each={"*": 0.5}), plant, isolation=residgen.IsolationSettings()
    )
    found = detect(record, plant(3, 500, bias=3.0))
    assert found.alarm[340:].all()
    assert {record.design.channels[index].name for index in found.channel if index >= 0} == {"u"}


def test_runs_that_are_shorter_than_the_delay_are_refused():
    with pytest.raises(
        residgen.InputError, match="150 samples, and the model's delay takes the first 200"
    ):
        designed(PIPES, AttackSet(each={"*": 0.5}), pipes, samples=150)


def test_a_counter_that_wraps_stays_quiet_on_noise_that_training_lacked():
    matrices = {"A": [[0.8, 0.0], [1.0, 1.0]], "Bu": [0.2, 0.0], "C": [0.0, 1.0]}
    names = {"outputs": ["count"], "inputs": ["u"], "faults": ["u"]}
    model = Model.from_matrices(matrices, time="discrete", sample_time=1.0, **names)

    def plant(seed, samples, noise=0.0, bias=0.0):
        u = 2 + steps(seed, samples)
        count = lfilter([0, 1], [1, -1], lag(u, 0.8)) + np.random.default_rng(seed).normal(
            0, noise, samples
        )
        return np.column_stack([count % 16, u + bias * (np.arange(samples) >= samples - 50)])

    signals = Signal("count", 16.0, 0.05, period=16.0), Signal("u", 8.0)
    record = designed(model, AttackSet(each={"u": 0.2}), plant, signals=signals)
    found = detect(record, plant(3, 20_000, noise=0.05, bias=0.2))
    assert not found.alarm[:-50].any()
    assert found.alarm[-30:].all()
    typical = np.sqrt(np.mean(found.energy[100:-50] ** 2))
    assert record.evidence.residuals[0].calibration.typical == pytest.approx(typical, rel=0.05)


TWO_LEVELS = model_of([path("u", "y", 0.95), path("u", "z", 0.9)], ["y"])
LASTING = AttackSet(each={"y": 0.2}, lasting=True)


def levels(seed, samples, bias=0.0, gain=1.0, offset=0.0):
    u = steps(seed, samples, 100)
    y = gain * lag(u, 0.95) + offset + bias * (np.arange(samples) >= samples - 600)
    return noisy(seed, y, lag(u, 0.9), u)


def test_a_good_model_holds_the_alarm_with_exact_decoupling():
    record = designed(TWO_LEVELS, LASTING, levels)
    assert not record.evidence.relaxed
    assert [signal.centre for signal in record.design.signals] == [0, 0, 0]
    assert detect(record, levels(3, 1000, bias=-0.2)).alarm[410:].all()


def rough(seed, samples, bias=0.0):
    return levels(seed, samples, bias, gain=1.3, offset=0.4)


def test_a_rough_model_holds_the_alarm_only_when_asked_and_says_on_what_that_rests():
    fading = designed(TWO_LEVELS, replace(LASTING, lasting=False), rough, 3000)
    assert not detect(fading, rough(3, 2000, bias=0.2)).alarm[-300:].any()
    record = designed(TWO_LEVELS, LASTING, rough, 3000)
    alarm = detect(record, rough(3, 2000, bias=0.2)).alarm
    assert not alarm[:1400].any()
    assert alarm[1400 + record.evidence.guarantee.delay + 5 :].all()
    assert record.evidence.relaxed
    assert any("trusts the recordings more" in warning for warning in record.evidence.warnings)


def test_a_lasting_alarm_keeps_a_conditions_level_and_has_two_levels():
    high = Condition("high", ("u",), beyond=0.9)
    alarm = residgen.AlarmSettings(threshold="balanced")
    record = designed(TWO_LEVELS, LASTING, rough, 3000, conditions=(high,), alarm=alarm)
    readings = rough(3, 2000, bias=0.2)
    found = detect(record, readings)
    np.testing.assert_array_equal(found.condition == 0, np.abs(readings[:, 2]) >= 0.9)
    assert not found.warning[:1400].any()
    assert found.alarm[1500:].all()


def test_a_relaxed_filter_does_not_rely_on_an_output_that_a_controller_holds():
    """The level is held whatever leaks, so only the pump shows a leak."""
    model = model_of([path("u", "y", 0.9), path("leak", "y", 0.9)], ["leak"], outputs=["y"])

    def held(seed, samples, leak=0.0):
        demand = 0.04 * steps(seed, samples, 200) + leak * (np.arange(samples) >= samples - 600)
        u = -lag(demand, 0.3)
        return noisy(seed, lag(u + demand, 0.9), u)

    record = designed(model, AttackSet(each={"leak": 0.2}, lasting=True), held, 3000)
    assert detect(record, held(3, 2000, leak=0.2)).alarm[-500:].all()


def test_a_fault_that_a_load_explains_is_said_not_to_last():
    transfer = [
        path("u", "y", 0.95),
        path("u", "z", 0.9),
        path("d", "y", 0.95),
        path("d", "z", 0.9),
    ]
    transfer += [path("f", "y", 0.5), path("f", "z", 0.9)]
    model = model_of(transfer, ["f", "y"], disturbances=["d"])
    record = designed(model, AttackSet(each={"*": 0.5}, lasting=True), levels)
    assert any("lasting is not met for f = 0.5:" in warning for warning in record.evidence.warnings)
    assert detect(record, levels(3, 1000, bias=0.5)).alarm[410:].all()
