"""A folder that PyPSA exported, as our tables: its AC network in one snapshot."""

from math import isnan, pi, sqrt
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from gridwright.errors import Faults
from gridwright.network.formats.builder import Builder, t_to_pi
from gridwright.network.formats.pypsa_folder import Folder
from gridwright.network.formats.pypsa_types import (
    LINE_TYPES,
    TRANSFORMER_TYPES,
    LineType,
    TransformerType,
)
from gridwright.tables.names import label
from gridwright.tables.options import ReadOptions
from gridwright.tables.schema import Tables
from gridwright.tables.text import shown


def read_pypsa(path: Path, options: ReadOptions, faults: Faults, priced: bool) -> Tables:
    """Unchecked tables. If they are to be `priced`, they have the limits of PyPSA's `optimize`."""
    grid = Builder(shown(path), faults, priced=priced)
    folder = Folder(grid, path, options)
    try:
        for step in (_buses, _loads, _generators, _links, _lines, _transformers):
            step(grid, folder)
    except (ZeroDivisionError, OverflowError, ValueError):
        raise grid.fault("a voltage, size or ratio here is impossible") from None
    for units in grid.units_by_island():
        # An island has one slack, and the other units so marked hold only their voltage.
        slack = next((unit for unit in units if unit["slack"]), units[0])
        for unit in units:
            unit["slack"] = unit is slack
    return grid.tables("a PyPSA folder")


def _buses(grid: Builder, folder: Folder) -> None:
    for bus in folder("buses"):
        if bus.carrier.casefold() not in ("ac", "electricity"):
            raise grid.fault(f"bus {bus.name} carries {bus.carrier}; only AC buses are modelled")
        limits = {"vm_min_pu": bus.v_mag_pu_min, "vm_max_pu": bus.v_mag_pu_max}
        grid.add_bus(bus.name, base_kv=bus.v_nom, vm_pu=bus.v_mag_pu_set, **limits)


def _loads(grid: Builder, folder: Folder) -> None:
    for table in ("loads", "storage_units", "stores"):
        for part in folder(table):
            set_mva = complex(np.nan_to_num(part.p_set), part.q_set)
            grid.add_load(part.bus, -part.sign * part.active * set_mva)
            if table != "loads":
                grid.warn("inputs.held_loads", part.name)
    for shunt in folder("shunt_impedances"):
        kv = grid.bus(shunt.bus)["base_kv"]
        grid.add_shunt(shunt.bus, shunt.active * complex(shunt.g, shunt.b) * kv**2)


def _generators(grid: Builder, folder: Folder) -> None:
    curves = folder.cost_curves()
    for unit in folder("generators"):
        limits = _dispatch_limits(grid, folder, "generators", unit)
        curve = curves.get(unit.name)
        if curve is not None:
            points = curve.p_pu.to_numpy() * unit.p_nom
            limits = max(limits[0], points[0]), min(limits[1], points[-1])
        least, most = sorted(unit.sign * limit for limit in limits)
        row = grid.add(
            *("generators", "generator", unit.name),
            bus=unit.bus,
            slack=unit.control.casefold() == "slack",
            regulates=unit.control.casefold() != "pq",
            vm_pu=grid.bus(unit.bus)["vm_pu"],
            p_mw=unit.sign * np.nan_to_num(unit.p_set),
            q_mvar=unit.sign * unit.q_set,
            p_min_mw=least,
            p_max_mw=most,
            cost_per_mwh=unit.marginal_cost / unit.sign if curve is None else 0.0,
            cost_per_mw2h=unit.marginal_cost_quadratic / unit.sign**2,
            in_service=unit.active,
        )
        if curve is not None:
            costs = np.cumsum(np.diff(points, prepend=points[0]) * curve.marginal_cost.to_numpy())
            grid.add_cost_curve(row, "p", zip(unit.sign * points, costs, strict=True))


def _links(grid: Builder, folder: Folder) -> None:
    for link in folder("links"):
        if link.bus2:
            raise grid.fault(f"link {link.name} has more than two ends, which is not modelled")
        # Our limit on a flow below 0 holds at the far end.
        least, most = (
            limit * (link.efficiency if limit < 0 else 1)
            for limit in _dispatch_limits(grid, folder, "links", link)
        )
        grid.add(
            *("dc_lines", "dc_line", link.name),
            from_bus=link.bus0,
            to_bus=link.bus1,
            p_mw=np.nan_to_num(link.p_set),
            p_min_mw=least,
            p_max_mw=most,
            loss_share=1 - link.efficiency,
            cost_per_mwh=link.marginal_cost,
            in_service=link.active,
        )


def _dispatch_limits(
    grid: Builder, folder: Folder, table: str, part: SimpleNamespace
) -> tuple[float, float]:
    is_held = folder.holds_p_set or folder.varies(table, "p_set", part.name)
    if grid.priced and is_held and not isnan(part.p_set):
        grid.warn("inputs.held_loads", part.name)
        return part.p_set, part.p_set
    size = _size(grid, folder, part, "p_nom")
    least, most = (size * share if share else 0.0 for share in (part.p_min_pu, part.p_max_pu))
    return least, most


def _size(grid: Builder, folder: Folder, part: SimpleNamespace, name: str) -> float:
    """The optimised size counts only for what is extendable. It may be 0."""
    given, optimised = (float(getattr(part, name + ending)) for ending in ("", "_opt"))
    if not getattr(part, f"{name}_extendable"):
        return given
    if grid.priced:
        grid.warn("inputs.held_sizes", part.name)
    return optimised if optimised or folder.is_optimised else given


def _lines(grid: Builder, folder: Folder) -> None:
    types = {name: LineType(*figures) for name, figures in LINE_TYPES.items()}
    types |= {own.name: LineType(*_values(own, LineType._fields)) for own in folder("line_types")}
    for line in folder("lines"):
        if kind := _type_of(grid, line, types):
            line.r = kind.r_per_length * line.length / line.num_parallel
            line.x = kind.x_per_length * line.length / line.num_parallel
            farad = kind.c_per_length * 1e-9 * line.length * line.num_parallel
            line.b = 2 * pi * kind.f_nom * farad
        _add_branch(grid, folder, line, grid.bus(line.bus0)["base_kv"] ** 2)


def _transformers(grid: Builder, folder: Folder) -> None:
    types = {name: TransformerType(*figures) for name, figures in TRANSFORMER_TYPES.items()}
    for own in folder("transformer_types"):
        types[own.name] = TransformerType(*_values(own, TransformerType._fields))
    for unit in folder("transformers"):
        if kind := _type_of(grid, unit, types):
            unit.s_nom, unit.phase_shift, unit.tap_side = (
                kind.s_nom,
                kind.phase_shift,
                kind.tap_side,
            )
            unit.tap_ratio = 1 + (unit.tap_position - kind.tap_neutral) * kind.tap_step / 100
            unit.r = kind.vscr / 100 / unit.num_parallel
            unit.x = sqrt(kind.vsc**2 - kind.vscr**2) / 100 / unit.num_parallel
            iron_pu = kind.pfe / 1000 / kind.s_nom
            unit.g = iron_pu * unit.num_parallel
            unit.b = -sqrt(max((kind.i0 / 100) ** 2 - iron_pu**2, 0)) * unit.num_parallel
        taps = (unit.tap_ratio or 1.0, 1.0)
        own_taps = taps[::-1] if unit.tap_side else taps
        _add_branch(grid, folder, unit, unit.s_nom, taps=own_taps, shift_deg=unit.phase_shift)


def _values(part: SimpleNamespace, names: tuple[str, ...]) -> list[float]:
    return [getattr(part, name) for name in names]


def _type_of(grid: Builder, part: SimpleNamespace, types: dict[str, Any]) -> Any:
    """A type overrides the values that are stored beside it."""
    if not part.type or label(part.type) in types:
        return types.get(label(part.type))
    if not (part.r or part.x):
        advice = "call calculate_dependent_values() before exporting"
        raise grid.fault(f"the type {part.type} is not known, and no impedance is given; {advice}")
    grid.warn("inputs.unread_parts", f"type {part.type}")
    return None


def _add_branch(
    grid: Builder, folder: Folder, part: SimpleNamespace, own_base: float, **columns: Any
) -> None:
    """`own_base` is a transformer's MVA, or a line's kV², on which ohms are per unit."""
    is_whole = part.type and float(part.num_parallel).is_integer()
    circuits = int(part.num_parallel) if is_whole else 1
    scale = circuits * grid.base_mva / own_base
    z_pu, y_pu = complex(part.r, part.x) * scale, complex(part.g, part.b) / scale
    if getattr(part, "model", "pi") == "t":
        z_pu, columns["shunts_pu"] = t_to_pi(z_pu, y_pu)
    else:
        columns |= {"b_pu": y_pu.imag, "shunts_pu": (y_pu.real / 2, y_pu.real / 2)}
    rating_mva = _size(grid, folder, part, "s_nom") * part.s_max_pu / circuits
    carries_nothing = grid.priced and part.active and rating_mva == 0
    if carries_nothing:
        grid.warn("inputs.without_rating", part.name)
    grid.add_branch(
        part.name,
        (part.bus0, part.bus1),
        z_pu,
        closed=(part.active and not carries_nothing,) * 2,
        circuits=circuits,
        rating_mva=rating_mva,
        angle_min_deg=-part.v_ang_max,
        angle_max_deg=part.v_ang_max,
        **columns,
    )
