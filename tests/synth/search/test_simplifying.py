import numpy as np
import pytest

import residgen
from residgen.presenting.analysis_summary import analysis_summary
from synth.detector.reference import Reference
from tests.plants import random_matrices, simulate, spec_of


def many_modes(lasting):
    """Sixty modes behind two sensors, one of them perhaps an integrator."""
    plant = random_matrices(0, states=60, outputs=2, loads=0, faults=1)
    plant["A"] = np.diag([1.0 if lasting else 0.9, *np.linspace(-0.5, 0.8, 59)])
    plant["A"][0, 1:] = 0.01
    plant["Bu"] *= 0.1
    return plant


@pytest.mark.parametrize("lasting", [False, True])
def test_a_plant_beyond_the_limit_on_the_degree_gets_a_detector_from_a_stand_in(lasting):
    plant = many_modes(lasting)
    spec = spec_of(
        plant, real=plant, samples=500, filter=residgen.FilterSettings(degree=12, pole=0.5)
    )
    analysis = residgen.analyze(spec)
    assert analysis.least_degree == 30
    assert "that limit is not the plant's" in analysis_summary(analysis)
    record = residgen.design(spec)
    assert any("made for a stand-in of" in text for text in record.evidence.warnings)
    residual = record.design.residuals[0]
    quiet, attacked = (
        Reference(record.design).process(readings).energy.max()
        for readings in (simulate(plant, 500, seed=5), simulate(plant, 20, f=[1.0]))
    )
    assert quiet < 0.01 * residual.threshold
    assert attacked == pytest.approx(residual.weakest, rel=1e-9)
    assert attacked > residual.threshold


def test_where_no_stand_in_serves_the_refusal_names_our_limit():
    plant = random_matrices(0, states=24, outputs=1, loads=0, faults=1)
    plant["A"] = np.linalg.qr(plant["A"])[0]  # no mode dies away
    with pytest.raises(residgen.NoFilterError, match="degree 24, but residgen stops at 20"):
        residgen.design(spec_of(plant, real=plant, samples=30))


def test_only_a_large_model_shows_progress(monkeypatch, tmp_path, cli):
    spec = residgen.init(tmp_path)
    assert not cli("analyze", spec)[2]
    monkeypatch.setattr("synth.model.progress.LARGE", 1)
    assert "finding the filters that ignore the plant ..." in cli("analyze", spec)[2]
