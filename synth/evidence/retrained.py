"""The evidence for a design whose first residual a device has replaced."""

from __future__ import annotations

from dataclasses import replace

from synth.alarm.guarantee import excursions, guarantee
from synth.detector.design import Design
from synth.evidence.findings import Evidence, ResidualEvidence
from synth.filters.objectives import Target
from synth.model.plant import Model
from synth.model.responses import weakest_attack_signals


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
