"""A proven lower bound on the objective, or a proof that no dispatch exists."""

from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from gridwright.arrays import Floats
from gridwright.network.costs import Costs
from gridwright.network.model import Network
from gridwright.network.relaxation import Cone, lowest
from gridwright.studies.common.result import Bound
from gridwright.studies.opf.settings import OpfSettings
from gridwright.studies.opf.shortfall import LIFTS, beyond_limits, plain_shortfall
from gridwright.voice import Notice


def cone_bound(network: Network, settings: OpfSettings) -> Bound:
    """The optimum of the cone relaxation."""
    if reason := plain_shortfall(network):
        return Bound(infeasible=reason)
    units, base = network.generators, network.base_mva
    cone, p, q, constraints = _relax(network)
    objective, scale = base * cone.loss, 1.0
    if settings.objective == "cost":
        objective = _under(network.p_costs, base * p, units.p_min_mw, units.p_max_mw)
        reactive = _under(network.q_costs, base * q, units.q_min_mvar, units.q_max_mvar)
        if objective is None or reactive is None:
            return Bound()
        share = np.full(len(units), network.buses.load_p_mw.sum() / len(units))
        objective = objective + reactive
        scale = max(abs(network.p_costs(share).sum()) / 100, 1e-3)
    value = lowest(objective / scale, constraints)
    if value == np.inf:
        return Bound(infeasible=beyond_limits(network, _limits_at_fault(network)))
    return Bound(None if value is None else value * scale)


def _relax(network: Network) -> tuple[Cone, Any, Any, list[Any]]:
    units, buses, base = network.generators, network.buses, network.base_mva
    cone = Cone(network)
    at = sparse.eye_array(len(buses), format="csc")[:, units.at]
    p = cp.Variable(len(units))
    q = cp.Variable(len(units))
    alive = network.islands.energised
    constraints = list(cone.constraints)
    for made, sent, load, least, most in (
        (p, cone.p_out, buses.load_p_mw, units.p_min_mw, units.p_max_mw),
        (q, cone.q_out, buses.load_q_mvar, units.q_min_mvar, units.q_max_mvar),
    ):
        least, most = (np.where(network.running, limit, 0.0) / base for limit in (least, most))
        fixed = least == most  # as two inequalities, it would leave the solver no interior
        low, high = np.isfinite(least) & ~fixed, np.isfinite(most) & ~fixed
        constraints += [
            (at @ made - sent)[alive] == load[alive] / base,
            made[fixed] == least[fixed],
            made[low] >= least[low],
            made[high] <= most[high],
        ]
    return cone, p, q, constraints


def _under(costs: Costs, output: Any, least: Floats, most: Floats) -> Any:
    """A convex cost that is nowhere above the true one, or None if a range is open."""
    terms = costs.terms.copy()
    total = cp.Constant(0.0)
    for unit in np.flatnonzero((terms[:, 2] < 0) | terms[:, 3:].any(axis=1)).tolist():
        if not np.isfinite(most[unit] - least[unit]):
            return None
        curve = np.polynomial.Polynomial(terms[unit])
        x = np.linspace(least[unit], most[unit], 201)
        # Between two samples a polynomial sags below their chord by at most f'' h² / 8.
        bend = np.polynomial.Polynomial(np.abs(curve.deriv(2).coef))(np.abs(x).max())
        total += _hull(x, curve(x) - bend * (x[1] - x[0]) ** 2 / 8, output[unit])
        terms[unit] = 0
    for unit, pieces in costs.curves.items():
        ends = np.clip([least[unit], most[unit]], -1e7, 1e7)
        x = np.union1d(pieces.amount[(pieces.amount > ends[0]) & (pieces.amount < ends[1])], ends)
        slope, intercept = pieces.segments()
        segment = np.searchsorted(pieces.amount[1:-1], x)
        total += _hull(x, slope[segment] * x + intercept[segment], output[unit])
    total += terms[:, 0].sum() + terms[:, 1] @ output
    if (curved := terms[:, 2] > 0).any():
        total += cp.sum_squares(cp.multiply(np.sqrt(terms[curved, 2]), output[curved]))
    return total


def _hull(x: Floats, y: Floats, output: Any) -> Any:
    """The lower convex hull of points, as the greatest of its segments."""
    if np.ptp(x) == 0:
        return y.min()
    corners = [0]
    while (k := corners[-1]) < len(x) - 1:
        corners.append(k + 1 + int(np.argmin((y[k + 1 :] - y[k]) / (x[k + 1 :] - x[k]))))
    slope = np.diff(y[corners]) / np.diff(x[corners])
    return cp.max(slope * output + y[corners[:-1]] - slope * x[corners[:-1]])


def _limits_at_fault(network: Network) -> list[Notice]:
    """Lift kinds of limit one by one for as long as no plan exists; those left are at fault."""
    at_fault = []
    for name, lift in LIFTS.items():
        if lowest(0, _relax(lift(network))[3]) == np.inf:
            network = lift(network)
        else:
            at_fault.append(name)
    return at_fault
