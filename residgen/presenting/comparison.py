"""The demo's designs side by side."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from residgen.presenting.wording import counted, duration, figure, table
from synth.evidence.scorer import Score


@dataclass(frozen=True)
class Comparison:
    """One design's scores: on clean traces, on attacked ones, and against its weakest attack."""

    name: str
    clean: Score
    attacked: Score
    weakest: Score


def comparison_table(comparisons: Sequence[Comparison]) -> str:
    """Return the demo's designs side by side."""

    def caught(score: Score) -> str:
        return f"{len(score.delays)} of {len(score.attacks)}"

    rows: list[tuple[object, ...]] = [
        ("design", "margin", "false alarms", "weakest attack", "simulated attack", "delay")
    ]
    for one in comparisons:
        delay = counted(max(one.attacked.delays), "sample") if one.attacked.delays else "-"
        clean = figure(one.clean.margin), one.clean.false_alarms
        rows.append((one.name, *clean, caught(one.weakest), caught(one.attacked), delay))
    return (
        f"In the paper's setting, where one load moves:\n{table(rows)}\n"
        "The margin is the weakest attack's response over the largest on clean "
        "traces that no design saw.\nThe first two designs use the paper's threshold rule."
    )


def day_summary(clean: Score, attacked: Score, sample_time: float) -> str:
    """Return how the demo's detector did on traces that it never saw."""
    longest = f", the slowest after {duration(max(attacked.delays, default=0) * sample_time)}"
    return (
        f"On new traces of the day: {counted(clean.false_alarms, 'false alarm')} in "
        f"{duration(clean.clean_seconds)}. With +15 MW on one tie and -15 MW on another,\n"
        f"{len(attacked.delays)} of {len(attacked.attacks)} runs alarm"
        f"{longest * bool(attacked.delays)}."
    )
