"""A folder that PyPSA exported, as our tables: its AC network in one snapshot."""

from collections.abc import Iterator
from math import nan
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import pandas as pd

from gridwright.errors import Faults, bad_input
from gridwright.language import notice
from gridwright.network.formats.builder import Builder, t_to_pi
from gridwright.tables.cells import parse_columns
from gridwright.tables.layout import Field, filled, unread_headers
from gridwright.tables.names import label, name_key
from gridwright.tables.options import ReadOptions
from gridwright.tables.schema import Column, Kind, Tables
from gridwright.tables.sheets import Sheet, read_sheets
from gridwright.tables.text import shown

# PyPSA leaves out the columns that hold only its defaults.
_INJECTION = {"bus": "", "p_set": 0.0, "q_set": 0.0, "active": True}
_BRANCH = {"bus0": "", "bus1": "", "type": "", "active": True, "s_max_pu": 1.0, "s_nom_opt": 0.0}
_BRANCH |= dict.fromkeys(("r", "x", "g", "b", "s_nom"), 0.0)
_SIZE = {"p_nom": 0.0, "p_nom_opt": 0.0, "p_min_pu": 0.0, "p_max_pu": 1.0, "marginal_cost": 0.0}
_DEFAULTS: dict[str, dict[str, Any]] = {
    "buses": {"v_nom": 1.0, "carrier": "AC", "v_mag_pu_set": 1.0}
    | {"v_mag_pu_min": 0.0, "v_mag_pu_max": nan},
    "loads": _INJECTION | {"sign": -1.0},
    "storage_units": _INJECTION | {"sign": 1.0, "control": "PQ"},
    "stores": _INJECTION | {"sign": 1.0},
    "generators": _INJECTION
    | _SIZE
    | {"sign": 1.0, "control": "PQ", "marginal_cost_quadratic": 0.0},
    "shunt_impedances": {"bus": "", "g": 0.0, "b": 0.0, "active": True},
    "lines": _BRANCH,
    "transformers": _BRANCH | {"model": "t", "tap_ratio": 1.0, "tap_side": 0.0, "phase_shift": 0.0},
    "links": {"bus0": "", "bus1": "", "bus2": "", "efficiency": 1.0, "p_set": 0.0, "active": True}
    | _SIZE,
}
_UNREAD = ("global_constraints", "investment_periods", "processes")
_DESCRIPTIVE = (
    "network",
    "snapshots",
    "carriers",
    "sub_networks",
    "shapes",
    "line_types",
    "transformer_types",
)


def pypsa_files(path: Path) -> list[Path]:
    """PyPSA's files in a folder, or none if it is not an export of PyPSA's."""
    marks = {"network.csv": b"pypsa_version", "buses.csv": b"v_nom", "lines.csv": b"bus0"}
    if not (path / "buses.csv").is_file() or not any(
        (path / name).is_file() and mark in _first_line(path / name) for name, mark in marks.items()
    ):
        return []
    names = (*_DEFAULTS, *_UNREAD, *_DESCRIPTIVE)
    return sorted(file for file in path.glob("*.csv") if file.stem.partition("-")[0] in names)


def _first_line(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.readline(10_000).replace(b"\0", b"")


def read_pypsa(path: Path, options: ReadOptions, faults: Faults) -> Tables:
    """Unchecked tables. Of several snapshots, that with the greatest load is taken."""
    grid = Builder(shown(path), faults)
    folder = _Folder(grid, path, options)
    for name in _UNREAD:
        if (path / f"{name}.csv").is_file():
            grid.warn("inputs.unread_parts", name)
    try:
        for step in (_buses, _injections, _branches):
            step(grid, folder)
    except (ZeroDivisionError, OverflowError):
        raise grid.fault("a voltage, size or ratio here is impossible") from None
    for units in grid.without_slack():
        units[0]["slack"] = True
    return grid.tables("a PyPSA folder")


class _Folder:
    def __init__(self, grid: Builder, path: Path, options: ReadOptions) -> None:
        self.grid, self.path, self.options = grid, path, options
        self.snapshot = 0
        series = [
            file
            for file in pypsa_files(path)
            if file.stem.partition("-")[2] in _DEFAULTS.get(file.stem.partition("-")[0], ())
        ]
        self.series = {file.stem: self._series(file) for file in series}
        if (count := max(map(len, self.series.values()), default=0)) > 1:
            if (loads := self.series.get("loads-p_set")) is not None:
                self.snapshot = int(loads.sum(axis=1).argmax())
            said = notice("inputs.one_snapshot", n=count, name=f"#{self.snapshot + 1}")
            grid.faults.warn(grid.origin, said)

    def __call__(self, table: str) -> Iterator[SimpleNamespace]:
        """A table's components, while the builder's place follows them."""
        if not (file := self.path / f"{table}.csv").is_file():
            return
        sheet, defaults = self._sheet(file), _DEFAULTS[table]
        header = [name_key(cell) for cell in sheet.rows[0]]
        kinds: dict[type, Kind] = {str: "text", bool: "flag", float: "number"}
        named_at = header.index("name") if "name" in header else 0
        fields = [Field(Column("name", "", "label"), named_at, "name")]
        fields += [
            Field(Column(name, "", kinds[type(default)]), header.index(name_key(name)), name)
            for name, default in defaults.items()
            if name_key(name) in header
        ]
        for name in unread_headers(sheet.rows[0], fields, {}).values():
            self.grid.warn("inputs.unread_parts", f"{table}.{name}")
        self.grid.source = sheet.origin
        for number, given in self._parsed(sheet, fields).to_dict("index").items():
            self.grid.row = number
            row = defaults | {name: cell for name, cell in given.items() if pd.notna(cell)}
            if "name" not in row:
                raise self.grid.fault("the name is empty")
            for name in defaults:
                values = self.series.get(f"{table}-{name}", {}).get(row["name"])
                if values is not None and pd.notna(values.iloc[self.snapshot % len(values)]):
                    row[name] = values.iloc[self.snapshot % len(values)]
            yield SimpleNamespace(**row)

    def _series(self, file: Path) -> pd.DataFrame:
        sheet = self._sheet(file)
        names = [(n, label(cell)) for n, cell in enumerate(sheet.rows[0])][1:]
        own = [(n, name) for n, name in names if name not in ("period", "timestep")]
        frame = self._parsed(sheet, [Field(Column(name, ""), n, name) for n, name in own])
        return frame if len(frame) else pd.DataFrame(index=[0])

    def _sheet(self, file: Path) -> Sheet:
        sheet = read_sheets(file, self.options.encoding)[0]
        if not sheet.rows or not filled(sheet.rows[0]):
            raise bad_input(sheet.origin, "the first row must name the columns", 1)
        return sheet

    def _parsed(self, sheet: Sheet, fields: list[Field]) -> pd.DataFrame:
        positions = [n for n, row in enumerate(sheet.rows) if n and filled(row)]
        faults = self.grid.faults.apart()
        frame = parse_columns(sheet, fields, positions, self.options, faults)[0]
        faults.raise_any()
        return frame


def _buses(grid: Builder, folder: _Folder) -> None:
    for bus in folder("buses"):
        if bus.carrier.casefold() not in ("ac", "electricity"):
            raise grid.fault(f"bus {bus.name} carries {bus.carrier}; only AC buses are modelled")
        limits = {"vm_min_pu": bus.v_mag_pu_min, "vm_max_pu": bus.v_mag_pu_max}
        grid.add_bus(bus.name, base_kv=bus.v_nom, vm_pu=bus.v_mag_pu_set, **limits)


def _injections(grid: Builder, folder: _Folder) -> None:
    for table in ("loads", "storage_units", "stores"):
        for part in folder(table):
            grid.add_load(part.bus, -part.sign * part.active * complex(part.p_set, part.q_set))
            if table != "loads":
                grid.warn("inputs.held_loads", part.name)
    for shunt in folder("shunt_impedances"):
        kv = grid.bus(shunt.bus)["base_kv"]
        grid.add_shunt(shunt.bus, shunt.active * complex(shunt.g, shunt.b) * kv**2)
    for unit in folder("generators"):
        size, control = unit.sign * (unit.p_nom_opt or unit.p_nom), unit.control.casefold()
        least, most = sorted((size * unit.p_min_pu, size * unit.p_max_pu))
        q_mvar = unit.sign * unit.q_set
        grid.add(
            *("generators", "generator", unit.name),
            bus=unit.bus,
            slack=control == "slack",
            regulates=control != "pq",
            vm_pu=grid.bus(unit.bus)["vm_pu"],
            p_mw=unit.sign * unit.p_set,
            q_mvar=q_mvar,
            p_min_mw=least,
            p_max_mw=most,
            cost_per_mwh=unit.marginal_cost / unit.sign,
            cost_per_mw2h=unit.marginal_cost_quadratic / unit.sign**2,
            in_service=unit.active,
        )
    for link in folder("links"):
        if link.bus2:
            raise grid.fault(f"link {link.name} has more than two ends, which is not modelled")
        size = link.p_nom_opt or link.p_nom
        least, most = (
            size * x * (link.efficiency if x < 0 else 1) for x in (link.p_min_pu, link.p_max_pu)
        )
        grid.add(
            *("dc_lines", "dc_line", link.name),
            from_bus=link.bus0,
            to_bus=link.bus1,
            p_mw=link.p_set,
            p_min_mw=least,
            p_max_mw=most,
            loss_share=1 - link.efficiency,
            cost_per_mwh=link.marginal_cost,
            in_service=link.active,
        )


def _branches(grid: Builder, folder: _Folder) -> None:
    for table in ("lines", "transformers"):
        for part in folder(table):
            z, y, ends = complex(part.r, part.x), complex(part.g, part.b), (part.bus0, part.bus1)
            if part.type and not z:
                advice = "call calculate_dependent_values() before exporting"
                raise grid.fault(f"{part.name} has a standard type and no impedance; {advice}")
            own: dict[str, Any] = {}
            if table == "lines":
                scale = grid.base_mva / grid.bus(part.bus0)["base_kv"] ** 2
            else:
                scale = grid.base_mva / part.s_nom
                taps = (part.tap_ratio or 1.0, 1.0)
                own = {"taps": taps[::-1] if part.tap_side else taps, "shift_deg": part.phase_shift}
            z, y = z * scale, y / scale
            if getattr(part, "model", "pi") == "t":
                z, own["shunts_pu"] = t_to_pi(z, y)
            else:
                own |= {"b_pu": y.imag, "shunts_pu": (y.real / 2, y.real / 2)}
            rating = (part.s_nom_opt or part.s_nom) * part.s_max_pu
            grid.add_branch(part.name, ends, z, closed=(part.active,) * 2, rating_mva=rating, **own)
