"""Stretches of the recordings that are so unlike the rest that they may hold a fault."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from synth.arrays import Flags, Floats, stretches
from synth.errors import quoted
from synth.from_data.held_out import KEPT
from synth.from_data.samples import Samples
from synth.from_data.slow_filters import row_stream

_UNLIKE = 5.5
"""So many times the usual distance, from a prediction or from the middle, is unlike the rest."""
_SMALL = 0.05
_PARTS = 50
_LISTED = 3


class _Parts:
    """The recordings, cut evenly.

    Attributes
    ----------
    errors : (parts, signals) the geometric mean of each row's size, which outliers hardly move.
    peaks : (parts, signals) each row's largest size.
    means, deviations : (parts, signals) of the readings.
    ends : for each part, the run and the time of its first and its last sample.
    """

    def __init__(self, samples: Samples, taps: Floats) -> None:
        total = samples.trained + samples.calibrating
        parts, stream = min(_PARTS, total // 20), row_stream(taps[None])
        sums, counts = np.zeros((3, parts, len(taps))), np.zeros((parts, 1))
        self.peaks = np.zeros((parts, len(taps)))
        self.ends: list[list[tuple[str, float]]] = [[] for _ in range(parts)]
        for piece in samples:
            part = (piece.first + np.arange(len(piece))) * parts // total
            for one in np.unique(part).tolist():
                start, stop = np.searchsorted(part, [one, one + 1])
                own = piece.part(start, start + 1 + (stop - start - 1) // (1 + total // KEPT))
                rows = stream(own)
                self.peaks[one] = np.maximum(self.peaks[one], np.abs(rows).max(axis=0))
                terms = np.log(rows**2 + _SMALL**2) / 2, own.lagged(0), own.lagged(0) ** 2
                sums[:, one] += [term.sum(axis=0) for term in terms]
                counts[one] += len(own)
                first, last = ((piece.run, float(piece.time[at])) for at in (start, stop - 1))
                self.ends[one] = [(self.ends[one] or [first])[0], last]
        logarithms, self.means, squares = sums / counts
        self.errors = np.exp(logarithms)
        self.deviations = np.sqrt(np.maximum(squares - self.means**2, 0))

    def oddness(self, has_states: Flags) -> Floats:
        """Return the (parts, signals) distances, in units of what is usual.

        A large fault is partly learned, so the readings' own spread counts beside the errors. That
        holds only for a signal with noise: a pump or a setpoint may rest for most of the time.
        A bias that is learned still shows in the jumps at its ends.
        """
        away = self.means - np.median(self.means, axis=0)
        spread = np.hypot(away, self.deviations)
        noisy = np.median(self.deviations, axis=0) > 1e-4 * spread.max(axis=0)
        usual = np.where(noisy & ~has_states, np.quantile(spread, 0.6, axis=0), np.inf)
        jumps = self.peaks / np.where(np.isinf(usual), np.inf, np.quantile(self.peaks, 0.8, axis=0))
        errors = self.errors / np.quantile(self.errors, 0.4, axis=0)
        return np.asarray(np.max([errors, spread / usual, jumps], axis=0))


def unlike_the_rest(samples: Samples, taps: Floats, has_states: Flags) -> Iterator[str]:
    """Yield a warning that names such stretches, if there are any; ``taps`` are the pool's."""
    parts, places = _Parts(samples, taps), []
    ratio = parts.oddness(has_states)
    odd = stretches(ratio.max(axis=1) > _UNLIKE)
    for start, stop in sorted(odd, key=lambda span: -ratio[slice(*span)].max()):
        (run, first), (last_run, last) = parts.ends[start][0], parts.ends[stop - 1][1]
        worst = ratio[start:stop].max(axis=0)
        rows = [row for row in np.argsort(-worst)[:_LISTED] if worst[row] > _UNLIKE]
        places.append(
            f"from {first:.10g} s{f' of run {run}' * (run != last_run)} to {last:.10g} s of run "
            f"{last_run}, {quoted(samples.signals[row].name for row in rows)} strayed up to "
            f"{worst.max():.0f} times as far as usual"
        )
    if places:
        more = f"; and in {len(places) - _LISTED} more stretches" * (len(places) > _LISTED)
        yield (
            f"the recordings seem to hold a fault: {'; '.join(places[:_LISTED])}{more}. Whatever "
            "they hold is learned as normal. Cut a fault out, or list a mark such as -9999 in "
            "[traces] missing. If this is a normal way to run, record more of it, or declare it as "
            "a [[condition]]."
        )
