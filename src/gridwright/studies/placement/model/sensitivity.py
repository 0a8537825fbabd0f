"""The network without units: whether it has collapsed, and what an injection at a bus saves."""

import numpy as np
import pandas as pd

from gridwright.network.continuation import trace_collapse
from gridwright.network.model import Network
from gridwright.network.powerflow import PowerFlow
from gridwright.studies.placement.inputs.requirements import steps
from gridwright.tables.schema import Tables

INJECTION_SHARE = 0.03  # of the load; the injection is the nearest power of ten
BUSES_AT_ONCE = 2_000_000  # members × buses in one batch, which bounds the memory


def scaled(network: Network, factor: float) -> Network:
    """The network with every load multiplied."""
    buses = network.buses
    return network.with_buses(
        load_p_mw=factor * buses.load_p_mw, load_q_mvar=factor * buses.load_q_mvar
    )


def survey(tables: Tables) -> Tables:
    """The tables, with `sensitivity` by bus and the one row of `start`, both at peak load.

    `start` has the `injection`, the share of peak load at which the network would `collapse` if it
    has no solution, and the share that it is `ranked_at`: the last whole percent that solves.
    """
    network = scaled(Network.from_tables(tables), steps(tables).load_factor.max())
    share = 1.0
    collapse = np.nan
    if not PowerFlow(network, threads=1).solve().converged[0]:
        collapse = trace_collapse(network).collapse or np.nan
        if collapse < 1:
            share = np.floor(100 * collapse - 0.01) / 100 if collapse > 0.02 else 0.9 * collapse
    network = scaled(network, share)
    load = np.abs(network.buses.load_p_mw + 1j * network.buses.load_q_mvar).sum() or 1.0
    injection = float(10 ** np.round(np.log10(INJECTION_SHARE * load)))
    start = pd.DataFrame({"injection": [injection], "collapse": collapse, "ranked_at": share})
    return tables.replace(sensitivity=loss_sensitivity(network, injection), start=start)


def loss_sensitivity(network: Network, injection: float) -> pd.DataFrame:
    """Loss saved for each MW and each MVAr of a finite injection, at every live bus but the slack.

    Reactive loss is net of the lines' charging. An injection without a solution gives NaN.
    """
    buses, units = network.buses, network.generators
    flow = PowerFlow(network, threads=1)
    at = np.setdiff1d(np.flatnonzero(network.islands.energised), units.at[network.islands.slack])
    where = np.r_[0, at, at]
    amount = injection * np.r_[0, np.ones(len(at)), np.full(len(at), 1j)]
    losses = []
    for part in np.array_split(np.arange(len(where)), 1 + len(where) * len(buses) // BUSES_AT_ONCE):
        load = np.tile(buses.load_p_mw + 1j * buses.load_q_mvar, (len(part), 1))
        load[np.arange(len(part)), where[part]] -= amount[part]
        flows = flow.solve(load.real, load.imag)
        losses.append(flows.loss_mw + 1j * (flows.q_from_mvar + flows.q_to_mvar).sum(axis=1))
    loss = np.concatenate(losses)
    by_p, by_q = ((loss[0] - loss[1:]) / injection).reshape(2, -1)
    return pd.DataFrame(
        {
            "bus": buses.bus[at],
            "mw_per_mw": by_p.real,
            "mw_per_mvar": by_q.real,
            "mvar_per_mvar": by_q.imag,
            "regulated": np.isin(at, units.at[network.running & units.regulates]),
        }
    )
