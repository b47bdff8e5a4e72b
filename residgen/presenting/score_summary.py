"""What `residgen score` found, as a table."""

from __future__ import annotations

from collections import Counter

from residgen.presenting.wording import counted, figure, table
from synth.evidence.scorer import Score


def score_summary(score: Score, sample_time: float) -> str:
    """Return what `residgen score` prints."""
    rows: list[tuple[str, str]] = []
    if score.attacks:
        rows.append(("attacks detected", f"{len(score.delays)} of {len(score.attacks)}"))
    if delays := score.delays:
        held = min(attack.held for attack in score.attacks if attack.delay is not None)
        rows += [
            ("mean delay", f"{sum(delays) / len(delays):.1f} samples"),
            (
                "longest delay",
                f"{counted(max(delays), 'sample')} ({max(delays) * sample_time:g} s)",
            ),
            ("least share in alarm", f"{100 * held:.0f} %"),
        ]
    named = Counter(attack.channel for attack in score.attacks if attack.channel)
    rows += [(f"named {name}", str(times)) for name, times in named.items()]
    rows.append(("false alarms", f"{score.false_alarms} in {score.clean_seconds:g} s"))
    return table([*rows, ("margin", figure(score.margin))])
