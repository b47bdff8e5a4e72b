"""Recordings without the samples in which a known condition applies."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from synth.arrays import stretches
from synth.detector.design import Condition, Signal
from synth.detector.logic import NO_CONDITION, Conditions
from synth.detector.readings import Deviations
from synth.training.recording import Block, by_run


@dataclass(frozen=True, eq=False)
class NormalBlocks:
    """Blocks of the first ``columns`` signals, in runs that are cut wherever a condition applies.

    It can be iterated as often as ``blocks``, which hold all of ``signals``.
    """

    blocks: Iterable[Block]
    signals: Sequence[Signal]
    conditions: Sequence[Condition]
    columns: int

    def __iter__(self) -> Iterator[Block]:
        names, deviations = [signal.name for signal in self.signals], Deviations(self.signals)
        for run in by_run(self.blocks):
            which, unbroken, begun = Conditions(self.conditions, names), False, False
            for block in run:
                if block.starts_run and not block.resumes:
                    deviations = Deviations(self.signals)
                normal = which(deviations(block.values)[0])[0] == NO_CONDITION
                for start, stop in stretches(normal):
                    starts = bool(start) or not unbroken
                    values = block.values[start:stop, : self.columns]
                    resumes = starts and (begun or block.resumes)
                    yield Block(block.run, starts, block.time[start:stop], values, resumes)
                    begun = True
                unbroken = bool(normal[-1])
