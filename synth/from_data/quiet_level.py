"""The level that a statistic exceeds for a given share of the time, from few clean samples."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import signal, special

from synth.arrays import Floats

CONFIDENCE = 0.9
_ENOUGH = 10
"""With this many independent samples expected above a level, the data show where it is."""
_TAIL = 0.1


@dataclass(frozen=True)
class QuietLevel:
    """A level, and what it rests on.

    Attributes
    ----------
    plain : where it would be if the recordings were known to be typical.
    independent : the independent samples that the recordings are worth.
    """

    level: float
    plain: float
    independent: float


def independent_samples(values: Floats) -> float:
    """Return the count over the correlation time, summed up to the first negative correlation."""
    centred = values - values.mean()
    if not centred.any():
        return float(len(values))
    correlation = signal.correlate(centred, centred, method="fft")[len(values) - 1 :]
    positive = correlation[: max(int(np.argmax(correlation < 0)), 1)]
    return float(max(len(values) / (2 * positive.sum() / correlation[0] - 1), 2))


def quiet_level(norms: Floats, share: float, *, normal: bool = True) -> QuietLevel:
    """Return an upper bound, at `CONFIDENCE`, on the level that ``share`` of the norms exceed.

    Where the data reach that far, it is their own quantile. Beyond, it is the highest of that, of
    an exponential tail through their top tenth, and, if ``normal``, of a Gaussian's bound.
    """
    ranks = np.argsort(np.argsort(norms))
    n = independent_samples(special.ndtri((ranks + 0.5) / len(norms)))
    # High values come in shorter bursts than the slow wander of the rest.
    high = norms > np.quantile(norms, 1 - max(share, min(_TAIL, 50 / len(norms))))
    bursts = independent_samples(high.astype(float))
    surely = special.gammaincinv(share * bursts + 0.5, 1 - CONFIDENCE) / bursts
    plain, level = np.quantile(norms, [1 - share, 1 - min(surely, share)])
    if share * bursts < _ENOUGH:
        base = np.quantile(norms, 1 - _TAIL)
        excess = np.maximum(norms - base, 0).mean() / _TAIL
        plain = max(plain, base + excess * np.log(_TAIL / share))
        level = max(level, plain)
        if normal:
            z = -special.ndtri(share)
            bound = special.nctdtrit(n - 1, z * np.sqrt(n), CONFIDENCE) / np.sqrt(n)
            level = max(level, norms.mean() + norms.std() * np.nan_to_num(bound, nan=z))
    return QuietLevel(float(level), float(plain), n)
