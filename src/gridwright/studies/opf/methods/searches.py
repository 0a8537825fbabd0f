"""The dispatch as a problem for the search methods."""

import numpy as np
import pandas as pd

from gridwright.arrays import Floats, Ints, kernel
from gridwright.network.flows import Flows
from gridwright.network.model import Network
from gridwright.network.powerflow import PowerFlow
from gridwright.search.problem import Problem
from gridwright.studies.common.result import Frames
from gridwright.studies.opf.inputs.settings import OpfSettings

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
        self._tied = np.isfinite(units.q_per_p)
        self._holds = network.running & ~self._tied
        self._holds[islands.slack] = True
        self._flow = PowerFlow(
            network.with_generators(regulates=self._holds), q_limits=True, threads=1
        )
        taken = units.p_min_mw[(units.p_max_mw <= 0) | network.terminal]
        ample_mw = 2 * (np.abs(buses.load_p_mw).sum() - taken[taken > -1e8].clip(max=0).sum()) + 1
        self._least = units.p_min_mw.clip(min=-ample_mw)
        self._most = np.maximum(units.p_max_mw.clip(max=ample_mw), self._least)
        movable = network.running & (self._most > self._least)
        movable[islands.slack] = movable[network.dc_lines.end] = False
        self._movable = np.flatnonzero(movable)
        self._held = np.unique(units.at[self._holds])
        self._voltage_of = len(self._movable) + np.searchsorted(self._held, units.at).clip(
            max=len(self._held) - 1
        )
        self._imbalances = [self._island(part) for part in np.unique(islands.island[self._held])]
        lines, base = network.branches, network.base_mva
        # Rounding at a limit needs some of the audit's tolerance; a small grid would exploit half.
        size_pu = np.clip(np.abs(buses.load_p_mw).sum() / base, 0.04, 1.0)
        self._forgiven = size_pu * settings.tolerance / 2
        self._ranges = {
            name: (np.where(applies, least, -np.inf), np.where(applies, most, np.inf), scale)
            for name, applies, least, most, scale in (
                ("vm_pu", islands.energised, buses.vm_min_pu, buses.vm_max_pu, 1.0),
                ("p_mw", network.running, units.p_min_mw, units.p_max_mw, base),
                ("q_mvar", network.running, units.q_min_mvar, units.q_max_mvar, base),
                ("loading", np.isfinite(lines.rating_mva), -np.inf, 1.0, 1.0),
                ("angle", islands.live, lines.angle_min_deg, lines.angle_max_deg, 180 / np.pi),
            )
            if (applies & np.isfinite(np.minimum(np.abs(least), np.abs(most)))).any()
        }

    def problem(self) -> Problem:
        """The search starts from the input's dispatch, among others."""
        units, buses = self.network.generators, self.network.buses
        low, high = buses.vm_min_pu[self._held], buses.vm_max_pu[self._held]
        lower = np.concatenate((self._least[self._movable], low))
        upper = np.concatenate((self._most[self._movable], high))
        start = np.concatenate((units.p_mw[self._movable], np.ones(len(self._held))))
        start[self._voltage_of[self._holds]] = units.vm_pu[self._holds]
        return Problem(lower, upper, self.evaluate, start, max(20_000, 1500 * len(lower)))

    def evaluate(self, x: Floats) -> tuple[Floats, Floats]:
        """The objective and the summed violation, in per unit, of (member, variable)."""
        for island in self._imbalances:
            _balance(x, *island)
        flows = self._solve(x)
        network = self.network
        moving = len(self._movable)
        np.copyto(x[:, moving:], flows.vm_pu[:, self._held], where=flows.converged[:, None])

        violation = np.where(flows.converged, 0.0, np.inf)
        for name, (least, most, scale) in self._ranges.items():
            value = self._angles(flows) if name == "angle" else getattr(flows, name)
            _add_excess(violation, value, least, most, scale, self._forgiven)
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
        p_mw = self._least[None].repeat(len(x), axis=0)
        p_mw[:, self._movable] = x[:, : len(self._movable)]
        links = self.network.dc_lines
        p_mw[:, links.end] = -p_mw[:, links.start] * (1 - links.loss_share) - links.loss_mw
        return p_mw

    def _solve(self, x: Floats) -> Flows:
        p_mw, q_mvar = self._outputs(x), None
        if self._tied.any():
            q_mvar = p_mw * np.nan_to_num(self.network.generators.q_per_p)
        return self._flow.solve(p_mw=p_mw, q_mvar=q_mvar, vm_pu=x[:, self._voltage_of])

    def _angles(self, flows: Flows) -> Floats:
        lines, voltage = self.network.branches, flows.voltage
        across = voltage[:, lines.start] * voltage[:, lines.end].conj()
        return np.ascontiguousarray(np.angle(across, deg=True))

    def _island(self, part: int) -> tuple[Ints, Floats, Floats, float, float]:
        """An island's variables and their limits, and the range in which their sum must lie.

        Losses are not known before the power flow, so this excludes only what no loss explains.
        """
        network, island = self.network, self.network.islands.island
        here = network.running & (island[network.generators.at] == part)
        own = np.flatnonzero(here[self._movable])
        here[self._movable] = False
        load = network.buses.load_p_mw[island == part].sum()
        least_sum = load - self._most[here].sum()
        most_sum = load + MOST_LOSS_SHARE * abs(load) - self._least[here].sum()
        return (
            own,
            self._least[self._movable[own]],
            self._most[self._movable[own]],
            least_sum,
            most_sum,
        )


@kernel
def _balance(
    x: Floats, own: Ints, least: Floats, most: Floats, least_sum: float, most_sum: float
) -> None:
    """Move the columns `own` of (member, variable) by headroom, until their sum is in range."""
    for member in range(len(x)):
        total = headroom = 0.0
        for column in own:
            total += x[member, column]
        shift = min(max(total, least_sum), most_sum) - total
        limit = most if shift > 0 else least
        for n, column in enumerate(own):
            headroom += abs(limit[n] - x[member, column])
        share = min(abs(shift) / (headroom + 1e-12), 1)
        for n, column in enumerate(own):
            x[member, column] += (limit[n] - x[member, column]) * share


@kernel
def _add_excess(
    total: Floats, value: Floats, least: Floats, most: Floats, scale: float, forgiven: float
) -> None:
    """Add to each member's total how far (member, element) lies outside its limits."""
    for member in range(len(value)):
        for n in range(len(least)):
            excess = max(least[n] - value[member, n], value[member, n] - most[n]) / scale - forgiven
            if excess > 0:
                total[member] += excess
