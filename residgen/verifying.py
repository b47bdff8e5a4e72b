"""Verification of a build's files, the learner's included."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from firmware_sim.learner.verification import verify_learner
from firmware_sim.verification import Verification, verify
from residgen.record import Record
from synth.arrays import Floats


def verify_folder(
    folder: Path, record: Record, target: str, runs: Iterable[Floats] = ()
) -> Verification:
    """Compare the C in ``folder`` with the exact models of ``record``."""
    result = verify(folder, record.design, record.options, target, runs)
    if record.design.learning is None:
        return result
    learners = verify_learner(folder, record.design, record.options, target)
    return replace(result, checks=result.checks + learners)
