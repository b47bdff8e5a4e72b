"""One residual's program as the device holds it: scaled, rounded, and shaped like the others."""

from __future__ import annotations

import math

import numpy as np

from codegen.learner.reduction import FrozenProgram
from codegen.learner.single import Single, dot, total
from synth.arrays import Floats
from synth.detector.learning_problem import LearningProblem

_NEGLIGIBLE = 1e-9


def freeze(problem: LearningProblem, index: int, unit: float) -> FrozenProgram:
    """Return a residual's program for ``z / unit``, with the attack scaled to a size near one."""
    aim = problem.aims[index]
    lengths = np.array([math.hypot(*row) for row in aim.attack.A])
    kept = lengths > 0
    A, b = aim.attack.A[kept] / lengths[kept, None], aim.attack.b[kept] / lengths[kept]
    size = b.max()
    # One solver serves a bank. Where a set has fewer rows, it gets some that follow from its own.
    missing = max(int(other.attack.A.any(axis=1).sum()) for other in problem.aims) - len(b)
    response = total(_shapes(problem).T[:, :, None, None] * aim.step_response[:, None], 0)
    return FrozenProgram(
        G=(aim.G * (size * unit / aim.gamma)).astype(Single),
        A=np.vstack([A, *[A[b.argmax()]] * missing]).astype(Single),
        b=np.append(b / size, np.zeros(missing)).astype(Single),
        response=(response.transpose(1, 0, 2) * size).astype(Single),
        separately=problem.separately,
    )


def _shapes(problem: LearningProblem) -> Floats:
    """Return the few orthonormal (shapes, window) rows that make up every step response."""
    responses = [aim.step_response.reshape(len(aim.step_response), -1) for aim in problem.aims]
    left = np.hstack(responses).T
    left = left / np.maximum(np.sqrt(dot(left, left)), np.finfo(float).tiny)[:, None]
    shapes: list[Floats] = []
    while len(shapes) < left.shape[1] and (sizes := np.sqrt(dot(left, left))).max() > _NEGLIGIBLE:
        shapes.append(left[sizes.argmax()] / sizes.max())
        for shape in shapes:
            left = left - np.outer(dot(left, shape), shape)
    return np.array(shapes)
