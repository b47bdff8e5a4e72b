"""Rows on the samples that they were not learned from."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from synth.arrays import Floats
from synth.detector.filtering import LowPass, WindowNorm
from synth.from_data.samples import Piece, Samples
from synth.from_data.slow_filters import SlowFilters, row_stream

KEPT = 200_000
"""Of more samples than this, evenly spaced ones stand for the rest."""
TRIALS = 64
_MOST_TRIAL_VALUES = 2_000_000


def smoothed_squares(pieces: Iterable[Piece], taps: Floats, poles: tuple[float, ...]) -> Floats:
    """Return the (poles, rows) mean squares of the rows, out of fold and low-passed.

    Each is scaled to the variance of the white noise that would give it.
    """
    sums, samples = np.zeros((len(poles), taps.shape[1])), 0
    filters = [LowPass(pole, 1) for pole in poles]
    # The filters run on from one run to the next, or short runs would never fill them.
    stream = row_stream(taps)
    for piece in pieces:
        rows = stream(piece)
        sums += [np.sum(smooth(rows) ** 2, axis=0) for smooth in filters]
        samples += len(piece)
    return sums / samples * np.array([[(1 + pole) / (1 - pole)] for pole in poles])


@dataclass(frozen=True, eq=False)
class HeldOut:
    """What a detector does out of fold, and on the calibration data.

    Attributes
    ----------
    norms : (kept, residuals) the window norms of evenly spaced samples.
    peaks : (residuals,) the largest of all.
    trials : (trials, length, rows) evenly spread stretches of the pool's rows.
    """

    samples: int
    clip: float
    norms: Floats
    peaks: Floats
    trials: Floats


def held_out(
    samples: Samples,
    pool: Floats,
    slow: Sequence[SlowFilters],
    clips: Sequence[float],
    window: int,
    length: int,
) -> Iterator[HeldOut]:
    """Run a pool's (folds + 1, rows, columns) taps and slow filters, in one pass.

    Yield the outcome for each of the rising ``clips``. A trial has ``length`` samples.
    """
    total, rows = samples.trained + samples.calibrating, pool.shape[1]
    stride, count = -(-total // KEPT), np.clip(_MOST_TRIAL_VALUES // (length * rows), 4, TRIALS)
    wanted = np.linspace(0, total - length, count).astype(int)[:, None] + np.arange(length)
    trials, streams = np.zeros((*wanted.shape, rows)), [one.stream() for one in slow]
    windows = [WindowNorm(window) for _ in range(len(clips) + sum(len(f.signals) for f in slow))]
    pooled, kept, peaks = row_stream(pool), [], np.zeros(len(windows))
    for piece in samples:
        values, numbers = pooled(piece), piece.first + np.arange(len(piece))
        sizes = np.sqrt(np.einsum("kr,kr->k", values, values))[:, None].repeat(len(clips), axis=1)
        loud = (np.abs(values) > clips[0]).any(axis=1)
        for index, clip in enumerate(clips):
            sizes[loud, index] = np.linalg.norm(np.clip(values[loud], -clip, clip), axis=1)
        residuals = np.hstack([sizes, *(stream(piece) for stream in streams)]).T
        norms = np.column_stack([norm(one) for norm, one in zip(windows, residuals, strict=True)])
        kept.append(norms[(numbers % stride == 0) & (numbers >= window - 1)])
        peaks = np.maximum(peaks, norms.max(axis=0))
        here = (wanted >= numbers[0]) & (wanted <= numbers[-1])
        trials[here] = values[wanted[here] - piece.first]
    for index, clip in enumerate(clips):
        own = [index, *range(len(clips), len(windows))]
        yield HeldOut(total, clip, np.concatenate(kept)[:, own], peaks[own], trials)
