"""A pandapower network as our tables."""

import cmath
import json
from math import asin, degrees, inf, isfinite, pi, radians, sqrt
from pathlib import Path
from typing import Any

from gridwright.errors import Faults, bad_input
from gridwright.language import notice
from gridwright.network.formats.builder import Builder, star, t_to_pi
from gridwright.network.formats.pandapower_file import Net, Row
from gridwright.tables.options import ReadOptions
from gridwright.tables.schema import Tables
from gridwright.tables.text import read_text, shown

Units = dict[tuple[str, int], dict[str, Any]]
"""Our rows of generators and DC lines, by pandapower's table and index."""

_READ = {"bus", "load", "storage", "motor", "ward", "shunt", "ext_grid", "gen", "sgen", "dcline"}
_READ |= {"line", "trafo", "trafo3w", "impedance", "switch", "poly_cost", "pwl_cost"}
_SIDES = ("hv", "mv", "lv")
_TAP = ("pos", "neutral", "step_percent", "step_degree", "changer_type", "phase_shifter")
# These are pandapower's own defaults.
SWITCH_R_PER_X = 2
RESISTANCE_RISE_PER_C, RATED_AT_C = 0.004, 20


def read_pandapower(path: Path, options: ReadOptions, faults: Faults, priced: bool) -> Tables:
    """Unchecked tables. Buses keep their index; all else is named by table and index."""
    grid = Builder(shown(path), faults, priced=priced)
    text = read_text(path, options.encoding)[0]
    try:
        net = Net(grid, text)
        for step in (_refuse_others, _buses, _loads, _generators):
            step(grid, net)
        for step in (_lines, _impedances, _switches, _transformers):
            step(grid, net)
    except json.JSONDecodeError as error:
        raise bad_input(shown(path), f"this is not JSON: {error.msg}", error.lineno) from None
    except KeyError as error:
        raise bad_input(grid.source, "it is missing", column=str(error.args[0])) from None
    except (TypeError, ValueError, ArithmeticError, AttributeError, IndexError, RecursionError):
        raise bad_input(grid.source, "this is not as pandapower saves it") from None
    for name in net.unread(_READ):
        grid.warn("inputs.unread_parts", name)
    if priced and any(branch.get("rating_mva") for branch in grid.rows["branches"]):
        faults.warn(grid.origin, notice("inputs.ratings_in_mva"))
    for units in grid.units_by_island():
        for unit in () if any(unit["slack"] for unit in units) else units:
            unit["in_service"] = False
            grid.warn("inputs.without_slack", unit["generator"])
    return grid.tables("a pandapower network")


def _refuse_others(grid: Builder, net: Net) -> None:
    for table, part in net.parts.items():
        frame = isinstance(part, dict) and part.get("_class") == "DataFrame"
        if not frame or table in _READ or table.startswith(("res_", "_")) or "geodata" in table:
            continue
        for row in net.running(table):
            if "in_service" in row and table not in ("controller", "protection"):
                message = f"{table} is not modelled; replace it, or take it out of service"
                raise bad_input(grid.source, message)
            grid.warn("inputs.unread_parts", table)


def _buses(grid: Builder, net: Net) -> None:
    for index, bus in net("bus"):
        grid.add_bus(
            index,
            name=str(bus.get("name", "")),
            base_kv=float(bus["vn_kv"]),
            vm_min_pu=float(bus.get("min_vm_pu", 0)),
            vm_max_pu=float(bus.get("max_vm_pu", inf)),
            in_service=bool(bus.get("in_service", True)),
        )


def _loads(grid: Builder, net: Net) -> None:
    for table in ("load", "storage"):
        for load in net.running(table):
            mva = complex(load["p_mw"], load.get("q_mvar", 0)) * load.get("scaling", 1)
            shares = (
                load.get(f"const_z_{x}_percent", load.get("const_z_percent", 0)) for x in "pq"
            )
            varies = net.options.get("voltage_depend_loads", True) and not grid.priced
            impedance = varies * complex(mva.real * next(shares), mva.imag * next(shares)) / 100
            grid.add_load(load["bus"], mva - impedance)
            grid.add_shunt(load["bus"], impedance.conjugate())
            if sum(load[name] for name in load if name.startswith("const_i")) and varies:
                grid.warn("inputs.constant_current", str(load["bus"]))
            if load.get("controllable"):
                grid.warn("inputs.held_loads", table)
    for motor in net.running("motor"):
        share = motor.get("loading_percent", 100) / motor.get("efficiency_percent", 100)
        p_mw = motor["pn_mech_mw"] * share * motor.get("scaling", 1)
        grid.add_load(motor["bus"], p_mw * complex(1, sqrt(motor["cos_phi"] ** -2 - 1)))
    for ward in net.running("ward"):
        grid.add_load(ward["bus"], complex(ward["ps_mw"], ward["qs_mvar"]))
        grid.add_shunt(ward["bus"], complex(ward["pz_mw"], -ward["qz_mvar"]))
    for shunt in net.running("shunt"):
        _refuse_tables(grid, shunt)
        kv = grid.bus(shunt["bus"])["base_kv"]
        size = shunt.get("step", 1) * (kv / shunt.get("vn_kv", kv)) ** 2
        grid.add_shunt(shunt["bus"], complex(shunt.get("p_mw", 0), -shunt["q_mvar"]) * size)


def _generators(grid: Builder, net: Net) -> None:
    units: Units = {}
    has_angles = _has_angles(net)
    for table in ("ext_grid", "gen", "sgen"):
        for index, unit in net(table):
            running = bool(unit.get("in_service", True))
            units[table, index] = grid.add(
                *("generators", "generator", f"{table} {index}"),
                bus=unit["bus"],
                slack=table == "ext_grid" or bool(unit.get("slack")),
                regulates=table != "sgen",
                vm_pu=float(unit.get("vm_pu", 1)),
                in_service=running,
                **_outputs(table, unit, grid.priced),
            )
            if running and table != "sgen":
                _limit_voltage(grid, table, unit)
            if running and table == "ext_grid":
                grid.bus(unit["bus"])["va_deg"] = float(unit.get("va_degree", 0)) * has_angles
    _costs(grid, net, units | _dc_lines(grid, net))


def _has_angles(net: Net) -> bool:
    """Without this option, vector groups and the grids' angles count for nothing."""
    return bool(net.options.get("calculate_voltage_angles", True))


def _outputs(table: str, unit: Row, priced: bool) -> dict[str, float]:
    """Set points and limits. By default a `gen` is controllable, and an `sgen` is not."""
    scaling = unit.get("scaling", 1)
    row = {name: unit.get(name, 0.0) * scaling for name in ("p_mw", "q_mvar")}
    is_free = unit.get("controllable", table == "gen")
    balances = table == "ext_grid" or (unit.get("slack") and not priced)
    for output, name, moves in (
        ("p", "mw", is_free or balances),
        ("q", "mvar", is_free or table != "sgen"),
    ):
        held = unit.get("p_mw", 0.0) if priced and table == "gen" else row[f"{output}_{name}"]
        for end, none in (("min", -inf), ("max", inf)):
            limit = float(unit.get(f"{end}_{output}_{name}", none))
            row[f"{output}_{end}_{name}"] = limit if moves else held
    return row | {"p_min_mw": max(row["p_min_mw"], -1e9)}


def _limit_voltage(grid: Builder, table: str, unit: Row) -> None:
    """A unit's own limits narrow its bus's, and one that is not controllable holds its voltage."""
    bus = grid.bus(unit["bus"])
    if table == "gen":
        bus["vm_min_pu"] = max(bus["vm_min_pu"], unit.get("min_vm_pu", 0))
        bus["vm_max_pu"] = min(bus["vm_max_pu"], unit.get("max_vm_pu", inf))
    if not unit.get("controllable", table == "gen") and (grid.priced or table == "ext_grid"):
        bus["vm_min_pu"] = bus["vm_max_pu"] = unit["vm_pu"]


def _dc_lines(grid: Builder, net: Net) -> Units:
    units: Units = {}
    for index, link in net("dcline"):
        flow = float(link["p_mw"])
        ends = ("from", "to")
        limits = {
            f"{ours}_{name}": float(link.get(theirs.format(end), none))
            for ours, end in zip(ends, ends if flow > 0 else ends[::-1], strict=True)
            for name, theirs, none in (
                ("vm_pu", "vm_{}_pu", 1),
                ("q_min_mvar", "min_q_{}_mvar", -1e9),
                ("q_max_mvar", "max_q_{}_mvar", 1e9),
            )
        }
        buses = [link["from_bus"], link["to_bus"]][:: 1 if flow > 0 else -1]
        units["dcline", index] = grid.add(
            *("dc_lines", "dc_line", f"dcline {index}"),
            **dict(zip(("from_bus", "to_bus"), buses, strict=True)),
            p_mw=abs(flow),
            p_min_mw=0.0,
            p_max_mw=float(link.get("max_p_mw", inf)),
            loss_mw=float(link.get("loss_mw", 0)),
            loss_share=link.get("loss_percent", 0) / 100,
            in_service=bool(link.get("in_service", True)),
            **limits,
        )
        if flow <= 0:  # pandapower then prices what arrives, and with the other sign
            del units["dcline", index]
    return units


def _costs(grid: Builder, net: Net, units: Units) -> None:
    for table in ("poly_cost", "pwl_cost"):
        for index, cost in net(table):
            unit = units.get((cost["et"], cost["element"]), {})
            if "dc_line" in unit and table == "poly_cost" and not cost.get("cp2_eur_per_mw2"):
                unit["cost_per_mwh"] = float(cost.get("cp1_eur_per_mw", 0))
                continue
            if "generator" not in unit:
                grid.warn("inputs.unread_parts", f"{table} {index}")
                continue
            own = {"row": grid.row, "generator": unit["generator"]}
            for power, name in enumerate(("cq0_eur", "cq1_eur_per_mvar", "cq2_eur_per_mvar2")):
                if term := float(cost.get(name, 0)):
                    row = {"output": "q", "power": power, "coefficient": term}
                    grid.rows.setdefault("cost_terms", []).append(own | row)
            for ours, name in (
                ("h", "cp0_eur"),
                ("mwh", "cp1_eur_per_mw"),
                ("mw2h", "cp2_eur_per_mw2"),
            ):
                unit[f"cost_per_{ours}"] = unit.get(f"cost_per_{ours}", 0) + float(
                    cost.get(name, 0)
                )
            points: list[tuple[float, float]] = []
            for start, end, price in cost.get("points", ()):
                points = points or [(start, start * price)]
                points.append((end, points[-1][1] + (end - start) * price))
            grid.add_cost_curve(unit, cost.get("power_type", "p"), points)


def _lines(grid: Builder, net: Net) -> None:
    for index, line in net("line"):
        ends = line["from_bus"], line["to_bus"]
        kv, km = grid.bus(ends[0])["base_kv"], line["length_km"]
        base_ohm = kv**2 / grid.base_mva
        leak = line.get("g_us_per_km", 0) * 1e-6 * km * base_ohm / 2
        r_ohm_per_km = line["r_ohm_per_km"]
        if net.options.get("consider_line_temperature"):
            warmer_c = line.get("temperature_degree_celsius", RATED_AT_C) - RATED_AT_C
            r_ohm_per_km *= 1 + line.get("alpha", RESISTANCE_RISE_PER_C) * warmer_c
        # A line that ends on a dead bus is open there, and still draws its charging current.
        start, end = (
            closed and grid.bus(bus)["in_service"]
            for closed, bus in zip(net.closed("l", index, line, ends), ends, strict=True)
        )
        grid.add_branch(
            f"line {index}",
            ends,
            complex(r_ohm_per_km, line["x_ohm_per_km"]) * km / base_ohm,
            b_pu=2 * pi * net.f_hz * line.get("c_nf_per_km", 0) * 1e-9 * km * base_ohm,
            shunts_pu=(leak, leak),
            closed=(start, end),
            circuits=int(line.get("parallel", 1)),
            rating_mva=_rating(grid, f"line {index}", line, sqrt(3) * kv * line.get("max_i_ka", 0)),
        )


def _impedances(grid: Builder, net: Net) -> None:
    for index, part in net("impedance"):
        forth, back = (complex(part[f"r{way}_pu"], part[f"x{way}_pu"]) for way in ("ft", "tf"))
        if part.get("in_service", True) and not cmath.isclose(forth, back):
            raise bad_input(grid.source, "an impedance that differs by direction is not modelled")
        scale = grid.base_mva / part["sn_mva"]
        start, end = (complex(part.get(f"g{at}_pu", 0), part.get(f"b{at}_pu", 0)) for at in "ft")
        grid.add_branch(
            f"impedance {index}",
            (part["from_bus"], part["to_bus"]),
            forth * scale,
            shunts_pu=(start / scale, end / scale),
            closed=(bool(part.get("in_service", True)),) * 2,
            rating_mva=float(part["sn_mva"]),
        )


def _switches(grid: Builder, net: Net) -> None:
    direction = complex(net.options.get("switch_rx_ratio", SWITCH_R_PER_X), 1)
    for index, switch in net("switch"):
        if switch["et"] == "b":
            base_ohm = grid.bus(switch["bus"])["base_kv"] ** 2 / grid.base_mva
            z_pu = switch.get("z_ohm", 0) * direction / abs(direction) / base_ohm
            ends = (switch["bus"], switch["element"])
            closed = bool(switch.get("closed", True))
            grid.add_branch(f"switch {index}", ends, z_pu, closed=(closed, closed))


def _transformers(grid: Builder, net: Net) -> None:
    has_angles = _has_angles(net)
    for index, unit in net("trafo"):
        closed = net.closed("t", index, unit, (unit["hv_bus"], unit["lv_bus"]))
        shift_deg = unit.get("shift_degree", 0) * has_angles
        _two_windings(net, f"trafo {index}", unit, _short_circuit(unit, ""), shift_deg, closed)
    for index, unit in net("trafo3w"):
        _refuse_tables(grid, unit)
        loss_side = unit.get("loss_side", net.options.get("trafo3w_losses", "hv")).lower()
        if unit.get("tap_at_star_point") and unit.get("tap_pos") != unit.get("tap_neutral"):
            raise bad_input(grid.source, "a tap changer at the star point is not modelled")
        running = bool(unit.get("in_service", True))
        kv = grid.bus(unit["hv_bus"])["base_kv"]
        centre = grid.add_bus(f"star {index}", base_kv=kv, in_service=running)
        if loss_side == "star":
            grid.add_shunt(
                centre, _no_load_mva(unit, unit["sn_hv_mva"]) * (kv / unit["vn_hv_kv"]) ** 2
            )
        mva = [unit[f"sn_{side}_mva"] for side in _SIDES]
        legs = star(
            *(
                _short_circuit(unit, f"_{side}") / min(mva[n], mva[(n + 1) % 3])
                for n, side in enumerate(_SIDES)
            )
        )
        for side, size, leg in zip(_SIDES, mva, legs, strict=True):
            outer, inner = ("hv", "lv") if side == "hv" else ("lv", "hv")
            winding = {
                f"{outer}_bus": unit[f"{side}_bus"],
                f"{inner}_bus": centre,
                "vn_hv_kv": unit["vn_hv_kv"],
                "vn_lv_kv": unit[f"vn_{side}_kv"],
                "sn_mva": size,
                "tap_side": outer,
            }
            own = ["max_loading_percent"]
            own += ["pfe_kw", "i0_percent"] if side == loss_side else []
            own += [f"tap_{name}" for name in _TAP] if side == unit.get("tap_side") else []
            winding |= {name: unit[name] for name in own if name in unit}
            closed = net.closed("t3", index, unit, (winding["hv_bus"], winding["lv_bus"]))
            shift_deg = unit.get(f"shift_{side}_degree", 0) * has_angles
            name = f"trafo3w {index} {side}"
            _two_windings(net, name, Row(winding), leg * size, shift_deg, closed)


def _short_circuit(unit: Row, side: str) -> complex:
    magnitude, real = unit[f"vk{side}_percent"] / 100, unit[f"vkr{side}_percent"] / 100
    return complex(real, sqrt(magnitude**2 - real**2) * (1 if magnitude > 0 else -1))


def _two_windings(
    net: Net, name: str, unit: Row, z_own: complex, shift: float, closed: tuple[bool, bool]
) -> None:
    """pandapower's T or pi model, with the impedance on the low side's tapped voltage."""
    grid = net.grid
    _refuse_tables(grid, unit)
    kv = {side: unit[f"vn_{side}_kv"] for side in ("hv", "lv")}
    for tap in ("tap", "tap2"):
        steps = unit.get(f"{tap}_pos", 0) - unit.get(f"{tap}_neutral", unit.get(f"{tap}_pos", 0))
        kind = unit.get(f"{tap}_changer_type")
        if f"{tap}_phase_shifter" in unit:  # before version 3
            kind = "Ideal" if unit[f"{tap}_phase_shifter"] else "Ratio"
        side = unit.get(f"{tap}_side")
        if not (steps and side):
            continue
        if kind not in ("Ratio", "Symmetrical", "Ideal"):  # pandapower ignores the position too
            grid.warn("inputs.idle_taps", name)
            continue
        size = steps * unit.get(f"{tap}_step_percent", 0) / 100
        angle = unit.get(f"{tap}_step_degree", 0)
        if kind == "Ideal":
            turn = steps * angle if angle else 2 * degrees(asin(size / 2))
        else:
            ratio = 1 + cmath.rect(size, radians(angle))
            kv[side], turn = kv[side] * abs(ratio), degrees(cmath.phase(ratio))
        shift += turn if side == "hv" else -turn
    mva = unit["sn_mva"]
    y_pu = _no_load_mva(unit, mva) / grid.base_mva
    share = complex(
        *(unit.get(f"leakage_{part}_ratio_hv", 0.5) for part in ("resistance", "reactance"))
    )
    z_pu = z_own * grid.base_mva / mva
    shunts = (y_pu / 2, y_pu / 2)
    if net.options.get("trafo_model", "t") == "t":
        z_pu, shunts = t_to_pi(z_pu, y_pu, share)
    hv, lv = (kv[side] / grid.bus(unit[f"{side}_bus"])["base_kv"] for side in ("hv", "lv"))
    grid.add_branch(
        name,
        (unit["hv_bus"], unit["lv_bus"]),
        z_pu,
        shunts_pu=shunts,
        taps=(hv, lv),
        closed=closed,
        circuits=int(unit.get("parallel", 1)),
        shift_deg=float(shift),
        rating_mva=_rating(grid, name, unit, mva),
    )


def _no_load_mva(unit: Row, mva: float) -> complex:
    """The magnetising admittance, times the base."""
    loss_mw = unit.get("pfe_kw", 0) / 1000
    apparent_mva = unit.get("i0_percent", 0) / 100 * mva
    return complex(loss_mw, -sqrt(max(apparent_mva**2 - loss_mw**2, 0)))


def _rating(grid: Builder, name: str, branch: Row, mva: float) -> float:
    if grid.priced and "max_loading_percent" not in branch:
        grid.warn("inputs.rated_all_the_same", name)
    rating = float(mva * branch.get("df", 1) * branch.get("max_loading_percent", 100) / 100)
    return rating if isfinite(rating) else 0.0


def _refuse_tables(grid: Builder, row: Row) -> None:
    for name in ("tap_dependency_table", "tap_dependent_impedance", "step_dependency_table"):
        if row.get(name):
            raise bad_input(
                grid.source, "values that depend on the step are not modelled", column=name
            )
