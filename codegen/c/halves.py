"""The dot products of a Cortex-M0, whose multiplication gives only 32 bits.

In q31 an input is ``xh 2^16 + xl`` with ``0 <= xl < 2^16``, and a tap is ``th 2^split + tl``. Each
of the four kinds of product has its own 32-bit sum, so no carry is needed until the end. The taps
are known, so a row is cut into runs in which no input can make any of the four overflow.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from codegen.c.kernel import Group, schedule, single_terms
from codegen.formats.number_format import Filter
from codegen.formats.sections import column_signals, spans
from codegen.program import Program

_SPLITS = (12, 13, 14, 15, 16)  # at 16, any tap fits a run by itself
_LONGEST_RUN = 32
_LARGEST_LOW = 2**16 - 1
_SUMS_IN_REGISTERS = 4

Term = tuple[int, int, int]
"""A column, and the two parts of its tap."""


@dataclass(frozen=True)
class Halves:
    """For each filter and each of its rows, the runs."""

    split: int
    runs: list[list[list[list[Term]]]]

    @property
    def lengths(self) -> list[int]:
        """The number of terms in each run."""
        return [len(run) for rows in self.runs for row in rows for run in row]


def q31_halves(program: Program) -> Halves:
    """Return the way to split the taps that needs the fewest runs."""
    highs = (spans(column_signals(program.design)) * 2**14).astype(int).tolist()
    plans = []
    for split in _SPLITS:
        runs = [[_runs(terms, highs, split) for terms in one.terms] for one in program.filters]
        if all(fits(run, highs) for rows in runs for row in rows for run in row):
            plans.append(Halves(split, runs))
    return min(plans, key=lambda plan: len(plan.lengths))


def fits(run: list[Term], highs: list[int]) -> bool:
    """Whether all four sums fit 32 bits, given the largest size of each column's ``xh``."""
    for part in (1, 2):
        taps = [term[part] for term in run]
        with_highs = sum(abs(term[part]) * highs[term[0]] for term in run)
        with_lows = _LARGEST_LOW * (sum(map(abs, taps)) + abs(sum(taps))) // 2  # those of one sign
        if max(with_highs, with_lows) >= 2**31:
            return False
    return True


def _runs(
    terms: tuple[tuple[int, np.int32], ...], highs: list[int], split: int
) -> list[list[Term]]:
    runs: list[list[Term]] = []
    for column, tap in terms:
        high = (int(tap) + (1 << split - 1)) >> split
        term = column, high, int(tap) - (high << split)
        if runs and len(runs[-1]) < _LONGEST_RUN and fits([*runs[-1], term], highs):
            runs[-1].append(term)
        else:
            runs.append([term])
    return runs


def q15_groups(rounded: Filter) -> list[Group]:
    """Return the rows that share the loads of their inputs. A pool's rows share too few."""
    rows, most = range(len(rounded.taps)), 1 if rounded.pooled else _SUMS_IN_REGISTERS
    terms = [single_terms(rounded, row) for row in rows]
    return [schedule(terms, rows[start : start + most], 1 + most, 0) for start in rows[::most]]
