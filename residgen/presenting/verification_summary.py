"""What `residgen verify` found, as a table."""

from __future__ import annotations

import textwrap

from firmware_sim.toolchain.timing import ASSUMPTIONS
from firmware_sim.verification.detector_check import Verification
from residgen.presenting.wording import table

_MEASURES = {
    "flash": "flash",
    "RAM": "ram",
    "stack": "stack",
    "instructions": "instructions",
    "est. cycles": "cycles",
    "if invalid": "cycles_invalid",
}


def verification_rows(verification: Verification) -> list[list[object]]:
    """Return a header and a row for each check."""
    measures = _MEASURES if verification_note(verification) else {}
    rows: list[list[object]] = [["code", "samples", "differing bits", *measures, "result"]]
    for check in verification.checks:
        measured = [getattr(check.footprint, field, "-") for field in measures.values()]
        verdict = "pass" if check.passed else "FAIL"
        rows.append([check.format, check.samples, check.differing_bits, *measured, verdict])
    return rows


def verification_note(verification: Verification) -> str:
    """Return what the measured columns of `verification_rows` mean, if it has them."""
    if not any(check.footprint for check in verification.checks):
        return ""
    return (
        "Sizes are in bytes. Instructions and cycles are for the longest sample that was found; "
        f'"if invalid" gives the cycles when readings are missing or out of range. {ASSUMPTIONS}'
    )


def verification_summary(verification: Verification) -> str:
    """Return what `residgen verify` prints."""
    lines = [
        f"Compared with Python on the {verification.target}, compiled by {verification.compiler}:",
        table(verification_rows(verification)),
        *textwrap.wrap(verification_note(verification), 100),
    ]
    lines += [
        f"{check.format}: {check.failure}" for check in verification.checks if not check.passed
    ]
    return "\n".join(lines)
