"""One solved filter, once it has passed the independent checks."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from synth.arrays import Floats
from synth.detector.filtering import Filter, step_responses
from synth.filters.objectives import Solution, Space, Target
from synth.filters.recheck import Checks, check_decoupling, check_sensitivity
from synth.filters.signatures import zeros
from synth.filters.weakest import weakest_of_bank
from synth.model.plant import Model
from synth.model.responses import attack_signals
from synth.model.truncation import Reduced
from synth.problem import Problem


@dataclass(frozen=True, eq=False)
class Fit:
    """One solved and checked filter.

    Attributes
    ----------
    taps, fault_taps : section rows, (degree + 1, signals) and (degree + 1, faults).
    signature : for an isolating residual; None for one that serves the attack set.
    plant : the whole model, when the filter was made for a `Reduced` one. Responses are its.
    """

    space: Space
    target: Target
    solution: Solution
    taps: Floats
    fault_taps: Floats
    checks: Checks
    signature: str | None = None
    plant: Model | None = None

    @property
    def pole(self) -> float:
        """The repeated pole."""
        return self.space.training.pole

    def response(self, target: Target, samples: int) -> Floats:
        """Return the (samples, directions) residual after a step along each direction."""
        if self.plant is not None:
            runs = (attack_signals(self.plant, f, samples) for f in target.attack.basis)
            return np.column_stack([Filter(self.taps, self.pole)(run) for run in runs])
        steps = step_responses(self.pole, len(self.taps) - 1, samples)
        return steps @ self.fault_taps @ target.attack.basis.T

    def weakest(self, window: int) -> float:
        """Return the window norm that the weakest attack of its own target causes."""
        return weakest_of_bank([self.response(self.target, window)], self.target)[0]


def checked(
    problem: Problem, space: Space, target: Target, solution: Solution, signature: str | None = None
) -> Fit:
    """Return a solution as a filter, once it has passed the independent checks."""
    basis, z = space.basis, solution.z
    taps, fault_taps = basis.signals.taps_at(z) * basis.signals.used(), basis.faults.taps_at(z)
    blind = zeros(signature or "")
    leakage = check_decoupling(problem.model, basis.N @ z, taps, fault_taps, basis.pole, blind)
    promise = solution.weights, solution.gamma, problem.filter.window
    sensitivity = check_sensitivity(fault_taps, space.training.pole, target, *promise)
    plant = problem.model.plant if isinstance(problem.model, Reduced) else None
    checks = Checks(
        leakage, sensitivity, problem.model.H.shape[1] - len(plant.outputs) if plant else None
    )
    return Fit(space, target, solution, taps, fault_taps, checks, signature, plant)
