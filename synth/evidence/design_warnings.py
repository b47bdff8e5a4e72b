"""What a user should be told about a design that was found."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from synth.detector.design import Design
from synth.errors import quoted
from synth.problem import Problem
from synth.search.candidates import Candidate


def cautions(problem: Problem, candidate: Candidate, design: Design) -> tuple[str, ...]:
    """Return each warning once."""
    found = [
        *_coverage(problem, candidate, design),
        *_doubts(candidate, design),
        *_levels(candidate, design),
        *_isolation(problem, design),
    ]
    return tuple(dict.fromkeys(found))


def _coverage(problem: Problem, candidate: Candidate, design: Design) -> Iterator[str]:
    fit, settings = candidate.fits[0], problem.filter
    limits = np.array([signal.full_scale for signal in design.signals])
    beyond = np.abs(design.attack_signals[: design.attack_samples]).max(axis=0) > limits
    beyond &= [signal.period is None for signal in design.signals]
    if names := [design.signals[index].name for index in np.flatnonzero(beyond)]:
        yield (
            f"the weakest attack takes {quoted(names[:5])} beyond full_scale. The device limits "
            "such a reading and flags it, and the guarantee assumes no limit."
        )
    training = fit.space.training
    data, noise, floor = (
        np.linalg.norm(factor @ fit.taps.ravel())
        for factor in (training.data, training.noise, training.floor)
    )
    if settings.objective != "model-only" and 10 * floor > np.hypot(data, noise):
        used = zip(problem.signals, np.abs(fit.taps).sum(axis=0), strict=True)
        exact = list(dict.fromkeys(one.name for one, read in used if read and not one.noise))
        if len(exact) == len(design.signals) or (exact and not noise):
            yield (
                "the training data look noise-free, and the filter relies on exact identities "
                f"that real sensors will break. Declare [signals] noise for {quoted(exact[:5])}."
            )
        else:
            yield (
                "the residual is as small as the rounding of its readings, which is far coarser "
                "than their noise. Lower [signals] full_scale to what the sensors can read."
            )


def _doubts(candidate: Candidate, design: Design) -> Iterator[str]:
    """Give each kind of doubt once, with the figures of the first residual that raises it."""
    kinds: dict[str, tuple[str, list[str]]] = {}
    for residual, levels in zip(design.residuals, candidate.levels, strict=True):
        for doubt in levels.calibration.doubts if levels.calibration else ():
            kinds.setdefault(re.sub(r"[\d.]+", "", doubt), (doubt, []))[1].append(residual.name)
    for doubt, (first, *others) in kinds.values():
        also = f" (and {quoted(others)})" if others else ""
        yield f'residual "{first}"{also}: {doubt}' if len(design.residuals) > 1 else doubt


def _levels(candidate: Candidate, design: Design) -> Iterator[str]:
    for residual, levels in zip(design.residuals, candidate.levels, strict=True):
        label = f'residual "{residual.name}": ' if len(design.residuals) > 1 else ""
        if levels.calibration is None:
            if levels.peak > levels.threshold:
                yield (
                    f"{label}attack-free data held out of training reach "
                    f"{levels.peak / levels.threshold:.2f} times the threshold. Expect false "
                    "alarms."
                )
            continue
        if levels.release < levels.calibration.typical:
            yield (
                f"{label}an alarm may never end, as clean data stay above the release level. "
                "Lower the hysteresis."
            )


def _isolation(problem: Problem, design: Design) -> Iterator[str]:
    for index, residual in enumerate(design.residuals):
        if design.isolating >> index & 1 and residual.weakest <= residual.threshold:
            yield (
                f'residual "{residual.name}" misses a fault of the stated size, which reaches '
                f"{residual.weakest / residual.threshold:.2g} of its threshold, so the channel may "
                "be named wrongly or not at all. Raise [isolation] size, or the degree."
            )
    for one in design.channels:
        if one.name not in problem.model.faults:
            yield f"the signatures cannot tell {one.name} apart."
        for other in design.channels:
            if one is not other and one.pattern & other.pattern == one.pattern:
                yield f"an attack on {other.name} may be named {one.name} until it fully shows."
