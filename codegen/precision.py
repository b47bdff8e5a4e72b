"""Whether a number format is fine enough for a design."""

from __future__ import annotations

import numpy as np

from codegen.exact import ExactModel
from codegen.program import Program
from synth.filtering import WindowNorm
from synth.reference import Reference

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
