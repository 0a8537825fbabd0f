"""The files of a folder that PyPSA exported, as components in one snapshot.

An attribute is read if it has a default here. Any other is named as unread, unless it is known to
change neither a power flow nor a dispatch.
"""

import re
from collections.abc import Iterator
from math import inf, nan
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from gridwright.errors import bad_input
from gridwright.language import notice
from gridwright.network.formats.builder import Builder
from gridwright.network.formats.pypsa_types import LineType, TransformerType
from gridwright.tables.cells import parse_columns
from gridwright.tables.layout import Field, filled, unread_headers
from gridwright.tables.names import label, name_key, tidy
from gridwright.tables.options import ReadOptions
from gridwright.tables.schema import Column, Kind
from gridwright.tables.sheets import Sheet, read_sheets

# PyPSA leaves out the columns that hold only its defaults.
_INJECTION = {"bus": "", "p_set": nan, "q_set": 0.0, "active": True, "sign": 1.0}
_ENDS = {"bus0": "", "bus1": "", "active": True}
_BRANCH = {
    **_ENDS,
    **dict.fromkeys(("r", "x", "g", "b", "s_nom", "s_nom_opt"), 0.0),
    "type": "",
    "num_parallel": 1.0,
    "s_nom_extendable": False,
    "s_max_pu": 1.0,
    "v_ang_max": inf,
}
_DISPATCHED = {
    "p_nom": 0.0,
    "p_nom_opt": 0.0,
    "p_nom_extendable": False,
    "p_min_pu": 0.0,
    "p_max_pu": 1.0,
    "marginal_cost": 0.0,
}
_DEFAULTS: dict[str, dict[str, Any]] = {
    "buses": {"v_nom": 1.0, "carrier": "AC", "v_mag_pu_set": 1.0}
    | {"v_mag_pu_min": 0.0, "v_mag_pu_max": nan},
    "loads": _INJECTION | {"sign": -1.0},
    "storage_units": _INJECTION,
    "stores": _INJECTION,
    "generators": _INJECTION | _DISPATCHED | {"control": "PQ", "marginal_cost_quadratic": 0.0},
    "shunt_impedances": {"bus": "", "g": 0.0, "b": 0.0, "active": True},
    "lines": _BRANCH | {"length": 0.0},
    "transformers": _BRANCH
    | {"model": "t", "tap_ratio": 1.0}
    | dict.fromkeys(("tap_side", "tap_position", "phase_shift"), 0.0),
    "links": _ENDS | _DISPATCHED | {"bus2": "", "efficiency": 1.0, "p_set": nan},
    "line_types": LineType()._asdict(),
    "transformer_types": TransformerType()._asdict(),
}
_UNREAD = ("global_constraints", "investment_periods", "processes", "scenarios")
_DESCRIPTIVE = ("network", "snapshots", "carriers", "sub_networks", "shapes")
_COST_CURVES = "generators-marginal_cost-pw"
_WITHOUT_EFFECT = re.compile(
    # Results.
    r"[pq]\d?|e|v_mag_pu|v_ang|marginal_price|mu_.*|.*_opt|[rxgb]_pu(_eff)?|sub_network|generator"
    r"|status|start_up|shut_down|state_of_charge|spill|p_dispatch|p_store"
    # Descriptions, and what matters only to investments, to emissions or not at all.
    r"|x|y|location|unit|type|carrier|v_nom|length|terrain_factor|control|weight|efficiency"
    r"|capital_cost|overnight_cost|discount_rate|fom_cost|build_year|lifetime|.*_nom_(min|max|mod)"
    r"|v_ang_min|i_nom|mounting|cross_section|references|f_nom|v_nom_[01]|tap_m(in|ax)"
)


def pypsa_files(path: Path) -> list[Path]:
    """PyPSA's files in a folder, or none if it is not an export of PyPSA's."""
    marks = {"network": b"pypsa_version", "buses": b"v_nom", "lines": b"bus0"}
    files = {file.stem: file for file in sorted(path.glob("*.[cC][sS][vV]")) if file.is_file()}
    is_marked = any(
        mark in _first_line(files[name]) for name, mark in marks.items() if name in files
    )
    if "buses" not in files or not is_marked:
        return []
    names = (*_DEFAULTS, *_UNREAD, *_DESCRIPTIVE)
    return [file for stem, file in files.items() if stem.partition("-")[0] in names]


def _first_line(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.readline(10_000).replace(b"\0", b"")


class Folder:
    """Of several snapshots, that with the greatest load is taken."""

    def __init__(self, grid: Builder, path: Path, options: ReadOptions) -> None:
        self.grid, self.options = grid, options
        self._files = {file.stem: file for file in pypsa_files(path)}
        self.series: dict[str, pd.DataFrame] = {}
        for file in self._files.values():
            table, _, attribute = file.stem.partition("-")
            if attribute in _DEFAULTS.get(table, ()):
                self.series[file.stem] = self._series(file)
            elif table in _UNREAD or (attribute and _has_effect(file.stem)):
                grid.warn("inputs.unread_parts", file.stem)
        about = self._about()
        self.is_optimised = bool(about.get("objective"))
        self.holds_p_set = not about.get("pypsaversion", "").startswith("0.")
        """Before version 1, PyPSA's optimisation held only a `p_set` that varied in time."""
        self.snapshot = 0
        if (count := max(map(len, self.series.values()), default=0)) > 1:
            self.snapshot = self._peak(count)
            said = notice("inputs.one_snapshot", n=count, name=f"#{self.snapshot + 1}")
            grid.faults.warn(grid.origin, said)

    def __call__(self, table: str) -> Iterator[SimpleNamespace]:
        """A table's components, while the builder's place follows them."""
        if (file := self._files.get(table)) is None:
            return
        sheet = self._sheet(file)
        defaults = _DEFAULTS[table]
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
            if not _WITHOUT_EFFECT.fullmatch(name):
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

    def varies(self, table: str, attribute: str, name: str) -> bool:
        """Whether a component's attribute is a series."""
        return name in self.series.get(f"{table}-{attribute}", ())

    def cost_curves(self) -> dict[str, pd.DataFrame]:
        """By generator, points of `p_pu` and of the `marginal_cost` up to each."""
        if (file := self._files.get(_COST_CURVES)) is None:
            return {}
        sheet = self._sheet(file)
        names, attributes = [*sheet.rows, []][:2]
        curves: dict[str, dict[str, pd.Series]] = {}
        for place, (name, attribute) in list(enumerate(zip(names, attributes, strict=False)))[1:]:
            field = Field(Column(attribute, ""), place, attribute)
            curves.setdefault(label(name), {})[attribute] = self._parsed(sheet, [field], 2)[
                attribute
            ]
        if any(curve.keys() != {"p_pu", "marginal_cost"} for curve in curves.values()):
            raise bad_input(sheet.origin, "each unit needs a column p_pu and a marginal_cost", 2)
        return {name: pd.DataFrame(curve).dropna() for name, curve in curves.items()}

    def _about(self) -> dict[str, str]:
        if (file := self._files.get("network")) is None:
            return {}
        names, values = [*self._sheet(file).rows, []][:2]
        return dict(zip(map(name_key, names), map(tidy, values), strict=False))

    def _peak(self, count: int) -> int:
        drawn = np.zeros(count)
        for load in self("loads"):
            if load.active and self.varies("loads", "p_set", load.name):
                drawn -= load.sign * np.resize(
                    self.series["loads-p_set"][load.name].fillna(0), count
                )
        return int(drawn.argmax())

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

    def _parsed(self, sheet: Sheet, fields: list[Field], headers: int = 1) -> pd.DataFrame:
        positions = [n for n, row in enumerate(sheet.rows) if n >= headers and filled(row)]
        faults = self.grid.faults.apart()
        frame = parse_columns(sheet, fields, positions, self.options, faults)[0]
        faults.raise_any()
        return frame


def _has_effect(stem: str) -> bool:
    """Of a series or a curve that is not among the defaults."""
    attribute = stem.split("-")[1]
    if stem == "links-efficiency-pw":
        return True
    return stem != _COST_CURVES and not _WITHOUT_EFFECT.fullmatch(attribute)
