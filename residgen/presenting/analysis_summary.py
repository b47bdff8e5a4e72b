"""What `residgen analyze` found, in words."""

from __future__ import annotations

from collections.abc import Iterator

from synth.filters.detectability import Analysis, describe
from synth.limits import MAX_SIGNATURE_FAULTS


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
    needed = [analysis.least_degree, *(fault.least_degree for fault in analysis.faults)]
    if max(degree or 0 for degree in needed) > analysis.degree_limit:
        yield (
            f"  residgen's filters stop at degree {analysis.degree_limit}; that limit is not the "
            "plant's. A build tries a model of lower order in its place."
        )
    for title, rows in (
        ("Never visible", analysis.invisible),
        ("Stealthy: invisible in the steady state", analysis.stealthy),
    ):
        if len(rows):
            yield f"\n{title} (any multiple or sum of these)"
            yield from (f"  {describe(row, names)}" for row in rows)
    if analysis.degree is not None:
        yield "\nAttack set"
        if analysis.invisible_attack is not None:
            yield f"  No filter sees the attack {describe(analysis.invisible_attack, names)}."
        else:
            yield f"  Every attack is visible from degree {analysis.least_degree}."
            if analysis.stealthy_attack is not None:
                attack = describe(analysis.stealthy_attack, names)
                yield f"  The attack {attack} shows only in its transient."
    if analysis.gamma is not None and (analysis.least_degree or 0) <= analysis.degree_limit:
        yield (
            f"  At degree {analysis.degree} and eta = 1, max gamma* = {max(analysis.gamma):g} and "
            f"mu* = {analysis.mu:g}."
        )
        yield f"  gamma* for each j: {', '.join(f'{value:g}' for value in analysis.gamma)}"
    if analysis.signatures is None:
        yield (
            f"\nSignatures are listed only for up to {MAX_SIGNATURE_FAULTS} faults, and for fewer "
            "in a model of hundreds of states."
        )
    elif analysis.signatures:
        yield f"\nAchievable signatures (1 = sees, 0 = blind; in the order {', '.join(names)})"
        yield from (f"  {one.faults} from degree {one.least_degree}" for one in analysis.signatures)
