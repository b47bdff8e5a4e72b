"""The reference cases, built unchanged, against the figures that they must reach."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

import residgen
from tests.plants import least_norm
from tests.support import shared


def case(name):
    return shared(f"cases/ieee39/{name}")


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    return cache(lambda name: residgen.build(case(f"{name}.toml"), tmp_path_factory.mktemp(name)))


def measured_margin(build, engine="reference"):
    """The margin from the detector's outputs alone, as a user would measure it."""
    model, window = build.record.model, build.design.window
    attack, s = residgen.load_spec(case("margin.toml")).attack, model.state_space
    columns = [model.signals.index(name) for name in build.design.signal_names]
    detector, responses = residgen.detector(build, engine), []
    for f in attack.basis:
        states = np.cumsum(
            [0 * s.Bf @ f] + [np.linalg.matrix_power(s.A, k) @ s.Bf @ f for k in range(window - 1)],
            axis=0,
        )
        detector.reset()
        responses.append(detector.process((states @ s.C.T + s.Df @ f)[:, columns]).residual[:, 0])
    peak = residgen.run(build, case("clean.csv"), engine).energy.max()
    return least_norm(np.column_stack(responses), attack) / peak


def test_the_papers_filter_is_ten_times_better_than_the_model_alone(built):
    paper, plain = (measured_margin(built(name)) for name in ("multivariate", "model_only"))
    assert paper >= max(14, 10 * plain)
    changes = {"traces": {"train": ["train_noise_free.csv"]}}
    record = residgen.design(residgen.load_spec(case("multivariate.toml"), changes))
    assert measured_margin(replace(built("multivariate"), record=record)) >= max(14, 10 * plain)


def test_the_tracking_residual_settles_at_the_attack(built):
    result = residgen.run(built("univariate"), case("attack_univariate.csv"), "q31")
    assert result.residual[result.time >= 55, 0] == pytest.approx(0.1, rel=0.03)


@pytest.mark.parametrize(
    ("name", "least", "signals"), [("margin", 130, 25), ("six_sensors", 80, 6)]
)
def test_the_default_design_reaches_its_margin_in_every_format(built, name, least, signals):
    build = built(name)
    margin = measured_margin(build)
    assert margin >= least
    assert residgen.score(build, case("clean.csv")).margin == pytest.approx(margin, rel=1e-3)
    assert len(build.design.signals) == signals
    for engine, kept in (("f32", 0.99), ("q31", 0.99), ("q15", 0.9)):
        assert measured_margin(build, engine) >= kept * margin


def test_the_default_design_is_quiet_quick_and_sensitive(built):
    build = built("margin")
    assert not residgen.run(build, case("clean.csv"), "q15").alarm.any()
    attacked = residgen.run(build, case("attack_multivariate.csv"), "q15")
    assert not attacked.alarm[attacked.time < 30].any()
    assert attacked.alarm[attacked.time >= 30.5].all()
    sizes = dict(zip(build.record.model.faults, [0.1, 0.075, 0.175, 0.05, 0.05], strict=True))
    assert residgen.score(build, case("clean.csv"), inject=sizes, scale=1 / 20).detection_rate == 1


@pytest.mark.parametrize("left_out", ["sin_2_50_run_1", "sin_50_50_run_2", "step_50_run_2"])
def test_the_heater_is_quiet_on_an_unseen_run_and_catches_three_degrees(left_out, tmp_path):
    spec = residgen.load_spec(shared("cases/tclab/heater.toml"))
    kept = {
        role: [path for path in spec.traces.sources(role) if path.stem != left_out]
        for role in ("train", "calibrate")
    }
    build = residgen.Build(tmp_path, residgen.design(replace(spec, traces=residgen.Traces(**kept))))
    run = pd.read_csv(shared(f"cases/tclab/{left_out}.csv"))
    assert not residgen.run(build, run).alarm.any()
    result = residgen.run(build, run.assign(T1=run.T1 + 3 * (run.Time >= 400)))
    assert 400 <= result.time[np.argmax(result.alarm)] <= 460
