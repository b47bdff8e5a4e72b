"""The geometry of a line chart. ``templates/report/chart.html.j2`` draws it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from synth.arrays import Floats

WIDTH, HEIGHT = 400, 170
_MOST_POINTS = 800


@dataclass(frozen=True)
class Chart:
    """Positions in a box of `WIDTH` by `HEIGHT`, with y downwards.

    Attributes
    ----------
    lines : the points of each line, by its style.
    x_ticks, y_ticks : positions with their labels.
    level : where the threshold is, if it is drawn.
    """

    lines: dict[str, list[tuple[float, float]]]
    x_ticks: list[tuple[float, str]]
    y_ticks: list[tuple[float, str]]
    level: float | None
    width: int = WIDTH
    height: int = HEIGHT


def linear_chart(time: Floats, lines: Mapping[str, Floats]) -> Chart:
    """Lay out lines on a linear scale that includes zero."""
    values = np.concatenate([[0.0], *lines.values()])
    ticks = _round_ticks(values.min(), values.max())
    return _chart(time, lines, ticks, [f"{tick:.3g}" for tick in ticks], None)


def threshold_chart(time: Floats, lines: Mapping[str, Floats]) -> Chart:
    """Lay out multiples of a threshold on a logarithmic scale, from a hundredth up."""
    logarithms = {name: np.log10(np.maximum(line, 0.01)) for name, line in lines.items()}
    top = max(2, int(np.ceil(max(line.max() for line in logarithms.values()))))
    step = top // 6 + 1
    ticks = np.arange(-2, top + step, step, dtype=float)
    return _chart(time, logarithms, ticks, [f"{10**tick:g}" for tick in ticks], 0.0)


def _chart(
    time: Floats, lines: Mapping[str, Floats], ticks: Floats, labels: list[str], level: float | None
) -> Chart:
    end = time[-1] or 1.0
    every = -(-len(time) // _MOST_POINTS)

    def x(values: Floats) -> list[float]:
        return list((WIDTH * values / end).round(1).tolist())

    def y(values: Floats) -> list[float]:
        return list((HEIGHT * (ticks[-1] - values) / (ticks[-1] - ticks[0])).round(1).tolist())

    moments = np.array([tick for tick in _round_ticks(0, end) if tick <= end * 1.0001])
    return Chart(
        lines={
            name: list(zip(x(time[::every]), y(line[::every]), strict=True))
            for name, line in lines.items()
        },
        x_ticks=list(zip(x(moments), (f"{moment:g}" for moment in moments), strict=True)),
        y_ticks=list(zip(y(ticks), labels, strict=True)),
        level=None if level is None else y(np.array([level]))[0],
    )


def _round_ticks(low: float, high: float) -> Floats:
    """Return about five round numbers that enclose a range."""
    rough = (high - low or 1.0) / 5
    power = 10 ** np.floor(np.log10(rough))
    step = power * next(factor for factor in (1, 2, 5, 10) if factor * power >= rough)
    first = np.floor(low / step)
    return np.asarray(step * np.arange(first, max(np.ceil(high / step), first + 1) + 1) + 0.0)
