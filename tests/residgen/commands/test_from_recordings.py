import json
import tomllib

import numpy as np
import pandas as pd
import pytest

import residgen
from tests.recordings import NAMES, process
from tests.support import shared

ODD = 'air "1" #[a]*'


def export(path, samples, seed):
    frame = pd.DataFrame(process(samples, seed)).round(3).rename(columns={"air": ODD})
    frame.insert(0, "time", pd.date_range("2026-03-01", periods=samples, freq="2s"))
    extra = {
        "row": np.arange(samples),
        "shift": "early",
        "Attack": 0,
        "hole": [1, 2] + [None] * (samples - 2),
    }
    frame = frame.assign(**extra).rename(columns={"level": "level [m]"})
    frame.to_csv(path, index=False)
    return frame


def test_two_commands_lead_from_an_export_to_verified_c_that_names_the_signal(cli, tmp_path):
    export(tmp_path / "normal.csv", 1500, 0)
    status, out, _ = cli("init", tmp_path / "plant", "--from", tmp_path / "normal.csv")
    spec = tmp_path / "plant" / "spec.toml"
    written = tomllib.loads(spec.read_text())
    assert status == 0
    for reason, name in {"label": "Attack", "counter": "row", "no values": "shift"}.items():
        assert f'{reason}: "{name}"' in out
    assert written["model"] == {"from_data": True, "sample_time": 2, "outputs": [*NAMES[:-1], ODD]}
    assert written["traces"] == {"train": ["../normal.csv"], "held": ["pump"]}
    assert written["signals"]["resolution"]["level"] == 0.001
    assert written["signals"]["unit"] == {"level": "m"}

    spec.write_text(spec.read_text() + '\n[codegen]\nformats = ["q31"]\n')
    assert cli("build", spec, "-o", tmp_path / "out")[0] == 0
    assert cli("verify", tmp_path / "out")[0] == 0
    design = residgen.load_build(tmp_path / "out").design
    assert {one.name: one.centre for one in design.signals} == written["signals"]["operating_point"]

    faulty = export(tmp_path / "later.csv", 600, 1).assign(state="Run")
    faulty.loc[400:, "outflow"] += 2
    faulty.loc[400:, "state"], faulty.loc[:49, "state"] = "Spoofed", ""
    faulty.to_csv(tmp_path / "later.csv", index=False)
    command = "score", tmp_path / "out", tmp_path / "later.csv", "--label", "state"
    assert 'column "state": it is unclear whether "run" marks' in cli(*command)[2]
    found = json.loads(cli(*command, "--attack", "spoofed", "--engine", "q31", "--json")[1])
    assert found["attacks"][0]["suspects"][0] == "outflow"
    assert (found["false_alarms"], found["unlabelled_samples"], found["precision"]) == (0, 50, 1)
    assert found["recall"] > 0.95
    assert 'column "Attack" marks attacks' in cli(*command[:3])[2]

    faulty.assign(attacked=(faulty.index >= 400) * 1).to_csv(tmp_path / "later.csv", index=False)
    assert "1 of 1" in cli(*command[:3])[1]
    assert "1 of 1" in cli(*command[:2], tmp_path / "normal.csv", "--inject", "level=0.5")[1]
    assert "no equations to analyse" in cli("analyze", spec)[2]


def test_init_says_when_the_labels_show_a_fault_or_the_rows_are_too_few(cli, tmp_path):
    frame = export(tmp_path / "a.csv", 400, 0)
    frame.assign(Attack=(frame.index > 300) * 1).to_csv(tmp_path / "a.csv", index=False)
    assert "a.csv seems to hold a fault" in cli("init", tmp_path, "--from", tmp_path / "a.csv")[2]
    frame[:50].to_csv(tmp_path / "b.csv", index=False)
    status, _, error = cli("init", tmp_path / "b", "--from", tmp_path / "b.csv")
    assert (status, "too few to learn" in error, (tmp_path / "b").exists()) == (2, True, False)


SPEC = '[model]\nfrom_data = true\nsample_time = 2.0\noutputs = ["*flow", "level"]\n'
TRAIN = '[traces]\ntrain = "normal.csv"\n'


def test_globs_take_the_columns_of_numbers_but_no_label(tmp_path):
    export(tmp_path / "normal.csv", 20, 0)
    (tmp_path / "spec.toml").write_text(SPEC.replace('"level"', '"[Asl]*"') + TRAIN)
    spec = residgen.load_spec(tmp_path / "spec.toml")
    assert (spec.model.signals, spec.filter.window) == (("inflow", "outflow", "level", "spare"), 10)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TRAIN, "set from_data = true"),
        (SPEC.replace("from_data = true", "") + TRAIN, "set from_data = true"),
        (SPEC, r"Name them in \[traces\] train"),
        (SPEC.replace("*flow", "*flows") + TRAIN, "matches no column"),
        (SPEC + TRAIN + "[isolation]\n", r"\[isolation\] needs a model"),
        (SPEC + TRAIN + "[retrain]\nenabled = true\n", r"\[retrain\] needs a model"),
        (SPEC + TRAIN + "[filter]\nbank = 2\n", "bank needs a model"),
        (SPEC + TRAIN + "[attack]\nbasis = [[1, 0, 0]]\nnorm = 1.0\n", "takes only each"),
    ],
    ids=range(8),
)
def test_a_spec_that_cannot_work_says_why(tmp_path, text, message):
    export(tmp_path / "normal.csv", 20, 0)
    (tmp_path / "spec.toml").write_text(text)
    with pytest.raises(residgen.InputError, match=message):
        residgen.load_spec(tmp_path / "spec.toml")


def test_tennessee_eastman_meets_its_figures(tmp_path):
    folder = shared("cases/tennessee")
    build = residgen.Build(tmp_path, residgen.design(folder / "tennessee.toml"))
    assert residgen.score(build, folder / "clean.csv.gz").false_alarm_share <= 0.01
    assert residgen.score(build, folder / "test_faults.csv.gz").recall >= 0.82
    assert sum(np.count_nonzero(one.rows) + one.degree for one in build.design.residuals) <= 500


def test_init_reads_labels_in_words_drops_the_calendar_and_refuses_mixed_units(cli, tmp_path):
    frame = export(tmp_path / "a.csv", 400, 0).drop(columns="Attack")
    marks = np.where(frame.index > 350, "Attack", "Normal")
    frame.assign(Day=1, **{"Normal/Attack": marks}).to_csv(tmp_path / "a.csv", index=False)
    frame.rename(columns={"outflow": "Outflow"}).to_csv(tmp_path / "b.csv", index=False)
    status, out, err = cli("init", tmp_path / "p", "--from", tmp_path / "a.csv", tmp_path / "b.csv")
    assert status == 0 and 'its label "Normal/Attack" is not always normal' in err
    outputs = residgen.load_spec(tmp_path / "p/spec.toml").model.signals
    assert 'part of the date: "Day"' in out and "outflow" in outputs and "Day" not in outputs
    frame.rename(columns={"level [m]": "level [ft]"}).to_csv(tmp_path / "b.csv", index=False)
    status, _, err = cli("init", tmp_path / "q", "--from", tmp_path / "a.csv", tmp_path / "b.csv")
    assert status == 2 and '"level" is in ft, and in' in err
