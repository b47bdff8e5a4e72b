"""What a retraining detector costs on a Cortex-M."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from codegen.exact.stimuli import invalid_readings
from codegen.learner.learner_files import source_names
from firmware_sim.learner.compiled_learner import CompiledLearner
from firmware_sim.toolchain.emulator import Cost, Emulator
from firmware_sim.toolchain.image import build_image
from firmware_sim.verification.footprint import Footprint
from synth.arrays import Floats

_PUBLIC = ("step", "init", "restore", "reset", "read", "work", "revert", "report", "save")
_SAMPLES = 12


def learner_footprint(
    folder: Path, learner: CompiledLearner, core: str, flags: Sequence[str] = ()
) -> Footprint:
    """Measure the learner's whole interface with its solver and detector, and its sampling call.

    ``learner`` runs the same files on the same core. The call is measured from its present
    state, and costs the most while a retrained filter is active and a candidate is in shadow.
    """
    design, name = learner.program.design, learner.program.format.name
    sources = [Path(folder) / "c" / source for source in source_names([learner.program])]
    roots = [f"{design.name}_learner_{name}_{function}" for function in _PUBLIC]
    emulator = Emulator(build_image(sources, core, roots, flags))

    def costs(readings: Floats) -> list[Cost]:
        state, inputs = learner.state.copy(), learner.encode(readings[:_SAMPLES])
        return [emulator.measure(roots[0], state, sample) for sample in inputs]

    valid, invalid = costs(design.excerpt), costs(invalid_readings(design))
    return Footprint.of(emulator.image, learner.state_bytes, valid, invalid)
