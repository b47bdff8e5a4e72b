"""What is certain to raise an alarm in the model."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from synth.arrays import Floats
from synth.detector.design import Signal
from synth.filters.detectability import as_attack
from synth.filters.ellipsoids import farthest, radius_bound
from synth.filters.objectives import Target
from synth.filters.weakest import plausible_weakest, weakest_of_bank
from synth.model.plant import Model
from synth.model.responses import attack_signals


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
    within : where a response is delayed or slow, the delay that ``scale`` takes, for that window.
    """

    reach: float
    weakest_attack: Floats
    scale: float
    delay: int | None
    weakest_delay: int | None
    within: int | None = None

    @property
    def invisible(self) -> bool:
        """Whether some attack of the set causes no response at all."""
        return self.reach < 1e-9

    @property
    def fate(self) -> str:
        """What becomes of the weakest attack, where it need not alarm."""
        if self.reach > 1:
            return "is not certain to stay above the threshold for long enough"
        reach = f"reaches only {self.reach:.2g} of the threshold"
        return "does not show at all" if self.invisible else reach

    @property
    def smallest_attack(self) -> Floats:
        """The weakest attack, scaled down to where it just alarms."""
        return self.weakest_attack * self.scale


def least_reach(responses: Sequence[Floats], target: Target) -> float:
    """Return a norm that every attack of the set gives one of the (samples, directions)."""
    if target.attack.norm:
        return target.attack.norm / radius_bound(responses)
    return weakest_of_bank(responses, target)[0]


def weakest_mix(responses: Sequence[Floats], target: Target, excursions: Floats) -> Floats:
    """Return the alpha of an attack that comes close to `least_reach`, and fits the sensors."""
    if target.attack.norm:
        return target.attack.norm * farthest(responses)
    return plausible_weakest(weakest_of_bank(responses, target)[1], target, excursions)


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
    reach, alpha = least_reach(responses, target), weakest_mix(responses, target, excursions)

    def set_reach(samples: int) -> float:
        return least_reach([one[:samples] for one in responses], target)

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


def excursions(model: Model, signals: Sequence[Signal], directions: Floats, window: int) -> Floats:
    """Return a column for each attack direction, of its readings of ``signals`` in full scales."""
    columns = model.columns(signal.name for signal in signals)
    scale = [signal.full_scale for signal in signals]
    responses = (attack_signals(model, f, 2 * window + 20)[:, columns] / scale for f in directions)
    return np.column_stack([response.ravel() for response in responses])
