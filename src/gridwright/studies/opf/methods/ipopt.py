"""The reference method: the AC model in polar form, solved by IPOPT's interior-point method."""

from typing import Any

import casadi as ca
import numpy as np
import pandas as pd
from scipy import sparse

from gridwright.arrays import Floats, Ints
from gridwright.language import notice
from gridwright.network.admittance import admittances
from gridwright.network.costs import Costs
from gridwright.network.model import Network
from gridwright.search.progress import Stop
from gridwright.studies.common.result import Attempt
from gridwright.studies.opf.inputs.settings import OpfSettings

BINDING = 1e-5  # per unit

_OPTIONS = {
    "print_level": 0,
    "sb": "yes",
    "tol": 1e-8,
    "constr_viol_tol": 1e-9,
    "acceptable_constr_viol_tol": 1e-8,
    "bound_relax_factor": 0.0,  # by default IPOPT widens every limit, which the audit would see
    "max_iter": 500,
}
_STOPS: dict[str, Stop] = {
    "Maximum_WallTime_Exceeded": "time_limit",
    "Maximum_Iterations_Exceeded": "evaluations",
}


class _Nonlinear:
    """Named blocks of variables and constraints, in CasADi's symbols, which give derivatives."""

    def __init__(self) -> None:
        self.variables: dict[str, tuple[Any, Floats, Floats, Floats]] = {}
        self.rows: dict[str, tuple[Any, Floats, Floats]] = {}

    def variable(self, name: str, least: Floats, most: Floats, start: Any) -> Any:
        x = ca.MX.sym(name, len(least))
        self.variables[name] = (x, least, most, np.clip(start, least, most))
        return x

    def require(self, name: str, least: Any, value: Any, most: Any) -> None:
        size = value.shape[0]
        self.rows[name] = (value, np.broadcast_to(least, size), np.broadcast_to(most, size))

    def solve(self, objective: Any, options: dict[str, Any]) -> tuple[dict[str, Floats], ...]:
        """By name: the variables' values, their multipliers, and the multipliers of the rows."""
        x, least, most, start = zip(*self.variables.values(), strict=True)
        g, low, high = zip(*self.rows.values(), strict=True)
        model = {"x": ca.vertcat(*x), "f": ca.densify(objective), "g": ca.densify(ca.vertcat(*g))}
        solver = ca.nlpsol("opf", "ipopt", model, {"print_time": False, "ipopt": options})
        limits = {"x0": start, "lbx": least, "ubx": most, "lbg": low, "ubg": high}
        found = solver(**{name: np.concatenate(parts) for name, parts in limits.items()})
        self.stats = solver.stats()

        def by_name(key: str, blocks: dict[str, Any]) -> dict[str, Floats]:
            ends = np.cumsum([len(block[1]) for block in blocks.values()])
            return dict(zip(blocks, np.split(found[key].full().ravel(), ends[:-1]), strict=True))

        variables = self.variables
        # IPOPT may overstep a limit by a hair, which a huge cost would turn into a gain.
        within = {n: x.clip(*variables[n][1:3]) for n, x in by_name("x", variables).items()}
        return within, by_name("lam_x", variables), by_name("lam_g", self.rows)


def solve_ipopt(network: Network, settings: OpfSettings) -> Attempt:
    """A local optimum from a flat start, with its marginal prices and binding limits."""
    buses = network.buses
    units = network.generators
    lines = network.branches
    base = network.base_mva
    alive = network.islands.energised
    running = network.running
    live = network.islands.live
    program = _Nonlinear()

    held = ~alive | np.isin(np.arange(len(buses)), units.at[network.islands.slack])
    angle = np.radians(buses.va_deg)
    first_angle = angle[held & alive].mean() if alive.any() else 0.0
    first_angle += np.radians(network.turn_deg)
    va = program.variable(
        "va", np.where(held, angle, -np.inf), np.where(held, angle, np.inf), first_angle
    )
    least, most = np.where(alive, [buses.vm_min_pu, buses.vm_max_pu], 1.0)
    vm = program.variable("vm", least, most, 1.0)

    def output(name: str, *limits: Floats) -> Any:
        least, most = np.where(running, limits, 0.0) / base
        return program.variable(name, least, most, (least.clip(min=-10) + most.clip(max=10)) / 2)

    p = output("p", units.p_min_mw, units.p_max_mw)
    q = output("q", units.q_min_mvar, units.q_max_mvar)

    y = admittances(network)
    start = _pick(lines.start, buses)
    end = _pick(lines.end, buses)
    v_start, v_end, across = start @ vm, end @ vm, (start - end) @ va
    cos, sin = v_start * v_end * ca.cos(across), v_start * v_end * ca.sin(across)
    p_from = v_start**2 * y.ff.real + cos * y.ft.real + sin * y.ft.imag
    q_from = sin * y.ft.real - v_start**2 * y.ff.imag - cos * y.ft.imag
    p_to = v_end**2 * y.tt.real + cos * y.tf.real - sin * y.tf.imag
    q_to = -sin * y.tf.real - v_end**2 * y.tt.imag - cos * y.tf.imag
    at, served = _pick(units.at, buses), _pick(np.flatnonzero(alive), buses)
    for kind, made, sent, load in (
        ("p", p, start.T @ p_from + end.T @ p_to + vm**2 * y.shunt.real, buses.load_p_mw),
        ("q", q, start.T @ q_from + end.T @ q_to - vm**2 * y.shunt.imag, buses.load_q_mvar),
    ):
        program.require(f"{kind} balance", 0.0, served @ (sent + load / base - at.T @ made), 0.0)
    tied = np.flatnonzero(running & np.isfinite(units.q_per_p))
    if len(tied):
        own = _pick(tied, units)
        program.require("power factor", 0.0, own @ q - (own @ p) * units.q_per_p[tied], 0.0)
    links = network.dc_lines
    on = np.flatnonzero(running[links.start])
    if len(on):
        taken, given = -_pick(links.start[on], units) @ p, _pick(links.end[on], units) @ p
        fixed = links.loss_mw[on] / base
        program.require("DC line", fixed, taken * (1 - links.loss_share[on]) - given, fixed)
    rated = np.flatnonzero(live & np.isfinite(network.capacity_mva))
    rating = network.capacity_mva[rated] / base
    for side, p_in, q_in in (("from", p_from, q_from), ("to", p_to, q_to)):
        program.require(side, -np.inf, _pick(rated, lines) @ (p_in**2 + q_in**2), rating**2)
    confined = np.flatnonzero(live & np.isfinite([lines.angle_min_deg, lines.angle_max_deg]).any(0))
    least, most = np.radians([lines.angle_min_deg[confined], lines.angle_max_deg[confined]])
    program.require("angle", least, _pick(confined, lines) @ across, most)

    # IPOPT's tolerances are absolute, so it is given costs in dollars, whatever the currency.
    scale = settings.dollar if settings.objective == "cost" else 1.0
    if settings.objective == "losses":
        objective = base * ca.sum1(p_from + p_to)
    else:
        objective = _cost(program, network.p_costs / scale, base * p)
        objective += _cost(program, network.q_costs / scale, base * q)
    limit = {"max_wall_time": settings.time_limit_s} if settings.time_limit_s else {}
    x, on_x, on_rows = program.solve(objective, _OPTIONS | limit)
    on_x = {name: scale * duals for name, duals in on_x.items()}
    on_rows = {name: scale * duals for name, duals in on_rows.items()}
    va_rad, vm_pu, p_pu, q_pu = (x[name] for name in ("va", "vm", "p", "q"))

    dispatch = {"p_mw": base * p_pu, "q_mvar": base * q_pu, "vm_pu": np.abs(vm_pu[units.at])}
    voltages = {"bus": buses.bus, "vm_pu": np.abs(vm_pu), "va_deg": np.degrees(va_rad)}
    plan = {
        "dispatch": pd.DataFrame({"generator": units.generator, **dispatch}),
        "voltages": pd.DataFrame(voltages),
    }
    outcome, steps = program.stats["return_status"], program.stats["iter_count"]
    if not program.stats["success"]:
        end = outcome.replace("_", " ").lower()
        return Attempt(
            plan if np.isfinite([*vm_pu, *va_rad, *p_pu, *q_pu]).all() else None,
            stopped=_STOPS.get(outcome, "solver"),
            evaluations=steps,
            notices=(notice("opf.ipopt_ended", end=end),),
        )
    prices = {
        "bus": buses.bus[alive],
        "per_mw": on_rows["p balance"] / base,
        "per_mvar": on_rows["q balance"] / base,
    }
    on_rating = 2 * rating * (on_rows["from"] + on_rows["to"])
    binding = _binding(
        ("vm", "bus " + buses.bus[alive], on_x["vm"][alive], "pu", 1.0),
        ("p", "generator " + units.generator[running], on_x["p"][running], "MW", base),
        ("q", "generator " + units.generator[running], on_x["q"][running], "MVAr", base),
        ("rating", "branch " + lines.branch[rated], on_rating, "MVA", base),
        (
            "angle",
            "branch " + lines.branch[confined],
            on_rows["angle"],
            "deg",
            float(np.degrees(1)),
        ),
        least=BINDING * max(np.abs(on_rows["p balance"]).max(initial=0.0), 1e-3 * scale),
    )
    details = {"prices": pd.DataFrame(prices), "binding": binding}
    return Attempt(plan, converged=True, evaluations=steps, details=details)


def _pick(positions: Ints, among: Any) -> Any:
    """The matrix that takes some elements of a vector as long as `among`."""
    return ca.DM(sparse.csc_matrix(sparse.eye(len(among), format="csr")[positions]))


def _cost(program: _Nonlinear, costs: Costs, output: Any) -> Any:
    total = sum(ca.dot(ca.DM(terms), output**n) for n, terms in enumerate(costs.terms.T))
    for unit, curve in costs.curves.items():
        slope, intercept = curve.segments()
        if curve.convex:  # a variable above every segment keeps the model smooth
            scale = max(np.abs(curve.cost_per_h).max(), 1.0)
            name = f"cost curve {len(program.rows)}"
            above = program.variable(name, np.array([-np.inf]), np.array([np.inf]), 1.0)
            program.require(name, 0.0, above - (output[unit] * slope + intercept) / scale, np.inf)
            total += scale * above
        else:  # round each corner, over a thousandth of the curve
            past = output[unit] - curve.amount[1:-1]
            ramps = (past + ca.sqrt(past**2 + (1e-3 * np.ptp(curve.amount)) ** 2)) / 2
            total += slope[0] * output[unit] + intercept[0] + ca.dot(ca.DM(np.diff(slope)), ramps)
    return total


def _binding(*kinds: tuple[str, Any, Floats, str, float], least: float) -> pd.DataFrame:
    """The limits with a multiplier, and what easing each by one of its units would save."""
    rows = [
        (
            kind if kind == "rating" else f"{kind}_{'max' if m > 0 else 'min'}",
            name,
            abs(m) / per,
            unit,
        )
        for kind, names, multipliers, unit, per in kinds
        for name, m in zip(names, multipliers, strict=True)
        if abs(m) > least
    ]
    return pd.DataFrame(rows, columns=["limit", "where", "worth", "unit"])
