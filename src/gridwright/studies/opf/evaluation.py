"""The dispatch as a problem for the search methods."""

import numpy as np
import pandas as pd

from gridwright.arrays import Floats
from gridwright.network.flows import Flows
from gridwright.network.model import Network
from gridwright.network.powerflow import PowerFlow
from gridwright.search.problem import Problem
from gridwright.studies.common.result import Frames
from gridwright.studies.opf.inputs import OpfSettings

OPEN_VOLTAGES_PU = 0.5, 1.5  # searched where a bus has no limit
MOST_LOSS_SHARE = 0.25


class Dispatch:
    """The variables are the outputs of units that can move, then the voltages of their buses.

    Two repairs keep members near the feasible set. Outputs are shifted together until what they
    leave for a slack unit is within its range. A bus whose units reach a reactive limit takes the
    voltage that this limit allows.
    """

    def __init__(self, network: Network, settings: OpfSettings) -> None:
        units, buses, islands = network.generators, network.buses, network.islands
        self.network, self.settings = network, settings
        self._flow = PowerFlow(
            network.with_generators(regulates=network.running), q_limits=True, threads=1
        )
        reach = 2 * np.abs(buses.load_p_mw).sum() + 1
        self._least = units.p_min_mw.clip(min=-reach)
        self._most = np.maximum(units.p_max_mw.clip(max=reach), self._least)
        movable = network.running & (self._most > self._least)
        movable[islands.slack] = False
        self._movable = np.flatnonzero(movable)
        self._held = np.unique(units.at[network.running])
        self._voltage_of = len(self._movable) + np.searchsorted(self._held, units.at).clip(
            max=len(self._held) - 1
        )

    def problem(self) -> Problem:
        """The search starts from the input's dispatch, among others."""
        units, buses = self.network.generators, self.network.buses
        low, high = buses.vm_min_pu[self._held], buses.vm_max_pu[self._held]
        low = np.where(low > 0, low, np.minimum(OPEN_VOLTAGES_PU[0], high))
        high = np.where(np.isfinite(high), high, np.maximum(OPEN_VOLTAGES_PU[1], low))
        lower = np.concatenate((self._least[self._movable], low))
        upper = np.concatenate((self._most[self._movable], high))
        start = np.concatenate((units.p_mw[self._movable], np.ones(len(self._held))))
        start[self._voltage_of[self.network.running]] = units.vm_pu[self.network.running]
        return Problem(lower, upper, self.evaluate, start, max(20_000, 1500 * len(lower)))

    def evaluate(self, x: Floats) -> tuple[Floats, Floats]:
        """The objective and the summed violation, in per unit, of (member, variable)."""
        self._balance(x)
        flows, network, moving = self._solve(x), self.network, len(self._movable)
        buses, units, lines = network.buses, network.generators, network.branches
        np.copyto(x[:, moving:], flows.vm_pu[:, self._held], where=flows.converged[:, None])

        alive, running, base = network.islands.energised, network.running, network.base_mva
        violation = (
            self._outside(flows.vm_pu, buses.vm_min_pu, buses.vm_max_pu, 1.0) @ alive
            + self._outside(flows.p_mw, units.p_min_mw, units.p_max_mw, base) @ running
            + self._outside(flows.q_mvar, units.q_min_mvar, units.q_max_mvar, base) @ running
            + self._outside(flows.loading, 0.0, 1.0, 1.0).sum(axis=1)
        )
        if np.isfinite([lines.angle_min_deg, lines.angle_max_deg]).any():
            across = (flows.va_deg[:, lines.start] - flows.va_deg[:, lines.end] + 180) % 360 - 180
            outside = self._outside(across, lines.angle_min_deg, lines.angle_max_deg, 180 / np.pi)
            violation += outside @ network.islands.live
        objective = flows.loss_mw
        if self.settings.objective == "cost":
            objective = network.p_costs(flows.p_mw).sum(axis=1)
            if network.q_costs:
                objective += network.q_costs(flows.q_mvar).sum(axis=1)
        return objective, violation

    def plan(self, x: Floats) -> Frames:
        """The tables of one member."""
        flows, network = self._solve(x[None]), self.network
        names = network.generators.generator
        if not flows.converged[0]:
            set_points = {"p_mw": self._outputs(x[None])[0], "vm_pu": x[self._voltage_of]}
            return {"dispatch": pd.DataFrame({"generator": names, **set_points})[network.running]}
        vm_pu = flows.vm_pu[0]
        solved = {"p_mw": flows.p_mw[0], "q_mvar": flows.q_mvar[0]}
        voltages = {"bus": network.buses.bus, "vm_pu": vm_pu, "va_deg": flows.va_deg[0]}
        return {
            "dispatch": pd.DataFrame(
                {"generator": names, **solved, "vm_pu": vm_pu[network.generators.at]}
            ),
            "voltages": pd.DataFrame(voltages),
        }

    def _outputs(self, x: Floats) -> Floats:
        p_mw = np.tile(self._least, (len(x), 1))
        p_mw[:, self._movable] = x[:, : len(self._movable)]
        return p_mw

    def _solve(self, x: Floats) -> Flows:
        return self._flow.solve(p_mw=self._outputs(x), vm_pu=x[:, self._voltage_of])

    def _balance(self, x: Floats) -> None:
        """Losses are not known yet, so this removes only what no loss could explain."""
        network, islands = self.network, self.network.islands
        part_of = islands.island[network.generators.at]
        for part in np.unique(part_of[islands.slack]):
            own = np.flatnonzero(part_of[self._movable] == part)
            others = network.running & (part_of == part)
            others[self._movable] = False
            load = network.buses.load_p_mw[islands.island == part].sum()
            total = x[:, own].sum(axis=1, keepdims=True)
            floor = load - self._most[others].sum()
            ceiling = load + MOST_LOSS_SHARE * abs(load) - self._least[others].sum()
            shift = total.clip(floor, ceiling) - total
            limit = np.where(
                shift > 0, self._most[self._movable[own]], self._least[self._movable[own]]
            )
            room = limit - x[:, own]
            whole = np.abs(room).sum(axis=1, keepdims=True) + 1e-12
            x[:, own] += room * np.minimum(np.abs(shift) / whole, 1.0)

    def _outside(
        self, value: Floats, least: Floats | float, most: Floats | float, scale: float
    ) -> Floats:
        """Half the audit's tolerance is forgiven, as rounding at a limit needs."""
        excess: Floats = np.maximum(least - value, value - most) / scale
        return np.maximum(excess - self.settings.tolerance / 2, 0.0)
