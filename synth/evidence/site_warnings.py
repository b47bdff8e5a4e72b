"""What a user should be told about a design's conditions and resets."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from synth.alarm.fault_responses import memory_samples
from synth.alarm.survey import Survey
from synth.detector.design import Design
from synth.detector.filtering import steady_gains
from synth.detector.readings import Deviations
from synth.evidence.findings import Evidence

FEW_EPISODES = 5
_RINGS = 2.0
_MOSTLY = 0.8


def site_warnings(design: Design, evidence: Evidence, survey: Survey) -> tuple[str, ...]:
    """Return each warning."""
    return (
        *_ringing(design, evidence, survey),
        *_condition_warnings(design, evidence, survey),
        *_resets(design),
    )


def _resets(design: Design) -> Iterator[str]:
    """A reset in motion takes a wrong operating point, and a steady gain keeps the error."""
    first = np.array([one.operating_point == "first" for one in design.signals])
    errors = (Deviations(design.signals)(design.excerpt)[0] * first)[
        :, [c.signal for c in design.columns]
    ]
    raised = np.zeros(len(errors), bool)
    for one in design.residuals:
        gains = one.rows if one.pooled else steady_gains(one.pole, one.degree)[None] @ one.rows
        raised |= np.linalg.norm(errors @ gains.T, axis=1) * np.sqrt(design.window) > one.threshold
    if raised.any():
        yield (
            f'with operating_point = "first", a reset at {100 * raised.mean():.2g} % of the '
            "moments of a clean recording would leave a lasting false alarm. Reset only at rest, "
            "or give the operating points as numbers."
        )


def _ringing(design: Design, evidence: Evidence, survey: Survey) -> Iterator[str]:
    peaks = zip(survey.peaks[0].tolist(), evidence.residuals, strict=True)
    growth = max((whole / one.peak for whole, one in peaks if one.peak), default=0.0)
    if design.conditions and growth > _RINGS:
        longest = max(one.hold for one in design.conditions)
        enough = memory_samples(design)
        advice = f"at least {enough} samples" if longest < enough else "more samples"
        yield (
            f"when a condition ends, a residual is still {growth:.3g} times its clean peak. That "
            f"raises the normal levels, or false alarms. Give each condition a hold of {advice}."
        )


def _condition_warnings(design: Design, evidence: Evidence, survey: Survey) -> Iterable[str]:
    for condition, seen in zip(design.conditions, evidence.conditions, strict=True):
        if not seen.samples:
            yield (
                f'the recordings never show the condition "{condition.name}" (or only while an '
                "earlier one applies), so it keeps the normal levels and may raise false alarms. "
                "Add recordings of it to [traces] calibrate."
            )
        elif seen.samples > _MOSTLY * survey.samples.sum():
            hint = (
                "changes suits only a reading without noise"
                if condition.changes
                else "check beyond"
            )
            yield (
                f'the condition "{condition.name}" applies in '
                f"{100 * seen.samples / survey.samples.sum():.3g} % of the recordings, which "
                f"leaves little of normal operation; {hint}."
            )
        elif seen.episodes < FEW_EPISODES:
            times = "once" if seen.episodes <= 1 else f"{seen.episodes} times"
            yield (
                f'the recordings show the condition "{condition.name}" only {times}, so a further '
                "case of it may raise a false alarm. Add more to [traces] calibrate."
            )
