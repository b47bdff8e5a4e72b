"""From a site and its recordings to a finished design, and the biases that it is shown to see."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from itertools import chain, compress

import numpy as np

from synth.alarm.fault_responses import design_readings
from synth.alarm.guarantee import Guarantee
from synth.alarm.placement import LEAST_GAP
from synth.arrays import Floats
from synth.commissioning import Recording, Site, commissioned, in_normal_operation
from synth.detector.design import Design
from synth.errors import InputError, NoFilterError
from synth.evidence.findings import Evidence, ResidualEvidence
from synth.evidence.learned import Learned
from synth.from_data.bias_trials import BiasTrials, promise
from synth.from_data.brief import Brief
from synth.from_data.data_doubts import masked, unmet
from synth.from_data.normal_design import NormalDesign, normal_design
from synth.from_data.ringing import above_ringing
from synth.from_data.sensing import as_sensed, centred, facts_of
from synth.settings import FilterSettings
from synth.training.recording import Block


def learn_detector(
    name: str, site: Site, settings: FilterSettings, training: Iterable[Block], more: Recording
) -> tuple[Design, Evidence]:
    """Design a detector from attack-free recordings, which can be iterated more than once.

    ``site.signals`` may lack ranges. The recordings in ``more`` serve only the levels.
    """
    count, each = len(site.model.signals), (site.attack and site.attack.each) or {}
    stated = np.array([each.get(signal, 0.0) for signal in site.model.signals])
    training, more = as_sensed(training, site.signals), more and as_sensed(more, site.signals)
    facts = facts_of(in_normal_operation(site, training, "train") or (), count)
    if facts.constant.all():
        raise InputError("no signal ever changes in [traces] train, so there is nothing to learn.")
    signals = centred(site.signals, site.conditions, facts, (training, more or ()), stated)
    highest = LEAST_GAP if site.alarm.threshold == "balanced" else 1.0
    brief = Brief(
        name, site.model.sample_time, signals[:count], stated, facts, settings, site.alarm, highest
    )
    site = replace(site, signals=signals)
    design, evidence = _finished(site, brief, training, more)
    if _clipping_hides(design, evidence):
        design, evidence = _finished(site, replace(brief, highest=np.inf), training, more)
    delay = evidence.guarantee.delay
    if settings.max_delay is not None and (delay is None or delay > settings.max_delay):
        raise NoFilterError(
            f"not every stated bias alarms within [filter] max_delay, {settings.max_delay} samples"
            + (f"; it takes {delay}." if delay else ". Build without it to see what does.")
        )
    return design, evidence


def _clipping_hides(design: Design, evidence: Evidence) -> bool:
    """Return whether a level has been raised beyond what one clipped row can add to the pool."""
    pool, calibration = design.residuals[0], evidence.residuals[0].calibration
    highest = max(levels.threshold for levels in pool.levels)
    typical = calibration.typical if calibration else pool.threshold
    return highest**2 - typical**2 > 0.9 * design.window * (pool.clip or np.inf) ** 2


def _finished(
    site: Site, brief: Brief, training: Iterable[Block], more: Recording
) -> tuple[Design, Evidence]:
    found: list[tuple[NormalDesign, Floats]] = []

    def synthesize(normal: Recording, calibration: Recording) -> tuple[Design, Evidence]:
        own = normal_design(brief, normal or (), calibration or ())
        # For a rate of false alarms, commissioning itself allows for the ringing.
        if site.conditions and site.alarm.false_alarm_share and own.calibrations[0]:
            own = replace(own, design=above_ringing(site, own, chain(training, more or ())))
        weakest = _weakest(brief, own)
        found.append((own, weakest))
        return _first_evidence(brief, own, weakest)

    # Without the attacks, commissioning leaves the guarantee to the trials on recorded data.
    # Its hold, for any start within range, would take ten memories of the slowest check.
    plain = replace(site, attack=None, alarm=replace(site.alarm, startup=0))
    design, evidence = commissioned(plain, synthesize, training, more)
    own, weakest = found[0]
    return _with_trials(site, brief, own, _with_weakest(design, weakest), evidence)


def _weakest(brief: Brief, normal: NormalDesign) -> Floats:
    """Return each residual's norm under the weakest stated bias that it answers best, or zero."""
    levels = np.array([one.threshold for one in normal.design.residuals])
    trials, weakest = (
        BiasTrials(normal.design, normal.seen, brief.room, levels),
        np.full(len(levels), np.inf),
    )
    for signal in np.flatnonzero(brief.stated).tolist():
        norms = trials.norms(signal, brief.stated[signal])
        best = int(np.argmax(norms / levels))
        weakest[best] = min(weakest[best], norms[best])
    return np.where(np.isinf(weakest), 0.0, weakest)


def _with_weakest(design: Design, weakest: Floats) -> Design:
    pairs = zip(design.residuals, weakest.tolist(), strict=True)
    return replace(design, residuals=tuple(replace(one, weakest=own) for one, own in pairs))


def _first_evidence(brief: Brief, normal: NormalDesign, weakest: Floats) -> tuple[Design, Evidence]:
    """Return what commissioning needs. Without a stated bias, two levels get the least gap."""
    design, names = normal.design, normal.design.signal_names
    levels = np.array([one.threshold for one in design.residuals])
    reach = float(min((weakest / levels)[weakest > 0], default=0.0))
    weakest = np.where(weakest > 0, weakest, LEAST_GAP**2 * levels)
    if design.residuals[0].clip:
        weakest[0] = min(weakest[0], LEAST_GAP**2 * levels[0])
    peaks = zip(normal.seen.peaks.tolist(), normal.calibrations, strict=True)
    evidence = Evidence(
        filter=brief.filter,
        alarm=brief.alarm,
        faults=names,
        unused=(),
        guarantee=Guarantee(reach, np.zeros(len(names)), 1.0, None, None),
        residuals=tuple(ResidualEvidence(None, peak, None, tail) for peak, tail in peaks),
        trials=(),
        baseline=None,
        baseline_margin=None,
        warnings=normal.warnings,
    )
    return _with_weakest(design, weakest), evidence


def _with_trials(
    site: Site, brief: Brief, normal: NormalDesign, design: Design, evidence: Evidence
) -> tuple[Design, Evidence]:
    """Find the biases that alarm at the final levels, in normal operation and each condition."""
    stated = [size or None for size in brief.stated.tolist()]
    lower = np.array([r.lowest_level for r in design.residuals])
    found, promises = [], []
    for levels in [*design.thresholds, *[lower] * design.warns]:
        trials = BiasTrials(design, normal.seen, brief.room, levels)
        found.append(tuple(trials.bias(signal, size) for signal, size in enumerate(stated)))
        promises.append(promise(trials, design, found[-1]))
    biases = tuple(
        replace(
            own,
            raised=tuple(one.smallest for one in others[: len(design.conditions)]),
            warning=others[-1].smallest if design.warns else None,
        )
        for own, *others in zip(*found, strict=True)
    )
    names = site.model.signals
    learned = Learned(
        samples=normal.trained,
        lags=design.longest_delay,
        constant=tuple(compress(names, brief.facts.constant)),
        on_off=tuple(compress(names, brief.facts.on_off)),
        held_out_share=float((normal.seen.norms > lower).any(axis=1).mean()),
        biases=biases,
    )
    under = zip(evidence.conditions, promises[1:], strict=False)
    lasting = site.attack is not None and site.attack.lasting
    evidence = replace(
        evidence,
        alarm=site.alarm,
        attack=site.attack,
        guarantee=promises[0],
        cause="",
        conditions=tuple(replace(seen, guarantee=own) for seen, own in under),
        learned=learned,
        warnings=(*unmet(biases, lasting=lasting), *masked(biases, design), *evidence.warnings),
    )
    samples = 2 * design.window + 20 + (promises[0].weakest_delay or 0)
    attacked = design_readings(design, site.model, promises[0].weakest_attack, samples)
    return replace(design, attack_signals=attacked), evidence
