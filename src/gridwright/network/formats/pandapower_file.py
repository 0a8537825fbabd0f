"""The tables and the saved options in a pandapower network's JSON.

The file is read as data: no class in it is loaded. It notes which values the reader asks for, so
that all others can be named as unread.
"""

import json
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from gridwright.network.formats.builder import Builder

_OPTIONS = "user_pf_options"
_WITHOUT_EFFECT = re.compile(
    # Descriptions.
    r"name|type|std_type|zone|geo|coords|vector_group|description|substation|.*(_id|_uuid|_name)"
    r"|sn_mva|in_service|max_step|id_.*|curve_style|slack_weight|soc_percent|m(in|ax)_e_mwh"
    # What counts only with a tap changer's type, or with `controllable` or an option.
    r"|tap2?_.*|m(in|ax)_[pq]_(mw|mvar)|alpha|temperature_degree_celsius|const_z_.*"
    # Short circuits, sequence networks and protection.
    r"|s_sc_.*|.*0(_[a-z]+)*_(percent|per_km|pu|rx)|r0x0_.*|x0x_.*|si0_.*|rx(_max|_min)?|k|kappa"
    r"|current_source|generator_type|lrc_pu|vn_kv|xdss_pu|rdss_ohm|cos_phi(_n)?|pg_percent|in_ka"
    r"|efficiency_n_percent|endtemp_degree|power_station_.*|oltc|pt_percent|[rx]n_ohm|max_ik_ka"
    # The solver's own settings.
    r"|algorithm|init.*|max_iteration|tolerance_mva|numba|lightsim2grid|check_connectivity|recycle"
    r"|use_umfpack|permc_spec|v_debug|only_v_results|trafo_loading"
)


class Row(dict[str, Any]):
    """An element's columns, without those that are empty. It adds what is asked for to `asked`."""

    def __init__(self, values: dict[str, Any], asked: set[str] | None = None) -> None:
        super().__init__(values)
        self._asked = set() if asked is None else asked

    def __getitem__(self, name: str) -> Any:
        self._asked.add(name)
        return super().__getitem__(name)

    def get(self, name: str, default: Any = None, /) -> Any:
        """The value, or the default if the cell is empty."""
        self._asked.add(name)
        return super().get(name, default)


def is_pandapower(path: Path) -> bool:
    """Whether a file names its class as `to_json` does, at either end."""
    if path.suffix.lower() != ".json" or not path.is_file():
        return False
    with path.open("rb") as file:
        start = file.read(2000)
        file.seek(max(path.stat().st_size - 2000, 0))
        return b"pandapowerNet" in (start + file.read()).replace(b"\0", b"")


class Net:
    """`options` are those that were saved for `runpp`."""

    def __init__(self, grid: Builder, text: str) -> None:
        parts = json.loads(text)["_object"]
        self.grid = grid
        self.parts = json.loads(parts) if isinstance(parts, str) else parts
        self.f_hz = float(self.parts.get("f_hz", 50))
        if not self.f_hz > 0:
            raise ValueError(self.f_hz)
        self._asked: dict[str, set[str]] = defaultdict(set)
        self._given: dict[str, dict[str, None]] = defaultdict(dict)
        self.options = self._row(_OPTIONS, self.parts.get(_OPTIONS) or {})
        self._opened = {
            (switch["et"], switch["element"], switch["bus"])
            for _, switch in self("switch")
            if not switch.get("closed", True)
        }

    def __call__(self, table: str) -> Iterator[tuple[int, Row]]:
        """A table's elements by index, while the builder's place follows them."""
        if (part := self.parts.get(table)) is None:
            return
        frame = json.loads(part["_object"])
        for number, (index, cells) in enumerate(zip(frame["index"], frame["data"], strict=True), 1):
            self.grid.row = number
            self.grid.source = f"{self.grid.origin}, table {table}, index {index}"
            yield index, self._row(table, dict(zip(frame["columns"], cells, strict=True)))

    def running(self, table: str) -> Iterator[Row]:
        """The elements in service."""
        return (row for _, row in self(table) if row.get("in_service", True))

    def closed(self, kind: str, index: int, row: Row, ends: tuple[Any, Any]) -> tuple[bool, bool]:
        """Whether a branch is joined to the bus at each of its ends."""
        running = bool(row.get("in_service", True))
        start, end = (running and (kind, index, bus) not in self._opened for bus in ends)
        if self.options.get("neglect_open_switch_branches"):
            start = end = start and end
        return start, end

    def unread(self, tables: set[str]) -> Iterator[str]:
        """The columns of some tables, and the options, that hold what nothing has asked for."""
        for table, names in self._given.items():
            for name in names if table in (*tables, _OPTIONS) else ():
                if name not in self._asked[table] and not _WITHOUT_EFFECT.fullmatch(name):
                    yield f"{table}.{name}"

    def _row(self, table: str, cells: dict[str, Any]) -> Row:
        given = {name: cell for name, cell in cells.items() if cell is not None and cell == cell}
        if given.get("in_service", True):
            self._given[table] |= {name: None for name, cell in given.items() if cell}
        return Row(given, self._asked[table])
