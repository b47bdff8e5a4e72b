from dataclasses import replace

import pytest

import residgen
from tests.plants import random_matrices, spec_of


def test_strict_makes_a_missed_attack_set_the_exit_status(cli, tmp_path):
    spec = spec_of(random_matrices(0), alarm=residgen.AlarmSettings(1e6))
    (stored := tmp_path / "design.json").write_text(residgen.design(spec).to_json())
    status, _, error = cli("build", stored, "-o", tmp_path / "out", "--strict")
    assert (status, (tmp_path / "out").exists()) == (1, False)
    assert "error: the detector does not cover the attack set" in error


def test_strict_passes_what_is_met_and_fails_an_alarm_that_should_last(monkeypatch):
    monkeypatch.setattr("residgen.actions.building.write_build", lambda *_: "written")
    plant = random_matrices(0, states=1, outputs=1, loads=0, faults=1)
    plant |= {"A": 1 + 0 * plant["A"], "Bf": 0 * plant["Bf"]}  # An integrator hides a steady bias.
    record = residgen.design(spec_of(plant, real=plant, samples=300))
    assert residgen.build(record, "out", strict=True) == "written"
    lasting = replace(record.evidence, attack=replace(record.evidence.attack, lasting=True))
    with pytest.raises(residgen.CheckError, match="lasting is not met"):
        residgen.build(replace(record, evidence=lasting), "out", strict=True)
