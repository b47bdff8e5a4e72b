"""What every kind of design gets: its conditions, all its levels, the latch and the hold."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from itertools import chain

import numpy as np

from synth.alarm.coverage import Coverage
from synth.alarm.fault_responses import design_readings
from synth.alarm.guarantee import Guarantee
from synth.alarm.masking import masking_conditions
from synth.alarm.placement import with_levels
from synth.alarm.rates import rates
from synth.alarm.start_up import with_hold
from synth.alarm.survey import Survey, with_limits
from synth.arrays import Floats
from synth.detector.design import Condition, Design, Signal
from synth.detector.reshaping import with_signals, without_idle_sections
from synth.errors import InputError, quoted
from synth.evidence.findings import ConditionEvidence, Evidence
from synth.evidence.model_drive import check_quiet
from synth.evidence.site_warnings import site_warnings
from synth.model.attack import AttackSet
from synth.model.plant import Model
from synth.search.safeguards import with_backstops, with_condition_costs
from synth.settings import AlarmSettings
from synth.training.normal import NormalBlocks
from synth.training.recording import Block, first_readings

Recording = Iterable[Block] | None


@dataclass(frozen=True, eq=False)
class Site:
    """Where a detector is to work. ``signals`` are the model's, then those of conditions alone."""

    model: Model
    signals: tuple[Signal, ...]
    attack: AttackSet | None
    conditions: tuple[Condition, ...]
    alarm: AlarmSettings

    def __post_init__(self) -> None:
        ranges = {signal.name: signal.full_scale for signal in self.signals}
        wrapping = {signal.name for signal in self.signals if signal.period}
        for one in self.conditions:
            if names := wrapping.intersection(one.signals):
                raise InputError(
                    f'[[condition]] "{one.name}": {quoted(sorted(names))} has a period, so the '
                    "detector keeps only its change. Tell the condition from another reading."
                )
            if 0 < one.limit <= one.hold:
                raise InputError(
                    f'[[condition]] "{one.name}": longest is {one.limit}, so its hold of '
                    f"{one.hold} alone would make it overdue. Raise longest."
                )
            if one.beyond and (
                short := [name for name in one.signals if ranges[name] <= one.beyond]
            ):
                raise InputError(
                    f'[[condition]] "{one.name}": beyond is {one.beyond:g}, which {quoted(short)} '
                    "cannot pass within full_scale. Lower it, or raise that."
                )


def commissioned(
    site: Site,
    synthesize: Callable[[Recording, Recording], tuple[Design, Evidence]],
    training: Recording,
    calibration: Recording,
) -> tuple[Design, Evidence]:
    """Return the finished design for recordings of all the site's signals.

    ``synthesize`` makes one for normal operation, from recordings of the model's signals alone.
    """
    normal = [
        in_normal_operation(site, one, role)
        for one, role in ((training, "train"), (calibration, "calibrate"))
    ]
    design, evidence = synthesize(*normal)
    design = _with_conditions(site, without_idle_sections(design), calibration or training)
    found = np.array([one.threshold for one in design.residuals])

    survey = Survey(design).add(_columns(site, design, calibration))
    rises = survey.rises / survey.samples[0] if survey.samples[0] else None
    if site.conditions or any(signal.gain_error for signal in design.signals):
        survey.add(_columns(site, design, training))
    promises = _Promises(site, design, evidence, found)
    design = with_levels(with_limits(design, survey), survey, site.alarm, promises.reach)
    if site.alarm.startup == "auto":
        design = with_hold(design, np.array([one.peak for one in evidence.residuals]))

    recordings = (_columns(site, design, one) for one in (calibration, training))
    design = with_condition_costs(design, chain.from_iterable(recordings))
    design = with_backstops(design, site.model, site.attack)

    levels = design.thresholds
    promise, *raised = map(promises.guarantee, levels)
    cause = _cause(evidence, promise, survey)
    if promise.scale < 1 and (
        masks := masking_conditions(design, site.model, _stated(site, promise))
    ):
        worst = max(masks, key=lambda index: raised[index].scale)
        promise, cause = (
            raised[worst],
            (
                f'It starts the condition "{design.conditions[worst].name}" itself, which '
                "raises the levels. Tell that condition from readings that the attack spares."
            ),
        )
    if promise is not evidence.guarantee:
        samples = len(design.attack_signals)
        attacked = design_readings(design, site.model, promise.weakest_attack, samples)
        design = replace(design, attack_signals=attacked)
    seen = zip(survey.samples[1:].tolist(), survey.episodes[1:].tolist(), raised, strict=True)
    tails = [one.calibration for one in evidence.residuals]
    evidence = replace(
        evidence,
        alarm=site.alarm,
        attack=site.attack,
        unused=tuple(name for name in evidence.unused if name not in design.signal_names),
        guarantee=promise,
        cause=cause,
        conditions=tuple(ConditionEvidence(*one) for one in seen),
        rates=rates(levels[0], found, rises, tails),
    )
    shortfall = [f"{evidence.shortfall} {evidence.cause}".strip()] if evidence.shortfall else []
    warnings = (*shortfall, *site_warnings(design, evidence, survey), *evidence.warnings)
    warnings += check_quiet(design, evidence, site.model)
    return replace(design, latch=site.alarm.latch), replace(evidence, warnings=warnings)


class _Promises:
    """The guarantee at other thresholds than those which the synthesis ``found``."""

    def __init__(self, site: Site, design: Design, evidence: Evidence, found: Floats) -> None:
        self._first, self._found, self._window = evidence.guarantee, found, design.window
        attack = None if evidence.learned else site.attack
        self._coverage = cache(lambda: attack and Coverage(design, site.model, attack))

    def reach(self, thresholds: Floats) -> float:
        coverage = self._coverage()
        return coverage.reach(thresholds) if coverage else self.guarantee(thresholds).reach

    def guarantee(self, thresholds: Floats) -> Guarantee:
        if np.array_equal(thresholds, self._found):
            return self._first
        if coverage := self._coverage():
            return coverage.guarantee(thresholds)
        first, growth = self._first, float((thresholds / self._found).max())
        delay = self._window - 1 if first.scale * growth < 1 else None
        return Guarantee(
            first.reach / growth, first.weakest_attack, first.scale * growth, delay, delay
        )


def _stated(site: Site, promise: Guarantee) -> list[Floats]:
    """Return the weakest attack, and the directions that are attacks of the set by themselves."""
    attack = site.attack
    stated = [promise.weakest_attack] if promise.weakest_attack.any() else []
    if attack and (attack.norm or attack.each):
        stated += list((attack.norm or 1) * attack.basis)
    return stated


def in_normal_operation(site: Site, recording: Recording, role: str) -> Recording:
    """Return the model's signals where no condition applies; refuse if one always does."""
    if recording is None or not site.conditions:
        return recording
    blocks = NormalBlocks(recording, site.signals, site.conditions, len(site.model.signals))
    if next(iter(blocks), None) is None:
        raise InputError(
            f"a [[condition]] applies in every sample of [traces] {role}, so none shows normal "
            "operation. Check its level and its signals' operating points."
        )
    return blocks


def _with_conditions(site: Site, design: Design, recording: Recording) -> Design:
    if not site.conditions:
        return design
    names = {name for one in site.conditions for name in one.signals} - set(design.signal_names)
    design = with_signals(design, [signal for signal in site.signals if signal.name in names])
    if recording is not None:
        normal = NormalBlocks(recording, site.signals, site.conditions, len(site.signals))
        design = replace(design, excerpt=first_readings(_columns(site, design, normal)))
    return replace(design, conditions=site.conditions)


def _columns(site: Site, design: Design, recording: Recording) -> Iterator[Block]:
    names = [signal.name for signal in site.signals]
    columns = [names.index(name) for name in design.signal_names]
    return (replace(block, values=block.values[:, columns]) for block in recording or ())


def _cause(evidence: Evidence, promise: Guarantee, survey: Survey) -> str:
    if promise.scale < 1:
        return ""
    if evidence.guarantee.scale < 1 and survey.meter_errors[0].any():
        return (
            "The declared gain_error and offset_error could cause as much. It takes better meters."
        )
    if evidence.guarantee.scale < 1:
        return "The filters still ring when a condition ends. Lengthen its hold."
    return evidence.cause
