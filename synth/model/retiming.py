"""Shifts in time that move a model's delays off its unknowns, and onto readings and faults.

An equation holds at every sample, so it may be written for an earlier one. With equation r shifted
by ``a_r`` and unknown c by ``a_c``, an entry with delay n keeps ``a_r + n - a_c``. Leaving the
least of that is the retiming of a circuit (Leiserson and Saxe), a linear program with whole
solutions.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import optimize, sparse
from scipy.sparse.csgraph import connected_components

from synth.arrays import Integers
from synth.model.delays import Lag, joint_matrix
from synth.model.statespace import StateSpace


def shifts(system: StateSpace, lags: Sequence[Lag]) -> tuple[Integers, Integers]:
    """Return the shift of each row of ``[A B; C D]``, and of each column; zero for known ones."""
    (outputs, states), (inputs, loads) = system.C.shape, (system.Bu.shape[1], system.Bd.shape[1])
    # States in a loop without delay can only shift together, so they share a node.
    count, loops = connected_components(system.A != 0, connection="strong") if states else (0, [])
    of_row = np.append(loops, count + np.arange(outputs)).astype(int)
    of_column = np.full(states + system.B.shape[1], -1)
    of_column[:states] = loops
    of_column[states + inputs :][:loads] = count + outputs + np.arange(loads)
    late = [(of_row[lag.row], of_column[lag.column], lag.samples) for lag in lags]
    nodes = count + outputs + loads
    found = np.zeros(nodes + 1, int)
    if any(source >= 0 for _, source, _ in late):
        rows, columns = np.nonzero(joint_matrix(system))
        prompt = np.column_stack([of_row[rows], of_column[columns], 0 * rows])
        edges = np.unique(np.vstack([prompt, late]), axis=0)
        to, source, samples = edges[edges[:, 1] >= 0].T
        unit = sparse.eye_array(nodes, format="csr")
        left = unit[to] - unit[source]
        # Of equal solutions, the one with the least shifts has the shortest delay lines.
        cost = left.sum(axis=0) + 0.5 / nodes
        found[:nodes] = np.round(optimize.linprog(cost, -left, samples, method="highs-ds").x)
    return found[of_row], found[of_column]
