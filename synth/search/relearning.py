"""The solved program, restated so that a device can solve it again."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from synth.detector.filtering import direct_taps, step_responses
from synth.detector.learning_problem import LearningProblem
from synth.filters.fit import Fit
from synth.filters.objectives import Space
from synth.problem import Problem


def learning_problem(
    problem: Problem, fits: Sequence[Fit], unused: Iterable[int]
) -> LearningProblem:
    """Restate the solved program in coordinates that the commissioning data whiten."""
    fit = fits[0]
    dropped, attack = list(unused), fit.target.attack
    space = Space(fit.space.basis.without(signals=dropped), fit.space.training)
    basis = space.basis.restricted(space.whitening)
    taps, attacks = basis.signals.taps, basis.faults.along(attack.basis)
    cost = np.vstack([space.training.data, space.training.noise, space.training.floor])
    z = (cost @ taps.reshape(-1, basis.dimension)).T @ (cost @ fit.taps.ravel())
    steps = step_responses(fit.pole, basis.degree, problem.filter.window)
    return LearningProblem(
        settings=problem.learning,
        basis=direct_taps(np.delete(taps, dropped, axis=1), fit.pole),
        noise=Space(basis, space.training).factor(space.training.noise),
        G=attacks.gain(fit.solution.weights)[0],
        attack=attack,
        gamma=fit.solution.gamma,
        step_response=np.tensordot(steps, attacks.taps, 1),
        z=z,
        false_alarms_per_year=problem.alarm.false_alarms_per_year,
    )
