"""Repairing a plan that fails its AC power flow, with shunts, circuits or another dispatch."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from gridwright.arrays import Complexes, Floats
from gridwright.studies.common.runs import decisions_only
from gridwright.studies.expansion.audit.built import Built
from gridwright.studies.expansion.audit.lines import dc_power_flow
from gridwright.studies.expansion.audit.peak import Peak, moments, solve_peak
from gridwright.studies.expansion.audit.running import run
from gridwright.studies.expansion.inputs.plan import MOMENTS, PLAN
from gridwright.studies.expansion.methods.rules import Rules
from gridwright.studies.expansion.methods.scheduling import scheduled
from gridwright.studies.expansion.model.dispatch import Operator
from gridwright.studies.expansion.model.plan import Plan, frames
from gridwright.studies.expansion.model.system import Model

MOST_STEPS = 15
MOST_PASSES = 3  # after new circuits, where the audit must find the dispatch again
INSIDE_SHARE = 0.995  # of a branch's limit, which a new dispatch aims for
INSIDE_PU = 0.004  # how far within its limit a repaired voltage is aimed


def repaired(model: Model, plan: Plan) -> Plan:
    """The plan with what its AC flows need, as far as that can be found. The audit judges it."""
    plan = replace(plan, circuits=plan.circuits.copy(), dispatch=plan.dispatch.copy())
    operator = Operator(model) if plan.dispatch.size else None
    for passes_left in reversed(range(MOST_PASSES)):
        plan = scheduled(model, plan)
        before = plan.circuits.copy()
        built = Built(model.tables, model.settings, decisions_only(PLAN, frames(model, plan)))
        running = replace(run(built), p_mw=plan.dispatch) if operator else run(built)
        for period in range(model.periods):
            for moment in moments(built, running, period):
                support = built.support[period, MOMENTS.index(moment)]
                solve = partial(solve_peak, built, running, period, moment)
                most_mw, start = np.full(len(model.lines), np.inf), None
                for _ in range(MOST_STEPS):
                    peak = _supported(solve, support, start)
                    if not (peak and passes_left):
                        break
                    if not _reinforce(model, plan, operator, period, peak) and not (
                        operator and _redispatch(model, plan, period, peak, most_mw)
                    ):
                        break
                    built.added.circuits[:] = np.diff(plan.circuits, axis=0, prepend=0)
                    start = peak.state.voltage[0]
        if operator or np.array_equal(before, plan.circuits):
            break
        plan = replace(plan, schedule=None)
    return replace(plan, support=built.support)


def _supported(
    solve: Callable[[Complexes | None], Peak], support: Floats, start: Complexes | None
) -> Peak | None:
    """The flow once `support` has the shunts that it needs; None if they are not found."""
    compensated = False
    for _ in range(MOST_STEPS):
        peak = solve(start)
        if not peak.state.converged[0]:
            # Nothing points the way without a solution, so each load gets its own MVAr.
            support[:] = 0 if compensated else peak.network.buses.load_q_mvar.round()
            if compensated:
                break
            start, compensated = None, True
        elif (change := _shunts(peak)).any():
            support += change
            start = peak.state.voltage[0]
        else:
            return peak
    return None


def _shunts(peak: Peak) -> Floats:
    """Whole MVAr that bring voltages within limits, or else the units' reactive output."""
    network, vm_pu = peak.network, peak.state.vm_pu[0]
    buses, lines, units = network.buses, network.branches, network.generators
    free = network.islands.energised.copy()
    free[units.at[network.running & units.regulates]] = False
    free[units.at[network.islands.slack]] = False
    low, high = buses.vm_min_pu[free], buses.vm_max_pu[free]
    change, voltage = np.zeros(len(buses)), vm_pu[free]
    if ((voltage < low) | (voltage > high)).any():
        across = np.eye(len(buses))[lines.start] - np.eye(len(buses))[lines.end]
        live = network.islands.live
        susceptance = network.base_mva * lines.circuits[live] / lines.x_pu[live]
        rise = np.linalg.inv((across[live].T * susceptance @ across[live])[np.ix_(free, free)])
        for _ in range(len(voltage)):
            beyond = np.maximum(low - voltage, voltage - high)
            if beyond[worst := beyond.argmax()] <= 0:
                break
            aim = low[worst] + INSIDE_PU if voltage[worst] < low[worst] else high[worst] - INSIDE_PU
            mvar = (aim - voltage[worst]) / rise[worst, worst]
            change[np.flatnonzero(free)[worst]] += mvar
            voltage = voltage + mvar * rise[:, worst]
    else:
        beyond = peak.q_mvar - peak.q_mvar.clip(peak.q_min_mvar, peak.q_max_mvar)
        change = beyond / np.where(vm_pu > 0, vm_pu, 1.0) ** 2
    return np.asarray(np.sign(change) * np.ceil(np.abs(change)))


def _loading(peak: Peak) -> Floats:
    """Each branch's share of its rating or of its angle limit, whichever is greater."""
    lines, voltage = peak.network.branches, peak.state.voltage[0]
    angle = np.angle(voltage[lines.start] * voltage[lines.end].conj(), deg=True)
    limit = np.where(angle > 0, lines.angle_max_deg, lines.angle_min_deg)
    opening = angle / np.where(limit == 0, np.inf, limit) * peak.network.islands.live
    return np.asarray(np.maximum(peak.state.flow_mva[0] / peak.network.capacity_mva, opening))


def _redispatch(model: Model, plan: Plan, period: int, peak: Peak, most_mw: Floats) -> bool:
    """Lower `most_mw` on the overloaded branches by their excess, and dispatch under it."""
    over = (loading := _loading(peak)) > 1
    if not over.any():
        return False
    injection = -model.load.mw[period]
    np.add.at(injection.T, model.generators.bus, plan.dispatch[period].T)
    block = int(model.load.total_mw[period].argmax())
    flow = np.abs(dc_power_flow(peak.network, injection[[block]])[0][0])
    most_mw[over] = INSIDE_SHARE * flow[over] / (loading * peak.network.branches.circuits)[over]
    built = plan.assets[period], plan.circuits[period]
    running = Operator(model, most_mw).run(period, *built, plan.weights[period])
    if not running.lack:
        plan.dispatch[period] = running.dispatch
    return not running.lack


def _reinforce(
    model: Model, plan: Plan, operator: Operator | None, period: int, peak: Peak
) -> bool:
    """Add the cheapest circuit beside an overloaded branch under which the DC flow still fits."""
    loading = _loading(peak)
    route = np.sort((model.lines.start, model.lines.end), axis=0).T
    for line in np.argsort(-loading, kind="stable")[: int((loading > 1).sum())]:
        beside = (route[model.lines.existing :] == route[line]).all(axis=1)
        options = np.flatnonzero(beside & (plan.circuits[period] < model.circuits.most[period]))
        for option in options[np.argsort(model.circuits.hold[period:, options].sum(axis=0))]:
            circuits = plan.circuits.copy()
            circuits[period, option] += 1
            circuits = model.circuits.raised(circuits)
            if Rules(model).excess(np.hstack((plan.assets, circuits))):
                continue
            if operator is None:
                plan.circuits[:] = circuits
                return True
            changed = np.flatnonzero((circuits != plan.circuits).any(axis=1)).tolist()
            runs = [operator.run(t, plan.assets[t], circuits[t], plan.weights[t]) for t in changed]
            if not any(running.lack for running in runs):
                plan.circuits[:] = circuits
                plan.dispatch[changed] = [running.dispatch for running in runs]
                return True
    return False
