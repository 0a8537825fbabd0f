"""Lines under DC power flow. An edge is an existing branch, or an option: a candidate branch.

Angles are in radians times the base, so that a flow in MW is an angle over a reactance.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components, csgraph_from_dense, shortest_path

from gridwright.arrays import Flags, Floats, Ints
from gridwright.components.lines import add_angles, around_loops, inflow, voltage_law
from gridwright.network.model import read_branches
from gridwright.programs import Linear, Program
from gridwright.studies.expansion.inputs.settings import ExpansionSettings
from gridwright.studies.expansion.model.investments import Choices, candidates
from gridwright.studies.expansion.model.islands import Islands, connected
from gridwright.studies.expansion.model.part import Part
from gridwright.studies.expansion.model.shared import Shared
from gridwright.studies.expansion.model.time import Time
from gridwright.tables.schema import Tables


@dataclass(frozen=True, eq=False)
class Lines(Part):
    """Arrays are by edge, and for one circuit."""

    buses: int
    existing: int
    start: Ints
    end: Ints
    count: Ints
    """The circuits that exist; 0 for an option."""
    reactance: Floats
    shift: Floats
    loss: Floats
    """In MW, for the square of a flow in MW."""
    least_mw: Floats
    most_mw: Floats
    emergency_mw: Floats
    """The most, either way, after the loss of a circuit."""
    option: Ints
    """For each circuit that could be built, its option."""
    zone: Ints
    """For each bus, its part of the network, which no option could join to another."""

    def __len__(self) -> int:
        return len(self.start)

    @property
    def options(self) -> int:
        """How many there are."""
        return len(self) - self.existing

    @property
    def in_service(self) -> Ints:
        """The existing edges that have a circuit."""
        return np.flatnonzero(self.count)

    @property
    def edges(self) -> Ints:
        """The edge of each flow: those in service, and then each circuit that could be built."""
        return np.concatenate((self.in_service, self.existing + self.option))

    def counts(self, circuits: NDArray[Any]) -> NDArray[Any]:
        """Each edge's circuits, with so many built of each option."""
        return np.concatenate((self.count[: self.existing], circuits))

    def islands(self, circuits: NDArray[Any]) -> Islands:
        """With so many built of each option in each period."""
        closed = [self.counts(own) > 0 for own in circuits]
        return Islands(
            np.array([connected(self.buses, self.start[x], self.end[x]) for x in closed])
        )

    def one_by_one(self, circuits: NDArray[Any]) -> Floats:
        """Counts of (..., option) as shares of (..., circuit). The first circuits fill first."""
        rank = np.arange(len(self.option)) - np.searchsorted(self.option, self.option)
        return np.asarray((circuits[..., self.option] - rank).clip(0, 1), dtype=float)

    def by_option(self, each: NDArray[Any]) -> NDArray[Any]:
        """The reverse of `one_by_one`."""
        return np.asarray(each @ (self.option[:, None] == np.arange(self.options)))

    def order_twins(self, program: Program, each: Linear) -> None:
        """An option's first circuit is built first, which spares a solver their symmetry."""
        twins = np.flatnonzero(np.diff(self.option) == 0)
        program.require("twins in order", each[:, twins + 1] <= each[:, twins])

    def big_m(self) -> Floats:
        """For each edge, how far its voltage law need ever be missed while it is open."""
        span = np.maximum(-self.least_mw, self.most_mw) * self.reactance + np.abs(self.shift)
        old = self.in_service
        direct = np.full((self.buses, self.buses), np.inf)
        np.minimum.at(direct, (self.start[old], self.end[old]), span[old])
        graph = csgraph_from_dense(direct, null_value=np.inf)
        distance = shortest_path(graph, directed=False)
        islands, island = connected_components(graph, directed=False)
        # Between today's islands, a path need cross each once, by one new circuit to the next.
        widths = sum(distance[np.ix_(island == n, island == n)].max() for n in range(islands))
        joins = (island[self.start] != island[self.end]) & (np.arange(len(self)) >= self.existing)
        anywhere = widths + np.sort(span[joins])[::-1][: islands - 1].sum()
        return np.asarray(np.minimum(distance[self.start, self.end], anywhere) + np.abs(self.shift))


def read_lines(
    tables: Tables, settings: ExpansionSettings, time: Time, ample_mw: float
) -> tuple[Lines, Choices]:
    """The edges, and the choice of how many circuits each option has in each period."""
    old, new = tables["branches"], tables["candidate_branches"]
    buses = tables["buses"]
    base_mva = float(tables["system"].base_mva.sum() or 100)
    both = pd.concat((old, new.assign(circuits=0)), ignore_index=True)
    branches = read_branches(both, buses, base_mva)
    alive = buses.in_service.to_numpy()
    usable = branches.in_service & alive[branches.start] & alive[branches.end]
    circuits = candidates(
        time, new, usable[len(old) :] * new.max_circuits.to_numpy(np.intp), new.cost.to_numpy(float)
    )
    count = (branches.circuits * usable).astype(np.intp)
    ever = np.r_[count[: len(old)], circuits.most[-1]]
    reactance = np.where(usable, branches.x_pu * branches.tap, 1.0)
    shift = np.radians(branches.shift_deg) * base_mva
    unlimited_mw = ample_mw + (ever * np.abs(shift) / reactance).sum()
    rating_mw = np.minimum(branches.rating_mva * settings.max_loading, unlimited_mw)
    least_by_angle = (np.radians(branches.angle_min_deg) * base_mva - shift) / reactance
    most_by_angle = (np.radians(branches.angle_max_deg) * base_mva - shift) / reactance
    lines = Lines(
        buses=len(buses),
        existing=len(old),
        start=branches.start.copy(),
        end=branches.end.copy(),
        count=count,
        reactance=reactance,
        shift=shift,
        loss=branches.r_pu / base_mva,
        least_mw=np.maximum(-rating_mw, least_by_angle),
        most_mw=np.minimum(rating_mw, most_by_angle),
        emergency_mw=np.minimum(branches.rating_mva * settings.emergency_loading, unlimited_mw),
        option=np.repeat(np.arange(len(new)), circuits.most[-1]),
        zone=connected(len(buses), branches.start[ever > 0], branches.end[ever > 0]),
    )
    return lines, circuits


def add_flows(shared: Shared, lines: Lines, edges: Ints, built: Linear) -> Linear:
    """The flows on `edges`: those in service, and then new ones, of which `built` are there.

    least × circuits <= flow <= most × circuits
    """
    is_new = edges >= lines.existing
    new = edges[is_new]
    most_built = np.bincount(lines.option, minlength=lines.options)[new - lines.existing]
    count = np.r_[lines.count[edges[~is_new]], most_built / np.bincount(new, minlength=1)[new]]
    least_mw = count * np.where(is_new, lines.least_mw[edges].clip(max=0), lines.least_mw[edges])
    most_mw = count * np.where(is_new, lines.most_mw[edges].clip(min=0), lines.most_mw[edges])
    flow = shared.variables("flow_mw", most_mw, least_mw)
    shared.program.require("rating", flow[..., is_new] <= built[:, None] * lines.most_mw[new])
    shared.program.require("rating", flow[..., is_new] >= built[:, None] * lines.least_mw[new])
    shared.supply += inflow(flow, lines.start[edges], lines.end[edges], lines.buses)
    return flow


def obey_voltage_law_by_angles(program: Program, lines: Lines, flow: Linear, built: Linear) -> None:
    """The disjunctive model (Bahiense and others, 2001), for circuits that are still to be chosen.

    |flow × reactance + shift - the angle across| <= big-M × (1 - built)
    """
    edges = lines.edges
    is_new = edges >= lines.existing
    angle = add_angles(program, flow.shape[:-1], lines.buses)
    drop = flow * (lines.reactance / lines.count.clip(min=1))[edges]
    miss = voltage_law(drop, angle, lines.start[edges], lines.end[edges]) + lines.shift[edges]
    program.require("voltage law", miss[..., ~is_new] == 0)
    allowed = (1 - built[:, None]) * lines.big_m()[edges[is_new]]
    program.require("new circuits' voltage law", miss[..., is_new] <= allowed)
    program.require("new circuits' voltage law", -miss[..., is_new] <= allowed)
    lines.order_twins(program, built)


def obey_voltage_law_by_loops(
    shared: Shared, lines: Lines, flow: Linear, built: Linear, closed: Flags
) -> None:
    """For circuits that are chosen elsewhere. Only those that are `closed` obey the law.

    Leaving it out elsewhere is exact at an integer point, and a relaxation at any other.

    sum around each loop of (flow × reactance + shift + miss) = 0,  |miss| <= big-M × (1 - built)
    """
    edges = lines.edges
    old = len(lines.in_service)
    big_m = lines.big_m()[edges[old:][closed]] if closed.any() else np.zeros(0)
    miss = shared.variables("miss of the voltage law", big_m, -big_m)
    allowed = (1 - built[:, None, closed]) * big_m
    shared.program.require("miss", miss <= allowed)
    shared.program.require("miss", -miss <= allowed)
    drop = flow * (lines.reactance / lines.count.clip(min=1))[edges] + lines.shift[edges]
    drop += miss.sum_at(old + np.flatnonzero(closed), len(edges))
    require_loops(shared.program, lines, drop, np.r_[np.ones(old, dtype=bool), closed])


def require_loops(program: Program, lines: Lines, drop: Linear, obeys: Flags) -> None:
    """The angles across the flows that obey the voltage law add up to 0 around each loop."""
    edges = lines.edges[obeys]
    loops = around_loops(drop[..., obeys], lines.start[edges], lines.end[edges], lines.buses)
    program.require("voltage law", loops / lines.reactance.min(initial=1.0) == 0)
