"""What users stored with a release must open in every later one. Never change the samples."""

import json
from pathlib import Path

import numpy as np
import pytest

import residgen
from codegen.learner.events import Restoration
from codegen.program import design_checksum, lower
from firmware_sim.learner.compiled import compiled_learner

FROZEN = Path(__file__).parent / "frozen"
OUTPUTS = json.loads((FROZEN / "design_v1_outputs.json").read_text())


@pytest.fixture(scope="module")
def build(tmp_path_factory):
    return residgen.build(FROZEN / "design_v1.json", tmp_path_factory.mktemp("v1"))


@pytest.fixture(scope="module")
def readings(build):
    return np.vstack([build.design.excerpt, build.design.excerpt[-1] + build.design.attack_signals])


def test_design_json_of_format_1_opens_whole_and_computes_what_it_did(build, readings):
    assert json.loads(build.record.to_json()) == json.loads((FROZEN / "design_v1.json").read_text())
    assert design_checksum(build.design) == OUTPUTS["checksum"]
    for engine, energy in OUTPUTS["energy"].items():
        assert residgen.detector(build, engine).process(readings).energy[::20].tolist() == energy


def test_a_devices_saved_state_of_format_1_is_restored(build, readings):
    learner = compiled_learner(build.folder, lower(build.design, "q31", build.options))
    assert learner.restore((FROZEN / "state_v1.bin").read_bytes()) is Restoration.RESTORED
    report, energy = learner.report(), learner.process(readings).energy[::20, 0].tolist()
    found = {"learnt": report.learnt, "threshold": report.threshold, "energy": energy}
    assert (report.retrained, found) == (1, OUTPUTS["restored"])


def test_specs_of_the_first_release_open():
    spec = residgen.load_spec(FROZEN / "spec_v1.toml")
    assert (spec.filter.max_delay, spec.alarm.hysteresis, spec.retrain.memory) == (8, 0.2, 2000)
    assert spec.traces.options.column("level").scale == 0.01
    assert len(residgen.load_spec(FROZEN / "agc_spec_v1.toml").model.outputs) == 12


def test_a_scenario_file_of_format_1_runs(build):
    report = residgen.hil(build, FROZEN / "scenarios_v1.toml")
    assert [(run.samples, run.delay, run.differing_bits) for run in report.runs] == [(61, 1, 0)] * 2
