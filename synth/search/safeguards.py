"""What a learner must know of the finished design: its backstops, and its conditions."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from synth.alarm.coverage import Coverage
from synth.arrays import Floats
from synth.detector.design import Design
from synth.detector.filtering import Sections
from synth.detector.logic import Conditions
from synth.detector.readings import Columns, Deviations
from synth.model.attack import AttackSet
from synth.model.plant import Model
from synth.training.cost import Factor
from synth.training.recording import Block, by_run

AMPLE_REACH = 2.0
"""No residual that is itself quiet can cancel an attack that reaches so many thresholds."""
KEPT_REACH = 0.99
"""A bank that was commissioned with less keeps this share of it."""
_UNSEEN = 1e-6
"""Where some mix never shows, the reach says nothing about the others."""
_HALVINGS = 7


def with_backstops(design: Design, model: Model, attack: AttackSet | None) -> Design:
    """Raise a bank's backstops as far as its commissioned filters alone still cover the set.

    Then that holds whatever is learnt. The residuals with the most headroom go first.
    """
    learning = design.learning
    if learning is None or attack is None or not learning.backstops:
        return design
    coverage, count = Coverage(design, model, attack), len(learning.aims)
    thresholds, weakest = np.transpose([(r.threshold, r.weakest) for r in design.residuals])
    headroom, most = (weakest / thresholds)[:count], learning.settings.max_growth

    def reach(backstops: Floats) -> float:
        raised = np.append(thresholds[:count] * backstops, thresholds[count:])
        return 1 / coverage.guarantee(raised).scale

    found = np.ones(count)
    first = reach(found)
    needed = min(AMPLE_REACH, max(KEPT_REACH * first, min(first, 1.001) * (first > 1)))
    if reach(np.full(count, most)) >= needed > _UNSEEN:
        found *= most
    elif needed > _UNSEEN:
        low, high = 1 / headroom.max(), most / headroom.min()
        for _ in range(_HALVINGS):
            middle = np.sqrt(low * high)
            if reach(trial := np.clip(middle * headroom, 1, most)) >= needed:
                low, found = middle, trial
            else:
                high = middle
    return replace(design, learning=replace(learning, backstops=tuple(found.tolist())))


def with_condition_costs(design: Design, blocks: Iterable[Block]) -> Design:
    """Keep how loud any filter is under each condition, in recordings of the design's signals."""
    learning = design.learning
    if learning is None or not design.conditions:
        return design
    pole, degree = design.residuals[0].pole, len(learning.basis) - 1
    basis = learning.rows(pole).reshape(-1, len(learning.z))
    factors = [Factor(len(learning.z)) for _ in design.conditions]
    for run in by_run(blocks):
        deviate, widen = Deviations(design.signals), Columns(design.delayed)
        conditions, sections = (
            Conditions(design.conditions, design.signal_names),
            Sections(pole, degree),
        )
        age = 0
        for block in run:
            deviations = deviate(block.values)[0]
            regressors = np.hstack(sections(widen(deviations))) @ basis
            found, armed = (
                conditions(deviations)[0],
                age + np.arange(len(deviations)) >= design.startup,
            )
            age += len(deviations)
            for index, factor in enumerate(factors):
                factor.add(regressors[armed & (found == index)])
    costs = tuple(np.triu(factor.triangle()) for factor in factors)
    return replace(design, learning=replace(learning, conditions=costs))
