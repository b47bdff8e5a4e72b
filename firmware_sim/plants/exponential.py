"""An exponential Runge-Kutta method, for a system that stays near a known linearisation."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.linalg import expm

from synth.arrays import Floats
from synth.errors import CheckError

Rate = Callable[[Floats], Floats]

_MOST_HALVINGS = 14  # A regulator that meets its limit after a heavy trip takes 11.


def jacobian(rate: Rate, state: Floats) -> Floats:
    """Return the derivative of ``rate`` at ``state``, by forward differences."""
    step = 1e-7
    base = rate(state)
    return np.column_stack([(rate(state + e) - base) / step for e in step * np.eye(len(state))])


class ExponentialIntegrator:
    """Solves ``x' = rate(x)`` by the fourth-order scheme of Cox and Matthews.

    The part ``linear @ x`` is integrated exactly, so fast and oscillating modes do not limit the
    step; only the rest of ``rate`` does. A step whose error estimate passes ``tolerance`` in
    some state is done again in two halves, so the result does not depend on ``linear``.
    """

    def __init__(self, linear: Floats, tolerance: Floats) -> None:
        self._linear = linear
        self._tolerance = tolerance
        self._weights: dict[float, tuple[Floats, ...]] = {}

    def advance(self, rate: Rate, state: Floats, span: float, halvings: int = 0) -> Floats:
        """Return the state ``span`` seconds later."""
        end, estimate = self._step(rate, state, span)
        if (np.abs(end - estimate) <= self._tolerance).all():
            return end
        if halvings == _MOST_HALVINGS:
            raise CheckError("the simulation does not converge: the plant has become unstable.")
        middle = self.advance(rate, state, span / 2, halvings + 1)
        return self.advance(rate, middle, span / 2, halvings + 1)

    def _step(self, rate: Rate, x: Floats, span: float) -> tuple[Floats, Floats]:
        """Return the step's end, and a lower-order estimate of it."""
        if span not in self._weights:
            self._weights[span] = self._make_weights(span)
        half, whole, middle, last = self._weights[span]
        start = rate(x)

        def rest(change: Floats) -> Floats:
            return rate(x + change) - start - self._linear @ change

        first = half @ start
        at_first = rest(first)
        at_second = rest(first + half @ at_first)
        drift = whole @ start
        estimate = drift + 2 * (half @ at_second)
        change = drift + middle @ (at_first + at_second) + last @ rest(estimate)
        return x + change, x + estimate

    def _make_weights(self, span: float) -> tuple[Floats, ...]:
        half = self._phi(span / 2)[0] * span / 2
        phi1, phi2, phi3 = self._phi(span)
        return half, span * phi1, span * (2 * phi2 - 4 * phi3), span * (4 * phi3 - phi2)

    def _phi(self, span: float) -> list[Floats]:
        """``phi_k(span linear)`` for k = 1, 2, 3, where ``phi_k(z) = sum_j z^j / (j + k)!``."""
        size = len(self._linear)
        chain = np.eye(4 * size, k=size)
        chain[:size, :size] = span * self._linear
        return np.hsplit(expm(chain)[:size, size:], 3)
