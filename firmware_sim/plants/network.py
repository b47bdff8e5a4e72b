"""The IEEE 39-bus machines and network, as TOPS models them."""

from __future__ import annotations

import warnings
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components

from firmware_sim.extras import require
from synth.arrays import Floats
from synth.errors import InputError

BASE_MVA = 100.0


class Network:
    """All use of TOPS. Powers are in p.u. of `BASE_MVA`, and speeds in p.u. of 60 Hz.

    ``loads`` are the loads that can move, and ``units`` the generators that take set-points.
    """

    def __init__(self, loads: Sequence[str], units: Sequence[str]) -> None:
        dynamic = require("tops.dynamic", "grid", "The 39-bus plant")
        case = require("tops.ps_models.ieee39", "grid", "The 39-bus plant")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)  # TOPS 0.3 uses np.core.
            self.system = system = dynamic.PowerSystemModel(case.load())
            system.init_dyn_sim()
        self._machines = system.gen["GEN"]
        self._governors = system.gov["TGOV1"]
        self._lines = system.lines["Line"]
        self._to_base = system.s_n / BASE_MVA

        machines = self._machines.par
        self.start: Floats = system.x_0.copy()
        self.machines: list[str] = machines["name"].tolist()
        self.lines: list[str] = self._lines.par["name"].tolist()
        self.inertia: Floats = machines["H"] * machines["S_n"] * machines["N_par"]
        self.speeds = self._machines.state_idx_global["speed"]

        self._units = _indices(self._governors.par["gen"], units)
        ratings = machines["S_n"] * machines["PF_n"] * machines["N_par"] / BASE_MVA
        self._ratings = ratings[_indices(machines["name"], units)]
        self._set_points = self._governors.int_par["bias"].copy()
        table = system.loads["Load"]
        self._load_buses = table.bus_idx["terminal"][_indices(table.par["name"], loads)]
        self.move_loads(np.zeros(len(loads)))

    def move_loads(self, changes: Floats) -> None:
        """Add conductances that draw ``changes`` at the initial voltages."""
        self._loads = changes
        buses = self._load_buses
        admittance = self.system.y_bus_red.toarray()
        admittance[buses, buses] += changes / self._to_base / abs(self.system.v_0[buses]) ** 2
        # TOPS would factor this matrix again for each derivative.
        self._impedance = np.linalg.inv(admittance)[:, self._machines.bus_idx["terminal"]]

    def trip(self, line: str) -> None:
        """Open a line, unless that splits the grid."""
        if not self._lines.connected[self.lines.index(line)]:
            return
        self._lines.event(self.system, line, "disconnect")
        links = csr_matrix(abs(self.system.y_bus_red.toarray()) > 1e-6)
        if connected_components(links, directed=False, return_labels=False) > 1:
            raise InputError(f'tripping "{line}" splits the grid, and islands are not simulated.')
        self.move_loads(self._loads)

    def rate(self, state: Floats, orders: Floats) -> Floats:
        """Return the state's derivative, with the units' set-points raised by ``orders``."""
        droop = self._governors.par["R"][self._units]
        bias = self._set_points[self._units] + droop * orders / self._ratings
        self._governors.int_par["bias"][self._units] = bias
        return np.asarray(self.system.state_derivatives(0.0, state, self._voltages(state)))

    def flows(self, state: Floats) -> Floats:
        """Return the power into each line at its first bus, and then at its second."""
        voltages = self._voltages(state)
        ends = [self._lines.p_from(state, voltages), self._lines.p_to(state, voltages)]
        return np.concatenate(ends) * self._to_base

    def mechanical_power(self, state: Floats) -> Floats:
        """Return each unit's turbine power."""
        return np.asarray(self._governors.output(state, None)[self._units] * self._ratings)

    def _voltages(self, state: Floats) -> NDArray[np.complex128]:
        return np.asarray(self._impedance @ self._machines.current_injections(state, None)[1])


def _indices(names: NDArray[np.str_], wanted: Sequence[str]) -> list[int]:
    return [names.tolist().index(name) for name in wanted]
