"""Numbers and tables as text, for the terminal and the report."""

from __future__ import annotations

from collections.abc import Sequence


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
