"""A proven lower bound on the objective, or a proof that no dispatch exists."""

import numpy as np

from gridwright.arrays import Floats
from gridwright.language import Notice
from gridwright.network.costs import Costs
from gridwright.network.model import Network
from gridwright.network.relaxation import Cone
from gridwright.programs import Program, Variables
from gridwright.programs.interior import least_value
from gridwright.studies.common.result import Bound
from gridwright.studies.opf.inputs.settings import OpfSettings
from gridwright.studies.opf.methods.shortfall import LIFTS, beyond_limits, plain_shortfall


def cone_bound(network: Network, settings: OpfSettings) -> Bound:
    """The optimum of the cone relaxation."""
    if reason := plain_shortfall(network):
        return Bound(infeasible=reason)
    network = network.well_scaled()
    units, base = network.generators, network.base_mva
    program, cone, p, q = _relax(network)
    scale = 1.0
    if settings.objective == "cost":
        share = np.full(len(units), network.buses.load_p_mw.sum() / len(units))
        # The median ignores the huge costs by which planners forbid things.
        each = np.abs(network.p_costs(share))
        usual = np.quantile(each[each > 0], 0.5, method="lower") if each.any() else 0.0
        scale = max(each.clip(max=1e3 * usual).sum() / 100, 1e-3 * settings.dollar)
        for costs, output, least, most in (
            (network.p_costs, p, units.p_min_mw, units.p_max_mw),
            (network.q_costs, q, units.q_min_mvar, units.q_max_mvar),
        ):
            if not _minimise_under(program, costs, output, (least, most), base, scale):
                return Bound()
    else:
        program.minimise(base * cone.loss)
    value = least_value(program)
    if value == np.inf:
        return Bound(infeasible=beyond_limits(network, _limits_at_fault(network)))
    return Bound(None if value is None else value * scale)


def _relax(network: Network) -> tuple[Program, Cone, Variables, Variables]:
    """The relaxation without its objective, and the units' real and reactive output in per unit."""
    units, buses, base = network.generators, network.buses, network.base_mva
    program = Program()
    cone = Cone(program, network)
    alive = network.islands.energised
    outputs = []
    for kind, sent, load, limits in (
        ("real", cone.p_out, buses.load_p_mw, (units.p_min_mw, units.p_max_mw)),
        ("reactive", cone.q_out, buses.load_q_mvar, (units.q_min_mvar, units.q_max_mvar)),
    ):
        low, high = np.where(network.running, limits, 0.0) / base
        made = program.variables(f"{kind} output", low=low, high=high)
        outputs.append(made)
        net = made.sum_at(units.at, len(buses)) - sent
        program.require(f"{kind} balance", net[alive] == load[alive] / base)
    p, q = outputs
    tied = np.flatnonzero(network.running & np.isfinite(units.q_per_p))
    if len(tied):
        program.require("power factor", q[tied] == p[tied] * units.q_per_p[tied])
    links = network.dc_lines
    on = np.flatnonzero(network.running[links.start])
    if len(on):
        lost = -p[links.start[on]] * (1 - links.loss_share[on]) - p[links.end[on]]
        program.require("DC line", lost == links.loss_mw[on] / base)
    return program, cone, p, q


def _minimise_under(
    program: Program,
    costs: Costs,
    output: Variables,
    limits: tuple[Floats, Floats],
    base: float,
    scale: float,
) -> bool:
    """Add a convex cost that is nowhere above the true one, over `scale`. An open range fails."""
    terms, (least, most), hulls = costs.terms.copy(), limits, []
    for unit in np.flatnonzero((terms[:, 2] < 0) | terms[:, 3:].any(axis=1)).tolist():
        if not np.isfinite(most[unit] - least[unit]):
            return False
        curve = np.polynomial.Polynomial(terms[unit])
        x = np.linspace(least[unit], most[unit], 201)
        # Between two samples a polynomial sags below their chord by at most f'' h² / 8.
        bend = np.polynomial.Polynomial(np.abs(curve.deriv(2).coef))(np.abs(x).max())
        hulls.append((unit, x, curve(x) - bend * (x[1] - x[0]) ** 2 / 8))
        terms[unit] = 0
    for unit, pieces in costs.curves.items():
        ends = np.clip([least[unit], most[unit]], -1e7, 1e7)
        x = np.union1d(pieces.amount[(pieces.amount > ends[0]) & (pieces.amount < ends[1])], ends)
        slope, intercept = pieces.segments()
        segment = np.searchsorted(pieces.amount[1:-1], x)
        hulls.append((unit, x, slope[segment] * x + intercept[segment]))
    for unit, x, y in hulls:
        slope, intercept = _lower_hull(x, y / scale)
        cost = program.variables("curve's cost", low=-np.inf)
        program.minimise(cost)
        program.require("cost curve", cost >= base * slope * output[unit] + intercept)
    program.minimise((output * base * terms[:, 1] + terms[:, 0]) / scale)
    program.minimise_squares(output, terms[:, 2] * base**2 / scale)
    return True


def _lower_hull(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """The slopes and intercepts of the lower convex hull of points."""
    if np.ptp(x) == 0:
        return np.zeros(1), y.min(keepdims=True)
    corners = [0]
    while (k := corners[-1]) < len(x) - 1:
        corners.append(k + 1 + int(np.argmin((y[k + 1 :] - y[k]) / (x[k + 1 :] - x[k]))))
    slope = np.diff(y[corners]) / np.diff(x[corners])
    return slope, y[corners[:-1]] - slope * x[corners[:-1]]


def _limits_at_fault(network: Network) -> list[Notice]:
    """Lift kinds of limit one by one for as long as no plan exists; those left are at fault."""
    at_fault = []
    for name, lift in LIFTS.items():
        if least_value(_relax(lift(network))[0]) == np.inf:
            network = lift(network)
        else:
            at_fault.append(name)
    return at_fault
