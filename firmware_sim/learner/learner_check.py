"""Proof that a learner's C files on disk compute what its exact Python model computes."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest
from pathlib import Path

import numpy as np

from codegen.exact.raw_engine import Difference, compare
from codegen.exact.stimuli import invalid_readings, worst_case
from codegen.learner.exact_learner import ExactLearner
from codegen.learner.learner_files import own_files
from codegen.learner.lessons import all_retrained, crossings, lesson
from codegen.learner.plan import Plan, make_plan
from codegen.learner.reduction import Solve, finish
from codegen.learner.saving import SavedState
from codegen.program import Program
from firmware_sim.learner.compiled_learner import (
    CompiledLearner,
    compiled_solver,
    driver_functions,
    learner_sources,
)
from firmware_sim.learner.learner_footprint import learner_footprint
from firmware_sim.learner.optimum import COST_TOLERANCE, cost_error
from firmware_sim.toolchain.compilers import CodeError
from firmware_sim.toolchain.machine import Machine
from firmware_sim.toolchain.targets import machine_for
from firmware_sim.verification.detector_check import FormatCheck
from firmware_sim.verification.edited_constants import edited_constant
from synth.arrays import Floats

_FEW = 8


@dataclass(frozen=True)
class LearnerCheck(FormatCheck):
    """The verdict on the learner in one number format. It has no self-test of its own.

    Attributes
    ----------
    events : the names of what the learner did meanwhile.
    cost_error : the share by which the solver's answer costs more than cvxpy's optimum.
    """

    selftest: bool = True
    events: tuple[str, ...] = ()
    cost_error: float | None = None


def verify_learner(
    folder: Path,
    programs: Sequence[Program],
    target: str = "host",
    flags: Sequence[str] = (),
) -> tuple[LearnerCheck, ...]:
    """Compile a build's learner, and compare its outputs, events and state with the exact model.

    Faulty files fail the check. Only a missing tool or a wrong argument raises.
    """
    checks = []
    try:
        with (
            learner_sources(folder, programs) as sources,
            machine_for(target, sources, driver_functions(programs), flags) as machine,
        ):
            # The solver's numbers vary with its version; its answers are checked instead.
            edit = edited_constant(Path(folder), own_files(programs))
            for program in programs:
                # The formats share the code that learns, and without an FPU it is slow to emulate.
                whole = not target.startswith("cortex-m0") or program is programs[-1]
                check = _check(program, machine, whole)
                check = replace(check, problem=edit or check.problem)
                if check.passed and whole and target != "host":
                    engine = CompiledLearner(program, machine)
                    measured = learner_footprint(folder, engine, target, flags)
                    check = replace(check, footprint=measured)
                checks.append(check)
    except CodeError as error:
        return tuple(LearnerCheck(_label(program), problem=str(error)) for program in programs)
    return tuple(checks)


def _label(program: Program) -> str:
    return f"{program.format.name} learner"


def _check(program: Program, machine: Machine, whole: bool) -> LearnerCheck:
    """Return the verdict, from the whole lesson or from its start."""
    solver, plan = compiled_solver(machine), make_plan(program.design)
    model, engine = ExactLearner(program, solver), CompiledLearner(program, machine)
    readings = lesson(program.design)
    start = readings[: plan.schedule.settle + plan.schedule.guard + _FEW]
    differences = list(_run(model, engine, "learning", readings if whole else start))
    taught = engine.save()
    differences += _after_learning(model, engine, start)
    first = next((d.first for d in differences if d.bits), "") or _other_event(model, engine)
    error = None if first else _solver_error(plan, taught, solver)
    return LearnerCheck(
        format=_label(program),
        samples=engine.samples,
        differing_bits=sum(difference.bits for difference in differences),
        first_difference=first,
        problem="" if first else _solver_problem(error),
        state_bytes=engine.state_bytes,
        events=tuple(entry.event.name for entry in engine.log),
        cost_error=error,
    )


def _run(
    model: ExactLearner, engine: CompiledLearner, name: str, readings: Floats
) -> Iterator[Difference]:
    inputs = model.encode(readings)
    yield compare(model.exercise(inputs).arrays(), engine.exercise(inputs).arrays(), name)
    saved = [{"saved word": np.frombuffer(one.save(), "<u4")[None]} for one in (model, engine)]
    yield compare(saved[0], saved[1], f"after {name}")


def _after_learning(
    model: ExactLearner, engine: CompiledLearner, quiet: Floats
) -> Iterator[Difference]:
    design = model.program.design
    attack = quiet[-1] + design.attack_signals
    extremes = np.vstack([attack, worst_case(design, design.residuals[0])])
    yield from _run(model, engine, "an attack after learning", extremes)
    whole = all_retrained(model.save(), make_plan(design), 1.5)
    for name, block in (("a torn state", whole[:-4] + bytes(4)), ("a saved state", whole)):
        results = [{"result": np.array([one.restore(block)])} for one in (model, engine)]
        yield compare(results[0], results[1], name)
    hard = np.vstack([quiet, extremes, invalid_readings(design)])
    yield from _run(model, engine, "the restored filter", hard)
    for one in (model, engine):
        one.reset()
    yield from _run(model, engine, "a reset, and then every level", crossings(design))
    for one in (model, engine):
        one.revert()
    yield from _run(model, engine, "a revert", extremes[:_FEW])


def _solver_error(plan: Plan, block: bytes, solver: Solve) -> float | None:
    """Solve the programs of a saved state, and return the worst error against cvxpy's answers."""
    triangle, errors = SavedState.unpack(block, plan).triangle, []
    for goal in plan.goals:
        with np.errstate(all="ignore"):
            z = finish(goal.program.solve(triangle, solver))
        if z is None:
            return None
        errors.append(cost_error(goal.program, triangle, z))
    return max(errors, key=abs)


def _solver_problem(error: float | None) -> str:
    if error is None:
        return "the solver's answer is not feasible and optimal"
    if not abs(error) <= COST_TOLERANCE:
        return f"the solver's answer costs {error:+.1%} against cvxpy's optimum"
    return ""


def _other_event(model: ExactLearner, engine: CompiledLearner) -> str:
    for expected, actual in zip_longest(model.log, engine.log, fillvalue="no event"):
        if repr(expected) != repr(actual):
            return f"the learner gave {actual}, not {expected}"
    return ""
