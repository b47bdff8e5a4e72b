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
    build : the new build. It has the last filter that was swapped in, or else the old one.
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
    report, first = result.report, result.build.design.residuals[0]
    sections = [
        f"Replayed {counted(result.samples, 'sample')}, {result.alarms:,} of them in alarm. Learnt "
        f"{report.learnt:,}; left out {report.skipped:,} near a reset, an alarm or a bad reading."
    ]
    verdicts = [e for e in result.log if e.event not in (Event.SHADOWING, Event.SWAPPED)]
    if verdicts:
        rows = table([("sample", "learnt", "gain", "threshold"), *map(_figures, verdicts)])
        words = ["candidate", *(entry.event.meaning for entry in verdicts)]
        lines = map("  ".join, zip(rows.splitlines(), words, strict=True))
        note = "Gain: the candidate's margin over the active filter's, on samples after its solve."
        sections.append("\n".join([*lines, note]))
    sections.append(
        f"Wrote {result.build.folder} after {counted(result.swaps, 'swap')}: the threshold is "
        f"{figure(first.threshold)}, and the weakest attack reaches {figure(first.weakest)}."
    )
    return "\n\n".join(sections)


def _figures(entry: Entry) -> tuple[object, ...]:
    report = entry.report
    if entry.event in (Event.UNSOLVED, Event.OVERFLOW):
        return entry.sample, report.learnt, "-", "-"
    gain, threshold = f"{report.candidate_gain:.2f}", figure(report.candidate_threshold)
    return entry.sample, report.learnt, gain, threshold
