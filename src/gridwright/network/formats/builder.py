"""Other tools' equipment, gathered into our tables."""

import cmath
from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from gridwright.errors import Faults, InputError, bad_input
from gridwright.language import notice
from gridwright.tables.names import label, label_key
from gridwright.tables.schema import Tables
from gridwright.tables.sheets import MOST_ROWS

SWITCH_PU = 1e-6  # the reactance of a closed switch: 1e-5 pu is dropped at ten times the base

_AMOUNTS = ("load_p_mw", "load_q_mvar", "shunt_g_mw", "shunt_b_mvar")


class Builder:
    """Takes equipment in per unit of `base_mva`. `source` and `row` say where the reader is.

    A network that is `priced` is to be dispatched, and not only solved at its set points.
    """

    def __init__(
        self, origin: str, faults: Faults, base_mva: float = 100.0, priced: bool = False
    ) -> None:
        self.priced = priced
        self.origin, self.faults, self.base_mva = origin, faults, base_mva
        self.source = origin
        self.row = 1
        self.buses: dict[str, dict[str, Any]] = {}
        self.rows: dict[str, list[dict[str, Any]]] = {"branches": [], "generators": []}
        self._names: Counter[tuple[str, str]] = Counter()
        self._findings: dict[str, list[str]] = defaultdict(list)

    def fault(self, message: str) -> InputError:
        """An error at the reader's place."""
        return bad_input(self.source, message, self.row)

    def warn(self, key: str, name: str) -> None:
        """Add a name to the one warning of its kind."""
        self._findings[key].append(name)

    def bus(self, name: object) -> dict[str, Any]:
        """The row of a bus that has been added."""
        if (found := self.buses.get(label_key(name))) is None:
            raise self.fault(f"there is no bus {name}")
        return found

    def add_bus(self, bus: object, /, **columns: Any) -> str:
        """Returns the bus's label."""
        if label_key(bus) in self.buses:
            raise self.fault(f"bus {bus} is given twice")
        usual = {"bus": label(bus), "row": self.row, "in_service": True}
        self.buses[label_key(bus)] = usual | dict.fromkeys(_AMOUNTS, 0.0) | columns
        return label(bus)

    def add(self, table: str, key: str, name: object, /, **columns: Any) -> dict[str, Any]:
        """A row of any other table. A name that is taken gets a number."""
        self._names[table, label_key(name)] += 1
        if (count := self._names[table, label_key(name)]) > 1:
            return self.add(table, key, f"{name} ({count})", **columns)
        for column in columns.keys() & {"bus", "from_bus", "to_bus"}:
            columns[column] = self.bus(columns[column])["bus"]
        row = {key: label(name), "row": self.row, **columns}
        self.rows.setdefault(table, []).append(row)
        return row

    def add_cost_curve(
        self, unit: dict[str, Any], output: str, points: Iterable[tuple[float, float]]
    ) -> None:
        """Points of a generator's output, `p` or `q`, and of what an hour costs there."""
        own = {"row": self.row, "generator": unit["generator"], "output": output}
        for amount, cost in points:
            self.rows.setdefault("cost_curves", []).append(
                own | {"amount": amount, "cost_per_h": cost}
            )

    def add_load(self, bus: object, mva: complex) -> None:
        """Constant power."""
        self.bus(bus)["load_p_mw"] += mva.real
        self.bus(bus)["load_q_mvar"] += mva.imag

    def add_shunt(self, bus: object, mva: complex) -> None:
        """An admittance, times the base: a capacitor's imaginary part is positive."""
        self.bus(bus)["shunt_g_mw"] += mva.real
        self.bus(bus)["shunt_b_mvar"] += mva.imag

    def add_branch(
        self,
        name: object,
        ends: tuple[object, object],
        z_pu: complex,
        *,
        b_pu: float = 0.0,
        shunts_pu: tuple[complex, complex] = (0, 0),
        taps: tuple[float, float] = (1.0, 1.0),
        closed: tuple[bool, bool] = (True, True),
        circuits: int = 1,
        **columns: Any,
    ) -> None:
        """A pi section between two ideal transformers, with charging and further `shunts_pu`.

        Our branches have one tap and the same shunt at both ends, so unequal ones go to the buses.
        A branch that is open at one end still draws current at the other, and is a shunt there.
        One that is closed on a bus out of service is out itself.
        """
        z_pu = z_pu or 1j * SWITCH_PU
        drawn = list(shunts_pu)
        is_alive = (self.bus(bus)["in_service"] for bus in ends)
        if any(shut and not alive for shut, alive in zip(closed, is_alive, strict=True)):
            closed = (False, False)
        if sum(closed) == 1:
            near, far = (shunts_pu[end] + 0.5j * b_pu for end in np.argsort(closed)[::-1])
            drawn[closed.index(True)] = near + far / (1 + far * z_pu)
        shunt_pu = 1j * b_pu
        if sum(closed) != 1 and cmath.isclose(*shunts_pu):
            shunt_pu = shunt_pu + sum(shunts_pu)
            drawn = [0, 0]
        for bus, y_pu, tap, live in zip(ends, drawn, taps, closed, strict=True):
            self.add_shunt(bus, live * circuits * y_pu / tap**2 * self.base_mva)
        z_pu *= taps[1] ** 2
        self.add(
            *("branches", "branch", name),
            **dict(zip(("from_bus", "to_bus"), ends, strict=True)),
            r_pu=z_pu.real,
            x_pu=z_pu.imag,
            b_pu=shunt_pu.imag / taps[1] ** 2,
            g_pu=shunt_pu.real / taps[1] ** 2,
            tap=taps[0] / taps[1],
            circuits=circuits,
            in_service=all(closed),
            **columns,
        )

    def units_by_island(self) -> list[list[dict[str, Any]]]:
        """The running generators of each island that has any."""
        place = {row["bus"]: n for n, row in enumerate(self.buses.values()) if row["in_service"]}
        ends = [
            (place[line["from_bus"]], place[line["to_bus"]])
            for line in self.rows["branches"]
            if line["in_service"] and line["from_bus"] in place and line["to_bus"] in place
        ]
        pairs = np.array(ends, dtype=int).reshape(-1, 2)
        graph = coo_array((np.ones(len(pairs)), tuple(pairs.T)), (len(self.buses),) * 2)
        island = connected_components(graph, directed=False)[1]
        units = defaultdict(list)
        for unit in self.rows["generators"]:
            if unit["in_service"] and unit["bus"] in place:
                units[island[place[unit["bus"]]]].append(unit)
        return list(units.values())

    def tables(self, kind: str) -> Tables:
        """Unchecked tables, once the warnings are given and the reading is noted."""
        rows = {"buses": list(self.buses.values()), **self.rows}
        if max(map(len, rows.values())) > MOST_ROWS:
            raise bad_input(self.origin, f"the network is above the limit of {MOST_ROWS:,} rows")
        for key, names in self._findings.items():
            self.faults.warn(self.origin, notice(key, names=list(dict.fromkeys(names))))
        rows["system"] = [{"row": 1, "base_mva": self.base_mva}]
        frames = {
            name: pd.DataFrame(own, columns=None if own else ["row"]).set_index("row")
            for name, own in rows.items()
        }
        self.faults.note(self.origin, f"read as {kind}: {sizes(frames)}")
        return Tables(frames, dict.fromkeys(frames, self.origin))


def sizes(frames: dict[str, pd.DataFrame]) -> str:
    """What `check` says of a network."""
    names = [name for name in ("buses", "branches", "generators", "dc_lines") if name in frames]
    load_mw = np.sum(frames["buses"].get("load_p_mw", 0.0))
    return (
        ", ".join(f"{len(frames[name])} {name}" for name in names) + f"; {load_mw:,.6g} MW of load"
    )


def t_to_pi(
    z_pu: complex, y_pu: complex, share: complex = 0.5 + 0.5j
) -> tuple[complex, tuple[complex, complex]]:
    """A T section's series impedance and shunts as a pi. `share` of r and of x lie at its start."""
    start = complex(z_pu.real * share.real, z_pu.imag * share.imag)
    series = z_pu + start * (z_pu - start) * y_pu
    return series, ((z_pu - start) * y_pu / series, start * y_pu / series) if series else (y_pu, 0)


def star(z_12: complex, z_23: complex, z_31: complex) -> list[complex]:
    """The legs of a three-winding transformer, from the impedances between its windings."""
    half = (z_12 + z_23 + z_31) / 2
    legs = (half - z_23, half - z_31, half - z_12)
    return [leg if abs(leg) > 1e-9 * abs(half) else 0j for leg in legs]
