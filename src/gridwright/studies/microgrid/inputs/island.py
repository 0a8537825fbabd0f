"""A scenario's tables as arrays. This only arranges the data: it evaluates no plan."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gridwright.arrays import Floats, Ints
from gridwright.errors import Faults
from gridwright.network.model import Network
from gridwright.network.schema import NETWORK
from gridwright.studies.common.outlook import Outlook
from gridwright.studies.common.weather import at_site
from gridwright.studies.microgrid.inputs.checks import with_buses_spelt
from gridwright.studies.microgrid.inputs.demand import (
    connected_columns,
    with_baseline_hours,
    with_later_customers,
    with_made_load,
)
from gridwright.studies.microgrid.inputs.equipment import CONTROLLED, Role
from gridwright.studies.microgrid.inputs.financing import with_tariff_years
from gridwright.studies.microgrid.inputs.grid import availability_of
from gridwright.studies.microgrid.inputs.growth import growth_of
from gridwright.studies.microgrid.inputs.hydro import stream_power_of
from gridwright.studies.microgrid.inputs.profiles import YEAR_H, steps_of, yields_of
from gridwright.studies.microgrid.inputs.tables import BANK, SITE
from gridwright.studies.microgrid.inputs.units import project_year, units_of, with_open_sizes
from gridwright.tables.checks import conform
from gridwright.tables.schema import Tables

ANY_BUS = -1
CEILING = "ceiling_kw: "  # in `yields`, starts the column of the most that a unit's resource gives

Columns = dict[str, Any]
"""A table's columns, as arrays."""


class Bank(NamedTuple):
    """Batteries that run as one, as seen from the feeder: efficiencies include the converter's."""

    c_rate: float
    charge_efficiency: float
    discharge_efficiency: float
    kept: float
    """The share of the stored energy that one step's self-discharge leaves."""
    soc_min: float
    soc_max: float
    soc_start: float


def project(tables: Tables, outlook: Outlook) -> Tables:
    """Adds `steps`, `yields`, `units`, the buses' `shares` of year 1's load, and its `growth`."""
    faults = Faults()
    site = (
        tables["site"]
        if len(tables["site"])
        else conform(pd.DataFrame(index=[1]), SITE, "site", faults)
    )
    site = site.assign(first_year=float(outlook.year or site.first_year.iloc[0]))
    batteries = tables["batteries"]
    c_rate = batteries.power_kw / batteries.capacity_kwh.where(batteries.capacity_kwh > 0)
    batteries = batteries.assign(c_rate=c_rate.fillna(batteries.c_rate))
    tables = at_site(tables.replace(site=site, batteries=batteries))
    tables = with_made_load(with_buses_spelt(tables, faults), faults)
    tables = with_baseline_hours(tables, faults)
    tables = with_tariff_years(tables, project_year(tables, "tariffs", "year", faults), faults)
    units, shares = units_of(tables, faults), _shares(tables, outlook, _main_bus(tables))
    tables = tables.replace(units=units, shares=shares, growth=growth_of(tables, outlook))
    tables = with_steps(tables, bool((units.added & ~units.role.isin(CONTROLLED)).any()) or None)
    if (network := Island.of(tables).network) is not None:
        cause = f"no branch in service joins this bus to the main bus, {_main_bus(tables)}"
        loads = pd.concat((units.bus, tables["new_loads"].bus))
        used = (shares.p + shares.flat_kw > 0) | shares.bus.isin(loads)
        tables.refuse(faults, "buses", used.to_numpy() & ~network.islands.energised, "bus", cause)
    faults.raise_any()
    return tables


def with_steps(tables: Tables, sizing: bool | None) -> Tables:
    """With all that depends on which problem is posed. By default the load's length decides."""
    steps, shares = with_later_customers(steps_of(tables, sizing), tables["load"]), tables["shares"]
    ceilings = stream_power_of(tables, steps)
    yields = yields_of(tables, steps).assign(
        **dict.fromkeys(ceilings.columns, 1.0), **availability_of(tables, steps)
    )
    load_kw = steps[connected_columns(steps)].sum(axis=1) * shares.p.sum() + shares.flat_kw.sum()
    if steps.sizing.iloc[0]:
        most = max(tables["futures"].demand_scale, default=1.0)
        later_kw = tables["new_loads"].load_kw.sum() * tables["site"].first_year.notna().all()
        load_kw = max(most, 1.0) * (load_kw * tables["growth"].high.max() + later_kw)
    units = with_open_sizes(tables["units"], load_kw, yields, ceilings)
    yields = yields.join(ceilings.add_prefix(CEILING))
    return tables.replace(steps=steps, yields=yields, units=units)


def _main_bus(tables: Tables) -> str:
    gensets, cables, buses = tables["diesels"], tables["grid"], tables["buses"].bus
    existing = [*gensets.bus[gensets.capacity_kw > 0], *cables.bus[cables.cost.isna()]]
    named = next(iter(existing), "")
    return str(named or buses.iloc[0]) if len(buses) else ""


def _shares(tables: Tables, outlook: Outlook, main: str) -> pd.DataFrame:
    """A bus draws `p` and `q` times the load of `steps`, and its flat new loads."""
    buses, new = tables["buses"], tables["new_loads"]
    if buses.empty:
        buses = pd.DataFrame({"bus": [""], "load_p_mw": 1.0, "load_q_mvar": 0.0, "series": ""})
    new = new.assign(bus=new.bus.where(new.bus.isin(buses.bus), main))
    loaded = ((buses.load_p_mw != 0) | (buses.load_q_mvar != 0)).to_numpy()
    growth = np.zeros(len(buses))
    growth[loaded] = outlook.growth(buses.series[loaded]) / buses.load_p_mw.sum()
    columns = {"bus": buses.bus, "p": buses.load_p_mw * growth, "q": buses.load_q_mvar * growth}
    year = int(tables["site"].first_year.fillna(0).iloc[0])
    flat = {
        f"flat_{unit}": outlook.added(new, buses.bus, f"load_{unit}", year)
        for unit in ("kw", "kvar")
    }
    return pd.DataFrame(columns | flat).reset_index(drop=True)


@lru_cache(maxsize=8)
def _network_tables(main: str, vm_pu: float, given: frozenset[str]) -> dict[str, pd.DataFrame]:
    """A network's tables that are not `given`: all empty, but for the slack unit."""
    rows = {"generators": {"generator": ["main"], "bus": main, "slack": True, "vm_pu": vm_pu}}
    return {
        spec.name: conform(pd.DataFrame(rows.get(spec.name, {})), spec, spec.name, Faults())
        for spec in NETWORK
        if spec.name not in given
    }


@dataclass(frozen=True, eq=False)
class Island:
    """Loads are (step, bus). Without a feeder there is one bus.

    `gensets`, `dispatchable`, `variable` and `storage` are the positions of the units in each role,
    and follow one another. `yields` is (step, variable source), in kW for each kW of capacity.
    `ceiling_kw` is the most that each can give at any size, which only a stream limits.
    `availability` is (step, dispatchable source): 1, or 0 during an outage.
    """

    tables: Tables
    site: Any
    step_h: float
    bus_kw: Floats
    bus_kvar: Floats
    load_kw: Floats
    yields: Floats
    ceiling_kw: Floats
    availability: Floats
    gensets: Ints
    dispatchable: Ints
    variable: Ints
    storage: Ints

    @classmethod
    def of(cls, tables: Tables) -> "Island":
        """The island that projected tables describe."""
        steps, shares, units = tables["steps"], tables["shares"], tables["units"]
        bus_kw = np.outer(steps.load_kw.to_numpy(), shares.p) + shares.flat_kw.to_numpy()

        roles, names, yields = units.role.to_numpy(), units.unit.to_numpy(), tables["yields"]

        def positions(role: Role) -> Ints:
            return np.flatnonzero(roles == role)

        def profiles(role: Role, prefix: str = "") -> Floats:
            found = np.full((len(steps), len(positions(role))), np.inf)
            for n, name in enumerate(names[positions(role)]):
                if prefix + name in yields:
                    found[:, n] = yields[prefix + name].to_numpy()
            return found

        return cls(
            tables,
            site=next(tables["site"].itertuples()),
            step_h=float(steps.step_h.iloc[0]),
            bus_kw=bus_kw,
            bus_kvar=np.outer(steps.load_kw, shares.q) + shares.flat_kvar.to_numpy(),
            load_kw=bus_kw.sum(axis=1),
            yields=profiles("variable"),
            ceiling_kw=profiles("variable", CEILING),
            availability=profiles("dispatchable"),
            gensets=positions("genset"),
            dispatchable=positions("dispatchable"),
            variable=positions("variable"),
            storage=positions("storage"),
        )

    @cached_property
    def units(self) -> Columns:
        """The units' columns."""
        return {str(name): values.to_numpy() for name, values in self.tables["units"].items()}

    @cached_property
    def controlled(self) -> Ints:
        """The positions of the units whose output is a decision: gensets, then dispatchable."""
        return np.append(self.gensets, self.dispatchable)

    @cached_property
    def controlled_units(self) -> Columns:
        """Their part of `units`."""
        return {name: values[self.controlled] for name, values in self.units.items()}

    @property
    def hours(self) -> float:
        """The length of the series."""
        return len(self.load_kw) * self.step_h

    @property
    def years(self) -> float:
        """The same in years. A leap year is one year."""
        return 1.0 if self.hours == YEAR_H + 24 else self.hours / YEAR_H

    @property
    def sizing(self) -> bool:
        """Whether this is a project to size, and not a dispatch."""
        return bool(self.tables["steps"].sizing.iloc[0])

    @property
    def has_main(self) -> bool:
        """Whether the first controlled unit exists. It then balances the feeder."""
        return bool(len(self.controlled) and self.controlled_units["capacity"][0] > 0)

    @property
    def has_inertia(self) -> bool:
        """Whether the fall of frequency after a trip can be worked out."""
        return bool(self.units["inertia_s"].any())

    @cached_property
    def today(self) -> "Island":
        """The island that the baseline serves."""
        if (load := self.tables["baseline_load"]).empty:
            return self
        origins = {**self.tables.origins, "load": self.tables.origin("baseline_load")}
        return Island.of(with_steps(Tables({**self.tables, "load": load}, origins), sizing=True))

    @cached_property
    def banks(self) -> list[Bank]:
        """In the order in which the units' `bank` numbers them."""
        firsts = self.storage[np.unique(self.units["bank"][self.storage], return_index=True)[1]]
        return [self._bank(*(float(self.units[c.name][n]) for c in BANK)) for n in firsts]

    @cached_property
    def bank(self) -> Bank:
        """A dispatch's only bank."""
        defaults: list[Any] = [column.default for column in BANK]
        return self.banks[0] if self.banks else self._bank(*defaults)

    def _bank(self, rate: float, into: float, out: float, leak: float, *states: float) -> Bank:
        through = self.site.converter_efficiency
        return Bank(rate, into * through, out * through, (1 - leak) ** self.step_h, *states)

    @cached_property
    def min_up_steps(self) -> Ints:
        """For how many steps each controlled unit must run once it is started."""
        steps = self.controlled_units["min_up_h"] / self.step_h
        return np.asarray(np.ceil(steps.round(9)), dtype=np.intp)

    def build_years(self, unit: int) -> list[int]:
        """The years at whose end some of a unit may be bought."""
        site, first = self.site, int(self.units["bought"][unit])
        staged = self.sizing and self.units["added"][unit] and site.build_every_years > 0
        stages = range(0, site.project_years, int(site.build_every_years)) if staged else ()
        return [first, *(year for year in stages if year > first)]

    @cached_property
    def buses(self) -> pd.Index:
        """The buses' names."""
        return pd.Index(self.tables["shares"].bus)

    @cached_property
    def main_bus(self) -> int:
        """The position of the bus that holds the voltage and the dump load."""
        return int(self.buses.get_loc(_main_bus(self.tables)))

    @cached_property
    def at(self) -> Ints:
        """Each unit's bus, or `ANY_BUS` where a dispatch chooses it."""
        at = self.buses.get_indexer(self.units["bus"])
        free = self.units["added"] & (not self.sizing and len(self.buses) > 1)
        return np.where(at >= 0, at, np.where(free, ANY_BUS, self.main_bus))

    @cached_property
    def network(self) -> Network | None:
        """The feeder with a slack unit at the main bus. Other units enter as negative loads."""
        if self.tables["buses"].empty:
            return None
        rest = _network_tables(_main_bus(self.tables), self.site.vm_pu, frozenset(self.tables))
        given = Network.from_tables(self.tables.replace(**rest))
        # On a base of 100 MVA, a power flow's tolerance would be coarse beside a village's load.
        base_mva = max(self.load_kw.max(), 1.0) / 1000
        return given.on_base(base_mva).with_buses(
            load_p_mw=self.bus_kw.mean(axis=0) / 1000,
            load_q_mvar=self.bus_kvar.mean(axis=0) / 1000,
        )

    def design(self, capacity: Floats, at: Ints) -> pd.DataFrame:
        """A plan's table of sizes and buses."""
        return pd.DataFrame(
            {"unit": self.units["unit"], "capacity": capacity, "bus": self.buses[at]}
        )
