"""The DC power flow: flat voltages, no losses, and flows in proportion to angles."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from gridwright.arrays import Floats
from gridwright.errors import NoSolutionError
from gridwright.network.model import Network


class DirectCurrent:
    """One factorisation, for any number of injections."""

    def __init__(self, network: Network) -> None:
        lines, islands = network.branches, network.islands
        buses = len(network.buses)
        resistive = islands.live & (lines.x_pu == 0)
        if resistive.any():
            raise NoSolutionError(
                f"branch {lines.branch[resistive][0]} has no reactance, "
                "so there is no DC power flow"
            )
        self._mw_per_rad = (
            islands.live
            * network.base_mva
            * lines.circuits
            / np.where(islands.live, lines.x_pu * lines.tap, 1.0)
        )
        self._shift = np.radians(lines.shift_deg)
        rows = np.arange(len(lines))
        self.incidence = sparse.csr_array(
            (
                np.repeat([1.0, -1.0], len(lines)),
                (np.tile(rows, 2), np.concatenate((lines.start, lines.end))),
            ),
            shape=(len(lines), buses),
        )
        self._free = islands.energised.copy()
        self._free[network.generators.at[islands.slack]] = False
        self._held = np.radians(network.buses.va_deg) * ~self._free * islands.energised
        matrix = self.incidence.T @ sparse.diags_array(self._mw_per_rad) @ self.incidence
        try:
            self._factors = splu(sparse.csc_array(matrix[self._free][:, self._free]))
        except RuntimeError:
            raise NoSolutionError("the reactances cancel, so there is no DC power flow") from None
        self._offset_mw = (
            self.flows_mw(self._held[None]) @ self.incidence + network.buses.shunt_g_mw
        )

    def angles(self, injection_mw: Floats) -> Floats:
        """Angles in radians, for generation less load of (member, bus)."""
        angles = np.tile(self._held, (len(injection_mw), 1))
        if self._free.any():
            angles[:, self._free] = self._factors.solve(
                (injection_mw - self._offset_mw)[:, self._free].T
            ).T
        return angles

    def flows_mw(self, angles: Floats) -> Floats:
        """The flow into each branch at its from bus, as (member, branch)."""
        flows: Floats = (angles @ self.incidence.T - self._shift) * self._mw_per_rad
        return flows
