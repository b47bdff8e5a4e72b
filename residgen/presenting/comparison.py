"""The demo's designs side by side."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from residgen.presenting.wording import counted, figure, table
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
        f"{table(rows)}\nThe margin is the weakest attack's response over the largest on clean "
        "traces that no design saw.\nThe first two designs use the paper's threshold rule."
    )
