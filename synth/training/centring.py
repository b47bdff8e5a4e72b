"""Operating points taken from the recordings.

A filter has no constant term. If the stated operating point is not one at which the real plant can
rest, every filter must spend its freedom on cancelling that offset, which looks just like a bias.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from itertools import chain

import numpy as np

from synth.detector.design import Signal
from synth.training.runs import Runs

_AVERAGED = 50
"""Signals are related by their means over so many samples, which noise hardly blurs."""
_DIGITS = 5
"""The new values are rounded to so many digits of the range."""


def recentred(runs: Runs, pinned: Collection[str]) -> tuple[Signal, ...]:
    """Return the runs' signals with their means as operating points, and still their whole range.

    Signals that are ``pinned``, wrap or start from their first reading keep theirs. The others then
    get the values that go with those.
    """
    readings = runs.readings
    moments = np.zeros((len(readings) + 1,) * 2)
    for run in runs.read():
        for piece in chain([run.head], run.rest):
            rows = np.column_stack([piece[:, : len(readings)], np.ones(len(piece))])
            sums = np.add.reduceat(rows, np.arange(0, len(rows), _AVERAGED))
            moments += sums.T @ (sums / sums[:, -1:])
    mean = moments[-1, :-1] / moments[-1, -1]
    covariance = moments[:-1, :-1] / moments[-1, -1] - np.outer(mean, mean)
    kept = np.array(
        [bool(s.name in pinned or s.period or s.operating_point == "first") for s in readings]
    )
    # A signal that hardly moves says nothing about how the others go with it.
    spread = covariance[kept][:, kept] + np.diag((1e-3 * mean[kept]) ** 2 + 1e-300)
    shifts = mean - covariance[:, kept] @ np.linalg.lstsq(spread, mean[kept])[0]
    moved = [
        signal if stays else _moved(signal, float(shift))
        for signal, shift, stays in zip(readings, shifts, kept, strict=True)
    ]
    later = zip(runs.delayed, runs.signals[len(readings) :], strict=True)
    return (*moved, *(replace(moved[one.signal], name=signal.name) for one, signal in later))


def _moved(signal: Signal, shift: float) -> Signal:
    places = _DIGITS - int(np.ceil(np.log10(signal.full_scale)))
    centre = round(signal.centre + shift, places)
    wider = round(signal.full_scale + abs(centre - signal.centre) + 0.49 * 10.0**-places, places)
    return replace(signal, operating_point=centre, full_scale=wider)
