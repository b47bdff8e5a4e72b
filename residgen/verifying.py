"""Verification of a build's files, the learner's included."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

from firmware_sim.verification import Verification, verify
from residgen.record import Record
from synth.arrays import Floats


def verify_folder(
    folder: Path, record: Record, target: str, runs: Iterable[Floats] = ()
) -> Verification:
    """Compare the C in ``folder`` with the exact models of ``record``."""
    return verify(folder, record.design, record.options, target, runs)
