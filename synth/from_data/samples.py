"""Recordings as the device would read them, cut into folds, each sample with its past."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from synth.arrays import Floats
from synth.detector.design import Signal
from synth.detector.filtering import Delays
from synth.detector.readings import Deviations
from synth.training.recording import Block

FOLDS = 5
"""Consecutive parts of the recordings. Each is judged by what was learned from the others."""
_STRETCH = 8192


@dataclass(frozen=True, eq=False)
class AsSensed:
    """Blocks with the declared noise and rounding that they lack, as a simulator's do.

    Attributes
    ----------
    noise, resolution : (signals,) zero for none.
    """

    blocks: Iterable[Block]
    noise: Floats
    resolution: Floats

    def __iter__(self) -> Iterator[Block]:
        generator = np.random.default_rng(0)
        noisy, rounded = self.noise > 0, self.resolution > 0
        step = self.resolution[rounded]
        for block in self.blocks:
            values = block.values.copy()
            values[:, noisy] += generator.normal(0, self.noise[noisy], values[:, noisy].shape)
            values[:, rounded] = np.rint(values[:, rounded] / step) * step
            yield replace(block, values=values)


def deviation_blocks(blocks: Iterable[Block], signals: Sequence[Signal]) -> Iterator[Block]:
    """Yield the blocks with deviations in place of their readings, which are within range."""
    if not any(signal.period or signal.operating_point == "first" for signal in signals):
        centres = np.array([signal.centre for signal in signals])
        yield from (replace(block, values=block.values - centres) for block in blocks)
        return
    deviations = Deviations(signals)
    for block in blocks:
        if block.starts_run and not block.resumes:
            deviations = Deviations(signals)
        yield replace(block, values=deviations(block.values)[0])


@dataclass(frozen=True, eq=False)
class Piece:
    """Consecutive samples of one run and one fold.

    Attributes
    ----------
    fold : its number; `FOLDS` for samples that nothing is learned from.
    first : how many samples came before it.
    follows : it goes on from the piece before.
    extended : (depth + samples, signals) deviations: the past, then the samples.
    """

    fold: int
    first: int
    follows: bool
    run: str
    time: Floats
    extended: Floats

    def __len__(self) -> int:
        return len(self.time)

    def lagged(self, lag: int) -> Floats:
        """Return the (samples, signals) deviations so many samples ago."""
        stop = len(self.extended) - lag
        return self.extended[stop - len(self) : stop]

    def part(self, start: int, stop: int) -> Piece:
        """Return some of the samples, with their past."""
        extended = self.extended[start : stop + len(self.extended) - len(self)]
        return Piece(
            self.fold, self.first + start, False, self.run, self.time[start:stop], extended
        )


@dataclass(frozen=True, eq=False)
class Samples:
    """The samples that have ``depth`` others before them in their run. It can be iterated again.

    Attributes
    ----------
    training, calibration : readings of ``signals``. The first is cut into the folds.
    trained, calibrating : how many samples each yields.
    """

    training: Iterable[Block]
    calibration: Iterable[Block]
    signals: Sequence[Signal]
    depth: int
    trained: int
    calibrating: int

    def __iter__(self) -> Iterator[Piece]:
        return self.pieces()

    def pieces(self, *, calibration: bool = True) -> Iterator[Piece]:
        """Yield the folds' pieces in order, and then those of the calibration."""
        edges = -(-np.arange(1, FOLDS + 1) * self.trained // FOLDS)
        done, age, past = 0, 0, Delays(self.depth)
        for blocks in (self.training, self.calibration if calibration else ()):
            for block in deviation_blocks(blocks, self.signals):
                if block.starts_run:
                    age, past = 0, Delays(self.depth)
                extended, length = past.extend(block.values), len(block.time)
                skipped = min(max(self.depth - age, 0), length)
                cuts = np.clip(edges - done + skipped, skipped, length)
                for fold, (start, stop) in enumerate(pairwise([skipped, *cuts.tolist(), length])):
                    if stop > start:
                        time, values = block.time[start:stop], extended[start : stop + self.depth]
                        yield Piece(fold, done, age + start > self.depth, block.run, time, values)
                        done += stop - start
                age += length

    def thinned(self, most: int) -> Iterator[Piece]:
        """Yield about ``most`` samples of the folds, in long stretches that are evenly spread."""
        stride, unbroken = -(-self.trained // most), False
        for piece in self.pieces(calibration=False):
            taken = piece.first // _STRETCH % stride == 0
            if taken:
                yield replace(piece, follows=piece.follows and unbroken)
            unbroken = taken
