"""What a design promises and what it does not, in sentences for the terminal and the report."""

from __future__ import annotations

import numpy as np

from residgen.presenting.learned_summary import learned_verdict
from residgen.presenting.wording import counted, duration, figure, within
from residgen.project.record import Record
from synth.alarm.guarantee import Guarantee
from synth.alarm.unseen import Unseen
from synth.arrays import Floats
from synth.names import largest_terms

_RULE_OF_THREE = 3
"""With no event in a time T, a rate above 3 / T is ruled out with 95 % confidence."""


def verdict(record: Record) -> str:
    """Say whether the stated attacks are met, and if not, why."""
    evidence, promise = record.evidence, record.evidence.guarantee
    if evidence.learned:
        return learned_verdict(record.design, evidence.learned)
    if promise.delay is not None:
        when = within(promise.delay, record.design.sample_time)
        text = f"In the model, every stated attack alarms {when}"
        weaker = any(one.guarantee.delay is None for one in evidence.conditions)
        return text + " in normal operation, but not under every condition" * weaker + "."
    weakest = largest_terms(promise.weakest_attack, record.model.faults)
    fate = promise.fate
    text = f"Not every stated attack is certain to alarm. The weakest, {weakest}, {fate}."
    return f"{text} {evidence.cause}".strip()


def certain(record: Record, promise: Guarantee) -> str:
    """Say from which size on an attack must alarm."""
    attack, design = record.evidence.attack, record.design
    if promise.scale >= 1e9:
        return "some attacks of any size stay unseen" if promise.invisible else "no size is certain"
    when = within(promise.within or design.window - 1, design.sample_time)
    if attack is not None and attack.norm:
        return f"every mix longer than {figure(promise.scale * attack.norm)} alarms {when}"
    return f"steps above {figure(promise.scale)} times the stated size alarm {when}"


def coverage(record: Record) -> str:
    """Say what is certain to alarm; for a set of mixes, also which of its rows are met alone."""
    attack, text = record.evidence.attack, certain(record, record.evidence.guarantee)
    text = f"{text[0].upper()}{text[1:]}"
    if attack is None or not attack.norm:
        return f"{text}."
    sizes = [record.exposure.adversary.smallest_seen(row) for row in attack.basis]
    met = [size for size in sizes if size is not None and size < attack.norm]
    text = f"{text}; the spec asks for {attack.norm:g}."
    if not met:
        return f"{text} No row of the basis is met alone."
    rows = "Each row" if len(met) == len(sizes) else f"Each of {len(met)} of the {len(sizes)} rows"
    return f"{text} {rows} of the basis alone alarms from {figure(max(met))} or less."


def false_alarms(record: Record) -> str:
    """Say what the recordings support, and only then what the threshold was set for."""
    design, evidence, settings = record.design, record.evidence, record.evidence.alarm
    tails = [one.calibration for one in evidence.residuals if one.calibration]
    if not tails:
        rule = "follows the paper's rule" if settings.threshold == "paper" else "was given"
        rule = "was set on the device" if evidence.history else rule
        return f"No rate is known: the threshold {rule}. Count them with `residgen score`."
    if not (seconds := min(one.samples for one in tails) * design.sample_time):
        return "No recording has tested the threshold, which allows only for the declared noise."
    level, held_out = "warning" if design.warns else "threshold", f"{duration(seconds)} of held-out"
    if settings.false_alarm_share:
        aim = f"{figure(100 * settings.false_alarm_share)} % of clean samples"
        shown = f"Calibrated on {held_out} recordings."
    else:
        aim = f"{figure(settings.false_alarms_per_year)} a year"
        pairs = zip(evidence.residuals, design.residuals, strict=True)
        shown = f"Some in {held_out} recordings."
        if all(seen.peak <= one.threshold for seen, one in pairs):
            bound = duration(seconds / _RULE_OF_THREE)
            shown = f"None in {held_out} recordings, which supports fewer than one in {bound}."
    if any(one.doubts for one in tails):
        return f"{shown} They support no lower rate; see the warnings."
    if evidence.learned:
        return f"{shown} The {level} is set for at most {aim}, if the plant runs as it did there."
    return f"{shown} The {level} is set for {aim}, if the residual stays Gaussian as it is there."


def headline_rate(record: Record) -> str:
    """Return in a few words what the recordings show of false alarms."""
    design, residuals = record.design, record.evidence.residuals
    samples = min(one.calibration.samples if one.calibration else 0 for one in residuals)
    if not samples:
        return "not shown"
    quiet = all(a.peak <= b.threshold for a, b in zip(residuals, design.residuals, strict=True))
    return f"{'none' if quiet else 'some'} in {duration(samples * design.sample_time)}"


def unseen_size(unseen: Unseen) -> str:
    """Return how large a silent attack can be."""
    if unseen.limit == "nothing":
        return "any size"
    return figure(unseen.size) + (
        ", where a sensor's range ends" if unseen.limit == "range" else ""
    )


def effects(record: Record, unseen: Unseen, most: int = 2) -> str:
    """Return the true changes that are largest for their sensors' ranges."""
    signals = {one.name: one for one in record.design.signals}
    pairs = zip(record.model.signals, unseen.effects.tolist(), strict=True)
    moved = [(signals[name], change) for name, change in pairs if name in signals]
    moved.sort(key=lambda pair: -abs(pair[1]) / pair[0].full_scale)
    return " and ".join(
        f"{signal.name} by {figure(change)} {signal.unit}".strip()
        for signal, change in moved[:most]
        if abs(change) > 1e-9 * signal.full_scale
    )


def gets_through(record: Record) -> str:
    """Say how large a silent step and slow ramp can be in normal operation, and what they do."""
    step, ramp = record.exposure.steps[0], record.exposure.ramps[0]

    def outcome(unseen: Unseen) -> str:
        if unseen.limit == "nothing":
            return f"any size on {_faults(record, unseen.attack)}"
        moves = effects(record, unseen, 1)
        size = f"up to {figure(unseen.size)}" + " (the sensors' range)" * (unseen.limit == "range")
        return (
            f"{size}, which moves {moves}"
            if moves
            else f"{size} on {_faults(record, unseen.attack)}"
        )

    rise = duration(ramp.rise * record.design.sample_time)
    return f"A step of {outcome(step)}; a ramp over {rise} of {outcome(ramp)}".rstrip(".") + "."


def _faults(record: Record, attack: Floats) -> str:
    names = [name for name, size in zip(record.model.faults, attack, strict=True) if size]
    return " and ".join(names) if len(names) <= 2 else f"a mix of {len(names)} faults"


def conditions(record: Record) -> str:
    """Say for each condition from which size on an attack still alarms."""
    attack, sizes = record.evidence.attack, []
    norm = attack is not None and attack.norm
    for one, seen in zip(record.design.conditions, record.evidence.conditions, strict=False):
        scale = seen.guarantee.scale
        sizes.append(f"{figure(scale * (norm or 1)) if scale < 1e9 else 'no size'} in {one.name}")
    unit = "a length of" if norm else "these multiples of the stated size:"
    return f"Attacks are certain to alarm from {unit} {', '.join(sizes)}."


def lasting(record: Record) -> str:
    """Say whether the alarm stays up while an attack goes on."""
    fading, design = record.exposure.fading, record.design
    if fading is None:
        size = " of twice the smallest size that alarms" * bool(record.evidence.shortfall)
        text = f"In the model, the alarm stays up as long as an attack{size} goes on."
        rests = " It is quiet only under loads like those of training, as decoupling was relaxed."
        return text + rests * record.evidence.relaxed
    attack = largest_terms(fading.attack, record.model.faults)
    attack = attack if np.count_nonzero(fading.attack) <= 2 else _faults(record, fading.attack)
    ends = f"ends after {duration(fading.samples * design.sample_time)}"
    text = f"The alarm does not last: for {attack} it {ends if fading.samples else 'never rises'}"
    text += ", and a slow drift passes."
    if design.latch:
        return f"{text} The latch holds it until it is acknowledged."
    asked = record.evidence.attack is not None and record.evidence.attack.lasting
    return f"{text} Set [alarm] latch = true{'' if asked else ', or try [attack] lasting = true'}."


def structure(record: Record) -> str:
    """Describe the detector itself."""
    design, first = record.design, record.design.residuals[0]
    holds = [duration(n * design.sample_time) for n in dict.fromkeys([design.startup, design.hold])]
    few = record.evidence.unused and len(design.signals) <= 12
    signals = counted(
        len(design.signals), "signal"
    ) + f" ({', '.join(design.signal_names)})" * bool(few)
    degree = max(one.degree for one in design.residuals)
    shape = "" if design.pools else f" of degree {degree} and pole {first.pole:g}"
    level = f", threshold {figure(first.threshold)}" * (len(design.residuals) == 1)
    text = (
        f"{counted(len(design.residuals), 'residual')}{shape} on {signals}, window {design.window}"
        f"{level}. It is blind for {' to '.join(holds)} after a reset."
    )
    if any(one.operating_point == "first" for one in design.signals):
        text += " Reset it only at rest, as the first reading sets an operating point."
    names = "; ".join(one.name for one in design.channels)
    return f"{text} It names the channels: {names}." if names else text
