"""The attack of a set to which some residuals respond least."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from synth.arrays import Floats
from synth.filters.objectives import Target

IN_RANGE = 0.75
"""The share of full scale that an attack may take, leaving room for the plant's own motion."""


def weakest_of_bank(responses: Sequence[Floats], target: Target) -> tuple[float, Floats]:
    """Minimise over the set the largest of the norms ``|response @ alpha|``.

    Any weighted mean of the squared norms is a lower bound. Lawson's iteration moves the weight to
    the residuals that matter. Return the bound, and the weighted responses stacked. For attacks
    that come one at a time, the answer is exact, and each has the response that is its strongest.
    """
    if target.separately:
        stack = np.array(responses)
        best_residual = np.linalg.norm(stack, axis=1).argmax(axis=0)
        strongest = stack[best_residual, :, np.arange(stack.shape[2])].T
        return float(np.linalg.norm(strongest, axis=0).min()), strongest
    weights, best = np.full(len(responses), 1 / len(responses)), (0.0, np.vstack(responses))
    for _ in range(1 if len(responses) == 1 else 40):
        stacked = np.vstack([np.sqrt(w) * one for w, one in zip(weights, responses, strict=True)])
        alpha = target.weakest(stacked)
        best = max(best, (float(np.linalg.norm(stacked @ alpha)), stacked), key=lambda one: one[0])
        weights = weights * [np.linalg.norm(one @ alpha) for one in responses] + 1e-300
        weights /= weights.sum()
    return best


def plausible_weakest(response: Floats, target: Target, excursions: Floats | None = None) -> Floats:
    """Return a small alpha whose response is within 0.1 % of the least, or the last in range.

    A growing share of the attack's size is traded for a weaker response. In an unbounded set the
    exact minimiser can be an absurdly large attack that gains next to nothing.
    """
    alpha, attack = target.weakest(response), target.attack
    if target.separately:
        return alpha
    least, chosen = np.linalg.norm(response @ alpha), attack.smallest()
    unit = np.linalg.norm(response @ chosen) / np.linalg.norm(chosen @ attack.basis)
    for penalty in unit * np.logspace(0, -6, 25):
        if np.linalg.norm(response @ chosen) <= 1.001 * least:
            break
        larger = attack.weakest(np.vstack([response, penalty * attack.basis.T]))
        if excursions is not None and np.abs(excursions @ larger).max() > IN_RANGE:
            break
        chosen = larger
    return chosen
