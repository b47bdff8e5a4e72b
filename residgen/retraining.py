"""Replaying traces through a build's compiled learner."""

from __future__ import annotations

import logging
import os
from dataclasses import dataclass, replace

import numpy as np

from codegen.learner.engine import Entry, LearningEngine
from codegen.learner.events import Event, Report
from codegen.learner.factor import real_factor
from codegen.learner.plan import learning_problem, make_plan
from codegen.learner.saving import SavedState
from codegen.options import first_built
from firmware_sim.learner.compiled import compiled_learner
from residgen.building import Build, built_program, load_build, with_design, write_build
from residgen.running import BuildOrFolder, build_blocks
from residgen.spec import located
from residgen.traces import Source
from residgen.wording import counted, figure, table
from synth.design import Design

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Retraining:
    """What a device would have done with the traces.

    Attributes
    ----------
    build : the new build. It has the last filter that was swapped in, or else the old one.
    log : the learner's events, each with ``sample``, ``event`` and ``report``.
    report : the learner's figures at the end.
    samples, alarms : how many samples were replayed, and how many of them were in alarm.
    """

    build: Build
    log: tuple[Entry, ...]
    report: Report
    samples: int
    alarms: int

    @property
    def swaps(self) -> int:
        """How many candidates became the active filter."""
        return sum(entry.event is Event.SWAPPED for entry in self.log)


def retrain(
    build: BuildOrFolder,
    traces: Source | list[Source],
    folder: str | os.PathLike[str],
    engine: str | None = None,
) -> Retraining:
    """Replay traces through the compiled on-device learner, and build the filter it ends with.

    The detector is reset for each run, and learning goes on across runs and traces.

    Parameters
    ----------
    build : a `Build` or its folder, made with ``[retrain] enabled = true``.
    traces : one trace or a list of them, in order.
    folder : where the new build goes.
    engine : the number format to run; by default "f32", or else the build's first.
    """
    build = load_build(build)
    learner, alarms = _learner(build, engine), 0
    for trace in traces if isinstance(traces, list | tuple) else [traces]:
        for block in build_blocks(build, trace):
            if block.starts_run:
                learner.reset()
            alarms += int(learner.process(block.values).alarm.sum())
    record, report = build.record, learner.report()
    if report.retrained:
        note = f"Retrained by the on-device learner on {counted(report.learnt, 'sample')}."
        record = with_design(record, _learnt_design(build.design, learner), note)
    else:
        log.warning("the filter is unchanged: %s", _why_unchanged(learner))
    built = write_build(record, folder)
    return Retraining(built, tuple(learner.log), report, learner.samples, alarms)


def retraining_summary(result: Retraining) -> str:
    """Return what `residgen retrain` prints."""
    report, first = result.report, result.build.design.residuals[0]
    sections = [
        f"Replayed {counted(result.samples, 'sample')}, {result.alarms:,} of them in alarm. Learnt "
        f"{report.learnt:,}; left out {report.skipped:,} near a reset, an alarm or a bad reading."
    ]
    verdicts = [e for e in result.log if e.event not in (Event.SHADOWING, Event.SWAPPED)]
    if verdicts:
        rows = table([("sample", "learnt", "gain", "threshold"), *map(_figures, verdicts)])
        words = ["candidate", *(entry.event.meaning for entry in verdicts)]
        lines = map("  ".join, zip(rows.splitlines(), words, strict=True))
        note = "Gain: the candidate's margin over the active filter's, on samples after its solve."
        sections.append("\n".join([*lines, note]))
    sections.append(
        f"Wrote {result.build.folder} after {counted(result.swaps, 'swap')}: the threshold is "
        f"{figure(first.threshold)}, and the weakest attack reaches {figure(first.weakest)}."
    )
    return "\n\n".join(sections)


def _figures(entry: Entry) -> tuple[object, ...]:
    report = entry.report
    if entry.event in (Event.UNSOLVED, Event.OVERFLOW):
        return entry.sample, report.learnt, "-", "-"
    gain, threshold = f"{report.candidate_gain:.2f}", figure(report.candidate_threshold)
    return entry.sample, report.learnt, gain, threshold


def _learner(build: Build, engine: str | None) -> LearningEngine:
    with located(f"{build.folder}:"):
        learning_problem(build.design)
    program = built_program(build, engine or first_built(build.options, "f32"))
    return compiled_learner(build.folder, program)


def _why_unchanged(learner: LearningEngine) -> str:
    if any(entry.event is not Event.SHADOWING for entry in learner.log):
        return "no candidate was swapped in."
    schedule = make_plan(learner.program.design).schedule
    return (
        f"a verdict takes about {schedule.interval + schedule.warm_up + schedule.shadow:,} learnt "
        f"samples, and the traces gave {learner.report().learnt:,}. Each reset or alarm costs "
        f"{schedule.settle + schedule.guard:,}. Give longer runs without alarms, or lower "
        "[retrain] interval and shadow."
    )


def _learnt_design(design: Design, learner: LearningEngine) -> Design:
    """Return the design with the learner's active filter, commissioned on what it has learnt."""
    problem, plan, old = learning_problem(design), make_plan(design), design.residuals[0]
    state = SavedState.unpack(learner.save(), plan)
    z, growth = state.z.astype(np.float64) * old.threshold, float(state.threshold)
    response = problem.step_response @ z
    residual = replace(
        old,
        taps=problem.basis @ z,
        threshold=growth * old.threshold,
        release=growth * old.release,
        weakest=float(np.linalg.norm(response @ problem.attack.weakest(response))),
    )
    factor = real_factor(state.triangle) / np.sqrt(plan.weight(state.learnt))
    learning = problem.recommissioned(factor, z)
    return replace(design, residuals=(residual, *design.residuals[1:]), learning=learning)
