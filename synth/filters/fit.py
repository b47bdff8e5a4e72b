"""One solved filter, once it has passed the independent checks."""

from __future__ import annotations

from dataclasses import dataclass

from synth.arrays import Floats
from synth.detector.filtering import step_responses
from synth.filters.objectives import Solution, Space, Target
from synth.filters.recheck import Checks, check_decoupling, check_sensitivity
from synth.filters.signatures import zeros
from synth.filters.weakest import weakest_of_bank
from synth.problem import Problem


@dataclass(frozen=True, eq=False)
class Fit:
    """One solved and checked filter.

    Attributes
    ----------
    taps, fault_taps : section rows, (degree + 1, signals) and (degree + 1, faults).
    signature : for an isolating residual; None for one that serves the attack set.
    """

    space: Space
    target: Target
    solution: Solution
    taps: Floats
    fault_taps: Floats
    checks: Checks
    signature: str | None = None

    @property
    def pole(self) -> float:
        """The repeated pole."""
        return self.space.training.pole

    def response(self, target: Target, samples: int) -> Floats:
        """Return the (samples, directions) residual after a step along each direction."""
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
    return Fit(space, target, solution, taps, fault_taps, Checks(leakage, sensitivity), signature)
