"""The evidence for a design whose first residual a device has replaced."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from synth.alarm.guarantee import excursions, guarantee
from synth.arrays import Floats
from synth.detector.design import Design, Residual
from synth.detector.filtering import direct_taps
from synth.evidence.findings import Evidence, ResidualEvidence
from synth.filters.objectives import Target
from synth.model.plant import Model
from synth.model.responses import weakest_attack_signals


def retrained_residual(
    design: Design, index: int, z: Floats, threshold: float, warning: float | None
) -> Residual:
    """Return a residual with the filter and the levels that a device gave it."""
    learning, old = design.learning, design.residuals[index]
    assert learning is not None
    aim, rows = learning.aims[index], learning.rows(old.pole) @ z
    response = aim.step_response @ z
    return replace(
        old,
        taps=direct_taps(rows, old.pole),
        sections=rows,
        threshold=threshold,
        release=threshold / old.threshold * old.release,
        weakest=float(np.linalg.norm(response @ aim.attack.weakest(response))),
    )


def retrained(
    design: Design, evidence: Evidence, model: Model, note: str
) -> tuple[Design, Evidence]:
    """Work out the guarantee afresh, and drop what held only for the commissioning data."""
    learning = design.learning
    assert learning is not None
    response = learning.step_response @ learning.z / design.residuals[0].threshold
    reach = excursions(model, design.signals, learning.attack.basis, design.window)
    promise = guarantee([response], Target(learning.attack), design.persistence, reach)
    columns = model.columns(design.signal_names)
    attacked = weakest_attack_signals(model, promise.weakest_attack, design.window)[:, columns]
    first = ResidualEvidence(signature=None, peak=0.0, checks=None, calibration=None)
    return replace(design, attack_signals=attacked), replace(
        evidence,
        guarantee=promise,
        residuals=(first, *evidence.residuals[1:]),
        baseline=None,
        baseline_margin=None,
        history=(*evidence.history, note),
    )
