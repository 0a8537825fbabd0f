"""The audit of a dispatch: an independent power flow, then the cost and every limit."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from gridwright.arrays import Complexes, Floats
from gridwright.language import notice
from gridwright.network.checker import check_flow
from gridwright.network.model import Network
from gridwright.studies.common.audit import Audit, Limits
from gridwright.studies.common.network_audit import check_network_limits, state_tables
from gridwright.tables.schema import Tables

if TYPE_CHECKING:
    from gridwright.studies.opf.inputs.settings import OpfSettings


def audit(tables: Tables, settings: "OpfSettings", plan: Mapping[str, pd.DataFrame]) -> Audit:
    """Judge a dispatch. A unit that it leaves out keeps the set points of the input."""
    given = Network.from_tables(tables)
    asked = plan["dispatch"].set_index("generator").reindex(given.generators.generator)
    network = dispatched(given, plan)
    units, running, base = network.generators, network.running, network.base_mva
    state = check_flow(network)
    limits = Limits(settings.tolerance)
    check_network_limits(limits, network, state)
    names = "generator " + units.generator
    stopped = ~running & asked.p_mw.notna().to_numpy()
    limits.equal("out_of_service", names[stopped], asked.p_mw[stopped], 0.0, "MW", base)
    dispatch = pd.DataFrame({"generator": units.generator, "bus": network.buses.bus[units.at]})
    if not state.converged[0]:
        dispatch = dispatch.assign(p_mw=units.p_mw, vm_pu=units.vm_pu)
        return Audit(None, {}, limits.frame(), {"dispatch": dispatch})

    p_mw = _real_outputs(network, state.generation_mva[0])
    q_mvar = _reactive_outputs(network, state.generation_mva[0], asked.q_mvar.to_numpy())
    for check, limit, value, allowed, unit in (
        (limits.at_least, "p_min", p_mw, units.p_min_mw, "MW"),
        (limits.at_most, "p_max", p_mw, units.p_max_mw, "MW"),
        (limits.at_least, "q_min", q_mvar, units.q_min_mvar, "MVAr"),
        (limits.at_most, "q_max", q_mvar, units.q_max_mvar, "MVAr"),
    ):
        check(limit, names[running], value[running], allowed[running], unit, base)

    tied = running & np.isfinite(units.q_per_p)
    limits.equal(
        "power_factor", names[tied], q_mvar[tied], (p_mw * units.q_per_p)[tied], "MVAr", base
    )
    links = network.dc_lines
    on = running[links.start]
    arriving = -p_mw[links.start] * (1 - links.loss_share) - links.loss_mw
    limits.equal("dc_line", names[links.end][on], p_mw[links.end][on], arriving[on], "MW", base)

    costs = _costs(tables, p_mw, q_mvar) * running
    cost, loss_mw = float(costs.sum()), float(state.loss_mw[0])
    vm_pu = state.vm_pu[0]
    frames = state_tables(network, state)
    before = _given_cost(tables, given)
    figures = {
        "cost_per_h": cost,
        "loss_mw": loss_mw,
        "load_mw": network.buses.load_p_mw[network.buses.in_service].sum(),
        "vm_min_pu": vm_pu[network.islands.energised].min(initial=np.inf),
        "vm_max_pu": vm_pu.max(),
        "loading_max": frames["flows"].loading.to_numpy().max(initial=0.0),
        "given_cost_per_h": before,
        "saving_per_h": None if before is None else before - cost,
    }
    dispatch = dispatch.assign(p_mw=p_mw, q_mvar=q_mvar, vm_pu=vm_pu[units.at], cost_per_h=costs)
    notices = [
        notice(
            "opf.slack_corrected",
            name=units.generator[unit],
            needed=p_mw[unit],
            asked=units.p_mw[unit],
        )
        for unit in network.islands.slack
        if abs(p_mw[unit] - units.p_mw[unit]) > 1e-3
    ]
    return Audit(
        cost if settings.objective == "cost" else loss_mw,
        figures,
        limits.frame(),
        {"dispatch": dispatch, **frames},
        (*network.islands.notices, *notices),
    )


def dispatched(network: Network, plan: Mapping[str, pd.DataFrame]) -> Network:
    """The network at a plan's set points. A unit that is given a voltage holds it."""
    units, buses = network.generators, network.buses
    asked = plan["dispatch"].set_index("generator").reindex(units.generator)
    holds = (asked.vm_pu > 0).to_numpy()
    tied = np.isfinite(units.q_per_p)
    p_mw = np.where(asked.p_mw.notna(), asked.p_mw, units.p_mw)
    usual_mvar = np.where(tied, p_mw * units.q_per_p, units.q_mvar)
    network = network.with_generators(
        p_mw=p_mw,
        q_mvar=np.where(asked.q_mvar.notna(), asked.q_mvar, usual_mvar),
        vm_pu=np.where(holds, asked.vm_pu, units.vm_pu),
        regulates=(units.regulates | holds) & ~tied,
    )
    start = plan["voltages"].set_index("bus").reindex(buses.bus)
    return network.with_buses(
        vm_pu=np.where(start.vm_pu.notna(), start.vm_pu, buses.vm_pu),
        # A slack bus holds the angle of the input, which a plan cannot choose.
        va_deg=np.where(
            start.va_deg.isna() | np.isin(np.arange(len(buses)), units.at[network.islands.slack]),
            buses.va_deg,
            start.va_deg,
        ),
    )


def _real_outputs(network: Network, generation_mva: Complexes) -> Floats:
    units = network.generators
    p_mw = units.p_mw * network.running
    for unit in network.islands.slack:
        p_mw[unit] += generation_mva[units.at[unit]].real - p_mw[units.at == units.at[unit]].sum()
    return p_mw


def _reactive_outputs(network: Network, generation_mva: Complexes, asked: Floats) -> Floats:
    """Units start from what the plan asks, and share the rest by their headroom to give it."""
    units = network.generators
    free = network.running & units.regulates
    free[network.islands.slack] = True
    least, most = units.q_min_mvar.clip(min=-1e9), units.q_max_mvar.clip(max=1e9)
    first = np.where(np.isnan(asked), np.clip(0.0, least, most), asked)
    q_mvar: Floats = np.where(free, first, units.q_mvar) * network.running
    for bus in np.unique(units.at[free]):
        own = free & (units.at == bus)
        rest = generation_mva[bus].imag - q_mvar[units.at == bus].sum()
        headroom = (most - q_mvar if rest > 0 else q_mvar - least)[own].clip(min=1e-12)
        q_mvar[own] += rest * headroom / headroom.sum()
    return q_mvar


def _costs(tables: Tables, p_mw: Floats, q_mvar: Floats) -> Floats:
    """Each unit's cost, straight from the tables."""
    units = tables["generators"]
    quadratic = units.cost_per_mw2h * p_mw**2 + units.cost_per_mwh * p_mw + units.cost_per_h
    cost = quadratic.to_numpy(copy=True)
    place = {name: n for n, name in enumerate(units.generator)}
    outputs = {"p": p_mw, "q": q_mvar}
    for term in tables["cost_terms"].itertuples():
        unit = place[term.generator]
        cost[unit] += term.coefficient * outputs[term.output][unit] ** term.power
    for (name, output), curve in tables["cost_curves"].groupby(["generator", "output"]):
        x, y = curve.sort_values("amount")[["amount", "cost_per_h"]].to_numpy().T
        amount = outputs[output][place[name]]
        k = int(np.clip((x <= amount).sum(), 1, len(x) - 1))
        cost[place[name]] += y[k - 1] + (amount - x[k - 1]) * (y[k] - y[k - 1]) / (x[k] - x[k - 1])
    return np.asarray(cost, dtype=float)


def _given_cost(tables: Tables, network: Network) -> float | None:
    """The cost of the input's own dispatch, if it has one that keeps its units within range."""
    units, running = network.generators, network.running
    if not units.p_mw[running].any() or not (state := check_flow(network)).converged[0]:
        return None
    p_mw = _real_outputs(network, state.generation_mva[0])
    if (running & (np.maximum(units.p_min_mw - p_mw, p_mw - units.p_max_mw) > 1e-3)).any():
        return None
    q_mvar = _reactive_outputs(network, state.generation_mva[0], np.full(len(units), np.nan))
    return float(_costs(tables, p_mw, q_mvar) @ running)
