"""Single-outage (N-1) screening of an operating point."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from gridwright.network.model import Network
from gridwright.network.powerflow import PowerFlow

TOLERANCE = 1e-6

COLUMNS = (
    *("outage", "element", "secure", "converged", "unserved_mw"),
    *("overloads", "loading_max", "heaviest_branch"),
    *("voltage_violations", "vm_min_pu", "vm_max_pu"),
)


def screen_outages(network: Network, q_limits: bool = True) -> pd.DataFrame:
    """One row for the loss of each generator, and of one circuit of each branch.

    The units that remain in an island share its imbalance by their headroom. Load beyond their
    capacity is shed evenly, and counts as unserved with that of islands that have no source.
    """
    before = PowerFlow(network, q_limits=q_limits, threads=1).solve()
    if before.converged[0]:
        # A unit at its reactive limit keeps its set point, and may hold it again after an outage.
        units = network.generators
        network = before.solved_network()
        set_pu = np.where(units.regulates, units.vm_pu, network.generators.vm_pu)
        network = network.with_generators(vm_pu=set_pu)
    loss_share = np.nan_to_num(before.loss_mw[0] / max(network.buses.load_p_mw.sum(), 1e-9))
    already_mw = before.unserved_mw[0]
    rows = [
        {"outage": kind, "element": name, **_judge(after, loss_share, already_mw, q_limits)}
        for kind, name, after in _outages(network)
    ]
    return pd.DataFrame(rows, columns=list(COLUMNS))


def _outages(network: Network) -> Iterator[tuple[str, str, Network]]:
    lines, units = network.branches, network.generators
    for line in np.flatnonzero(network.islands.live):
        circuits = lines.circuits - (np.arange(len(lines)) == line)
        yield "branch", lines.branch[line], network.with_branches(circuits=circuits)
    for unit in np.flatnonzero(network.running & ~network.terminal):
        in_service = units.in_service & (np.arange(len(units)) != unit)
        yield "generator", units.generator[unit], network.with_generators(in_service=in_service)
    links = network.dc_lines
    for link in np.flatnonzero(network.running[links.start]):
        ends = np.isin(np.arange(len(units)), (links.start[link], links.end[link]))
        yield (
            "branch",
            links.dc_line[link],
            network.with_generators(in_service=units.in_service & ~ends),
        )


def _rebalanced(network: Network, loss_share: float) -> tuple[Network, float]:
    """The network once its units have responded, and the load that had to be shed."""
    buses = network.buses
    units = network.generators
    island = network.islands.island
    p_mw = units.p_mw.copy()
    served = np.ones(len(buses))
    for part in np.unique(island[units.at[network.running]]):
        here = island == part
        own = network.running & (island[units.at] == part)
        needed = buses.load_p_mw[here].sum() * (1 + loss_share)
        short = needed - p_mw[own].sum()
        headroom = units.p_max_mw - p_mw if short > 0 else p_mw - np.minimum(units.p_min_mw, 0)
        headroom = np.where(network.terminal, 0.0, headroom)[own].clip(0, abs(short) * 1e6)
        if headroom.sum() > 0:
            p_mw[own] += headroom * np.clip(short / headroom.sum(), -1, 1)
        if short > headroom.sum() and needed > 0:
            served[here] = max(1 - (short - headroom.sum()) / needed, 0)
    shed = network.with_buses(
        load_p_mw=buses.load_p_mw * served, load_q_mvar=buses.load_q_mvar * served
    )
    return shed.with_generators(p_mw=p_mw), float(buses.load_p_mw @ (1 - served))


def _judge(
    network: Network, loss_share: float, already_mw: float, q_limits: bool
) -> dict[str, Any]:
    network, shed_mw = _rebalanced(network, loss_share)
    flows = PowerFlow(network, "newton", q_limits, threads=1).solve()
    unserved_mw = max(shed_mw + flows.unserved_mw[0] - already_mw, 0.0)
    row = {"secure": False, "converged": bool(flows.converged[0]), "unserved_mw": unserved_mw}
    buses = network.buses
    alive = network.islands.energised
    if not flows.converged[0] or not alive.any():
        return {**row, "heaviest_branch": ""}
    loading, vm_pu = flows.loading[0], flows.vm_pu[0]
    outside = alive & (np.maximum(buses.vm_min_pu - vm_pu, vm_pu - buses.vm_max_pu) > TOLERANCE)
    overloads = int((loading > 1 + TOLERANCE).sum())
    return {
        **row,
        "secure": not (overloads or outside.any() or unserved_mw > TOLERANCE),
        "overloads": overloads,
        "loading_max": loading.max(initial=0.0),
        "heaviest_branch": network.branches.branch[loading.argmax()] if loading.any() else "",
        "voltage_violations": int(outside.sum()),
        "vm_min_pu": vm_pu[alive].min(),
        "vm_max_pu": vm_pu[alive].max(),
    }
