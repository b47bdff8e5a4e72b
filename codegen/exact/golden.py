"""The golden vectors of a build's self-test."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from codegen.exact.exact_model import ExactModel
from codegen.exact.raw_engine import Outputs
from codegen.exact.stimuli import scattered, within_range
from codegen.formats.number_format import Raw
from codegen.program import Program
from synth.arrays import Floats

_RANDOM_VECTORS = 10


@dataclass(frozen=True, eq=False)
class Vector:
    """One input, held for some samples, and what the exact model gives meanwhile.

    With ``acknowledge``, the latch is acknowledged before the first of them.
    """

    purpose: str
    inputs: Raw
    samples: int
    outputs: Outputs
    acknowledge: bool = False


def golden_vectors(program: Program) -> list[Vector]:
    """Return a short run that takes the detector through all its states, from a reset."""
    model = ExactModel(program)
    vectors = []
    for purpose, readings, samples in _script(program):
        inputs = model.encode(np.tile(readings, (samples, 1)))
        vectors.append(Vector(purpose, inputs[0], samples, model.step(inputs)))
    return vectors


def _script(program: Program) -> list[tuple[str, Floats, int]]:
    design = program.design
    clean = design.excerpt[0]
    attack = design.attack_signals[min(design.window, len(design.attack_signals)) - 1]
    whole_window = design.window + design.persistence + program.degree
    noise = within_range(design, scattered(design, _RANDOM_VECTORS + 1))
    faulty = noise[-1].copy()
    faulty[0::2] = np.resize([np.inf, -np.inf, np.nan], len(faulty[0::2]))
    return [
        ("every reading is missing", np.full_like(clean, np.nan), 1),
        ("clean readings, until the start-up is over", clean, design.startup + 1),
        ("an attack, for a whole window", clean + attack, whole_window),
        ("clean readings again", clean, 4 * whole_window),
        *(("random readings", row, 1 + index % 3) for index, row in enumerate(noise[:-1])),
        ("some readings are out of range or missing", faulty, 2),
        ("random readings, for a whole window", noise[-1], whole_window),
    ]
