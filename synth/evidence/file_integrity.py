"""Checks that a stored design's parts still fit together."""

from __future__ import annotations

from synth.detector.design import Design
from synth.errors import InputError
from synth.evidence.findings import Evidence
from synth.limits import (
    MAX_DEGREE,
    MAX_RESIDUALS,
    MAX_SAMPLE_COUNT,
    MAX_SIGNALS,
    MAX_WINDOW,
    check_positive,
    check_range,
)
from synth.model.plant import Model
from synth.settings import SLOWEST_POLE


def check_consistency(design: Design, evidence: Evidence, model: Model) -> None:
    """Refuse a design that an edit or a broken file has made meaningless."""
    _check_design(design, "design")
    if evidence.baseline is not None:
        _check_design(evidence.baseline, "evidence.baseline")
    if len(evidence.residuals) != len(design.residuals):
        raise InputError("evidence.residuals must have one entry for each of design.residuals.")
    if set(design.signal_names) - set(model.signals):
        raise InputError("design.signals names a signal that the model does not have.")
    _check_shape(
        "evidence.guarantee.weakest_attack", evidence.weakest_attack.shape, len(model.faults)
    )
    if (learning := design.learning) is not None:
        coordinates, directions = learning.z.size, len(learning.attack.basis)
        _check_shape(
            "design.learning.basis",
            learning.basis.shape,
            *design.residuals[0].taps.shape,
            coordinates,
        )
        _check_shape("design.learning.noise", learning.noise.shape, coordinates, coordinates)
        _check_shape("design.learning.G", learning.G.shape, directions, coordinates)
        _check_shape(
            "design.learning.step_response",
            learning.step_response.shape,
            design.window,
            directions,
            coordinates,
        )


def _check_design(design: Design, place: str) -> None:
    signals = len(design.signals)
    check_positive(f"{place}.sample_time", design.sample_time)
    check_range(f"the number of {place}.signals", signals, 1, MAX_SIGNALS)
    check_range(f"the number of {place}.residuals", len(design.residuals), 1, MAX_RESIDUALS)
    check_range(f"{place}.window", design.window, 1, MAX_WINDOW)
    check_range(f"{place}.persistence", design.persistence, 1, MAX_WINDOW)
    check_range(f"{place}.startup", design.startup, 0, MAX_SAMPLE_COUNT)
    for name in ("excerpt", "attack_signals"):
        shape = getattr(design, name).shape
        _check_shape(f"{place}.{name}", shape, max(shape[0], 1), signals)
    for signal in design.signals:
        check_positive(f'full_scale of "{signal.name}"', signal.full_scale)
    for channel in design.channels:
        check_range(
            f'the pattern of "{channel.name}"', channel.pattern, 1, 2 ** len(design.residuals) - 1
        )
    for number, residual in enumerate(design.residuals, 1):
        at = f"{place}.residuals[{number}]"
        _check_shape(f"{at}.taps", residual.taps.shape, len(residual.taps), len(design.columns))
        check_range(f"the degree of {at}", residual.degree, 0, MAX_DEGREE)
        check_range(f"{at}.pole", residual.pole, -SLOWEST_POLE, SLOWEST_POLE)
        check_positive(f"{at}.threshold", residual.threshold)
        check_range(f"{at}.release", residual.release, 0, residual.threshold)


def _check_shape(name: str, shape: tuple[int, ...], *expected: int) -> None:
    if shape != expected:
        raise InputError(f"{name} has the shape {shape}; it must be {expected}.")
