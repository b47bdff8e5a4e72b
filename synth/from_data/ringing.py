"""Filters still ring when a condition ends, which recordings that were cut there do not show."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from synth.commissioning import Site
from synth.detector.design import Design
from synth.detector.logic import NO_CONDITION, Conditions
from synth.detector.readings import Deviations
from synth.detector.reference import Reference
from synth.from_data.held_out import KEPT
from synth.from_data.normal_design import NormalDesign
from synth.from_data.quiet_level import quiet_level
from synth.training.recording import Block, by_run


def above_ringing(site: Site, normal: NormalDesign, recordings: Iterable[Block]) -> Design:
    """Raise the levels until they also keep their shares on the uncut recordings."""
    design, names = normal.design, [signal.name for signal in site.signals]
    stride, kept = -(-normal.seen.samples // KEPT), []
    for run in by_run(recordings):
        engine, deviations, age = Reference(design), Deviations(site.signals), 0
        conditions = Conditions(site.conditions, names)
        for block in run:
            counted = conditions(deviations(block.values)[0])[0] == NO_CONDITION
            counted[: max(design.hold - age, 0)] = False
            norms = engine.process(block.values[:, : len(design.signals)]).energy
            kept.append(norms[counted][::stride])
            age += len(norms)
    residuals = []
    for one, own, share in zip(design.residuals, np.vstack(kept).T, normal.shares, strict=True):
        growth = max(quiet_level(own, share, normal=False).level / one.release, 1)
        residuals.append(
            replace(one, threshold=growth * one.threshold, release=growth * one.release)
        )
    return replace(design, residuals=tuple(residuals))
