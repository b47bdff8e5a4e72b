"""What a detector costs on a Cortex-M."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from codegen.exact.stimuli import invalid_readings, worst_case
from codegen.formats.number_format import Raw
from firmware_sim.toolchain.emulator import Cost, Emulator
from firmware_sim.toolchain.image import Image, build_image
from firmware_sim.verification.compiled_detector import CompiledEngine

_SAMPLES = 24


@dataclass(frozen=True)
class Footprint:
    """Bytes and emulated instructions (not cycles), without the self-test and the helpers.

    Attributes
    ----------
    flash : reset, step and read, with the compiler's library routines that they call.
    ram : the state, and any static variables.
    stack : the most that a step used.
    instructions : the most that a step took on valid readings, quiet or in alarm.
    instructions_invalid : the same when readings are missing or out of range.
    """

    flash: int
    ram: int
    stack: int
    instructions: int
    instructions_invalid: int

    @classmethod
    def of(cls, image: Image, state: int, valid: list[Cost], invalid: list[Cost]) -> Footprint:
        """Sum up an image, the bytes of its state, and its steps on valid and invalid readings."""
        return cls(
            flash=image.flash,
            ram=image.ram + state,
            stack=max(cost.stack for cost in valid + invalid),
            instructions=max(cost.instructions for cost in valid),
            instructions_invalid=max(cost.instructions for cost in invalid),
        )


def footprint(
    source: Path, engine: CompiledEngine, core: str, flags: Sequence[str] = ()
) -> Footprint:
    """Measure a detector's source file. ``engine`` runs the same file on the same core."""
    program, design = engine.program, engine.program.design
    roots = [f"{program.prefix}_{name}" for name in ("step", "reset", "read")]
    emulator = Emulator(build_image([source], core, roots, flags))

    def costs(inputs: Raw) -> list[Cost]:
        return [emulator.measure(roots[0], engine.state, sample) for sample in inputs]

    clean = engine.encode(
        np.resize(design.excerpt, (design.startup + _SAMPLES, len(design.signals)))
    )
    low, _, high = program.format.limits(design.signals)
    loud = engine.encode(worst_case(design, design.residuals[0])[-_SAMPLES:])
    engine.reset()
    valid = costs(np.clip(clean[:2], low, high))
    engine.step(clean[2:])
    valid += costs(np.clip(np.vstack([clean[-_SAMPLES:], loud]), low, high))
    invalid = costs(engine.encode(invalid_readings(design)[:_SAMPLES]))
    return Footprint.of(emulator.image, engine.state_bytes, valid, invalid)
