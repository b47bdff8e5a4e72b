"""What a design without a model was shown to see, in words."""

from __future__ import annotations

from collections.abc import Sequence

from residgen.presenting.wording import counted, figure
from synth.detector.design import Design
from synth.evidence.learned import Bias, Learned
from synth.from_data.held_out import TRIALS

METHOD = (
    "A bias is a step of either sign on one reading, added to recordings held out of training at "
    f"up to {TRIALS} places; it counts only if it alarms at all of them. The plant and its "
    "controllers do not react to it. The recordings cannot show what other faults would do, nor "
    "whether a way of running that they lack will alarm."
)
_LISTED = 6


def learned_verdict(design: Design, learned: Learned) -> str:
    """Return one sentence on the stated biases, or else on all the signals."""
    if stated := learned.stated:
        delays = [bias.stated_delay for bias in stated if bias.stated_delay is not None]
        if len(delays) < len(stated):
            missed = [bias.signal for bias in stated if bias.stated_delay is None]
            return f"The stated bias on {_some(missed)} is not certain to alarm."
        return f"Each stated bias alarms {_within(design, max(delays))} on the held-out recordings."
    seen = sum(bias.smallest is not None for bias in learned.biases)
    which = "each" if seen == len(learned.biases) else str(seen)
    return f"A bias alarms on {which} of the {len(learned.biases)} signals, at the sizes below."


def learned_facts(design: Design, learned: Learned) -> list[tuple[str, str]]:
    """Return labelled sentences for the build's summary."""
    slow = f", and {counted(len(design.residuals) - 1, 'slow check')}" * (len(design.residuals) > 1)
    units = {signal.name: f" {signal.unit}".rstrip() for signal in design.signals}
    shown = [bias for bias in learned.stated or learned.biases if bias.smallest is not None]
    sizes = [f"{figure(bias.smallest)}{units[bias.signal]} on {bias.signal}" for bias in shown]
    more = f"; the report lists all {len(learned.biases)}" * (
        len(learned.biases) > len(sizes[:_LISTED])
    )
    rows = [
        (
            "Learned",
            f"From {counted(learned.samples, 'sample')}, without a model: a prediction of each "
            f"signal that looks back {counted(learned.lags, 'sample')}{slow}.",
        ),
        ("Smallest bias", f"{', '.join(sizes[:_LISTED]) or 'None within range alarms'}{more}."),
    ]
    lists = {
        ("Not seen", "No bias within range is certain to alarm on"): [
            bias.signal for bias in learned.biases if bias.smallest is None
        ],
        ("Alarm may fall", "While a bias lasts on"): [b.signal for b in shown if _passes(b)],
        ("Constant", "Any change is suspect in"): list(learned.constant),
    }
    return rows + [
        (key, f"{text} {_some(names)}.") for (key, text), names in lists.items() if names
    ]


def bias_table(design: Design, learned: Learned) -> list[tuple[str, ...]]:
    """Return a heading and a row for each signal; a dash is a bias that no range holds."""
    units, stated = {signal.name: signal.unit for signal in design.signals}, bool(learned.stated)
    heading = (
        "Signal",
        "Unit",
        *["Warns from"] * design.warns,
        "Alarms from",
        "Within [s]",
        "Alarm stays up from",
        *(f"Under {condition.name}" for condition in design.conditions),
        *["Stated", "Alarms within [s]"] * stated,
    )

    def seconds(delay: int | None) -> str:
        return "-" if delay is None else f"{delay * design.sample_time:g}"

    rows = [
        (
            bias.signal,
            units[bias.signal],
            *[figure(bias.warning)] * design.warns,
            figure(bias.smallest),
            seconds(bias.delay),
            figure(bias.lasting),
            *map(figure, bias.raised),
            *(
                [figure(bias.stated), seconds(bias.stated_delay)]
                if bias.stated
                else ["", ""] * stated
            ),
        )
        for bias in learned.biases
    ]
    return [heading, *rows]


def _passes(bias: Bias) -> bool:
    return bias.lasting is None or (bias.stated is not None and bias.lasting > bias.stated)


def _within(design: Design, delay: int) -> str:
    return f"within {delay * design.sample_time:g} s" if delay else "at once"


def _some(names: Sequence[str]) -> str:
    return ", ".join(names[:_LISTED]) + f" and {len(names) - _LISTED} more" * (len(names) > _LISTED)
