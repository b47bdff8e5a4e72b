"""Scenario files, and `residgen simulate`."""

import numpy as np
import pytest

import residgen
from firmware_sim.loop import parallel
from residgen.actions.demonstration import EXAMPLE, PAPER
from residgen.suites.suite import load_suite


def simulated(bench, name, **options):
    paths = residgen.simulate(
        bench / "scenarios.toml", bench / name, build=bench / "out", **options
    )
    assert sorted((bench / name).iterdir()) == sorted(paths.values())
    return {scenario: path.read_bytes() for scenario, path in paths.items()}


def test_the_bytes_are_the_same_on_one_process_on_two_and_on_a_dask_cluster(bench):
    distributed = pytest.importorskip("distributed")
    path = bench / "scenarios.toml"
    path.write_text(path.read_text().replace("duration = 6", "duration = 6\nruns = 4"))
    alone = simulated(bench, "alone", jobs=1, compress=True)
    assert simulated(bench, "two", jobs=2, compress=True) == alone
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as cluster:
        assert simulated(bench, "dask", cluster=cluster.scheduler_address, compress=True) == alone
    assert simulated(bench, "other", jobs=1, compress=True, seed=1)["quiet"] != alone["quiet"]


def test_an_interrupted_campaign_makes_only_the_missing_and_the_damaged_runs(bench, monkeypatch):
    whole, record, made = simulated(bench, "whole", jobs=1), parallel.record, []

    def record_until_the_third(run):
        made.append(run.scenario.name)
        if len(made) == 3:
            raise KeyboardInterrupt
        return record(run)

    monkeypatch.setattr(parallel, "record", record_until_the_third)
    with pytest.raises(KeyboardInterrupt):
        simulated(bench, "cut", jobs=1)
    assert not list((bench / "cut").glob("*.csv"))
    torn, _ = (bench / "cut").rglob("*.npz")
    torn.write_bytes(torn.read_bytes()[:100])
    assert simulated(bench, "cut", jobs=1) == whole
    assert len(made) == 3 + 2


@pytest.mark.parametrize("example", [EXAMPLE, PAPER], ids=["ordinary day", "paper"])
def test_an_examples_traces_come_from_its_campaign(example):
    suite = load_suite(f"{example.name}/campaign")
    found = parallel.record(suite.runs_of("attack")[1])
    shipped = np.genfromtxt(example / "attack.csv.gz", delimiter=",", names=True)
    for name in shipped.dtype.names[2:]:
        values = shipped[name][shipped["run"] == 2]
        again = found[:, suite.columns["attack"].index(name)]
        assert np.abs(again - values).max() <= 2e-3 * np.abs(values).max(), name


def test_the_examples_traces_are_small():
    assert sum(path.stat().st_size for path in EXAMPLE.parent.rglob("*.gz")) < 2e6


def test_a_trace_leaves_out_the_omitted_columns(bench):
    path = bench / "scenarios.toml"
    path.write_text('omit = ["power", "f_*"]\n' + path.read_text())
    lines = simulated(bench, "traces", jobs=1, only=["weakest"])["weakest"].decode().splitlines()
    assert lines[0] == "run,time,frequency,setpoint,load"
    assert {line.count(",") for line in lines} == {4}


def test_a_recording_is_a_plant_and_is_never_overwritten(cli, bench):
    text = '[plant]\nkind = "trace"\nfile = "calibrate.csv"\n[[scenario]]\nname = "calibrate"\n'
    (bench / "scenarios.toml").write_text(text + 'event = [{ kind = "weakest", start = 9 }]')
    command = ("hil", bench / "out", bench / "scenarios.toml", "-o")
    assert cli(*command, bench / "results")[0] == 0
    status, _, err = cli(*command, bench)
    assert status == 2
    assert "would overwrite" in err


def test_an_fmu_is_a_plant(bench, no_windows_binary):
    residgen.export_fmu(bench / "out", bench / "plant.fmu")
    (bench / "scenarios.toml").write_text(
        """
        [plant]
        kind = "fmu"
        file = "plant.fmu"
        sample_time = 0.1
        signals = { y = "residual" }
        loads = ["power"]
        [[scenario]]
        name = "step"
        duration = 1
        event = [{ kind = "load_step", start = 0.3, size = { power = 0.1 } }]
        """
    )
    simulated(bench, "traces", jobs=1)
    found = np.genfromtxt(bench / "traces/step.csv", delimiter=",", names=True)
    expected = residgen.detector(bench / "out", "f64").process(np.outer(found["power"], [0, 1, 0]))
    assert found["y"][1:] == pytest.approx(expected.residual[:-1, 0])
    assert found["y"][-1] != 0


@pytest.mark.parametrize(
    ("old", "new", "messages"),
    [
        ('"linear"', '"liner"', ["[plant]", '"linear"']),
        ('"spec.toml"', '"nowhere.toml"', ["[plant]", "nowhere.toml"]),
        ("{ load =", "{ lode =", ["[event[1]]", '"load"']),
        ("start = 4.5", "strat = 4.5", ["scenario[2].event[1]", '"start"']),
        ("start = 4.5", "start = 45", ["[scenario[2]]", "meets no sample"]),
        ("start = 4.9", "start = 4.9, stop = 4", ["scenario[3].event[1]", "must come after"]),
        ('"power"', '"powr"', ["scenario[3].event[1]", '"power"']),
        ('name = "lost"', 'name = "Quiet"', ["2 scenarios are named"]),
        ('name = "lost"', 'name = "../lost"', ["file name"]),
        ("start = 4.5", "start = 1e308", ["[scenario[2]]", "meets no sample"]),
        ("[plant]", 'omit = ["lode"]\n[plant]', ["omit", '"load"']),
        ("duration = 5", "", ["[scenario[3]]", '"duration" is missing']),
        ("[plant]", "format_version = 2\n[plant]", ["newer"]),
    ],
)
def test_a_faulty_scenario_file_names_the_place_and_the_cause(cli, bench, old, new, messages):
    path = bench / "scenarios.toml"
    path.write_text(path.read_text().replace(old, new))
    status, _, err = cli("simulate", path, "-o", bench / "traces", "--build", bench / "out")
    assert status == 2
    assert all(message in err for message in ["scenarios.toml", *messages]), err
