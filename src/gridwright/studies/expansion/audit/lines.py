"""The balance of each island, and the DC power flow on each branch."""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import splu

from gridwright.arrays import Floats
from gridwright.network.model import Network
from gridwright.studies.expansion.audit.checks import Checks
from gridwright.studies.expansion.audit.links import link_injections_mw


def dc_power_flow(network: Network, injection_mw: Floats) -> tuple[Floats, Floats]:
    """Each branch's flow in MW and angle in degrees, for injections of (member, bus).

    Unlike a power flow, it needs no slack unit: each island's first bus takes any imbalance.
    """
    lines, alive = network.branches, network.buses.in_service
    buses = len(network.buses)
    closed = lines.in_service & alive[lines.start] & alive[lines.end]
    susceptance = (
        closed * lines.circuits * network.base_mva / np.where(closed, lines.x_pu * lines.tap, 1)
    )
    shift, free = np.radians(lines.shift_deg), np.ones(buses, dtype=bool)
    free[np.unique(network.islands.island, return_index=True)[1]] = False
    angle, i, j = np.zeros(injection_mw.shape), lines.start, lines.end
    if free.any():
        # A first bus is tied to angle 0 by a row of its own.
        rows = np.r_[i, j, i, j]
        columns = np.r_[i, j, j, i]
        tied = np.flatnonzero(~free)
        values = np.r_[susceptance, susceptance, -susceptance, -susceptance] * free[rows]
        entries = np.r_[values, np.ones(len(tied))], (np.r_[rows, tied], np.r_[columns, tied])
        pushed = np.bincount(np.r_[i, j], np.r_[susceptance * shift, -susceptance * shift], buses)
        factors = splu(sparse.csc_array(entries, shape=(buses, buses)))
        angle = factors.solve(((injection_mw + pushed) * free).T).T
    apart = angle[:, lines.start] - angle[:, lines.end]
    return susceptance * (apart - shift), np.where(susceptance > 0, np.degrees(apart), np.nan)


def check_lines(checks: Checks) -> tuple[Floats, pd.DataFrame]:
    """Returns the flows as (period, step, branch), and a table of each branch's heaviest."""
    built, running = checks.built, checks.running
    buses, lines = built.everything.buses, built.everything.branches
    most_shed_mw = built.drawn_mw.clip(min=0) * bool(built.settings.lost_load_per_mwh)
    labels, shed_mw = "bus " + buses.bus, running.shed_mw
    possible_mw = shed_mw.clip(0, most_shed_mw)
    is_beyond = shed_mw != possible_mw
    checks.in_steps(
        "equal", "lost_load", labels, shed_mw, possible_mw, "MW", checks.base, is_beyond
    )

    injection = shed_mw - built.drawn_mw + link_injections_mw(built, running)
    np.add.at(injection.T, built.everything.generators.at, running.p_mw.T)
    np.add.at(injection.T, built.store_at, (running.discharge_mw - running.charge_mw).T)
    flow, angle = np.zeros((2, *injection.shape[:2], len(lines)))
    rating, circuits = np.zeros((2, built.periods, 1, len(lines)))
    drawn, given = np.full((2, *injection.shape), np.nan)  # at each island's first bus
    for period in range(built.periods):
        network = built.network(period)
        flow[period], angle[period] = dc_power_flow(network, injection[period])
        rating[period], circuits[period] = network.capacity_mva, network.branches.circuits
        numbers, first = np.unique(network.islands.island, return_index=True)
        inside = network.islands.island[:, None] == numbers
        drawn[period][:, first] = built.drawn_mw[period] @ inside
        given[period][:, first] = (built.drawn_mw[period] + injection[period]) @ inside
    labels, scale = "island of bus " + buses.bus, np.fmax(drawn, checks.base)
    checks.in_steps("equal", "balance", labels, given, drawn, "MW", scale, ~np.isnan(drawn))

    # In an hour that is short, the first bus stands in for what is missing: no flow is true.
    balanced = ~(np.abs(given - drawn) > checks.limits.tolerance * scale).any(axis=2)[..., None]
    flow *= balanced | (not built.hourly)
    closed, labels = np.isfinite(angle), "branch " + lines.branch
    used, radian = closed & (balanced | (not built.hourly)), np.degrees(1)
    allowed = built.settings.max_loading * rating
    checks.in_steps("at_most", "dc_flow", labels, np.abs(flow), allowed, "MW", None, used)
    checks.in_steps(
        "at_least", "angle_min", labels, angle, lines.angle_min_deg, "deg", radian, used
    )
    checks.in_steps("at_most", "angle_max", labels, angle, lines.angle_max_deg, "deg", radian, used)
    heaviest = np.take_along_axis(flow, np.abs(flow).argmax(axis=1)[:, None], axis=1)
    periods, _, line = found = np.nonzero(closed[:, :1])
    return flow, pd.DataFrame(
        {
            "year": built.year[periods],
            "branch": lines.branch[line],
            "from_bus": buses.bus[lines.start[line]],
            "to_bus": buses.bus[lines.end[line]],
            "circuits": circuits[found].astype(int),
            "p_from_mw": heaviest[found],
            "loading": np.abs(heaviest[found]) / rating[found],
        }
    )
