"""Traces parsed once and kept on disk, because synthesis reads them several times."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Iterator
from dataclasses import replace
from tempfile import SpooledTemporaryFile
from types import TracebackType

import numpy as np

from synth.training.recording import Block

_IN_MEMORY = 32 * 2**20


class Spool:
    """Blocks that can be iterated any number of times, in bounded memory."""

    def __init__(self) -> None:
        self._file = SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115 (closed by __exit__)
        self._index: list[tuple[Block, int, tuple[int, int]]] = []

    def add(self, blocks: Iterable[Block]) -> tuple[int, str]:
        """Append one source. Return its samples, and a SHA-256 of its readings."""
        digest, samples = hashlib.sha256(), 0
        for block in blocks:
            rows = np.column_stack([block.time, block.values])
            label = replace(block, time=np.zeros(0), values=np.zeros(0))
            self._index.append((label, self._file.seek(0, 2), (len(rows), rows.shape[1])))
            self._file.write(rows.tobytes())
            digest.update((block.values + 0.0).astype("<f8").tobytes())
            samples += len(rows)
        return samples, digest.hexdigest()

    def __iter__(self) -> Iterator[Block]:
        for label, offset, shape in self._index:
            self._file.seek(offset)
            rows = np.frombuffer(self._file.read(8 * shape[0] * shape[1])).reshape(shape)
            yield replace(label, time=rows[:, 0], values=rows[:, 1:])

    def __enter__(self) -> Spool:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        where: TracebackType | None,
    ) -> None:
        self._file.close()
