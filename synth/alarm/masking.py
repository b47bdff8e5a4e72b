"""Attacks that hide themselves, by starting a condition whose levels are higher."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from synth.alarm.fault_responses import design_readings
from synth.arrays import Floats
from synth.detector.design import Design
from synth.detector.logic import NO_CONDITION
from synth.detector.reference import Reference
from synth.model.plant import Model
from synth.model.responses import wrapped

_SIZES = np.geomspace(1, 100, 14)


def masking_conditions(design: Design, model: Model, attacks: Iterable[Floats]) -> set[int]:
    """Run steps of these sizes and above from rest; return the conditions that kept one silent."""
    if not {name for one in design.conditions for name in one.signals} & set(model.signals):
        return set()
    detector = Reference(replace(design, startup=0, longest_startup=0))
    centre, periods = (
        np.array([s.centre for s in design.signals]),
        [s.period for s in design.signals],
    )
    found: set[int] = set()
    for f in attacks:
        step = design_readings(design, model, f, design.attack_samples + design.persistence)
        for size in _SIZES:
            detector.reset()
            outputs = detector.process(wrapped(np.vstack([centre, centre + size * step]), periods))
            if outputs.invalid.any():
                break
            if not outputs.alarm.any():
                found |= set(outputs.condition.tolist()) - {NO_CONDITION}
    return found
