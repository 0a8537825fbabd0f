"""A proven lower bound: the cone relaxation, with a part of a unit at every candidate bus."""

import numpy as np

from gridwright.network.relaxation import Cone
from gridwright.programs import Linear, Program
from gridwright.programs.interior import least_value
from gridwright.studies.common.result import Bound
from gridwright.studies.placement.inputs.requirements import Rules
from gridwright.studies.placement.model.profile import condensed
from gridwright.tables.schema import Tables


def cone_bound(tables: Tables, rules: Rules) -> Bound:
    """The relaxation drops the FVSI limit and the catalogue, and lets units be spread thin.

    If it has no solution there is no bound, and the methods still look for the nearest plan.
    """
    network = rules.network.well_scaled()
    count = len(rules.candidates)
    buses, units, base = network.buses, network.generators, network.base_mva
    program = Program()
    part = Linear(np.ones(count))
    added = []
    if count > rules.units:
        part = program.variables("part of a unit", count, high=1)
        program.require("number of units", part.sum() == rules.units)
    for least, most in zip(rules.least / base, rules.most / base, strict=True):
        size = least * part
        if most > least:
            size = program.variables("size", count, low=-np.inf)
            program.require("least size", size >= least * part)
            program.require("greatest size", size <= most * part)
        added.append(size.sum_at(rules.candidates, len(buses)))

    slack = np.isin(np.arange(len(units)), network.islands.slack)
    holds = network.running & (units.regulates | slack)
    p_fixed, q_fixed = network.islands.energised.copy(), network.islands.energised.copy()
    p_fixed[units.at[slack]] = q_fixed[units.at[holds]] = False
    p_mw = np.bincount(units.at, units.p_mw * network.running, len(buses))
    q_mvar = np.bincount(units.at, units.q_mvar * network.running, len(buses))
    set_point = np.zeros(len(buses))
    set_point[units.at[holds]] = units.vm_pu[holds]
    held = set_point > 0
    # A limit on a held voltage is a constant, which would leave the solver no interior.
    network = network.with_buses(
        vm_min_pu=np.where(held, 0.0, buses.vm_min_pu),
        vm_max_pu=np.where(held, np.inf, buses.vm_max_pu),
    )

    factors, outputs, hours = condensed(tables)
    # In hundredths of the load, so that the solver's tolerance is small beside any feeder's loss.
    unit_mw = np.abs(buses.load_p_mw + 1j * buses.load_q_mvar).sum() / 100 or 1.0
    for factor, output, weight in zip(factors, outputs, hours / hours.sum(), strict=True):
        cone = Cone(program, network)
        p_net, q_net = p_mw - factor * buses.load_p_mw, q_mvar - factor * buses.load_q_mvar
        p_left, q_left = cone.p_out - output * added[0], cone.q_out - added[1]
        program.require("held voltage", cone.w[held] == set_point[held] ** 2)
        program.require("real balance", p_left[p_fixed] == p_net[p_fixed] / base)
        program.require("reactive balance", q_left[q_fixed] == q_net[q_fixed] / base)
        program.minimise(weight * base / unit_mw * cone.loss)
    value = least_value(program)
    if value is None or np.isinf(value):
        return Bound()
    passive = (network.branches.r_pu >= 0).all() and (network.branches.g_pu >= 0).all()
    return Bound(max(value, 0.0 if passive else -np.inf) * unit_mw * hours.sum())
