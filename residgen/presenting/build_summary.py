"""A build and its guarantee, in words."""

from __future__ import annotations

from codegen.c_text import rounded_up
from residgen.presenting.verification_summary import verification_summary
from residgen.presenting.wording import counted, figure, table
from residgen.project.build_folder import Build
from residgen.project.record import Record
from synth.filters.detectability import describe


def guarantee_sentences(record: Record) -> list[str]:
    """Say what is certain to alarm in the model."""
    design, promise, faults = record.design, record.evidence.guarantee, record.model.faults

    def when(delay: int) -> str:
        later = f"{counted(delay, 'sample')} ({delay * design.sample_time:g} s) after its first"
        return f"at most {later}" if delay else "in its first sample"

    reach = f"{figure(promise.reach)} times the threshold"
    weakest = f"The weakest that the sensors can read is {describe(promise.weakest_attack, faults)}"
    if promise.delay is None:
        return [
            f"Not every attack of the set is certain to alarm: some reach only {reach}.",
            f"{weakest}.",
        ]
    return [
        f"In the model, every attack of the set reaches {reach} or more, and alarms "
        f"{when(promise.delay)}.",
        f"{weakest}. It alarms {when(promise.weakest_delay or 0)}.",
        f"The smallest that is certain to alarm is {figure(promise.scale)} times that: "
        f"{describe(promise.smallest_attack, faults)}. It alarms {when(design.window - 1)}.",
    ]


def build_summary(build: Build) -> str:
    """Return what `residgen build` prints."""
    record, design = build.record, build.design
    first, evidence = design.residuals[0], build.record.evidence
    rate, signals = (
        evidence.alarm.false_alarms_per_year,
        counted(len(record.model.signals), "signal"),
    )
    rules = {
        "calibrated": f"for {counted(rate, 'false alarm')} a year",
        "paper": "by the paper's rule",
    }
    few = evidence.unused and len(design.signals) <= 12
    lines = [
        f"{design.name}: objective {evidence.filter.objective}, degree {first.degree}, pole "
        f"{first.pole:g}, window {design.window}, {counted(len(design.residuals), 'residual')}, "
        f"{len(design.signals)} of {signals}"
        + (f": {', '.join(design.signal_names)}" if few else ""),
        f"Threshold {figure(first.threshold)}, "
        f"{rules.get(str(evidence.alarm.threshold), 'as given')}. Alarms are held for "
        f"{counted(design.startup, 'sample')} after a reset.",
    ]
    if record.margin is not None:
        lines.append(
            f"Margin {figure(record.margin)} on the attack-free data held out of training."
        )
    lines += guarantee_sentences(record)
    if design.channels:
        lines.append(f"It names the channels: {'; '.join(one.name for one in design.channels)}.")
    rows = [("format", "proved error", "of threshold", "margin kept")] + [
        (
            one.format,
            rounded_up(one.residual_error),
            f"{rounded_up(100 * one.norm_error)} %",
            f"{100 * one.margin_kept:.1f} %",
        )
        for one in build.precision
    ]
    sections = ["\n".join(lines), table(rows), *map(verification_summary, build.verifications)]
    return "\n\n".join(
        [*sections, f"Wrote {build.folder}. Start with {build.folder / 'report.html'}."]
    )
