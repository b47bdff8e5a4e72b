"""The geometry of a line chart. ``templates/report/chart.html.j2`` draws it."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from synth.arrays import Floats

WIDTH, HEIGHT = 820, 240
_MOST_POINTS = 1000
Line = tuple[ArrayLike, ArrayLike]


@dataclass(frozen=True, eq=False)
class Axis:
    """An axis from its first tick to its last, or to ``end``."""

    title: str
    ticks: Floats
    labels: Sequence[str]
    logarithmic: bool = False
    end: float | None = None

    @classmethod
    def linear(cls, title: str, values: ArrayLike, *, tight: bool = False) -> Axis:
        """Return about five round numbers that enclose zero and the values."""
        low, high = min(np.min(values), 0), max(np.max(values), 0)
        rough = (high - low or 1.0) / 5
        power = 10 ** np.floor(np.log10(rough))
        step = power * next(factor for factor in (1, 2, 5, 10) if factor * power >= rough)
        first = np.floor(low / step)
        ticks = step * np.arange(first, max(np.ceil(high / step), first + 1) + 1) + 0.0
        ticks = ticks[ticks <= high * 1.0001] if tight and high else ticks
        return cls(title, ticks, [f"{tick:.4g}" for tick in ticks], end=high if tight else None)

    @classmethod
    def decades(cls, title: str, low: float, high: float) -> Axis:
        """Return powers of ten that enclose a range."""
        first, last = int(np.floor(np.log10(low))), int(np.ceil(np.log10(high)))
        step = (last - first) // 8 + 1
        ticks = np.asarray(10.0 ** np.arange(first, max(last, first + 1) + step, step), float)
        return cls(title, ticks, [f"{tick:g}" for tick in ticks], logarithmic=True)

    def shares(self, values: ArrayLike) -> Floats:
        """Return where values lie, from 0 to 1. Those beyond an end lie at it."""
        scale: Callable[[ArrayLike], Floats] = np.log if self.logarithmic else np.asarray
        ends = [self.ticks[0], self.end or self.ticks[-1]]
        low, high = scale(ends)
        return np.asarray(
            (scale(np.clip(np.asarray(values, float), ends[0], ends[1])) - low) / (high - low)
        )


@dataclass(frozen=True)
class Chart:
    """Positions in a box of `WIDTH` by `HEIGHT`, with y downwards.

    Attributes
    ----------
    lines : the points of each line, by its style.
    x_ticks, y_ticks : positions with their labels.
    marks : places to point out, with their labels.
    """

    title: str
    x_title: str
    lines: dict[str, list[tuple[float, float]]]
    x_ticks: list[tuple[float, str]]
    y_ticks: list[tuple[float, str]]
    marks: list[tuple[float, float, str]]
    width: int = WIDTH
    height: int = HEIGHT


def chart(
    x: Axis, y: Axis, lines: Mapping[str, Line], marks: Sequence[tuple[float, float, str]] = ()
) -> Chart:
    """Lay out lines. Of a long one, the highest point of each short stretch is kept."""

    def across(values: ArrayLike) -> list[float]:
        return list((WIDTH * x.shares(values)).round(1).tolist())

    def down(values: ArrayLike) -> list[float]:
        return list((HEIGHT * (1 - y.shares(values))).round(1).tolist())

    def points(line: Line) -> list[tuple[float, float]]:
        xs, ys = np.asarray(line[0], float), np.asarray(line[1], float)
        starts = np.arange(0, len(xs), -(-len(xs) // _MOST_POINTS))
        return list(zip(across(xs[starts]), down(np.maximum.reduceat(ys, starts)), strict=True))

    return Chart(
        title=y.title,
        x_title=x.title,
        lines={style: points(line) for style, line in lines.items() if np.size(line[0])},
        x_ticks=list(zip(across(x.ticks), x.labels, strict=True)),
        y_ticks=list(zip(down(y.ticks), y.labels, strict=True)),
        marks=[(across([at])[0], down([value])[0], label) for at, value, label in marks],
    )
