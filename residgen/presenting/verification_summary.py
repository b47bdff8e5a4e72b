"""What `residgen verify` found, as a table."""

from __future__ import annotations

from firmware_sim.verification.detector_check import Verification
from residgen.presenting.wording import table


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
