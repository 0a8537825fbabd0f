"""A network as a MATPOWER case, for other tools to open."""

import re
from collections.abc import Iterable
from itertools import compress
from typing import Any

import numpy as np

from gridwright.errors import bad_input
from gridwright.network.costs import Costs
from gridwright.network.matpower.columns import (
    COLUMNS,
    DC_COLUMNS,
    NONE,
    POLYNOMIAL,
    PQ,
    PV,
    PW_LINEAR,
    REF,
    circuit_name,
)
from gridwright.network.model import Network


def matpower_text(network: Network, name: str) -> str:
    """The case file. Buses keep their numbers if all have one; each circuit has its own row."""
    buses, units, lines = network.buses, network.generators, network.branches
    numbered = all(re.fullmatch(r"[1-9][0-9]{0,8}", label) for label in buses.bus)
    number = buses.bus.astype(int) if numbered else np.arange(1, len(buses) + 1)
    own = ~network.terminal
    kind = np.full(len(buses), PQ)
    kind[units.at[units.regulates & network.running]] = PV
    kind[units.at[network.islands.slack]] = REF
    kind[~network.islands.energised] = NONE
    circuits = np.maximum(lines.circuits, 1)
    transformer = (lines.tap != 1) | (lines.shift_deg != 0)
    rating = np.nan_to_num(lines.rating_mva, posinf=0)
    # The format has no conductance in a branch, so that goes to the buses at its ends.
    half_mw = network.base_mva * network.islands.live * lines.circuits * lines.g_pu / 2
    shunt_g_mw = buses.shunt_g_mw + np.bincount(lines.start, half_mw / lines.tap**2, len(buses))
    shunt_g_mw += np.bincount(lines.end, half_mw, len(buses))
    matrices: dict[str, tuple[Any, ...]] = {
        "bus": (
            number,
            kind,
            buses.load_p_mw,
            buses.load_q_mvar,
            shunt_g_mw,
            buses.shunt_b_mvar,
            1,
            buses.vm_pu,
            buses.va_deg,
            np.nan_to_num(buses.base_kv),
            1,
            buses.vm_max_pu,
            buses.vm_min_pu,
        ),
        "gen": (
            number[units.at],
            units.p_mw,
            units.q_mvar,
            units.q_max_mvar,
            units.q_min_mvar,
            units.vm_pu,
            network.base_mva,
            units.in_service,
            units.p_max_mw,
            units.p_min_mw,
            *[0] * 11,
        ),
        "branch": (
            number[lines.start],
            number[lines.end],
            lines.r_pu,
            lines.x_pu,
            lines.b_pu,
            rating,
            rating,
            rating,
            lines.tap * transformer,
            lines.shift_deg,
            lines.in_service & (lines.circuits > 0),
            lines.angle_min_deg.clip(min=-360),
            lines.angle_max_deg.clip(max=360),
        ),
    }
    links = network.dc_lines
    if len(links):
        start, end = links.start, links.end
        # A limit below 0 is stated at the far end.
        least = np.where(units.p_max_mw[start] <= 0, -units.p_max_mw[start], units.p_min_mw[end])
        most = np.where(units.p_min_mw[start] <= 0, -units.p_min_mw[start], units.p_max_mw[end])
        matrices["dcline"] = (
            *number[units.at[[start, end]]],
            *(units.in_service[start], -units.p_mw[start], units.p_mw[end]),
            *units.q_mvar[[start, end]],
            *units.vm_pu[[start, end]],
            least,
            most,
            *(limit[at] for at in (start, end) for limit in (units.q_min_mvar, units.q_max_mvar)),
            *(links.loss_mw, links.loss_share),
        )
        prices = -network.p_costs.terms[start, 1]
        if prices.any():
            matrices["dclinecost"] = (POLYNOMIAL, 0, 0, 2, prices, 0)
    function = re.sub(r"^(?=[^A-Za-z])", "case_", re.sub(r"\W", "_", name, flags=re.ASCII))
    parts = [
        f"function mpc = {function}\nmpc.version = '2';\nmpc.baseMVA = {_number(network.base_mva)};"
    ]
    for field, columns in matrices.items():
        rows = np.column_stack(np.broadcast_arrays(*columns))
        copies = {"gen": own.astype(int), "branch": circuits}.get(field, 1)
        parts.append(_matrix(field, rows.repeat(copies, axis=0).tolist()))
    if network.p_costs or network.q_costs:
        kinds = (network.p_costs, network.q_costs)[: 1 + bool(network.q_costs)]
        costs = [row for kind in kinds for row in compress(_cost_rows(kind), own)]
        width = max(map(len, costs))
        parts.append(_matrix("gencost", [row + [0.0] * (width - len(row)) for row in costs]))
    if (units.p_min_mw < units.p_max_mw)[links.start].any():
        parts.append("mpc = toggle_dcline(mpc, 'on');")
    if not numbered or buses.name.any():
        parts.append(_names("bus_name", buses.name if numbered else buses.bus))
    each_circuit = [
        circuit_name(branch, n + 1)
        for branch, count in zip(lines.branch, circuits, strict=True)
        for n in range(count)
    ]
    for field, labels in (("gen_name", units.generator[own]), ("branch_name", each_circuit)):
        if list(labels) != [str(position + 1) for position in range(len(labels))]:
            parts.append(_names(field, labels))
    return "\n\n".join(parts) + "\n"


def _cost_rows(costs: Costs) -> list[list[float]]:
    rows = []
    for unit, terms in enumerate(costs.terms):
        if (curve := costs.curves.get(unit)) is None:
            rows.append([POLYNOMIAL, 0, 0, len(terms), *terms[::-1]])
            continue
        if terms[2:].any():
            raise bad_input(
                "cost_curves",
                "MATPOWER cannot hold a unit that has both a curve and a quadratic cost",
            )
        cost = curve.cost_per_h + terms[0] + terms[1] * curve.amount
        rows.append([PW_LINEAR, 0, 0, len(cost), *np.column_stack((curve.amount, cost)).ravel()])
    return rows


def _number(value: float) -> str:
    return repr(float(value)).removesuffix(".0").replace("inf", "Inf")


def _matrix(field: str, rows: list[list[float]]) -> str:
    header = "\t".join((COLUMNS | DC_COLUMNS)[field].split()[: len(rows[0]) if rows else None])
    body = "".join("\t" + "\t".join(map(_number, row)) + ";\n" for row in rows)
    return f"%\t{header}\nmpc.{field} = [\n{body}];"


def _names(field: str, names: Iterable[str]) -> str:
    quoted = (" ".join(name.split()).replace("'", "''") for name in names)
    return f"mpc.{field} = {{\n" + "".join(f"\t'{name}';\n" for name in quoted) + "};"
