"""The two experiments of Pan, Palensky and Mohajerin Esfahani, on the nonlinear 39-bus plant."""

from __future__ import annotations

import logging
import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from codegen.options import CodeOptions, FormatName
from firmware_sim.extras import require
from firmware_sim.loop import parallel
from firmware_sim.loop.events import Step
from firmware_sim.loop.scenario import Run
from residgen.actions.building import build
from residgen.actions.demonstration import as_in_the_paper
from residgen.actions.designing import design
from residgen.actions.running import detector
from residgen.project.build_folder import Build
from residgen.project.record import Record
from residgen.project.spec import Spec, Traces
from residgen.suites.plant_table import linear_maker
from residgen.suites.suite import Suite, load_suite
from residgen.testbench.figures import draw_experiment
from residgen.testbench.output import progress_bar
from residgen.testbench.trials import LINEAR, NONLINEAR, ONSET, Experiment, Trial
from residgen.traces import TraceOptions
from synth.arrays import Floats
from synth.detector.reference import Reference
from synth.limits import check_range
from synth.model.attack import AttackSet
from synth.model.responses import attack_signals
from synth.settings import AlarmSettings

log = logging.getLogger(__name__)

_FORMAT: FormatName = "q31"
_ON_TIE12 = AttackSet(np.eye(1, 5), np.ones((1, 1)), np.array([0.1]))


def repeat_paper(
    folder: str | os.PathLike[str] = "residgen-paper",
    *,
    training_runs: int = 100,
    test_runs: int = 10,
    jobs: int | None = None,
) -> tuple[Experiment, ...]:
    """Repeat the paper's univariate and multivariate experiments, and draw their figures.

    Each simulates its training data on the nonlinear plant, builds a trained and a model-only
    detector, and attacks both that plant and the linear model. The two filters get the same
    response to the attack in the model and the same threshold, and run as compiled C.

    Parameters
    ----------
    folder : where the figures and the four builds go.
    training_runs, test_runs : the load patterns of 10 s and of 60 s; at most the paper's numbers.
    jobs : the number of local processes; one for each core by default.

    Returns
    -------
    tuple
        For each experiment, its ``name``, its ``figure`` and its ``trials``.
    """
    require("matplotlib", "hil", "Drawing the paper's figures")
    suite = load_suite("paper/campaign")
    training, tests = suite.runs_of("train"), suite.runs_of("clean")
    check_range("training_runs", training_runs, 1, len(training))
    check_range("test_runs", test_runs, 1, len(tests))
    log.info("Simulating %d training runs ...", training_runs)
    recorded = _simulated(training[:training_runs], suite, jobs)
    experiments = []
    for name, spec in _specs(Traces(recorded, options=TraceOptions(time_column=""))).items():
        log.info("Training a filter for the %s attack ...", name)
        builds = _builds(spec, Path(folder), name)
        trials = tuple(_trials(spec, builds, tests[:test_runs], suite, jobs))
        experiments.append(Experiment(name, Path(folder, f"{name}.png"), trials))
        draw_experiment(experiments[-1])
    return tuple(experiments)


def _specs(traces: Traces) -> dict[str, Spec]:
    """The paper's trained designs. Every run starts at rest, so no alarm is held."""
    coefficient = as_in_the_paper("coefficient")
    many = replace(
        coefficient,
        traces=traces,
        alarm=replace(coefficient.alarm, startup=0),
        codegen=CodeOptions((_FORMAT,)),
    )
    tracking = replace(many.filter, objective="tracking")
    one = replace(many, attack=_ON_TIE12, filter=tracking, alarm=replace(many.alarm, offset=0.1))
    return {"univariate": one, "multivariate": many}


def _builds(spec: Spec, folder: Path, name: str) -> dict[str, Build]:
    trained = build(spec, folder / f"{name}-trained")
    attack = trained.record.evidence.weakest_attack
    untrained = replace(
        spec,
        filter=replace(spec.filter, objective="model-only"),
        alarm=AlarmSettings(trained.design.residuals[0].threshold, startup=0),
    )
    unscaled = design(replace(untrained, traces=Traces()))
    eta = spec.filter.eta * _response(trained.record, attack) / _response(unscaled, attack)
    log.info("Building its model-only filter ...")
    untrained = replace(untrained, filter=replace(untrained.filter, eta=eta))
    return {"model-only": build(untrained, folder / f"{name}-model-only"), "trained": trained}


def _response(record: Record, attack: Floats) -> float:
    """The largest window norm that an attack causes in the model, within two windows."""
    model, found = record.model, record.design
    readings = attack_signals(model, attack, 2 * found.window)
    columns = model.columns(found.signal_names)
    return float(Reference(found).process(readings[:, columns]).energy.max())


def _trials(
    spec: Spec, builds: dict[str, Build], clean: Sequence[Run], suite: Suite, jobs: int | None
) -> Iterator[Trial]:
    """Put the trained filter's weakest attack on both plants, under the same loads."""
    model, weakest = spec.model, builds["trained"].record.evidence.weakest_attack
    attack = Step(start=ONSET, size=dict(zip(model.faults, weakest.tolist(), strict=True)))
    scenario = replace(clean[0].scenario, event=(*clean[0].scenario.event, attack))
    nonlinear = [replace(run, scenario=scenario) for run in clean]
    linear = [replace(run, make_plant=linear_maker(spec), noise=0 * run.noise) for run in nonlinear]
    for plant, runs in ((LINEAR, linear), (NONLINEAR, nonlinear)):
        recorded = _simulated(runs, suite, jobs)
        for name, built in builds.items():
            yield _trial(name, plant, built, recorded, attack)


def _trial(
    name: str, plant: str, built: Build, recorded: list[dict[str, Floats]], attack: Step
) -> Trial:
    engine, found = detector(built, _FORMAT), []
    for run in recorded:
        engine.reset()
        found.append(engine.process(np.column_stack([run[s] for s in built.design.signal_names])))
    return Trial(name, plant, built.design, attack.size, recorded[0]["load1"], tuple(found))


def _simulated(runs: Sequence[Run], suite: Suite, jobs: int | None) -> list[dict[str, Floats]]:
    """Return each run's signals and loads by name."""
    names, recorded = suite.columns["clean"], {}
    with progress_bar(runs) as bar:
        for index, values in parallel.on_processes(runs, jobs):
            recorded[index] = dict(zip(names, values.T, strict=False))
            bar.increment(len(values))
    return [recorded[index] for index in range(len(runs))]
