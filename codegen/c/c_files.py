"""The C files of a build."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from codegen.c.tuning import plan_kernels
from codegen.exact.golden import golden_vectors
from codegen.formats.sections import column_signals
from codegen.program import Program, preferred
from codegen.rendering import render
from synth.detector.design import Delayed, Design


def c_files(programs: Sequence[Program]) -> dict[str, str]:
    """Return the text of every C file, by its path in the build folder."""
    design, example = programs[0].design, preferred(programs, "q31", "f32", "q15")
    files = {path: text for program in programs for path, text in detector_files(program).items()}
    files["c/main.c"] = render("c/main.c.j2", program=example, stuck=_loudest_column(design))
    files["c/CMakeLists.txt"] = render(
        "c/CMakeLists.txt.j2", design=design, programs=programs, example=example
    )
    return files


def detector_files(program: Program) -> dict[str, str]:
    """Return one format's header, source and self-test, by their paths in the build folder."""
    stem = f"c/{program.prefix}"
    vectors = golden_vectors(program)
    return {
        f"{stem}.h": render("c/detector.h.j2", program=program),
        f"{stem}.c": render("c/detector.c.j2", program=program, kernels=plan_kernels(program)),
        f"{stem}_selftest.c": render("c/selftest.c.j2", program=program, vectors=vectors),
    }


def _loudest_column(design: Design) -> Delayed:
    """The column whose full scale moves residual 0 the most. A stuck angle does not move it."""
    full_scale = [0 if signal.period else signal.full_scale for signal in column_signals(design)]
    return design.columns[np.argmax(np.abs(design.residuals[0].rows).sum(axis=0) * full_scale)]
