"""Plans as arrays, and their losses and limits by the batched power flow."""

import numpy as np
import pandas as pd

from gridwright.arrays import Complexes, Floats, Ints
from gridwright.network.flows import Flows
from gridwright.network.powerflow import PowerFlow
from gridwright.network.stability import fvsi
from gridwright.studies.common.result import Frames
from gridwright.studies.placement.inputs.requirements import Rules
from gridwright.studies.placement.model.profile import condensed
from gridwright.tables.schema import Tables

NO_SOLUTION = 1e6  # a violation above that of any plan with a power flow
LIGHTER_LOADS = np.array([0.95, 0.9, 0.8, 0.7, 0.55, 0.4, 0.2])


class Evaluator:
    """A batch of plans is `at`, bus positions as (plan, unit), and `sizes`, as (plan, unit, 2).

    A size is MW and MVAr. A unit counts as a negative load.
    """

    def __init__(self, tables: Tables, rules: Rules, tolerance: float) -> None:
        self.rules = rules
        self.network = rules.network
        self._slack = tolerance / 10
        self.factor, self.output, self.hours = condensed(tables)
        self.least, self.most = rules.size_range()
        self.varied = self.most > self.least
        self._flow = PowerFlow(self.network, threads=1)
        self._any_solved = False
        buses = self.network.buses
        lines = self.network.branches
        live = self.network.islands.live
        self.load: Complexes = buses.load_p_mw + 1j * buses.load_q_mvar
        alive = self.network.islands.energised
        self._floored = np.flatnonzero(alive & (buses.vm_min_pu > 0))
        self._capped = np.flatnonzero(alive & np.isfinite(buses.vm_max_pu))
        self._rated = np.flatnonzero(live & np.isfinite(lines.rating_mva))
        self._angled = np.flatnonzero(
            live & ((lines.angle_min_deg > -180) | (lines.angle_max_deg < 180))
        )
        self.count = 0

    def flows(self, at: Ints, sizes: Floats, share: float = 1.0) -> Flows:
        """Each plan at each step, as members (plan × step), with loads and units times `share`."""
        given = np.zeros((2, len(at), 1, len(self.load)))
        for unit in range(at.shape[1]):
            given[:, np.arange(len(at)), 0, at[:, unit]] += sizes[:, unit].T
        p_mw = self.factor[:, None] * self.load.real - self.output[:, None] * given[0]
        q_mvar = self.factor[:, None] * self.load.imag - given[1]
        return self._flow.solve(
            *(share * part.reshape(-1, len(self.load)) for part in (p_mw, q_mvar))
        )

    def margins(self, at: Ints, sizes: Floats) -> tuple[Floats, Floats]:
        """Each plan's loss, and the margin to each limit as (plan, limit); NaN if unsolved."""
        flows = self.flows(at, sizes)
        buses, lines = self.network.buses, self.network.branches
        self.count += len(at)
        margins = [
            flows.vm_pu[:, self._floored] - buses.vm_min_pu[self._floored],
            buses.vm_max_pu[self._capped] - flows.vm_pu[:, self._capped],
            self.rules.fvsi_max - fvsi(self.network, flows.voltage),
        ]
        if len(self._rated):
            margins.append(1 - flows.loading[:, self._rated])
        k = self._angled
        if len(k):
            angle = np.angle(
                flows.voltage[:, lines.start[k]] * flows.voltage[:, lines.end[k]].conj()
            )
            margins.append(angle - np.radians(lines.angle_min_deg[k].clip(min=-360)))
            margins.append(np.radians(lines.angle_max_deg[k].clip(max=360)) - angle)
        loss = flows.loss_mw.reshape(len(at), -1) @ self.hours
        return loss, np.hstack(margins).reshape(len(at), -1)

    def score(self, at: Ints, sizes: Floats) -> tuple[Floats, Floats]:
        """Each plan's loss and violation.

        Until some plan has a power flow, plans rank by the share of the load that they can carry,
        which leads a search out of a collapse.
        """
        loss, margins = self.margins(at, sizes)
        solved = np.isfinite(loss)
        excess = (-margins - self._slack).clip(min=0).sum(axis=1)
        violation = np.where(solved, excess, 2 * NO_SOLUTION)
        self._any_solved |= bool(solved.any())
        for share in () if self._any_solved else LIGHTER_LOADS:
            open_ = np.flatnonzero(violation == 2 * NO_SOLUTION)
            if not len(open_):
                break
            vm_pu = self.flows(at[open_], sizes[open_], share).vm_pu
            lowest = vm_pu[:, self.network.islands.energised].reshape(len(open_), -1).min(axis=1)
            violation[open_] -= np.nan_to_num(share * NO_SOLUTION + lowest)
        return np.where(solved, loss, np.inf), violation

    def allowed(self, sizes: Floats) -> Floats:
        """The nearest sizes in the catalogue."""
        step = np.where(self.rules.step > 0, self.rules.step, 1.0)
        rounded = np.where(self.rules.step > 0, (sizes / step).round() * step, sizes)
        return rounded.clip(self.least, self.most)

    def plan(self, at: Ints, sizes: Floats) -> Frames:
        """One plan's table, in the order of the buses."""
        order = at.argsort()
        p_mw, q_mvar = sizes[order].T + 0.0
        units = {"bus": self.network.buses.bus[at[order]], "p_mw": p_mw, "q_mvar": q_mvar}
        return {"units": pd.DataFrame(units)}
