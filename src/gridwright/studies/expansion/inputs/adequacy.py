"""A case's tables, and what a plan builds, as the arrays that adequacy takes."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from gridwright.arrays import Flags, Floats, Ints
from gridwright.errors import Faults
from gridwright.language import Notice, notice
from gridwright.reliability.convolution import left_out
from gridwright.reliability.maintenance import with_maintenance
from gridwright.reliability.simulation import work
from gridwright.reliability.system import Lines, Storage, System, Units
from gridwright.studies.expansion.inputs.builds import Builds
from gridwright.studies.expansion.inputs.hours import (
    COMMON_YEAR,
    LEAST_DAYS,
    PLANTS,
    YEAR_H,
    follows_weather,
    load_shapes,
    monthly_factors,
    plant_shapes,
)
from gridwright.studies.expansion.inputs.links import all_links
from gridwright.studies.expansion.inputs.plants import block_profiles, unit_size_mw
from gridwright.tables.schema import Tables

STREAMS = 2**20  # of random draws, for the units of one plant
MOST_WORK = 1000  # of a simulated year, up to which plans are by default judged by simulation
LEAST_REPAIR_H = 0.1
_TOO_QUICK = f"a unit that fails takes at least {LEAST_REPAIR_H:g} hours to repair"

_OMISSIONS = {
    "storage": "adequacy.without_storage",
    "energy": "adequacy.without_energy",
    "lines": "adequacy.without_lines",
    "shaped_outages": "adequacy.without_shaped_outages",
    "loop_flows": "adequacy.without_loop_flows",
    "chronology": "adequacy.without_chronology",
}


def has_outages(tables: Tables) -> bool:
    """Whether any plant has an outage rate."""
    return any(tables[name].forced_outage_rate.notna().any() for name in PLANTS)


def check_outages(tables: Tables, faults: Faults) -> None:
    """Record outage data that contradicts itself."""
    for name in PLANTS:
        rows = tables[name]
        rate, part = rows.forced_outage_rate.fillna(0), rows.derated_rate
        size = unit_size_mw(rows)
        for wrong, column, message in (
            (rate + part > 1 + 1e-9, "derated_rate", "with forced_outage_rate it is above 1"),
            ((part > 0) & (rows.derated_mw == 0), "derated_mw", "a derated_rate needs the MW lost"),
            ((part == 0) & (rows.derated_mw > 0), "derated_rate", "derated_mw needs its rate"),
            (rows.derated_mw > size, "derated_mw", "it is above the unit's capacity"),
            ((rate + part > 0) & (rows.mttr_h < LEAST_REPAIR_H), "mttr_h", _TOO_QUICK),
            ((rate > 0) & np.isinf(size), "p_max_mw", "a unit that fails needs a capacity"),
        ):
            tables.refuse(faults, name, wrong, column, message)
        for row, value in rate[rate.between(0.5, 1)].items():
            message = notice(
                "inputs.mostly_out", share=round(100 * value), value=value, meant=value / 100
            )
            faults.warn(tables.origin(name), message, row, "forced_outage_rate")


def missing_repair_times(tables: Tables) -> Faults:
    """The cells that a simulation needs and that are empty."""
    faults = Faults()
    for name in PLANTS:
        rows = tables[name]
        fails = (rows.forced_outage_rate.fillna(0) + rows.derated_rate > 0) & rows.in_service
        message = "a simulation needs this unit's mean time to repair; convolution does not"
        wrong = fails & rows.mttr_h.isna() & ~follows_weather(rows)
        tables.refuse(faults, name, wrong, "mttr_h", message)
    return faults


def risk_misfits(tables: Tables, lolp_max: float | None, method: str | None) -> dict[str, str]:
    """The settings of risk that do not suit the tables, each with the cause."""
    if not has_outages(tables):
        given = {"lolp_max": lolp_max, "risk_method": method}
        cause = "no plant has a forced_outage_rate, so none would ever fail"
        return {name: cause for name, value in given.items() if value}
    if method == "simulation" and tables["hourly"].empty:
        return {"risk_method": "a simulation needs a table hourly"}
    if method == "simulation" and (faults := missing_repair_times(tables).errors):
        return {"risk_method": str(faults[0])}
    return {}


class Fleet:
    """Every plant, store and line of projected tables, from which a period's system is drawn.

    Sun and wind are many small machines, so they come off the load at their mean availability.
    With `in_order`, blocks are laid out as a year of like days, which a simulation needs.
    """

    def __init__(
        self,
        tables: Tables,
        in_order: bool = False,
        loss_allowance: float = 0.0,
        max_loading: float = 1.0,
        load_uncertainty: float = 0.0,
    ) -> None:
        self.tables, self.load_uncertainty = tables, load_uncertainty
        self.plants = plants = pd.concat([tables[name] for name in PLANTS], ignore_index=True)
        self.stores = pd.concat((tables["storage"], tables["candidate_storage"]), ignore_index=True)
        self.year = tables["horizon"].year.where(tables["horizon"].year > 0).to_numpy(dtype=float)
        self.on_hours = bool(len(tables["hourly"]))
        self._buses, self._max_loading = pd.Index(tables["buses"].bus), max_loading
        self._alive = tables["buses"].in_service.to_numpy()
        load, share = self._read_hours() if self.on_hours else self._read_blocks(in_order)
        self._load_shape = load * (1 + loss_allowance)
        self.has_calendar = self.on_hours and len(self.weight) >= 24 * LEAST_DAYS

        weather = follows_weather(plants)
        size = unit_size_mw(plants)
        rate, part = plants.forced_outage_rate.fillna(0).to_numpy(), plants.derated_rate.to_numpy()
        weeks, depth = plants.maintenance_weeks.to_numpy(), plants.derated_mw.to_numpy() / size
        placed = ~weather & self.has_calendar
        away = np.where(placed, 0.0, weeks * 168 / YEAR_H)
        rate, part = rate + away * (1 - rate), part * (1 - away)
        mean = np.where(weather, 1 - rate - part * depth, 1.0) * plants.availability.to_numpy()
        self._weeks = weeks * placed
        self.unit = Units(
            at=self._buses.get_indexer(plants.bus),
            p_max_mw=np.ones(len(plants)),
            share=share * mean[:, None],
            outage_rate=rate * ~weather,
            derated_rate=part * ~weather,
            derated_mw=depth,
            mttr_h=plants.mttr_h.where(
                plants.mttr_h > 0, 168 * plants.maintenance_weeks
            ).to_numpy(),
            yearly_factor=plants.capacity_factor.to_numpy(),
            monthly_factor=monthly_factors(tables, plants).T,
            stream=STREAMS * np.arange(len(plants)),
        )
        """One MW of each plant."""
        # A planner asks for thousands of systems, so the tables are read here, once.
        self._plant_there, self._store_there = self._present(plants), self._present(self.stores)
        self._old_mw, self._unit_mw = (
            tables["generators"].p_max_mw.to_numpy(),
            plants.unit_mw.to_numpy(),
        )
        self._peak_mw = tables["loads"].load_p_mw.to_numpy().reshape(len(self.year), -1, 1)
        self._shunt_mw = tables["buses"][["shunt_g_mw"]].to_numpy()
        self._old_circuits = tables["branches"].circuits.to_numpy(dtype=float)
        self._old_links = np.ones(len(tables["dc_lines"]))
        self._all_stores, self._all_lines = self._read_stores(), self._read_lines()
        reserves = int(self.unit.energy_limited.sum()) + len(self.stores)
        self._is_quick = work(len(self._buses), reserves) <= MOST_WORK
        self._charging_mw = float(self.stores.p_max_mw.sum())

    def system(self, period: int, builds: Builds, maintained: bool = True) -> System:
        """What stands in a period. A unit's plant is its `stream` over `STREAMS`."""
        load_mw = self._peak_mw[period] * self._load_shape + self._shunt_mw
        size = np.r_[
            (self._old_mw - builds.retired_mw[period]).clip(min=0), builds.plant_mw[period]
        ]
        unlimited_mw = 10 * np.abs(load_mw).sum(axis=0).max() + self._charging_mw
        size = np.where(np.isinf(size), unlimited_mw, size) * self._plant_there[period]
        plant, number, p_max_mw = np.array([*self._split(size)]).reshape(-1, 3).T
        units = self.unit[plant.astype(int)]
        units = replace(
            units,
            p_max_mw=p_max_mw,
            derated_mw=units.derated_mw * p_max_mw,
            stream=units.stream + number.astype(int),
        )
        system = System(
            load_mw * self._alive[:, None],
            *(self.weight, self._month, self._year_starts, units),
            self._stores(period, builds)[self.stores_in(period, builds)],
            self._lines(builds.circuits[period], builds.links[period]),
            self.load_uncertainty,
        )
        return self.maintained(system)[0] if maintained else system

    def is_simulated(self, system: System, asked: str | None) -> bool:
        """Whether a plan is judged by simulation: as asked, or if that is needed and quick."""
        if asked == "convolution" or not self.on_hours or self.untimed(system):
            return False
        return asked == "simulation" or (self._is_quick and bool(left_out(system)))

    def untimed(self, system: System) -> list[str]:
        """The plants that fail and have no time to repair."""
        units = system.units[system.units.fails & ~(system.units.mttr_h > 0)]
        return list(self.plants.generator[np.unique(units.stream // STREAMS)]) if len(units) else []

    def maintained(self, system: System) -> tuple[System, Ints]:
        """With its units' maintenance placed, and the week in which each starts."""
        weeks = self._weeks[system.units.stream // STREAMS]
        if not weeks.any():
            return system, np.zeros((1, len(weeks)), dtype=np.intp)
        return with_maintenance(system, weeks)

    def stores_in(self, period: int, builds: Builds) -> Ints:
        """The rows of `stores` that a period's system has."""
        stores = self._stores(period, builds)
        some = (stores.p_max_mw > 0) & (stores.energy_mwh > 0)
        return np.flatnonzero(some & self._store_there[period] & self.on_hours)

    def notices(self, builds: Builds) -> list[Notice]:
        """What a reader should know of the outage data of the plants that stand."""
        old = np.ones(len(self.tables["generators"]), dtype=bool)
        plants = self.plants[np.r_[old, builds.plant_mw.any(axis=0)] & self.plants.in_service]
        rate, weather = plants.forced_outage_rate, follows_weather(plants)
        named = {
            "adequacy.never_fails": rate.isna() & ~weather,
            "adequacy.unlimited": np.isinf(plants.p_max_mw),
            "adequacy.counted_twice": (rate > 0) & (plants.availability < 1),
            "adequacy.weather_at_mean": weather & ((rate > 0) | (plants.maintenance_weeks > 0)),
            "adequacy.no_calendar": (plants.maintenance_weeks > 0) & (not self.has_calendar),
        }
        return [
            notice(key, plants=list(plants.generator[rows]))
            for key, rows in named.items()
            if rows.any()
        ]

    def timing(self, chance: Floats) -> pd.DataFrame:
        """The hours lost in a year, by month and hour of the day, or by block."""
        lost = pd.Series(chance * self.weight, name="lole_h")
        if not self.on_hours:
            block = pd.Series(self.tables["blocks"].block.to_numpy()[self.block], name="block")
            return lost.groupby(block, sort=False).sum().reset_index()
        time = self.tables["hours"].time.dt
        return (
            lost.groupby([time.month.rename("month"), time.hour.rename("hour")]).sum().reset_index()
        )

    def _read_hours(self) -> tuple[Floats, Floats]:
        hours = self.tables["hours"]
        self.weight: Floats = hours.weight.to_numpy()
        self._month = hours.time.dt.month.to_numpy(dtype=np.intp) - 1
        self._year_starts = np.r_[0, np.bincount(hours.weather_year).cumsum()]
        return load_shapes(self.tables).T, plant_shapes(self.tables, self.plants).T

    def _read_blocks(self, in_order: bool) -> tuple[Floats, Floats]:
        blocks = self.tables["blocks"]
        share = block_profiles(self.tables, self.plants).T
        self.block: Ints = np.arange(len(blocks))
        self.weight, self._month = blocks.hours.to_numpy(), np.zeros(len(blocks), dtype=np.intp)
        if in_order:
            each = self.weight.sum() / YEAR_H
            by_length = np.searchsorted(self.weight.cumsum(), (np.arange(YEAR_H) + 0.5) * each)
            self.block, self.weight = by_length.reshape(24, -1).T.ravel(), np.full(YEAR_H, each)
            self._month = pd.date_range(COMMON_YEAR, periods=YEAR_H, freq="h").month.to_numpy() - 1
        self._year_starts = np.array([0, len(self.block)])
        return blocks.load_share.to_numpy()[None, self.block], share[:, self.block]

    def _present(self, rows: pd.DataFrame) -> Flags:
        """As (period, row)."""
        alive = self._alive[self._buses.get_indexer(rows.bus)]
        retired = self.year[:, None] >= rows.retirement_year.to_numpy(dtype=float)
        return np.asarray(rows.in_service.to_numpy(dtype=bool) & alive & ~retired)

    def _split(self, size_mw: Floats) -> Iterator[tuple[int, int, float]]:
        """A plant with a `unit_mw` is so many units, which fail apart. Any other is one."""
        apart = (self._unit_mw > 0) & (self.unit.fails | (self._weeks > 0))
        for plant in np.flatnonzero(size_mw > 1e-9):
            each = self._unit_mw[plant] if apart[plant] else size_mw[plant]
            for number in range(math.ceil(size_mw[plant] / each - 1e-6)):
                yield int(plant), number, min(each, size_mw[plant] - number * each)

    def _read_stores(self) -> Storage:
        old, stores = self.tables["storage"], self.stores
        return Storage(
            self._buses.get_indexer(stores.bus),
            old.p_max_mw.to_numpy(),
            (old.p_max_mw * old.duration_h).to_numpy(),
            stores.charge_efficiency.to_numpy(),
            stores.discharge_efficiency.to_numpy(),
        )

    def _stores(self, period: int, builds: Builds) -> Storage:
        old = self._all_stores
        power_mw = np.r_[old.p_max_mw, builds.store_mw[period]]
        energy_mwh = np.r_[old.energy_mwh, builds.store_mwh[period]]
        return replace(old, p_max_mw=power_mw, energy_mwh=energy_mwh)

    def _read_lines(self) -> tuple[Lines, Flags]:
        """One circuit of each branch and candidate, then each DC link; and which are usable.

        A link counts for what arrives.
        """
        rows = pd.concat((self.tables["branches"], self.tables["candidate_branches"]))
        start, end = (self._buses.get_indexer(rows[side]) for side in ("from_bus", "to_bus"))
        rating = rows.rating_mva.to_numpy(dtype=float) * self._max_loading
        rating = np.where(rating > 0, rating, np.inf)
        usable = rows.in_service.to_numpy(dtype=bool) & self._alive[start] & self._alive[end]
        links = all_links(self.tables)
        forward_mw = (links.p_max_mw * (1 - links.loss_share) - links.loss_mw).clip(lower=0)
        back_mw = (-links.p_min_mw * (1 - links.loss_share) - links.loss_mw).clip(lower=0)
        lines = Lines(
            np.r_[start, links.start],
            np.r_[end, links.end],
            np.r_[rating, forward_mw],
            np.r_[rating, back_mw],
        )
        return lines, np.r_[usable, links.in_service]

    def _lines(self, new_circuits: Floats, new_links: Floats) -> Lines:
        lines, usable = self._all_lines
        circuits = np.r_[self._old_circuits, new_circuits, self._old_links, new_links] * usable
        forward_mw, back_mw = lines.ratings_mw * circuits.clip(min=1)
        return replace(lines, rating_mw=forward_mw, back_rating_mw=back_mw)[circuits > 0]


def omissions(fleet: Fleet, method: str, beyond_convolution: list[str]) -> dict[str, Notice]:
    """What a method's figures leave out of this case, by name and in words."""
    names = set(beyond_convolution)
    if method == "simulation":
        names = {"loop_flows"} if "lines" in names else set()
    if not fleet.on_hours:
        names |= {"chronology"}
    return {name: notice(key) for name, key in _OMISSIONS.items() if name in names}
