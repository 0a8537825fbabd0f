"""Plans as arrays, and their losses and limits by the batched power flow."""

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import depth_first_order

from gridwright.arrays import Complexes, Floats, Ints
from gridwright.network.flows import Flows
from gridwright.network.powerflow import PowerFlow
from gridwright.network.stability import fvsi
from gridwright.search.problem import Problem
from gridwright.studies.common.result import Frames
from gridwright.studies.placement.profile import condensed
from gridwright.studies.placement.rules import Rules
from gridwright.tables.schema import Tables

NO_SOLUTION = 1e6  # a violation above that of any plan with a power flow
LIGHTER_LOADS = np.array([0.95, 0.9, 0.8, 0.7, 0.55, 0.4, 0.2])
EVALUATIONS_PER_SIZE, EVALUATIONS_PER_BUS = 1000, 7000
SCOUT_SHARE = 0.06


class Evaluator:
    """A batch of plans is `at`, bus positions as (plan, unit), and `sizes`, as (plan, unit, 2).

    A size is MW and MVAr. A unit counts as a negative load.
    """

    def __init__(self, tables: Tables, rules: Rules, tolerance: float) -> None:
        self.rules, self.network = rules, rules.network
        self._slack = tolerance / 10
        self.factor, self.output, self.hours = condensed(tables)
        self.least, self.most = rules.size_range()
        self.varied = self.most > self.least
        self._flow = PowerFlow(self.network, threads=1)
        self._any_solved = False
        buses, lines, live = self.network.buses, self.network.branches, self.network.islands.live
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
        """Each plan's loss, and the room left in its limits as (plan, limit); NaN if unsolved."""
        flows = self.flows(at, sizes)
        buses, lines = self.network.buses, self.network.branches
        self.count += len(at)
        room = [
            flows.vm_pu[:, self._floored] - buses.vm_min_pu[self._floored],
            buses.vm_max_pu[self._capped] - flows.vm_pu[:, self._capped],
            self.rules.fvsi_max - fvsi(self.network, flows.voltage),
        ]
        if len(self._rated):
            room.append(1 - flows.loading[:, self._rated])
        if len(k := self._angled):
            angle = np.angle(
                flows.voltage[:, lines.start[k]] * flows.voltage[:, lines.end[k]].conj()
            )
            room.append(angle - np.radians(lines.angle_min_deg[k].clip(min=-360)))
            room.append(np.radians(lines.angle_max_deg[k].clip(max=360)) - angle)
        return flows.loss_mw.reshape(len(at), -1) @ self.hours, np.hstack(room).reshape(len(at), -1)

    def score(self, at: Ints, sizes: Floats) -> tuple[Floats, Floats]:
        """Each plan's loss and violation.

        Until some plan has a power flow, plans rank by the share of the load that they can carry,
        which leads a search out of a collapse.
        """
        loss, room = self.margins(at, sizes)
        solved = np.isfinite(loss)
        violation = np.where(solved, (-room - self._slack).clip(min=0).sum(axis=1), 2 * NO_SOLUTION)
        self._any_solved |= bool(solved.any())
        for share in () if self._any_solved else LIGHTER_LOADS:
            if not len(open_ := np.flatnonzero(violation == 2 * NO_SOLUTION)):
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


class Encoding:
    """A plan as a point for a search: each unit's sizes, and its bus if that is to be chosen.

    Buses are numbered depth first, so that a small step mostly leads to a neighbour.
    """

    def __init__(self, evaluator: Evaluator, rng: np.random.Generator) -> None:
        self._rng, self._best_score = rng, (np.inf, np.inf)
        self._best: Floats | None = None
        self.evaluator, rules = evaluator, evaluator.rules
        self._units = rules.units
        self._choose = len(rules.candidates) > rules.units
        order = _depth_first(evaluator)
        self._buses = order[np.isin(order, rules.candidates)]

    def problem(self) -> Problem:
        """The box, with a start in which units at the best-ranked buses cancel the load there."""
        evaluator, units = self.evaluator, self._units
        varied, half_step = evaluator.varied, evaluator.rules.step / 2
        top = np.flatnonzero(np.isin(self._buses, evaluator.rules.candidates[:units]))
        load = evaluator.load[self._buses[top]] * evaluator.factor.max()
        start = evaluator.allowed(np.c_[load.real, load.imag])[:, varied]
        lower = (evaluator.least - half_step)[varied]
        upper = (evaluator.most + half_step)[varied]
        budget = EVALUATIONS_PER_SIZE * max(start.size, 1)
        if self._choose:
            lower = np.r_[lower, 0]
            upper = np.r_[upper, len(self._buses)]
            start = np.c_[start, top + 0.5]
            budget += EVALUATIONS_PER_BUS * min(units, 6)
        return Problem(
            np.tile(lower, units), np.tile(upper, units), self._evaluate, start.ravel(), budget
        )

    def decode(self, x: Floats) -> tuple[Ints, Floats]:
        """The plans at points (plan, variable). Units that share a bus move on to the next ones."""
        evaluator, units = self.evaluator, self._units
        genes = x.reshape(len(x), units, x.shape[1] // units)
        rank = np.arange(units)
        place = np.tile(rank, (len(x), 1))
        if self._choose:
            genes = np.take_along_axis(genes, genes[:, :, -1:].argsort(axis=1, kind="stable"), 1)
            shifted = np.maximum.accumulate(genes[:, :, -1].astype(np.intp) - rank, axis=1)
            place += shifted.clip(0, len(self._buses) - units)
        sizes = np.tile(evaluator.least, (len(x), units, 1))
        sizes[:, :, evaluator.varied] = genes[:, :, : evaluator.varied.sum()]
        return self._buses[place], evaluator.allowed(sizes)

    def _evaluate(self, x: Floats) -> tuple[Floats, Floats]:
        """Scores, after two repairs in place where buses are chosen.

        A population that has gathered never tries a unit on another lateral, so its last members
        become the best plan with one unit moved. And units are put in the order of their buses, or
        one plan would be many points.
        """
        genes = x.reshape(len(x), self._units, x.shape[1] // self._units)
        if self._choose:
            if self._best is not None:
                scouts = np.arange(len(x) - int(SCOUT_SHARE * len(x)), len(x))
                x[scouts] = self._best
                moved = self._rng.integers(self._units, size=len(scouts))
                genes[scouts, moved, -1] = self._rng.uniform(0, len(self._buses), len(scouts))
            genes[:] = np.take_along_axis(genes, genes[:, :, -1:].argsort(axis=1, kind="stable"), 1)
        loss, violation = self.evaluator.score(*self.decode(x))
        n = np.lexsort((loss, violation))[0]
        if (violation[n], loss[n]) < self._best_score:
            self._best = x[n].copy()
            self._best_score = (violation[n], loss[n])
        return loss, violation


def _depth_first(evaluator: Evaluator) -> Ints:
    network = evaluator.network
    lines, islands = network.branches, network.islands
    count = len(network.buses)
    ends = lines.start[islands.live], lines.end[islands.live]
    graph = coo_array((np.ones(len(ends[0])), ends), (count, count)).tocsr()
    roots = network.generators.at[islands.slack]
    roots = roots[np.unique(islands.island[roots], return_index=True)[1]]
    orders = [depth_first_order(graph, root, False, False) for root in roots]
    return np.concatenate(orders).astype(np.intp)
