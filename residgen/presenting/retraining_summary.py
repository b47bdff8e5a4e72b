"""What a replay through the learner did, as a result and in words."""

from __future__ import annotations

from dataclasses import dataclass

from codegen.learner.learner_events import Event, Report
from codegen.learner.learning_engine import Entry
from residgen.presenting.wording import counted, figure, table
from residgen.project.build_folder import Build


@dataclass(frozen=True, eq=False)
class Retraining:
    """What a device would have done with the traces.

    Attributes
    ----------
    build : the new build. Each residual has the last filter that was swapped in, or its old one.
    log : the learner's events, each with ``sample``, ``event`` and ``report``.
    report : the learner's figures at the end.
    samples, alarms : how many samples were replayed, and how many of them were in alarm.
    """

    build: Build
    log: tuple[Entry, ...]
    report: Report
    samples: int
    alarms: int

    @property
    def swaps(self) -> int:
        """How many candidates became the active filter."""
        return sum(entry.event is Event.SWAPPED for entry in self.log)


def retraining_summary(result: Retraining) -> str:
    """Return what `residgen retrain` prints."""
    report, residuals = result.report, result.build.design.residuals
    bank = [one.name for one in residuals[: len(report.thresholds)]] * (len(report.thresholds) > 1)
    sections = [
        f"Replayed {counted(result.samples, 'sample')}, {result.alarms:,} of them in alarm. Learnt "
        f"{report.learnt:,}; left out {report.skipped:,} during a solve, or near a reset, an "
        "alarm, a warning, a condition or a bad reading."
    ]
    verdicts = [e for e in result.log if e.event not in (Event.SHADOWING, Event.SWAPPED)]
    if verdicts:
        header = ["sample", "learnt", *["residual"] * bool(bank), "gain", "threshold"]
        rows = table([header, *(_figures(entry, bank) for entry in verdicts)])
        words = ["candidate", *(entry.event.meaning for entry in verdicts)]
        lines = map("  ".join, zip(rows.splitlines(), words, strict=True))
        note = "Gain: the candidate's margin over the active filter's, on samples after its solve."
        sections.append("\n".join([*lines, note]))
    outcome = (
        f"{report.retrained.bit_count()} of {len(bank)} residuals have a new filter"
        if bank
        else f"the threshold is {figure(residuals[0].threshold)}, and the weakest attack reaches "
        f"{figure(residuals[0].weakest)}"
    )
    sections.append(
        f"Wrote {result.build.folder} after {counted(result.swaps, 'swap')}: {outcome}."
    )
    if shortfall := result.build.record.evidence.shortfall:
        sections.append(f"Note that {shortfall}")
    return "\n\n".join(sections)


def _figures(entry: Entry, bank: list[str]) -> list[object]:
    report = entry.report
    start = [entry.sample, report.learnt, *bank[report.residual : report.residual + 1]]
    if entry.event in (Event.UNSOLVED, Event.OVERFLOW):
        return [*start, "-", "-"]
    return [*start, f"{report.candidate_gain:.2f}", figure(report.candidate_threshold)]
