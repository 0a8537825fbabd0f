"""Withstanding the loss of any one circuit (N-1), with the outputs unchanged.

Few outages bind, and in few hours. So a program has a copy of the network only for those that are
`watched`, and `overloading` finds more in its solution. The loss of a circuit that splits the
network is not limited; the audit names it.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridwright.arrays import Flags, Floats, Ints
from gridwright.components.lines import inflow
from gridwright.programs import Linear, Program
from gridwright.studies.expansion.model.islands import connected
from gridwright.studies.expansion.model.lines import Lines, require_loops
from gridwright.studies.expansion.model.part import MostByStep, Part
from gridwright.studies.expansion.model.shared import Shared

NEAR = 0.9  # of the emergency rating, from which an outage that binds is watched in an hour
OVER = 1 + 2e-7
BRIDGE = (
    1 - 1e-7
)  # a circuit that carries this share of a transfer between its ends is the only path


@dataclass(frozen=True, eq=False)
class LineOutages(Part):
    """`watched` is (period, step, edge). The methods mark more of it as they learn."""

    watched: MostByStep
    is_on: bool


def overloading(lines: Lines, flow_mw: Floats, circuits: NDArray[Any]) -> tuple[Flags, Flags]:
    """As (step, edge): the outages that overload a line, and those to watch because of that.

    `flow_mw` is one period's (step, flow). By outage distribution factors (Wood and Wollenberg):

    flow after = flow + factor × lost circuit's flow / (1 - the lost circuit's own factor)
    """
    count = lines.counts(circuits)
    flow_mw = flow_mw @ (lines.edges[:, None] == np.arange(len(lines)))
    each_mw = flow_mw / count.clip(min=1)
    incidence = np.eye(lines.buses)[lines.start] - np.eye(lines.buses)[lines.end]
    laplacian = incidence.T * (count / lines.reactance) @ incidence
    factor = incidence @ np.linalg.pinv(laplacian, hermitian=True) @ incidence.T / lines.reactance
    loading = np.zeros(flow_mw.shape)
    for edge in np.flatnonzero((count > 0) & (factor.diagonal() < BRIDGE)):
        moved_mw = each_mw[:, edge] / (1 - factor[edge, edge])
        after_mw = each_mw + np.outer(moved_mw, factor[edge])
        remains = count - (np.arange(len(lines)) == edge) > 0
        loading[:, edge] = (np.abs(after_mw) / lines.emergency_mw)[:, remains].max(
            axis=1, initial=0
        )
    return loading > OVER, (loading > NEAR) & (loading > OVER).any(axis=0)


def watch(outages: LineOutages, lines: Lines, flow_mw: Floats, circuits: NDArray[Any]) -> bool:
    """Mark the outages that a solution does not withstand. Returns whether any of those is new."""
    is_new = False
    for period in range(len(flow_mw)) if outages.is_on else ():
        overloads, near = overloading(lines, flow_mw[period], circuits[period])
        if (overloads & ~outages.watched[period]).any():
            outages.watched[period] |= near
            is_new = True
    return is_new


def add_line_outages(
    shared: Shared,
    outages: LineOutages,
    lines: Lines,
    flow: Linear,
    built: Linear,
    closed: Flags,
    least_circuits: Ints,
) -> None:
    """A copy of the network for each watched outage. Arrays are (copy, flow).

    what the copy's lines bring to each bus = what the intact ones bring
    |flow| <= emergency rating × circuits that remain
    the voltage law holds on every line that remains

    Of an option's circuits, the first is the one that is lost.
    """
    period, step, lost_edge = np.nonzero(outages.watched)
    if not len(period):
        return
    program, edges = shared.program, lines.edges
    old = len(lines.in_service)
    is_lost = np.arange(len(edges)) == np.searchsorted(edges, lost_edge)[:, None]
    most_left = lines.count[edges].clip(min=1) - is_lost
    remains = (built[period].sum_at(np.arange(old, len(edges)), len(edges))) * (most_left > 0)
    remains += most_left * (edges < lines.existing)
    is_excused = _add_excuses(program, lines, built, least_circuits, period, lost_edge)
    # An outage that is excused must not hold the intact lines to a lower rating than their own.
    excess_mw = (np.maximum(lines.most_mw, -lines.least_mw) - lines.emergency_mw).clip(min=0)[edges]
    most_mw = most_left * (lines.emergency_mw[edges] + excess_mw)
    after = program.variables("flow after an outage", low=-most_mw, high=most_mw)
    rated = np.flatnonzero((edges >= lines.existing) | (excess_mw > 0))
    rating_mw = remains * lines.emergency_mw[edges] + is_excused[:, None] * (most_left * excess_mw)
    program.require("emergency rating", after[:, rated] <= rating_mw[:, rated])
    program.require("emergency rating", -after[:, rated] <= rating_mw[:, rated])

    ghost_mw = np.maximum(lines.most_mw, -lines.least_mw)[lost_edge]
    ghost = program.variables("flow on a circuit that is excused", low=-ghost_mw, high=ghost_mw)
    program.require("excused", ghost <= is_excused * ghost_mw)
    program.require("excused", -ghost <= is_excused * ghost_mw)
    moved = after + ghost[:, None] * is_lost - flow[period, step]
    balance = inflow(moved, lines.start[edges], lines.end[edges], lines.buses)
    program.require("balance after an outage", balance == 0)

    spans = (lines.emergency_mw[edges] + excess_mw) * lines.reactance[edges]
    big_m = np.sort(spans + np.abs(lines.shift[edges]))[::-1][: lines.buses].sum()
    obeys = np.r_[np.ones(old, dtype=bool), closed]
    may_miss = big_m * ((most_left == 0) | (edges >= lines.existing)) * obeys
    miss = program.variables("miss after an outage", low=-may_miss, high=may_miss)
    new = old + np.flatnonzero(closed)
    program.require("miss after an outage", miss[:, new] <= (1 - remains[:, new]) * big_m)
    program.require("miss after an outage", -miss[:, new] <= (1 - remains[:, new]) * big_m)
    drop = after * (lines.reactance[edges] / most_left.clip(min=1)) + lines.shift[edges] + miss
    require_loops(program, lines, drop, obeys)
    shared.steps_of += [(after, step[:, None]), (ghost, step), (miss, step[:, None])]


def _add_excuses(
    program: Program,
    lines: Lines,
    built: Linear,
    least_circuits: Ints,
    period: Ints,
    lost_edge: Ints,
) -> Linear:
    """For each copy: up to 1 if its circuit is not built or its loss splits the network, else 0.

    A split is proved by a label on each bus, which is the same across every line that remains:

    |label[start] - label[end]| <= 1 - remains,  splits <= label[lost start] - label[lost end]
    """
    (periods, lost), copy = np.unique([period, lost_edge], axis=1, return_inverse=True)
    edges = lines.edges
    is_new = edges >= lines.existing
    is_lost = np.arange(len(edges)) == np.searchsorted(edges, lost)[:, None]
    exists = built[periods].sum_at(np.flatnonzero(is_new), len(edges)) + ~is_new
    remains = exists * (lines.count[edges].clip(min=1) > is_lost)
    may_split = np.array(
        [_may_split(lines, least_circuits[t], edge) for t, edge in zip(periods, lost, strict=True)]
    )
    label = program.variables("side of a split", (len(lost), lines.buses), high=may_split[:, None])
    across = label[:, lines.start[edges]] - label[:, lines.end[edges]]
    program.require("same side", across[may_split] <= 1 - remains[may_split])
    program.require("same side", -across[may_split] <= 1 - remains[may_split])
    is_excused = program.variables("excused", len(lost), high=1.0)
    unbuilt = 1 - (exists * is_lost).sum(axis=1)
    program.require("excuse", is_excused <= (across * is_lost).sum(axis=1) + unbuilt)
    return is_excused[copy.ravel()]


def _may_split(lines: Lines, least_circuits: Ints, edge: int) -> bool:
    remains = lines.counts(least_circuits) - (np.arange(len(lines)) == edge) > 0
    island = connected(lines.buses, lines.start[remains], lines.end[remains])
    return bool(island[lines.start[edge]] != island[lines.end[edge]])
