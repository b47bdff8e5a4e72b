"""What `residgen score` found, as tables."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

from residgen.presenting.wording import counted, figure, table
from synth.evidence.scorer import Score

_LISTED = 50


def score_summary(score: Score, sample_time: float, *, warns: bool = False) -> str:
    """Return what `residgen score` prints; ``warns`` says that there is a warning level."""
    totals = [*_attack_totals(score, sample_time, warns), *_clean_totals(score, warns)]
    attacks = [
        (
            one.run,
            f"{one.start:.10g}",
            "missed" if one.delay is None else f"{one.delay * sample_time:g}",
            *["-" if one.warning_delay is None else f"{one.warning_delay * sample_time:g}"] * warns,
            _percent(one.samples_in_alarm / one.samples, 0),
            ", ".join(one.suspects),
        )
        for one in score.attacks
    ]
    told = any(one.condition for one in score.false_alarm_list)
    false_alarms = [
        (
            one.run,
            f"{one.start:.10g}",
            f"{one.samples * sample_time:g}",
            *[one.condition or "-"] * told,
            ", ".join(one.suspects),
        )
        for one in score.false_alarm_list
    ]
    delays = "alarm after [s]", *["warning after [s]"] * warns
    parts = (
        table(totals),
        _listing(("attack in run", "at [s]", *delays, "in alarm"), attacks),
        _listing(("false alarm in run", "at [s]", "for [s]", *["condition"] * told), false_alarms),
    )
    return "\n\n".join(filter(None, parts))


def _attack_totals(score: Score, sample_time: float, warns: bool) -> list[tuple[str, str]]:
    if not score.attacks:
        return []
    delays, attacks = score.delays, len(score.attacks)
    rows = [
        ("attacks detected", f"{len(delays)} of {attacks} ({_percent(score.detection_rate, 0)})")
    ]
    if warns:
        warned = sum(attack.warning_delay is not None for attack in score.attacks)
        rows.append(("attacks warned of", f"{warned} of {attacks}"))
    if delays:
        held = min(attack.held for attack in score.attacks if attack.delay is not None)
        longest = f"{counted(max(delays), 'sample')} ({max(delays) * sample_time:g} s)"
        rows += [
            ("mean delay", f"{sum(delays) / len(delays):.1f} samples"),
            ("longest delay", longest),
            ("least share in alarm", _percent(held, 0)),
        ]
    named = Counter(attack.channel for attack in score.attacks if attack.channel)
    return [
        *rows,
        *((f"named {name}", str(times)) for name, times in named.items()),
        ("recall (attacked samples in alarm)", _percent(score.recall, 1)),
        ("precision", _percent(score.precision, 1)),
        ("F1", "-" if score.f1 is None else f"{score.f1:.3f}"),
    ]


def _clean_totals(score: Score, warns: bool) -> list[tuple[str, str]]:
    rows = [("false alarms", f"{score.false_alarms} in {score.clean_seconds:.10g} s")]
    rows += [("false warnings, with no alarm", str(score.false_warnings))] * warns
    rows.append(("clean samples in alarm", _percent(score.false_alarm_share, 2)))
    if score.unlabelled_samples:
        alarms = counted(score.unlabelled_alarms, "alarm")
        rows.append(("unlabelled samples", f"{score.unlabelled_samples}, with {alarms}"))
    return rows + [("margin", figure(score.margin))] * (score.margin is not None)


def _percent(share: float | None, decimals: int) -> str:
    return "-" if share is None else f"{100 * share:.{decimals}f} %"


def _listing(titles: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """Return a table whose last column, the signals, is text of any length."""
    if not rows:
        return ""
    shown = [(*titles, "signals behind it"), *rows[:_LISTED]]
    aligned = table([row[:-1] for row in shown]).split("\n")
    lines = [f"{left}  {row[-1]}".rstrip() for left, row in zip(aligned, shown, strict=False)]
    more = [f"and {len(rows) - _LISTED} more; --json lists them all"] * (len(rows) > _LISTED)
    return "\n".join(lines + more)
