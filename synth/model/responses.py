"""The readings that an attack causes in the abstract model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import astuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from synth.arrays import Floats
from synth.model.delays import joint_matrix
from synth.model.plant import Model
from synth.model.restating import Restated

_RUN_OUT = 50
LARGEST = 1e100
"""An unstable plant's states are held here, rather than overflow."""


class Motion:
    """A model with a state-space form, from rest, one sample at a time.

    ``loads`` are the true known inputs and then the disturbances. All values are deviations.
    """

    def __init__(self, model: Model) -> None:
        system = model.state_space
        assert system is not None
        self._update, self._output = np.split(joint_matrix(system), [len(system.A)])
        self._past = np.zeros((model.longest_delay, self._update.shape[1]))
        lags = np.reshape([astuple(lag) for lag in model.lags], (-1, 4)).T
        (self._rows, self._columns, self._samples), self._gains = lags[:3].astype(int), lags[3]
        self._late, self._sample = np.zeros(len(system.A) + len(system.C)), 0
        self._biases = model.input_biases
        self.state = np.zeros(len(system.A))

    def read(self, loads: Floats, faults: Floats) -> Floats:
        """Return this sample's readings of the outputs and the known inputs."""
        outputs = self._output @ np.concatenate([self.state, loads, faults])
        outputs += self._late[len(self.state) :]
        return np.concatenate([outputs, loads[: len(self._biases)] + self._biases @ faults])

    def advance(self, loads: Floats, faults: Floats) -> None:
        """Go on to the next sample."""
        now = np.concatenate([self.state, loads, faults])
        self.state = np.clip(self._update @ now + self._late[: len(self.state)], -LARGEST, LARGEST)
        if depth := len(self._past):
            self._past[self._sample % depth] = now
            self._sample += 1
            terms = self._gains * self._past[(self._sample - self._samples) % depth, self._columns]
            self._late = np.bincount(self._rows, terms, len(self._late)).astype(float)


def simulate(model: Model, loads: Floats, faults: Floats) -> Floats:
    """Return the (samples, signals) readings of a `Motion`, for a row of each for every sample."""
    motion, readings = Motion(model), np.zeros((len(loads), len(model.signals)))
    for sample, now in enumerate(zip(loads, faults, strict=True)):
        readings[sample] = motion.read(*now)
        motion.advance(*now)
    return readings


def attack_signals(model: Model, f: Floats, samples: int) -> Floats:
    """Return the (samples, signals) deviations after a step ``f``, from rest."""
    if isinstance(model, Restated):
        return model.of_plant(attack_signals(model.plant, f, samples))
    if model.state_space is None:
        return _least_norm_trajectory(model, f, samples)
    loads = np.zeros((samples, len(model.inputs + model.disturbances)))
    return simulate(model, loads, np.tile(f, (samples, 1)))


def wrapped(readings: Floats, periods: Sequence[float | None]) -> Floats:
    """Return (samples, signals) readings as a sensor gives them: those with a period, within it."""
    columns = [index for index, period in enumerate(periods) if period]
    found = readings.copy()
    found[:, columns] %= np.array([period for period in periods if period])
    return found


def input_signals(model: Model, u: Floats, samples: int) -> Floats:
    """Return the (samples, signals) deviations after a step of the plant's known inputs."""
    if isinstance(model, Restated):
        return model.of_plant(input_signals(model.plant, u, samples))
    loads = np.tile(np.pad(u, (0, len(model.disturbances))), (samples, 1))
    return simulate(model, loads, np.zeros((samples, len(model.faults))))


def weakest_attack_signals(model: Model, f: Floats, window: int, span: int = 0) -> Floats:
    """Return as much of an attack's response as a design stores, if ``span`` samples count."""
    plant = model.plant if isinstance(model, Restated) else model
    return attack_signals(plant, f, max(span, window) + window + 20)


def _least_norm_trajectory(model: Model, f: Floats, samples: int) -> Floats:
    """Solve ``H x + L y + F f = 0`` over time. All solutions give one residual; take the least."""
    past = max(len(model.H), len(model.L), len(model.F)) - 1
    rows = model.balance.rows[:, None]
    # No equation holds the last readings, and those before them lean on that, so they are cut off.
    wanted, samples = samples, samples + past + _RUN_OUT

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
    return np.asarray(
        solution[samples * unknowns :].reshape(samples, -1)[:wanted] * units[unknowns:]
    )
