"""Faults that reach a filter late, or along paths of different delays."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from synth.arrays import Floats
from synth.detector.filtering import step_responses, window_sums
from synth.filters.decoupling import Basis, Numerator, decoupling_basis
from synth.filters.fit import Fit
from synth.filters.objectives import Target
from synth.filters.weakest import weakest_of_bank
from synth.model.plant import Model
from synth.model.polynomials import product
from synth.model.restating import Restated


@dataclass(frozen=True, eq=False, kw_only=True)
class Followed(Fit):
    """A filter whose response takes longer than a window.

    Attributes
    ----------
    steps : takes a number of samples to the (samples, faults) responses to unit steps.
    span : the samples of those that count.
    lasting : it was designed for where its response settles.
    relaxed : it does not keep ``N H = 0``, and ``fault_taps`` say nothing.
    """

    steps: Callable[[int], Floats]
    span: int
    lasting: bool = False
    relaxed: bool = False

    def response(self, target: Target, samples: int) -> Floats:
        """Return the (samples, directions) residual after a step along each direction."""
        return self.steps(samples) @ target.attack.basis.T

    def weakest(self, window: int) -> float:
        """Return the window norm that the weakest attack of its own target causes."""
        response = self.response(self.target, self.span)
        if not self.target.separately and response.shape[1] > 1:
            return weakest_of_bank([response[-window:]], self.target)[0]
        peaks = np.sqrt(window_sums(response**2, window).max(axis=0, keepdims=True))
        return weakest_of_bank([peaks], self.target)[0]


def is_relaxed(fit: Fit) -> bool:
    """Return whether a filter gives up exact decoupling."""
    return isinstance(fit, Followed) and fit.relaxed


def lateness(model: Model) -> int:
    """Return the samples after which all of every fault has reached the equations."""
    return model.late if isinstance(model, Restated) else 0


def span_of(fits: list[Fit], window: int) -> int:
    """Return the samples of a step response that count for some of these filters."""
    return max(fit.span if isinstance(fit, Followed) else window for fit in fits)


def followed(model: Model, fit: Fit, span: int) -> Followed:
    """Give a decoupled filter its true response, in which each part of a fault has its delay."""
    parts, degree = {0: fit.fault_taps}, len(fit.taps) - 1
    if isinstance(model, Restated) and model.late:
        N = (fit.space.basis.N @ fit.solution.z)[..., None]
        parts = {
            delay: Numerator(product(N, -F[None]), np.zeros(0), fit.pole).taps[..., 0]
            for delay, F in model.arrivals.items()
        }

    def steps(samples: int) -> Floats:
        prompt = step_responses(fit.pole, degree, samples)
        late = [np.pad(prompt @ rows, ((n, 0), (0, 0)))[:samples] for n, rows in parts.items()]
        return np.asarray(np.sum(late, axis=0))

    return Followed(**vars(fit), steps=steps, span=span)


def blind_basis(model: Model, basis: Basis, faults: list[int]) -> Basis:
    """Keep the filters that are blind to some faults, to each of their delayed parts too."""
    if not isinstance(model, Restated) or not model.scattered[faults].any():
        return basis.without(faults=faults)
    blind = decoupling_basis(model.blind_to(faults), len(basis.N) - 1, basis.pole)
    return replace(blind.without(signals=np.flatnonzero(~basis.signals.used())), family=None)
