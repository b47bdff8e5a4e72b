"""The decoupled filters of every degree at once, and what they can see.

These verdicts rest on the filters' values at a few points, and so on no degree limit, pole or
choice of coefficients.
"""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable, Iterable
from functools import cached_property, lru_cache

import numpy as np

from synth.arrays import Flags, Floats
from synth.model import progress
from synth.model.balancing import or_one
from synth.model.plant import Model
from synth.model.polynomials import side_by_side, values_at
from synth.model.staircase import Stack, Staircase

POINTS = (0.6180339 + 0.7390851j) * np.array([1e-3, 0.03, 1.0, 30.0])
"""In the balanced variable: at no plant's zero, and spread over a stiff one's time scales."""

FAINTEST_GAIN = 1e-14
"""A steady gain below this share of its terms is rounding error, however steady it seems."""


class Family:
    """The filters that ignore states and loads, skip some signals and are blind to some faults.

    A ``degree`` is that of N; None stands for any. Get one from `family`.
    """

    def __init__(self, model: Model, unknown: frozenset[int]) -> None:
        self.model, self._unknown = model, unknown
        names = ", ".join((*model.signals, *model.faults)[one] for one in sorted(unknown))
        ignored = f"the plant and {names}" if unknown else "the plant"
        progress.begin(f"finding the filters that ignore {ignored}", model.H.shape[1])
        H, self._known = _balanced(model)
        others = self._known[:, :, sorted(unknown)]
        self._staircase = Staircase(side_by_side(H, others), model.balance.tolerance)
        self._responses: dict[int, Stack] = {}
        self.degrees = self._staircase.degrees

    def without(self, *, signals: Iterable[int] = (), faults: Iterable[int] = ()) -> Family:
        """Keep the filters that do not read the given signals and are blind to the given faults."""
        columns = {*map(int, signals), *(self.model.L.shape[2] + int(one) for one in faults)}
        return _family(self.model, self._unknown | columns) if columns - self._unknown else self

    def generators(self, degree: int, pole: float) -> Floats:
        """Return filters of which every one up to a degree is a sum of multiples.

        The shape is (terms, filters, balanced equations), in powers of ``(q - pole) / (1 - pole)``.
        """
        scales = self.model.balance
        shift, scale = (pole - scales.shift) / scales.scale, (1 - pole) / scales.scale
        return self._staircase.polynomials(shift, scale, degree)

    def used(self, degree: int | None = None) -> tuple[Flags, Flags]:
        """Return which signals some filter reads, and which faults some filter sees."""
        used, signals = np.asarray(self._at_points(degree).any(axis=(0, 1))), self.model.L.shape[2]
        return used[:signals], used[signals:]

    def least_degree(self, enough: Callable[[int], bool]) -> int | None:
        """Return the least degree that is enough, when every higher one then is too."""
        degrees = sorted(set(self.degrees))
        first = bisect_left(degrees, True, key=enough)
        return degrees[first] if first < len(degrees) else None

    def fault_responses(self, degree: int | None = None) -> Stack:
        """Return (points, filters, faults), in units of `fault_size`. The first point is q = 1."""
        return self._at_points(degree)[:, :, self.model.L.shape[2] :]

    def sight(self, degree: int | None = None, *, steady: bool = False) -> Floats:
        """Return (any, faults) rows whose product with a step is zero only if no filter sees it.

        With ``steady``, only if no filter's response to it lasts. The unit is `fault_size`.
        """
        values = self.fault_responses(degree)[: 1 if steady else None]
        rows = values.reshape(-1, values.shape[2])
        return np.vstack([rows.real, rows.imag])

    @cached_property
    def fault_size(self) -> Floats:
        """(faults,) a fault's effect on the balanced equations; never zero."""
        return or_one(np.linalg.norm(self.model.balance.apply(self.model.F), axis=(0, 1)))

    def _at_points(self, degree: int | None) -> Stack:
        top = max((one for one in self.degrees if degree is None or one <= degree), default=-1)
        if top not in self._responses:
            scales = self.model.balance
            points = np.append((1 - scales.shift) / scales.scale, POINTS)
            known = values_at(self._known, points)
            growth = np.linalg.norm(values_at(np.abs(self._known), np.abs(points)), axis=1)
            # One factor for all columns, so that mixes of faults still cancel.
            values = self._staircase.values(points, top) @ known
            size = np.linalg.norm(values, axis=1, keepdims=True)
            share = size / or_one(growth[:, None])
            real = share > 10 * scales.tolerance
            if (faint := ~real[0] & (share[0] > FAINTEST_GAIN)).any():
                real[0] |= faint & (np.abs(self._shaken(points[:1], top) - size[0]) < size[0] / 100)
            values *= real
            self._responses[top] = values / np.maximum(growth.max(axis=1), 1)[:, None, None]
        return self._responses[top]

    def _shaken(self, point: Stack, degree: int) -> Floats:
        """Return each known column's size at a point, after every entry has changed a little.

        A faint steady gain that stays is the plant's, as in a companion form; rounding does not.
        """
        tolerance, generator = self.model.balance.tolerance, np.random.default_rng(0)
        H, known = (
            P * (1 + tolerance / 10 * generator.normal(size=P.shape)) for P in _balanced(self.model)
        )
        staircase = Staircase(side_by_side(H, known[:, :, sorted(self._unknown)]), tolerance)
        values = staircase.values(point, degree) @ values_at(known, point)
        return np.asarray(np.linalg.norm(values[0], axis=0))


def family(model: Model) -> Family:
    """Return all of a model's filters."""
    return _family(model, frozenset())


@lru_cache(maxsize=64)
def _family(model: Model, unknown: frozenset[int]) -> Family:
    """``unknown`` lists the columns of ``[L F]`` that the filters ignore too."""
    return Family(model, unknown)


@lru_cache(maxsize=2)
def _balanced(model: Model) -> tuple[Floats, Floats]:
    """Return H, and ``[L F]`` with columns of unit norm, in the balanced variable."""
    scales = model.balance
    known = scales.apply(side_by_side(model.L, model.F))
    H = scales.apply(model.H) * scales.columns[: model.H.shape[2]]
    return H, known / or_one(np.linalg.norm(known, axis=(0, 1)))
