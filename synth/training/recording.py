"""Recordings as a stream of blocks, so that no stage holds a whole trace."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from synth.arrays import Floats


@dataclass(frozen=True, eq=False)
class Block:
    """Consecutive samples of one run, one sample time apart.

    Attributes
    ----------
    run : the run's label.
    starts_run : true for a run's first block; filters are reset there.
    time : (samples,) seconds.
    values : (samples, signals) readings in engineering units.
    resumes : with ``starts_run``, the run is the rest of one that a gap cut short.
    """

    run: str
    starts_run: bool
    time: Floats
    values: Floats
    resumes: bool = False


def by_run(blocks: Iterable[Block]) -> Iterator[Iterator[Block]]:
    """Yield each run's blocks. Use one run up before taking the next."""
    count = 0

    def run_number(block: Block) -> int:
        nonlocal count
        count += block.starts_run
        return count

    return (run for _, run in groupby(blocks, run_number))


def joined(blocks: Iterable[Block]) -> Block:
    """Return consecutive blocks of one run as one block."""
    parts = list(blocks)
    time = np.concatenate([part.time for part in parts])
    values = np.concatenate([part.values for part in parts])
    return Block(parts[0].run, parts[0].starts_run, time, values, parts[0].resumes)


def first_readings(blocks: Iterable[Block], most: int = 600) -> Floats:
    """Return the readings at the start of the first run; none without any."""
    parts: list[Floats] = []
    for block in blocks:
        if parts and (block.starts_run or sum(map(len, parts)) >= most):
            break
        parts.append(block.values[:most])
    return np.concatenate(parts)[:most] if parts else np.zeros((0, 0))
