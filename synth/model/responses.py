"""The readings that an attack causes in the abstract model."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from synth.arrays import Floats
from synth.model.plant import Model

LARGEST = 1e100
"""An unstable plant's states are held here, rather than overflow."""


def attack_signals(model: Model, f: Floats, samples: int) -> Floats:
    """Return the (samples, signals) deviations after a step ``f``, from rest."""
    system = model.state_space
    if system is None:
        return _least_norm_trajectory(model, f, samples)
    readings, state = np.zeros((samples, len(model.signals))), np.zeros(len(system.A))
    for reading in readings:
        reading[: len(model.outputs)] = system.C @ state + system.Df @ f
        state = np.clip(system.A @ state + system.Bf @ f, -LARGEST, LARGEST)
    return readings


def weakest_attack_signals(model: Model, f: Floats, window: int) -> Floats:
    """Return as much of an attack's response as a design stores."""
    return attack_signals(model, f, 2 * window + 20)


def _least_norm_trajectory(model: Model, f: Floats, samples: int) -> Floats:
    """Solve ``H x + L y + F f = 0`` over time. All solutions give one residual; take the least."""
    past = max(len(model.H), len(model.L), len(model.F)) - 1
    rows = model.balance.rows[:, None]

    def over_time(P: Floats) -> sparse.csr_matrix:
        shifts = (sparse.eye(samples, k=power - past) for power in range(len(P)))
        return sum(
            sparse.kron(shift, rows * term, "csr") for shift, term in zip(shifts, P, strict=True)
        )

    unknowns = model.H.shape[2]
    units = model.balance.columns[: unknowns + len(model.signals)]
    matrix = sparse.hstack(
        [over_time(model.H * units[:unknowns]), over_time(model.L * units[unknowns:])]
    )
    normal = matrix @ matrix.T + 1e-12 * sparse.eye(matrix.shape[0])
    solution = matrix.T @ spsolve(normal.tocsc(), -(over_time(model.F) @ np.tile(f, samples)))
    return np.asarray(solution[samples * unknowns :].reshape(samples, -1) * units[unknowns:])
