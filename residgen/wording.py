"""Results in plain words, for the terminal and the report."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from codegen.text import rounded_up
from synth.analysis import describe
from synth.limits import MAX_SIGNATURE_FAULTS

if TYPE_CHECKING:
    from firmware_sim.verification import Verification
    from residgen.building import Build
    from residgen.demonstration import Comparison
    from residgen.record import Record
    from synth.analysis import Analysis
    from synth.scoring import Score


def table(rows: Sequence[Sequence[object]]) -> str:
    """Return rows as aligned columns: the first to the left, the others to the right."""
    cells = [[str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = (
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in cells
    )
    return "\n".join(line.rstrip() for line in lines)


def counted(number: float, noun: str) -> str:
    """Return ``1 sample`` or ``2 samples``."""
    return f"{number:,.10g} {noun}{'s' * (number != 1)}"


def figure(value: float | None) -> str:
    """Return three significant digits, without an exponent for ordinary sizes."""
    return "-" if value is None else f"{float(f'{value:.3g}'):g}"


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


def verification_rows(verification: Verification) -> list[list[object]]:
    """Return a header and a row for each check."""
    sizes = any(check.footprint for check in verification.checks)
    rows: list[list[object]] = [
        [
            "code",
            "samples",
            "differing bits",
            *["flash", "RAM", "stack", "instructions"] * sizes,
            "result",
        ]
    ]
    for check in verification.checks:
        size = check.footprint
        measured = [size.flash, size.ram, size.stack, size.instructions] if size else ["-"] * 4
        verdict = "pass" if check.passed else "FAIL"
        rows.append([check.format, check.samples, check.differing_bits, *measured * sizes, verdict])
    return rows


def verification_summary(verification: Verification) -> str:
    """Return what `residgen verify` prints."""
    lines = [
        f"Compared with Python on the {verification.target}, compiled by {verification.compiler}:"
    ]
    lines.append(table(verification_rows(verification)))
    if any(check.footprint for check in verification.checks):
        lines.append(
            "Sizes are in bytes; instructions are emulated counts for a sample, not cycles."
        )
    lines += [
        f"{check.format}: {check.failure}" for check in verification.checks if not check.passed
    ]
    return "\n".join(lines)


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


def analysis_summary(analysis: Analysis) -> str:
    """Return what `residgen analyze` prints."""
    return "\n".join(_analysis_lines(analysis))


def _analysis_lines(analysis: Analysis) -> Iterator[str]:
    names = [fault.name for fault in analysis.faults]
    yield "Faults"
    for fault in analysis.faults:
        how = "and stays visible" if fault.lasting else "but only in its transient"
        seen = (
            "cannot be detected"
            if fault.least_degree is None
            else f"can be detected from degree {fault.least_degree}, {how}"
        )
        yield f"  {fault.name} {seen}."
    for title, rows in (
        ("Never visible", analysis.invisible),
        ("Stealthy: invisible in the steady state", analysis.stealthy),
    ):
        if len(rows):
            yield f"\n{title} (any multiple or sum of these)"
            yield from (f"  {describe(row, names)}" for row in rows)
    if analysis.gamma is not None:
        yield "\nAttack set"
        if analysis.invisible_attack is not None:
            yield f"  No filter sees the attack {describe(analysis.invisible_attack, names)}."
        else:
            yield f"  Every attack is visible from degree {analysis.least_degree}."
            if analysis.stealthy_attack is not None:
                attack = describe(analysis.stealthy_attack, names)
                yield f"  The attack {attack} shows only in its transient."
        yield (
            f"  At degree {analysis.degree} and eta = 1, max gamma* = {max(analysis.gamma):g} and "
            f"mu* = {analysis.mu:g}."
        )
        yield f"  gamma* for each j: {', '.join(f'{value:g}' for value in analysis.gamma)}"
    if analysis.signatures is None:
        yield f"\nSignatures are listed only for up to {MAX_SIGNATURE_FAULTS} faults."
    elif analysis.signatures:
        yield f"\nAchievable signatures (1 = sees, 0 = blind; in the order {', '.join(names)})"
        yield from (f"  {one.faults} from degree {one.least_degree}" for one in analysis.signatures)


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
