"""Where the recordings are too few, or too weak, for what a spec asks of them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from synth.detector.design import Design, Signal
from synth.errors import InputError, quoted
from synth.evidence.learned import Bias

_STARTS = 20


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


def few_starts(signals: Sequence[Signal], runs: int) -> Iterator[str]:
    """Warn where the first reading sets an operating point, and few runs show how that varies."""
    if runs < _STARTS and (names := [s.name for s in signals if s.operating_point == "first"]):
        yield (
            f'with operating_point = "first", each reset shifts {quoted(names[:5])}, and the '
            "recordings show too few such shifts, so expect false alarms. Leave the operating "
            f"point out, or record {_STARTS} runs or more."
        )


def unmet(biases: Sequence[Bias], *, lasting: bool) -> Iterator[str]:
    """Say which of the stated biases are not certain to alarm, or to keep the alarm up."""

    def listed(pairs: list[tuple[Bias, float | None]]) -> str:
        parts = [
            f'{bias.stated:g} on "{bias.signal}" '
            + (f"(it takes {needed:g})" if needed else "(no size within its range is enough)")
            for bias, needed in pairs[:5]
        ]
        return ", ".join(parts) + f", and {len(pairs) - 5} more" * (len(pairs) > 5)

    stated = [bias for bias in biases if bias.stated]
    if missed := [(bias, bias.smallest) for bias in stated if bias.stated_delay is None]:
        yield (
            f"the detector does not cover the attack set. Not certain to alarm: {listed(missed)}. "
            "Unless a further warning gives the cause, the recordings do not tie these readings "
            "closely enough to the others. Add related signals, record for longer, or give a model."
        )
    passing = [
        (bias, bias.lasting)
        for bias in stated
        if bias.stated_delay is not None and (bias.lasting or np.inf) > (bias.stated or 0)
    ]
    if lasting and passing:
        yield (
            f"the alarm may fall again while these biases last: {listed(passing)}. [alarm] "
            "latch = true keeps it up; signals that follow these readings would make it last."
        )


def masked(biases: Sequence[Bias], design: Design) -> Iterator[str]:
    """Say where a stated bias can start a condition, and be too small for that one's levels."""
    for bias in biases:
        for condition, smallest in zip(design.conditions, bias.raised, strict=True):
            if bias.signal in condition.signals and (bias.stated or np.inf) < (smallest or np.inf):
                needed = f"from {smallest:g}" if smallest else "at no size within range"
                yield (
                    f'a bias on "{bias.signal}" can start the condition "{condition.name}" itself, '
                    f"and then alarms {needed}. Tell that condition from other readings."
                )
