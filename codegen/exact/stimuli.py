"""Readings that exercise a detector: what verification and the self-test feed it."""

from __future__ import annotations

import numpy as np

from codegen.formats.number_format import Raw
from codegen.formats.sections import row_responses, settling_samples
from codegen.program import Program
from synth.arrays import Floats
from synth.detector.design import Design, Residual

_LONGEST_WORST_CASE = 400


def scattered(design: Design, samples: int) -> Floats:
    """Return (samples, signals) values spread over [-1, 1), the same on every machine.

    They come from the bit generator itself, whose stream NumPy keeps from version to version.
    """
    words = np.random.PCG64(samples).random_raw((samples, len(design.signals)))
    return np.asarray((words >> 11) * 2.0**-52 - 1)


def within_range(design: Design, fractions: Floats) -> Floats:
    """Return the readings that lie at these fractions of full scale."""
    centre = np.array([signal.centre for signal in design.signals])
    return centre + fractions * [signal.full_scale for signal in design.signals]


def worst_case(design: Design, residual: Residual, row: int = 0) -> Floats:
    """Return full-scale readings whose signs drive a row of a filter to its peak at the end.

    The first sample has the opposite signs of the last, so a signal whose operating point is
    ``"first"`` reaches twice its full scale.
    """
    rows = residual.rows[row:][: 1 if residual.pooled else None]
    length = min(settling_samples(residual.pole, residual.degree), _LONGEST_WORST_CASE)
    delay = (
        0 if residual.pooled else min(row, 1)
    )  # a section's own pole acts on its row, but none on the residual's
    responses = row_responses(residual.pole, len(rows) - 1 + delay, length)[delay:, delay:]
    signs = np.where(responses @ rows < 0, -1.0, 1.0)[::-1]
    return within_range(design, np.vstack([-signs[-1], signs]))


def standard_runs(design: Design) -> dict[str, Floats]:
    """Return named runs of readings: realistic, random, extreme and invalid ones."""
    length = design.startup + design.persistence + 2 * design.window + 50
    clean = np.resize(design.excerpt, (length, len(design.signals)))
    attack = design.attack_signals
    attacked = np.resize(design.excerpt, attack.shape) + attack
    noise = scattered(design, length)
    # Through every size and back, so that each threshold and release level is crossed.
    swell = np.geomspace(1e-6, 1, 300)[:, None] * scattered(design, 300)
    square_wave = np.repeat(np.sign(scattered(design, 8)), design.window // 4 + 4, axis=0)
    runs = {
        "clean and attacked data": np.vstack([design.excerpt, clean, attacked, clean]),
        "random readings": within_range(design, np.vstack([swell, noise, swell[::-1]])),
        "full-scale readings": within_range(design, square_wave),
        "invalid readings": np.vstack([invalid_readings(design), clean]),
    }
    for index, residual in enumerate(design.residuals):
        peaks = [worst_case(design, residual, row) for row in sorted({0, min(1, residual.degree)})]
        mirrored = 2 * within_range(design, np.zeros(1)) - peaks[0]
        runs[f"worst-case signs for residual {index}"] = np.vstack([*peaks, mirrored])
    return runs


def invalid_readings(design: Design) -> Floats:
    """Return each kind of bad reading on all signals, on one signal at a time, and mixed."""
    kinds = np.array([np.nan, np.inf, -np.inf, 1.001, -1.001, 1e30, -1e30])
    count = len(design.signals)
    alone = 0.5 * scattered(design, 3 * count)
    alone[np.arange(3 * count), np.arange(3 * count) // 3] = np.tile(kinds[:3], count)
    mixed = 1.3 * scattered(design, 60)
    mixed[np.abs(mixed) < 0.1] = np.nan
    return within_range(design, np.vstack([np.tile(kinds[:, None], count), alone, mixed]))


def arbitrary_inputs(program: Program) -> Raw:
    """Return inputs that no reading encodes to: any bits, and the codes around each limit."""
    dtype, signals = program.format.input_dtype, program.design.signals
    words = np.random.PCG64(0).random_raw((40, len(signals)))
    low, centre, high = program.format.limits(signals)
    if program.format.fixed:
        beyond = [low - 1, high + 1]
    else:
        beyond = [np.nextafter(low, -np.inf), np.nextafter(high, np.inf)]
    alone = np.eye(len(signals), dtype=bool)
    edges = [np.where(alone, edge, centre) for edge in (low, high, *beyond)]
    return np.vstack([words.astype(f"u{dtype.itemsize}").view(dtype), *edges])
