import csv
import json
import tomllib

import numpy as np
import pytest

import residgen
from residgen.presenting.analysis_summary import analysis_summary
from tests.plants import model_of, random_matrices, rescaled
from tests.support import shared


def analysis_of(matrices, attack=None, **options):
    return residgen.analyze(residgen.Spec(model_of(matrices, **options), attack))


@pytest.fixture
def yuan_answer():
    rows = csv.DictReader(shared("cases/yuan/expected.csv").read_text().splitlines())
    return [{"faults": row["signature"], "least_degree": int(row["least_degree"])} for row in rows]


def test_the_textbook_signatures(cli, yuan_answer):
    status, out, _ = cli("analyze", shared("cases/yuan/yuan.toml"), "--json")
    assert (status, json.loads(out)["signatures"]) == (0, yuan_answer)


@pytest.mark.parametrize("seed", range(9))
def test_signatures_do_not_depend_on_units_or_the_time_scale(seed, yuan_answer):
    table = tomllib.loads(shared("cases/yuan/yuan.toml").read_text())["model"]
    m = rescaled(
        {name: table[name] for name in ("A", "Bu", "Bf", "C")} | {"Df": np.zeros((3, 8))}, seed
    )
    found = analysis_of(m | {"A": m["A"] * 10.0 ** (seed - 4)}).signatures
    assert [vars(one) for one in found] == yuan_answer


def test_the_papers_gamma_and_mu(cli):
    found = json.loads(cli("analyze", shared("cases/ieee39/multivariate.toml"), "--json")[1])
    assert (len(found["gamma"]), max(found["gamma"]), found["mu"]) == (8, 0.3, 0)
    assert found["gamma"][2:6] == [0.3] * 4


def test_starting_at_rest_keeps_the_papers_stealthy_attack_visible():
    found = residgen.analyze(shared("cases/ieee39/margin.toml"))
    assert found.mu > 0
    assert (found.stealthy_attack, len(found.stealthy)) == (None, 0)


@pytest.mark.parametrize("sample_time", [0.5, 1e-2, 1e-4])
def test_stealthy_directions_survive_bad_scaling_and_fast_sampling(sample_time):
    m = rescaled(dict(np.load(shared("cases/ieee39/model.npz"))), 1)
    found = analysis_of(m, time="continuous", sample_time=sample_time)
    assert (len(found.stealthy), len(found.invisible), len(found.signatures)) == (3, 0, 31)


def test_a_bias_on_an_integrator_is_transient_and_a_fault_like_a_load_is_invisible():
    m = {
        "A": [[1.0, 0.0], [0.0, 0.5]],
        "Bd": [[0.0], [1.0]],
        "Bf": [[0.0, 0.0, 1.0], [0.0, 2.0, 0.0]],
        "C": np.eye(2),
        "Df": [[1.0, 0.0, 0.0], [0.0, 0.0, 0.0]],
    }
    found = analysis_of(m, residgen.AttackSet([[0, 1, 0]], [[1]], [3]))
    assert [(f.least_degree, f.lasting) for f in found.faults] == [
        (1, False),
        (None, False),
        (1, True),
    ]
    np.testing.assert_array_equal(found.invisible, [[0, 1, 0]])
    np.testing.assert_allclose(found.invisible_attack, [0, 3, 0])
    assert (found.least_degree, max(found.gamma)) == (None, 0)


def test_the_least_degree_of_one_sensor_is_the_plants_order():
    found = analysis_of(random_matrices(3, states=6, outputs=1, loads=0, faults=1))
    assert found.faults[0].least_degree == 6


def test_a_set_of_any_mix_has_verdicts_but_none_of_the_papers_programs():
    found = analysis_of(random_matrices(0), residgen.AttackSet(np.eye(2), norm=1.0))
    assert (found.least_degree, found.invisible_attack, found.gamma) == (1, None, None)
    assert "Every attack is visible from degree 1" in analysis_summary(found)


def test_signatures_are_left_out_beyond_twelve_faults():
    found = analysis_of(random_matrices(0, outputs=13, faults=13))
    assert found.signatures is None
    assert all(fault.lasting for fault in found.faults)
