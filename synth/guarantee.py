"""What is certain to raise an alarm in the model."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from synth.analysis import as_attack
from synth.arrays import Floats
from synth.objectives import Target

IN_RANGE = 0.75
"""The share of full scale that an attack may take, leaving room for the plant's own motion."""


@dataclass(frozen=True, eq=False)
class Guarantee:
    """What the abstract model promises for step attacks that begin after the start-up.

    Delays count from the attack's first sample: 0 means that the alarm rises in that sample.

    Attributes
    ----------
    reach : the weakest attack's window norm, in thresholds.
    weakest_attack : that attack, with one entry for each fault. When it is too large for the
        sensors to read, as it can be in an unbounded set, this is a weak one that they can.
    scale : every attack of the set still alarms when multiplied by anything above this, within
        one window. Clean data can cancel up to one threshold, so twice this is safe from that too.
    delay : samples until every attack of the set has alarmed; None when some never must.
    weakest_delay : the same for the weakest attack alone.
    """

    reach: float
    weakest_attack: Floats
    scale: float
    delay: int | None
    weakest_delay: int | None

    @property
    def smallest_attack(self) -> Floats:
        """The weakest attack, scaled down to where it just alarms."""
        return self.weakest_attack * self.scale


def weakest_of_bank(responses: Sequence[Floats], target: Target) -> tuple[float, Floats]:
    """Minimise over the set the largest of the norms ``|response @ alpha|``.

    Any weighted mean of the squared norms is a lower bound. Lawson's iteration moves the weight to
    the residuals that matter. Return the bound, and the weighted responses stacked.
    """
    weights, best = np.full(len(responses), 1 / len(responses)), (0.0, np.vstack(responses))
    for _ in range(1 if len(responses) == 1 else 40):
        stacked = np.vstack([np.sqrt(w) * one for w, one in zip(weights, responses, strict=True)])
        alpha = target.weakest(stacked)
        best = max(best, (float(np.linalg.norm(stacked @ alpha)), stacked), key=lambda one: one[0])
        weights = weights * [np.linalg.norm(one @ alpha) for one in responses] + 1e-300
        weights /= weights.sum()
    return best


def guarantee(
    responses: Sequence[Floats], target: Target, persistence: int, excursions: Floats
) -> Guarantee:
    """Work out the guarantee.

    Parameters
    ----------
    responses : each residual's (window, directions) step response, in thresholds.
    excursions : (any, directions) the readings that each direction causes, in full scales.
    """
    horizon = len(responses[0]) - persistence + 1
    reach, stacked = weakest_of_bank(responses, target)
    alpha = plausible_weakest(stacked, target, excursions)

    def set_reach(samples: int) -> float:
        return weakest_of_bank([one[:samples] for one in responses], target)[0]

    def own_reach(samples: int) -> float:
        return max(float(np.linalg.norm(one[:samples] @ alpha)) for one in responses)

    def delay(reach_after: Callable[[int], float]) -> int | None:
        # The norm only grows during the first window, so once above the threshold it stays there.
        first = bisect_right(range(1, horizon + 1), 1.0, key=reach_after)
        return None if first == horizon else first + persistence - 1

    scale = 1 / max(set_reach(horizon), 1e-100)
    return Guarantee(
        reach, as_attack(alpha, target.attack), scale, delay(set_reach), delay(own_reach)
    )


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
