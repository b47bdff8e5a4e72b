"""What a number format costs a design: its proved error, and the margin that rounding takes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from codegen.exact.exact_model import ExactModel
from codegen.program import Program
from synth.detector.design import Design
from synth.detector.filtering import WindowNorm
from synth.detector.reference import Engine, Reference

_TOLERATED_SHARE_OF_THRESHOLD = 0.2


def coarseness_warnings(program: Program) -> list[str]:
    """Say for which residuals rounding could raise a false alarm or hide the weakest attack."""
    design, name = program.design, program.format.name
    exact, real = (
        ExactModel(program).process(design.excerpt),
        Reference(design).process(design.excerpt),
    )
    errors = (exact.residual - real.residual).T
    warnings = []
    for residual, rounded, error in zip(design.residuals, program.filters, errors, strict=True):
        measured = float(np.max(WindowNorm(design.window)(error)))
        gap = residual.weakest - residual.threshold
        if measured > _TOLERATED_SHARE_OF_THRESHOLD * residual.threshold:
            cause = (
                f"on clean data, rounding alone gives a window norm of {measured:.3g}, "
                f"against a threshold of {residual.threshold:.3g}"
            )
        elif 0 < gap < rounded.norm_error:
            cause = (
                f"its worst-case error in the window norm, {rounded.norm_error:.3g}, could hide "
                f"the weakest attack, which passes the threshold by {gap:.3g}"
            )
        else:
            continue
        warnings.append(
            f'{name} is too coarse for the residual "{residual.name}": {cause}. '
            "Use a wider format, or a smaller full_scale."
        )
    return warnings


@dataclass(frozen=True)
class Precision:
    """One format's figures.

    Attributes
    ----------
    residual_error : the most by which a residual can differ from the real-valued filter's, for
        any input in range, in engineering units.
    norm_error : the same for the window norm, as a share of the threshold.
    margin_kept : the margin in this format over the reference's, measured on the design's clean
        excerpt and its weakest attack.
    products, tap_bytes : multiply-accumulates for each sample, and the size of the taps.
    warnings : why the format is too coarse, if it is.
    """

    format: str
    residual_error: float
    norm_error: float
    margin_kept: float
    products: int
    tap_bytes: int
    warnings: tuple[str, ...]


def precision(program: Program) -> Precision:
    """Work out one format's figures."""
    design = program.design
    pairs = zip(program.filters, design.residuals, strict=True)
    taps = sum(int(np.count_nonzero(one.taps)) for one in program.filters)
    attacked, clean = _peaks(ExactModel(program), design)
    real_attacked, real_clean = _peaks(Reference(design), design)
    return Precision(
        format=program.format.name,
        residual_error=max(rounded.residual_error for rounded in program.filters),
        norm_error=max(rounded.norm_error / residual.threshold for rounded, residual in pairs),
        margin_kept=attacked
        / (real_attacked or 1.0)
        * (real_clean / clean if clean and real_clean else 1.0),
        products=taps + sum(one.degree for one in program.filters),
        tap_bytes=taps * program.format.bits // 8,
        warnings=tuple(coarseness_warnings(program)),
    )


def _peaks(engine: Engine, design: Design) -> tuple[float, float]:
    """Return the largest window norm, in thresholds, under the weakest attack and on clean data."""
    centre = np.array([signal.centre for signal in design.signals])
    # A sample at rest comes first, to set the operating points that are "first".
    attacked = np.vstack([centre, centre + design.attack_signals[: design.attack_samples]])
    thresholds = [residual.threshold for residual in design.residuals]
    peaks = []
    for readings in (attacked, design.excerpt):
        engine.reset()
        peaks.append(float((engine.process(readings).energy / thresholds).max()))
    return peaks[0], peaks[1]
