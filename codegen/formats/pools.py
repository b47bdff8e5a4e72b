"""The exact model of a pooled residual, as far as it is the same in every format.

In each sample, row by row::

    size  = |row . x|
    blame = size + faded(blame)
    size  = min(size, clip)
    sum  += size^2

The residual is the first row of the largest size, with its sign, and the window adds up the sums.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from codegen.formats.number_format import Arithmetic, Filter, Raw


class PoolArithmetic(Arithmetic):
    """A pool's model, from the format's three operations.

    Parameters
    ----------
    rows : from (samples, columns) to the (samples, rows) values.
    faded : what is left of a blame one sample later.
    window : from the (samples,) sums to the window's.
    """

    def __init__(
        self,
        pool: Filter,
        rows: Callable[[Raw], Raw],
        faded: Callable[[Raw], Raw],
        window: Callable[[Raw], Raw],
    ) -> None:
        self._clip, self._rows, self._faded, self._window = pool.clip, rows, faded, window
        self.blame = np.zeros((1, len(pool.taps)), np.int8)

    def __call__(self, deviations: Raw) -> tuple[Raw, Raw]:
        values = self._rows(deviations)
        latest, self.blame = self.blame[-1].astype(values.dtype), np.abs(values)
        for blame in self.blame:
            blame += self._faded(latest)
            latest = blame
        clipped = np.clip(values, -self._clip, self._clip)
        largest = clipped[np.arange(len(values)), np.abs(clipped).argmax(axis=1)]
        sums = np.cumsum(clipped * clipped, axis=1)[:, -1]  # `sum` would add in another order
        return largest + 0, self._window(sums)  # adding zero turns -0 into +0


def sparse_dots(taps: Raw, columns: Raw, multiply_add: Callable[[Raw, Raw, Raw], Raw]) -> Raw:
    """Return ``columns @ taps.T``, each row summed in the order of its columns, without zeros."""
    longest = np.count_nonzero(taps, axis=1).max()
    order = np.argsort(taps == 0, axis=1, kind="stable")[:, :longest]
    dots = np.zeros((len(columns), len(taps)), taps.dtype)
    for column, tap in zip(order.T, np.take_along_axis(taps, order, axis=1).T, strict=True):
        dots = multiply_add(tap, columns[:, column], dots)
    return dots


def multiply_add(a: Raw, b: Raw, c: Raw) -> Raw:
    """Return ``a b + c``; in floating point, rounded twice."""
    return a * b + c
