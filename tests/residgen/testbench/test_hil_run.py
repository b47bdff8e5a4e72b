"""`residgen hil` on each kind of device, sound and faulty."""

import json
import time
from xml.etree import ElementTree

import numpy as np
import pytest

import residgen
from firmware_sim.devices.device import Device
from tests.boards import board, change_a_coefficient, device

KINDS = ["host", "cortex-m4", "serial", "modbus"]


def hil(bench, name="host", **options):
    return residgen.hil(bench / "out", bench / "scenarios.toml", name, folder=bench, **options)


def edit(path, old, new):
    path.write_text(path.read_text().replace(old, new))


def at_sample(monkeypatch, number, action):
    """Call `action(device)` just before the first run's sample of that number is sent."""
    exchange, calls = Device.exchange, iter(range(10**6))

    def interrupted(self, inputs):
        if next(calls) == number:
            action(self)
        return exchange(self, inputs)

    monkeypatch.setattr(Device, "exchange", interrupted)


def assert_cut_short(bench, report, cause):
    assert [run.outcome for run in report.runs] == ["error", "not run", "not run"]
    assert cause in report.runs[0].error
    assert len((bench / "quiet.csv").read_text().splitlines()) == 1 + 10
    assert json.loads((bench / "hil.json").read_text())["passed"] is False


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_of_device_passes_with_no_differing_bit(bench, kind):
    with device(kind, bench / "out") as name:
        report = hil(bench, name)
    assert report.passed, report.to_text()
    assert [(run.samples, run.differing_bits) for run in report.runs] == [(61, 0), (61, 0), (51, 0)]
    assert 0 < report.runs[1].delay <= 0.7


@pytest.mark.parametrize("kind", KINDS)
def test_a_firmware_with_one_changed_coefficient_fails(bench, kind):
    change_a_coefficient(bench / "out/c/unit_q31.c")
    with device(kind, bench / "out") as name:
        report = hil(bench, name)
    assert "self-test fails" in report.problem
    assert all(run.differing_bits and run.outcome == "fail" for run in report.runs)


@pytest.mark.parametrize("name", ["f64", "f32", "q15"])
def test_the_device_says_which_format_it_computes_in(bench, name):
    with residgen.serve_rtu(bench / "out", name, port=0) as rtu:
        report = hil(bench, f"modbus:{rtu.host}:{rtu.port}")
    assert (report.passed, report.format) == (True, name)


def test_a_firmware_of_another_design_is_noticed_before_any_sample(bench):
    spec = residgen.load_spec(bench / "spec.toml", {"filter": {"pole": 0.7}})
    with device("modbus", residgen.build(spec, bench / "other").folder) as name:
        report = hil(bench, name)
    assert "another design" in report.problem
    assert {run.outcome for run in report.runs} == {"not run"}


def test_the_log_is_a_trace_that_gives_the_same_residual_again(bench):
    hil(bench, only=["weakest"])
    logged = np.genfromtxt(bench / "weakest.csv", delimiter=",", names=True)
    again = residgen.run(bench / "out", bench / "weakest.csv", "q31")
    assert np.array_equal(again.residual.ravel(), logged["residual"])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("within = 0.7", "within = 0", "not within 0 s"),
        ("within = 0.7", 'expect = "quiet"', "false alarms: 1"),
        ("start = 4.5", "start = 4.5, scale = 0.01", "no alarm from 4.5 s on"),
    ],
)
def test_an_unmet_expectation_fails_in_every_report(cli, bench, old, new, message):
    edit(bench / "scenarios.toml", old, new)
    status, out, _ = cli("hil", bench / "out", bench / "scenarios.toml", "-o", bench)
    runs = json.loads((bench / "hil.json").read_text())["runs"]
    (failure,) = ElementTree.parse(bench / "junit.xml").iter("failure")
    assert (status, [run["outcome"] for run in runs]) == (1, ["pass", "fail", "pass"])
    assert all(message in text for text in (out, runs[1]["failures"][0], failure.get("message")))


def test_pacing_holds_samples_back_and_counts_missed_deadlines(bench, monkeypatch):
    at_sample(monkeypatch, 10, lambda _: time.sleep(0.3))
    start = time.monotonic()
    (run,) = hil(bench, only=["quiet"], speed=5, deadline=0.25).runs
    assert time.monotonic() - start > 6 / 5
    assert run.missed_deadlines >= 1 and run.late_samples >= 1
    assert run.latency_max >= 0.3 and run.outcome == "fail"


def test_a_device_that_restarts(bench, monkeypatch):
    at_sample(monkeypatch, 10, lambda one: one._link.write(10, b"\0\1"))
    assert_cut_short(bench, hil(bench), "has restarted")


def test_an_rtu_that_disconnects(bench, monkeypatch):
    with residgen.serve_rtu(bench / "out", port=0) as rtu:
        at_sample(monkeypatch, 10, lambda _: rtu.close())
        assert_cut_short(bench, hil(bench, f"modbus:{rtu.host}:{rtu.port}"), "has disconnected")
        assert "not connected" in hil(bench, f"modbus:{rtu.host}:{rtu.port}").problem


def test_a_board_that_is_unplugged(bench, monkeypatch):
    with board(bench / "out") as (qemu, name):
        at_sample(monkeypatch, 10, lambda _: (qemu.kill(), qemu.wait()))
        assert_cut_short(bench, hil(bench, name), "has disconnected")


@pytest.mark.parametrize(("kind", "cause"), [("serial", "stalled"), ("cortex-m4", "not return")])
def test_a_firmware_that_hangs(bench, kind, cause):
    hang = "while (*(volatile uint32_t *)&harness->count == 10u) {}\n    harness->count++;"
    edit(bench / "out/harness/unit_q31_harness.c", "harness->count++;", hang)
    with device(kind, bench / "out") as name:
        assert_cut_short(bench, hil(bench, name, timeout=1.5), cause)


def test_noise_on_the_serial_line_costs_no_sample(bench, monkeypatch):
    at_sample(monkeypatch, 10, lambda one: one._link._port.write(bytes(range(256)) * 2 + b"\xdb"))
    with device("serial", bench / "out") as name:
        assert hil(bench, name, only=["quiet"]).passed


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--device", "cortex-m3"], 'no device "cortex-m3"'),
        (["--device", "modbus:127.0.0.1:port"], "no Modbus address"),
        (["--only", "quite"], '"quiet"'),
        (["--speed", "0"], "speed"),
    ],
)
def test_a_bad_argument_is_named(cli, bench, arguments, message):
    status, _, err = cli("hil", bench / "out", bench / "scenarios.toml", "-o", bench, *arguments)
    assert status == 2
    assert message in err
