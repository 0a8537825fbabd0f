"""A network as arrays, in the order of the user's files."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order

from gridwright.arrays import Flags, Floats, Ints
from gridwright.errors import bad_input, suggest
from gridwright.network.costs import Costs, read_costs
from gridwright.network.dc_lines import with_terminals
from gridwright.network.islands import Islands, find_islands
from gridwright.tables.schema import Tables

Labels = NDArray[np.object_]

COLLAPSED_PU = 0.05
"""At 0 pu a bus without load balances its power whatever current flows in. That root is false."""
VECTOR_GROUP_DEG = 29.0  # vector groups shift by multiples of 30°; phase shifters by less


class _Arrays:
    def __post_init__(self) -> None:
        for name, values in vars(self).items():
            view = np.ascontiguousarray(values).view()
            view.flags.writeable = False
            object.__setattr__(self, name, view)

    def __len__(self) -> int:
        return len(next(iter(vars(self).values())))

    def changed(self, columns: Mapping[str, Any]) -> Self:
        """A copy with other values in some columns. One value serves every row."""
        values = dict(vars(self))
        for name, given in columns.items():
            if name not in values:
                hint = suggest(name, values) or f"; choose from {', '.join(values)}"
                raise bad_input(type(self).__name__.lower(), f"there is no column {name}{hint}")
            if np.shape(given) not in ((), (len(self),)):
                message = f"give one value, or one for each of the {len(self)} rows"
                raise bad_input(type(self).__name__.lower(), message, column=name)
            values[name] = np.full(len(self), given, values[name].dtype)
        return type(self)(**values)


@dataclass(frozen=True, eq=False)
class Buses(_Arrays):
    """The columns of the table `buses`."""

    bus: Labels
    name: Labels
    base_kv: Floats
    load_p_mw: Floats
    load_q_mvar: Floats
    shunt_g_mw: Floats
    shunt_b_mvar: Floats
    vm_min_pu: Floats
    vm_max_pu: Floats
    vm_pu: Floats
    va_deg: Floats
    in_service: Flags


@dataclass(frozen=True, eq=False)
class Branches(_Arrays):
    """The columns of `branches`, per circuit and per unit. `start` and `end` are bus positions."""

    branch: Labels
    start: Ints
    end: Ints
    r_pu: Floats
    x_pu: Floats
    b_pu: Floats
    g_pu: Floats
    circuits: Ints
    rating_mva: Floats
    tap: Floats
    shift_deg: Floats
    angle_min_deg: Floats
    angle_max_deg: Floats
    in_service: Flags


@dataclass(frozen=True, eq=False)
class Generators(_Arrays):
    """The columns of `generators`. `at` is the position of each unit's bus."""

    generator: Labels
    at: Ints
    slack: Flags
    p_mw: Floats
    q_mvar: Floats
    vm_pu: Floats
    p_min_mw: Floats
    p_max_mw: Floats
    q_min_mvar: Floats
    q_max_mvar: Floats
    regulates: Flags
    in_service: Flags
    q_per_p: Floats


@dataclass(frozen=True, eq=False)
class DcLines(_Arrays):
    """The columns of `dc_lines`. `start` and `end` are the positions of generators."""

    dc_line: Labels
    start: Ints
    end: Ints
    loss_mw: Floats
    loss_share: Floats


@dataclass(frozen=True, eq=False)
class Network:
    """A balanced network in steady state, with MATPOWER's conventions. It never changes."""

    base_mva: float
    buses: Buses
    branches: Branches
    generators: Generators
    p_costs: Costs
    q_costs: Costs
    dc_lines: DcLines

    @classmethod
    def from_tables(cls, tables: Tables) -> "Network":
        """The network that checked tables describe."""
        base_mva = (
            float(tables["system"].base_mva.iloc[0]) if len(tables.get("system", ())) else 100.0
        )
        tables = with_terminals(tables)
        buses = _columns(Buses, tables["buses"])
        units = tables["generators"]
        # What the first release stored has neither `q_per_p` nor `dc_lines`.
        generators = _columns(
            Generators,
            units,
            at=_positions(units.bus, buses.bus),
            q_per_p=units.get("q_per_p", np.full(len(units), np.nan)),
        )
        links = tables.get("dc_lines", dict.fromkeys(("dc_line", "loss_mw", "loss_share"), ()))
        start, end = (
            _positions([f"{name} {end}" for name in links["dc_line"]], generators.generator)
            for end in ("from", "to")
        )
        running = generators.in_service & buses.in_service[generators.at]
        return cls(
            base_mva,
            buses,
            read_branches(tables["branches"], tables["buses"], base_mva),
            generators,
            read_costs(tables, "p", running),
            read_costs(tables, "q", running),
            _columns(DcLines, links, start=start, end=end),
        )

    def with_buses(self, **columns: Any) -> "Network":
        """A copy with other values in some columns of the buses."""
        return replace(self, buses=self.buses.changed(columns))

    def with_branches(self, **columns: Any) -> "Network":
        """A copy with other values in some columns of the branches."""
        return replace(self, branches=self.branches.changed(columns))

    def with_generators(self, **columns: Any) -> "Network":
        """A copy with other values in some columns of the generators."""
        return replace(self, generators=self.generators.changed(columns))

    @cached_property
    def running(self) -> Flags:
        """The generators that are in service, at a bus that is."""
        return self.generators.in_service & self.buses.in_service[self.generators.at]

    @cached_property
    def terminal(self) -> Flags:
        """The generators that are the ends of DC lines."""
        return np.isin(np.arange(len(self.generators)), [self.dc_lines.start, self.dc_lines.end])

    @cached_property
    def islands(self) -> Islands:
        """Which buses are joined, which have a source, and which units balance them."""
        lines = self.branches
        alive = self.buses.in_service
        closed = lines.in_service & (lines.circuits > 0) & alive[lines.start] & alive[lines.end]
        units = self.generators
        return find_islands(
            len(self.buses),
            lines.start,
            lines.end,
            closed,
            units.at,
            self.running,
            units.slack,
            np.where(self.terminal, -np.inf, units.p_max_mw),
            units.generator,
        )

    @cached_property
    def turn_deg(self) -> Floats:
        """How far the vector groups of the transformers turn each bus from its island's slack."""
        lines = self.branches
        turn = np.zeros(len(self.buses))
        live = self.islands.live
        start, end = lines.start[live].tolist(), lines.end[live].tolist()
        shift = (lines.shift_deg * (np.abs(lines.shift_deg) >= VECTOR_GROUP_DEG))[live]
        if shift.any():
            steps = dict(
                zip(zip(start + end, end + start, strict=True), [*-shift, *shift], strict=True)
            )
            graph = csr_array((np.ones(len(start)), (start, end)), shape=(len(turn),) * 2)
            for root in self.generators.at[self.islands.slack]:
                order, before = breadth_first_order(graph, root, directed=False)
                turn[root] = 0.0
                for bus in order[1:]:
                    turn[bus] = turn[before[bus]] + steps[before[bus], bus]
        return turn

    @cached_property
    def start_deg(self) -> Floats:
        """The buses' own angles, unless they ignore a shift and so lead to the wrong root."""
        lines = self.branches
        angle = self.buses.va_deg
        island = self.islands.island
        across = (angle[lines.start] - angle[lines.end] - lines.shift_deg + 180) % 360 - 180
        if not (self.turn_deg.any() and (np.abs(across[self.islands.live]) > 45).any()):
            return angle
        slack = self.generators.at[self.islands.slack]
        held = np.zeros(len(angle))
        held[island[slack]] = angle[slack]
        return np.where(np.isin(np.arange(len(angle)), slack), angle, held[island] + self.turn_deg)

    def well_scaled(self) -> "Network":
        """The same network, on a base near its load if its own would hide that from a solver."""
        load_mva = float(np.hypot(self.buses.load_p_mw, self.buses.load_q_mvar).sum())
        if not load_mva or 1e-2 < load_mva / self.base_mva < 1e5:
            return self
        return self.on_base(load_mva)

    def on_base(self, base_mva: float) -> "Network":
        """The same network, in per unit of another base."""
        lines = self.branches
        ratio = base_mva / self.base_mva
        return replace(self, base_mva=base_mva).with_branches(
            r_pu=lines.r_pu * ratio,
            x_pu=lines.x_pu * ratio,
            b_pu=lines.b_pu / ratio,
            g_pu=lines.g_pu / ratio,
        )

    @cached_property
    def capacity_mva(self) -> Floats:
        """Each branch's rating over all its circuits."""
        return self.branches.rating_mva * np.maximum(self.branches.circuits, 1)


def read_branches(frame: pd.DataFrame, buses: pd.DataFrame, base_mva: float) -> Branches:
    """Any checked table with the columns of `branches`, in per unit."""
    start, end = (_positions(frame[side], buses.bus) for side in ("from_bus", "to_bus"))
    base_ohm = buses.base_kv.to_numpy()[start] ** 2 / base_mva
    per_km = frame.length_km.to_numpy() / np.where(base_ohm > 0, base_ohm, np.nan)

    def per_unit(part: str) -> Floats:
        given, by_length = frame[f"{part}_pu"].to_numpy(), frame[f"{part}_ohm_per_km"].to_numpy()
        return np.asarray(np.where(np.isnan(given), by_length * per_km, given))

    r_pu = per_unit("r")
    rating_mva = frame.rating_mva.to_numpy()
    tap = frame.tap.to_numpy()
    return _columns(
        Branches,
        frame,
        start=start,
        end=end,
        r_pu=np.where(np.isnan(r_pu), 0.0, r_pu),
        x_pu=per_unit("x"),
        g_pu=frame.get("g_pu", np.zeros(len(frame))),  # earlier releases stored none
        rating_mva=np.where(rating_mva == 0, np.inf, rating_mva),
        tap=np.where(tap == 0, 1.0, tap),
    )


def _positions(labels: ArrayLike, known: ArrayLike) -> Ints:
    place = {name: n for n, name in enumerate(np.asarray(known))}
    return np.array([place.get(name, -1) for name in np.asarray(labels, object)], dtype=np.intp)


_Part = TypeVar("_Part", Buses, Branches, Generators, DcLines)


def _columns(part: type[_Part], frame: pd.DataFrame, **derived: Any) -> _Part:
    names = [field.name for field in fields(part)]
    return part(
        **{name: np.array(derived[name] if name in derived else frame[name]) for name in names}
    )
