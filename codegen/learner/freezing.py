"""One residual's program as the device holds it: scaled, rounded, and shaped like the others."""

from __future__ import annotations

import math

import numpy as np

from codegen.learner.reduction import FrozenProgram
from codegen.learner.single import Single, Singles, dot
from synth.arrays import Floats
from synth.detector.learning_problem import LearningProblem
from synth.model.balancing import or_one

_NEGLIGIBLE = 1e-10


def freeze(problem: LearningProblem, index: int, unit: float, response: Singles) -> FrozenProgram:
    """Return a residual's program for ``z / unit``, with the attack scaled to a size near one."""
    aim = problem.aims[index]
    lengths = np.array([math.hypot(*row) for row in aim.attack.A])
    kept = lengths > 0
    A, b = aim.attack.A[kept] / lengths[kept, None], aim.attack.b[kept] / lengths[kept]
    size = b.max()
    # One solver serves a bank. Where a set has fewer rows, it gets some that follow from its own.
    missing = max(int(other.attack.A.any(axis=1).sum()) for other in problem.aims) - len(b)
    return FrozenProgram(
        G=(aim.G * (size * unit / aim.gamma)).astype(Single),
        A=np.vstack([A, *[A[b.argmax()]] * missing]).astype(Single),
        b=np.append(b / size, np.zeros(missing)).astype(Single),
        response=response,
        size=Single(size),
        separately=problem.separately,
    )


def compressed_response(problem: LearningProblem) -> Singles:
    """Return the (directions, shapes, coordinates) weights of a few orthonormal shapes.

    Every step response is a sum of them, and there are no more than a filter has rows.
    """
    responses = problem.step_response.transpose(1, 2, 0)
    left = np.vstack(list(responses / or_one(np.abs(responses).max(axis=(1, 2)))[:, None, None]))
    shapes: list[Floats] = []
    for _ in problem.basis:
        if (sizes := np.sqrt(dot(left, left))).max() > _NEGLIGIBLE:
            shapes.append(left[sizes.argmax()] / sizes.max())
            for shape in shapes:
                left = left - np.outer(dot(left, shape), shape)
    return np.stack([dot(responses, shape) for shape in shapes], axis=1).astype(Single)
