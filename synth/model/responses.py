"""The readings that an attack causes in the abstract model."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from synth.arrays import Floats
from synth.model.plant import Model

LARGEST = 1e100
"""An unstable plant's states are held here, rather than overflow."""


class Motion:
    """A model with a state-space form, from rest, one sample at a time.

    ``loads`` are the true known inputs and then the disturbances. All values are deviations.
    """

    def __init__(self, model: Model) -> None:
        system = model.state_space
        assert system is not None
        self._update, self._output = (
            np.hstack([system.A, system.B]),
            np.hstack([system.C, system.D]),
        )
        self._biases = model.input_biases
        self.state = np.zeros(len(system.A))

    def read(self, loads: Floats, faults: Floats) -> Floats:
        """Return this sample's readings of the outputs and the known inputs."""
        outputs = self._output @ np.concatenate([self.state, loads, faults])
        return np.concatenate([outputs, loads[: len(self._biases)] + self._biases @ faults])

    def advance(self, loads: Floats, faults: Floats) -> None:
        """Go on to the next sample."""
        following = self._update @ np.concatenate([self.state, loads, faults])
        self.state = np.clip(following, -LARGEST, LARGEST)


def simulate(model: Model, loads: Floats, faults: Floats) -> Floats:
    """Return the (samples, signals) readings of a `Motion`, for a row of each for every sample."""
    motion, readings = Motion(model), np.zeros((len(loads), len(model.signals)))
    for sample, now in enumerate(zip(loads, faults, strict=True)):
        readings[sample] = motion.read(*now)
        motion.advance(*now)
    return readings


def attack_signals(model: Model, f: Floats, samples: int) -> Floats:
    """Return the (samples, signals) deviations after a step ``f``, from rest."""
    if model.state_space is None:
        return _least_norm_trajectory(model, f, samples)
    loads = np.zeros((samples, len(model.inputs + model.disturbances)))
    return simulate(model, loads, np.tile(f, (samples, 1)))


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
