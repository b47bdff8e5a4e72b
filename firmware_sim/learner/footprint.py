"""What a retraining detector costs on a Cortex-M."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from codegen.learner.files import source_names
from codegen.stimuli import invalid_readings
from firmware_sim.emulator import Cost, Emulator
from firmware_sim.footprint import Footprint
from firmware_sim.image import build_image
from firmware_sim.learner.compiled import CompiledLearner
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
