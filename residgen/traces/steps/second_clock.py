"""A file's time, checked against its second time column."""

from __future__ import annotations

import logging
from dataclasses import replace
from itertools import pairwise

import numpy as np

from residgen.traces.steps.clock import Clock
from residgen.traces.steps.selection import Frame
from residgen.traces.tables import headings
from residgen.traces.tables.table import CellError, Chunk, Table
from residgen.traces.tables.trace_options import TraceOptions
from synth.arrays import Floats
from synth.errors import InputError

log = logging.getLogger(__name__)

#: Two clocks disagree if they drift apart by this share, or one jumps by this many seconds.
_DRIFT = 0.05
_JUMP = 2.0


class CheckedClock(Clock):
    """A clock that stops when the other runs at another rate, and warns when one of them jumps."""

    def __init__(self, table: Table, frame: Frame, options: TraceOptions) -> None:
        super().__init__(table, frame, options)
        other = Frame(frame.second_time, run=frame.run)
        own_unit = replace(options, time_unit=None)
        self._other = None if other.time is None else Clock(table, other, own_unit)
        self._before = np.empty((0, 2))
        self._run_before: list[object] = []
        self._advance = np.zeros(2)

    def seconds(self, chunk: Chunk) -> Floats:
        time = super().seconds(chunk)
        if self._other is not None:
            try:
                both = np.column_stack([time, self._other.seconds(chunk)])
            except CellError:  # it is not read for its own sake
                self._other = None
            else:
                self._compare(chunk, both, self._other)
        return time

    def _compare(self, chunk: Chunk, both: Floats, other: Clock) -> None:
        known = np.flatnonzero(np.isfinite(both).all(axis=1))
        run = self._frame.run
        runs = [*self._run_before, *(known * 0 if run is None else chunk.raw[run][known])]
        both = np.concatenate([self._before, both[known]])
        self._before, self._run_before = both[-1:], runs[-1:]
        in_run = np.array([one == later for one, later in pairwise(runs)], dtype=bool)
        steps = np.diff(both, axis=0)[in_run]
        if not (steps > 0).any(axis=0).all():
            return
        places = chunk.places[known][len(known) - len(in_run) :][in_run]
        # Either clock may be coarse, so each is right only to within its shortest step.
        slack = steps.min(axis=0, where=steps > 0, initial=np.inf).sum()
        jumps = np.abs(steps[:, 0] - steps[:, 1]) > slack + _JUMP
        advance = self._advance = self._advance + steps[~jumps].sum(axis=0)
        if abs(advance[0] - advance[1]) > slack + _DRIFT * np.abs(advance).max():
            self._disagree(other, f"up to {self._table.spot(places[-1])}", advance, stops=True)
        elif jumps.any():
            first = int(np.argmax(jumps))
            self._disagree(other, f"at {self._table.spot(places[first])}", steps[first], False)

    def _disagree(self, other: Clock, where: str, advance: Floats, stops: bool) -> None:
        own, its = self.heading.name, other.heading.name
        problem = (
            f'{self._table.source}: two time columns disagree. {where.capitalize()}, "{own}" '
            f'advances by {advance[0]:.6g} s and "{its}" by {advance[1]:.6g} s.'
        )
        way_out = "Set time_column in [traces] to the one that is right"
        # Dates and declared units outweigh numbers that are only presumed to be seconds.
        is_presumed = not other.starts and not headings.time_unit(other.heading)
        if stops and not self._options.time_unit and not (self.starts and is_presumed):
            raise InputError(f"{problem} {way_out}, and time_unit if it is not in seconds.")
        log.warning('%s "%s" is used. %s.', problem, own, way_out)
        self._other = None
