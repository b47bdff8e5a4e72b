"""The largest attack that raises no alarm, as an event."""

from dataclasses import replace

import numpy as np
import pytest

import residgen
from residgen.suites.plant_table import linear_maker

LINEAR = '[plant]\nkind = "linear"\nspec = "spec.toml"\nnoise = 0\n'
RECORDED = '[plant]\nkind = "trace"\nfile = "rest.csv"\n'


def scenarios(bench, plant, duration, *events):
    text = plant + "".join(
        f'[[scenario]]\nname = "s{index}"\nduration = {duration}\n'
        f'event = [{{ kind = "unseen", start = 10, {keys} }}]\n'
        for index, keys in enumerate(events)
    )
    (bench / "scenarios.toml").write_text(text)
    return bench / "scenarios.toml"


@pytest.mark.parametrize("plant", [LINEAR, RECORDED], ids=["linear", "recorded"])
def test_a_tenth_less_stays_silent_and_a_tenth_more_alarms(bench, plant):
    design = residgen.load_build(bench / "out").design
    duration = 20 + 31 * design.window * design.sample_time
    rest = [[0.1 * k, *(one.centre for one in design.signals)] for k in range(int(11 * duration))]
    header = ",".join(["time", *design.signal_names])
    np.savetxt(bench / "rest.csv", rest, delimiter=",", header=header, comments="")
    keys = [f'shape = "{one}", scale = {scale}' for one in ("step", "ramp") for scale in (0.9, 1.1)]
    report = residgen.hil(bench / "out", scenarios(bench, plant, duration, *keys))
    assert report.passed, report.to_text()
    assert [run.expected for run in report.runs] == ["quiet", "alarm"] * 2
    assert report.runs[3].delay > 10 * report.runs[1].delay


@pytest.mark.parametrize(
    ("keys", "message"),
    [('shape = "ramp"', "Let it last longer"), ('condition = "open"', 'no condition "open"')],
)
def test_one_that_cannot_be_tested_is_refused(bench, keys, message):
    with pytest.raises(residgen.InputError, match=message):
        residgen.hil(bench / "out", scenarios(bench, LINEAR, 20, keys))


def test_a_detector_without_a_model_has_neither_such_an_attack_nor_a_linear_plant(bench):
    build, spec = residgen.load_build(bench / "out"), residgen.load_spec(bench / "spec.toml")
    model = residgen.Model.from_data(spec.model.signals, sample_time=0.1)
    learnt = replace(build, record=replace(build.record, model=model))
    with pytest.raises(residgen.InputError, match="this build has none"):
        residgen.hil(learnt, scenarios(bench, LINEAR, 20, "scale = 0.5"))
    with pytest.raises(residgen.InputError, match="no model to simulate"):
        linear_maker(residgen.Spec(model))
