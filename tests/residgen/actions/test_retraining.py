import numpy as np
import pytest

import residgen
from tests.learners import PLANT, RETRAIN, shifted
from tests.plants import spec_of
from tests.support import shared

Q31 = {"codegen": {"formats": ["q31"]}}


def test_the_grids_detector_regains_its_margin_after_the_loads_move(cli, tmp_path):
    spec, long, clean = (
        shared(f"cases/ieee39/{name}")
        for name in ("retrain.toml", "shifted_long.csv", "shifted_clean.csv")
    )
    before = residgen.score(residgen.build(residgen.load_spec(spec, Q31), tmp_path / "a"), clean)
    status, out, _ = cli("retrain", tmp_path / "a", long, "-o", tmp_path / "b")
    after = residgen.score(tmp_path / "b", clean, engine="q31")
    redesign = residgen.design(residgen.load_spec(spec, {"traces": {"train": [str(long)]}}))
    assert (status, after.false_alarms) == (0, 0)
    assert "accepted: the candidate is better" in out
    assert after.margin >= 1.35 * before.margin
    assert after.margin >= 0.9 * residgen.score(residgen.Build(tmp_path, redesign), clean).margin


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    spec = spec_of(PLANT, retrain=RETRAIN, codegen=residgen.CodeOptions(("f32",)))
    return residgen.build(spec, tmp_path_factory.mktemp("small"))


def test_the_new_build_has_the_filter_that_the_device_ended_with(small, tmp_path):
    readings = shifted(700, seed=5)
    result = residgen.retrain(small, readings, tmp_path)
    old, new = (residgen.run(one, readings).energy[100:] for one in (small, tmp_path))
    assert (result.swaps, result.alarms, result.samples) == (1, 0, 700)
    assert result.build.design.residuals[0].threshold == pytest.approx(result.report.threshold)
    assert np.sqrt(np.mean(old**2) / np.mean(new**2)) == pytest.approx(
        result.report.candidate_gain, rel=0.2
    )
    assert "Retrained by the on-device learner" in (tmp_path / "report.html").read_text()


def test_a_trace_that_is_too_short_says_so_and_changes_nothing(small, tmp_path, caplog):
    result = residgen.retrain(small, shifted(100, seed=5), tmp_path)
    assert result.build.record.to_json() == small.record.to_json()
    assert "Give longer runs" in caplog.text


def test_a_build_without_a_learner_says_how_to_get_one(cli, starter, tmp_path):
    status, _, err = cli("retrain", starter / "out", starter / "train.csv", "-o", tmp_path)
    assert status == 2
    assert "[retrain] enabled = true" in err
