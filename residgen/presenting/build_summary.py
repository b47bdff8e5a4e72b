"""What `residgen build` prints: the verdict first, and the detail left to the report."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence

from codegen.exact.precision import TOLERATED, Precision
from residgen.presenting import claims
from residgen.presenting.learned_summary import learned_facts
from residgen.presenting.verification_summary import verification_summary
from residgen.presenting.wording import figure, labelled
from residgen.project.build_folder import Build
from residgen.project.record import Record


def findings(record: Record, precision: Sequence[Precision] = ()) -> list[tuple[str, str]]:
    """Return what a user must know of a design after its verdict, each with a label."""
    rate = claims.false_alarms(record)
    if coarse := [one.format for one in precision if one.rounding > TOLERATED]:
        rate += f" None of that holds in {' and '.join(coarse)}, where rounding is too coarse."
    if learned := record.evidence.learned:
        rows = learned_facts(record.design, learned)
        return [*rows[:2], ("False alarms", rate), *rows[2:]]
    rows = [("Sees", claims.coverage(record)), ("False alarms", rate)]
    if record.margin is not None:
        meaning = "the weakest stated attack over the largest held-out clean residual"
        rows.append(("Margin", f"{figure(record.margin)}: {meaning}."))
    rows += [("Gets through", claims.gets_through(record)), ("Lasting", claims.lasting(record))]
    return rows + (
        [("Conditions", claims.conditions(record))] if record.evidence.conditions else []
    )


def build_summary(build: Build) -> str:
    """Return the text."""
    record, formats = build.record, ", ".join(build.options.formats)
    code = "The C matches Python bit for bit" if build.verifications else "The C is not verified"
    rows = [
        *findings(record, build.precision),
        ("Detector", claims.structure(record)),
        ("Code", f"{code}: {formats}."),
    ]
    targets = [verification_summary(one) for one in build.verifications if one.target != "host"]
    return "\n\n".join(
        [
            textwrap.fill(f"{record.design.name}: {claims.verdict(record)}", 100),
            labelled(rows),
            *targets,
            f"Wrote {build.folder}. Start with {build.folder / 'report.html'}.",
        ]
    )
