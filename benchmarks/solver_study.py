"""The learner's float32 solve against cvxpy, on 1,000 seeded problems up to cond(Q) = 1e12.

    python -m benchmarks.solver_study

Each shape is compiled once and solves its problems one after the other, so any state that a solve
left behind would show. The first problem is solved again at the end, and must give the same bits.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.optimize import nnls

from benchmarks.measuring import heading, row
from codegen.learner.learner_files import program_files, solver_files
from codegen.learner.reduction import FrozenProgram
from codegen.learner.saving import packed
from firmware_sim.learner.optimum import COST_TOLERANCE, cost_error
from firmware_sim.toolchain.host import load_library, scratch_folder
from residgen.files.folder import write_files

SHAPES = ((40, 1, 1), (80, 3, 1), (40, 3, 6), (24, 5, 10), (8, 2, 4))
"""Coordinates, directions of attack, and rows of the polytope."""

CONDITIONS = (1e2, 1e4, 1e8, 1e10, 1e12)


@dataclass(frozen=True)
class Outcome:
    """A solve, in so many steps. The errors are None if the C reported it as failed."""

    condition: float
    steps: int
    cost_error: float | None
    infeasibility: float | None


def random_factor(rng, size, condition):
    """Return D and U of a factor whose spectrum is spread evenly, at random, or in two clusters."""
    inner = [np.linspace(0, 1, size)[1:-1], rng.random(size - 2), rng.random(size - 2) < 0.5]
    exponents = np.concatenate([[0, 1], inner[rng.integers(3)]])
    singular = condition ** (-exponents / 2) * 10 ** rng.uniform(-2, 4)
    R = np.linalg.qr(singular[:, None] * np.linalg.qr(rng.normal(size=(size, size)))[0], "r")
    return (np.triu(R / np.diag(R)[:, None], 1) + np.diag(np.diag(R) ** 2)).astype(np.float32)


def random_polytope(rng, directions, rows):
    """Return A and b of a set without zero: about a point, in an orthant, or a turned box."""
    kind = rng.integers(3 if rows == 2 * directions else 2)
    if kind == 0:
        member, A = rng.normal(size=directions), rng.normal(size=(rows, directions))
        A[0] *= np.sign(A[0] @ member)
        b = A @ member - rng.uniform(0, 0.9, rows) * (A[0] @ member)
    elif kind == 1:
        A, b = rng.uniform(0, 1, (rows, directions)), rng.uniform(0.5, 1, rows)
    else:  # One side in five has no width.
        low = np.append(rng.uniform(0.1, 1), rng.uniform(-1, 1, directions - 1))
        width = rng.uniform(0, 2, directions) * (rng.random(directions) > 0.2)
        turn = np.linalg.qr(rng.normal(size=(directions, directions)))[0]
        A, b = np.vstack([turn, -turn]), np.concatenate([low, -low - width])
    lengths = np.linalg.norm(A, axis=1)
    return A / lengths[:, None], b / lengths / (b / lengths).max()


def random_program(rng, shape):
    coordinates, directions, rows = shape
    G = rng.normal(size=(directions, coordinates)) * 10 ** rng.uniform(-3, 3)
    parts = G, *random_polytope(rng, directions, rows), np.zeros((directions, 1, coordinates))
    return FrozenProgram(*(part.astype(np.float32) for part in parts))


def compiled_solve(example, edit=str):
    """Return a function that gives z or None, and the steps, for programs like the example.

    ``edit`` may change the text of each file.
    """
    files = program_files("study", example) | solver_files("study", example)
    with scratch_folder() as folder:
        write_files(folder, {path: edit(text) for path, text in files.items()})
        sources = [*folder.glob("c/*.c"), Path(__file__).with_suffix(".c")]
        library = load_library(sources, ["-O0"])

    def solve(program, triangle):
        unread = np.zeros(4, np.float32)  # the struct's last fields, which only a weighing needs
        parts = program.G, program.A, program.b, unread
        numbers = np.concatenate([part.ravel() for part in parts])
        z = np.zeros(len(triangle), np.float32)
        steps = library.call("solve", numbers, packed(triangle), z)
        return z if steps > 0 else None, abs(steps)

    return solve


def infeasibility(program, z):
    """Return the relative distance of ``(G z, 1)`` from every ``(A' lambda, b' lambda)``."""
    wanted = np.append(program.G.astype(float) @ z, 1)
    return nnls(np.vstack([program.A.T, program.b]), wanted)[1] / np.linalg.norm(wanted)


def study(shape, count, edit=str):
    """Return the outcomes of ``count`` problems of a shape, with the conditions in turn."""
    rng = np.random.default_rng(shape)
    conditions = np.resize(CONDITIONS, count)
    problems = [(random_program(rng, shape), random_factor(rng, shape[0], c)) for c in conditions]
    solve = compiled_solve(problems[0][0], edit)
    answers = [solve(*problem) for problem in problems]
    again = solve(*problems[0])[0]
    assert np.array_equal(again, answers[0][0]), "a solve depends on those before it"
    return [
        Outcome(condition, steps, None, None)
        if z is None
        else Outcome(condition, steps, cost_error(*problem, z), infeasibility(problem[0], z))
        for condition, problem, (z, steps) in zip(conditions, problems, answers, strict=True)
    ]


def summary(outcomes):
    """Return the number accepted, and their worst cost error and infeasibility."""
    accepted = [outcome for outcome in outcomes if outcome.cost_error is not None]
    worst = max(abs(outcome.cost_error) for outcome in accepted)
    return len(accepted), worst, max(outcome.infeasibility for outcome in accepted)


def main():
    outcomes = [outcome for shape in SHAPES for outcome in study(shape, 200)]
    groups = {f"{c:.0e}": [one for one in outcomes if one.condition == c] for c in CONDITIONS}
    heading("cond(Q)", "Problems", "Accepted", "Worst cost error", "Worst infeasibility", "Steps")
    for name, group in {**groups, "all": outcomes}.items():
        accepted, error, distance = summary(group)
        steps = "{:.0f}, at most {:.0f}".format(*np.quantile([o.steps for o in group], [0.5, 1]))
        row(name, len(group), accepted, f"{error:.1e}", f"{distance:.1e}", steps)
    accepted, error, _ = summary(outcomes)
    return 0 if accepted >= 0.99 * len(outcomes) and error <= COST_TOLERANCE else 1


if __name__ == "__main__":
    raise SystemExit(main())
