"""What is wrong with the recordings, or with what a spec asks of them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from synth.arrays import Floats
from synth.errors import InputError, quoted
from synth.evidence.learned import Bias
from synth.evidence.scorer import stretches
from synth.from_data.held_out import KEPT
from synth.from_data.samples import Samples
from synth.from_data.slow_filters import row_stream

_UNLIKE = 4.0
"""A section whose row is this many times its usual size is unlike the rest."""
_SMALL = 0.05
_SECTIONS = 50
_LISTED = 3


def check_enough(samples: int, signals: int, window: int, whose: str) -> list[str]:
    """Refuse too few samples to learn from, and return a warning if there are barely enough."""
    least, ample = max(100, 10 * window, 3 * signals), max(300, 30 * window, 8 * signals)
    if samples < least:
        raise InputError(
            f"{whose} {samples} usable samples, too few to learn {signals} signals "
            f"with a window of {window}. It takes {least} at the least, and {ample} or more to do "
            "well. Record for longer, or take fewer signals."
        )
    few = (
        f"{samples} samples are few for {signals} signals with a window of {window}, so expect "
        f"more false alarms than stated. Record {ample} or more, in every operating condition."
    )
    return [few] if samples < ample else []


def unlike_the_rest(samples: Samples, taps: Floats) -> Iterator[str]:
    """Name the stretches in which some of the (signals, columns) rows stay far from zero."""
    sizes, ends = _sections(samples, taps)
    ratio, places = sizes / np.quantile(sizes, 0.4, axis=0), []
    odd = stretches(ratio.max(axis=1) > _UNLIKE)
    for start, stop in sorted(odd, key=lambda span: -ratio[slice(*span)].max()):
        (run, first), (last_run, last) = ends[start][0], ends[stop - 1][1]
        worst = ratio[start:stop].max(axis=0)
        rows = [row for row in np.argsort(-worst)[:_LISTED] if worst[row] > _UNLIKE]
        places.append(
            f"from {first:.10g} s{f' of run {run}' * (run != last_run)} to {last:.10g} s of run "
            f"{last_run}, {quoted(samples.signals[row].name for row in rows)} strayed from the "
            f"other signals up to {worst.max():.0f} times as far as usual"
        )
    if places:
        more = f"; and in {len(places) - _LISTED} more stretches" * (len(places) > _LISTED)
        yield (
            f"the recordings seem to hold a fault: {'; '.join(places[:_LISTED])}{more}. Whatever "
            "they hold is learned as normal. Cut a fault out; if this is a normal way to run, "
            "record more of it, or declare it as a [[condition]]."
        )


def _sections(samples: Samples, taps: Floats) -> tuple[Floats, list[list[tuple[str, float]]]]:
    """Cut the recordings evenly. Return each row's size in each part, and the parts' ends.

    The size is a geometric mean, which single outliers hardly move. An end is a run and a time.
    """
    total = samples.trained + samples.calibrating
    parts, stream = min(_SECTIONS, total // 20), row_stream(taps[None])
    logarithms, counts = np.zeros((parts, len(taps))), np.zeros((parts, 1))
    ends: list[list[tuple[str, float]]] = [[] for _ in range(parts)]
    for piece in samples:
        part = (piece.first + np.arange(len(piece))) * parts // total
        for one in np.unique(part).tolist():
            start, stop = np.searchsorted(part, [one, one + 1])
            own = stream(piece.part(start, start + 1 + (stop - start - 1) // (1 + total // KEPT)))
            logarithms[one] += np.log(own**2 + _SMALL**2).sum(axis=0) / 2
            counts[one] += len(own)
            first, last = ((piece.run, float(piece.time[at])) for at in (start, stop - 1))
            ends[one] = [[*ends[one], first][0], last]
    return np.exp(logarithms / counts), ends


def unmet(biases: Sequence[Bias], *, lasting: bool) -> Iterator[str]:
    """Say which of the stated biases are not certain to alarm, or to keep the alarm up."""

    def listed(pairs: list[tuple[Bias, float | None]]) -> str:
        parts = [
            f'{bias.stated:g} on "{bias.signal}" '
            + (f"(it takes {needed:g})" if needed else "(none within its range does)")
            for bias, needed in pairs[:5]
        ]
        return ", ".join(parts) + f", and {len(pairs) - 5} more" * (len(pairs) > 5)

    stated = [bias for bias in biases if bias.stated]
    if missed := [(bias, bias.smallest) for bias in stated if bias.stated_delay is None]:
        yield (
            f"the detector does not cover the attack set. Not certain to alarm: {listed(missed)}. "
            "The recordings do not tie these readings closely enough to the others. Add related "
            "signals, record for longer, or give a model."
        )
    passing = [
        (bias, bias.lasting)
        for bias in stated
        if bias.stated_delay is not None and (bias.lasting or np.inf) > (bias.stated or 0)
    ]
    if lasting and passing:
        yield (
            f"the alarm may fall again while these biases last: {listed(passing)}. Set [alarm] "
            "latch = true, or add signals that follow these readings."
        )
