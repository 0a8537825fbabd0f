"""The system that a plan's tables describe, period by period, as the audit reads it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from gridwright.arrays import Flags, Floats, Ints
from gridwright.network.model import Network
from gridwright.studies.expansion.audit.placing import Additions, Placing, Running, positions
from gridwright.studies.expansion.inputs import hours
from gridwright.studies.expansion.inputs.fuels import FuelPaths
from gridwright.studies.expansion.inputs.links import all_links
from gridwright.studies.expansion.inputs.plants import (
    all_plants,
    all_storage,
    available_shares,
    derating,
    is_committed,
    unit_size_mw,
)
from gridwright.tables.schema import Tables

if TYPE_CHECKING:
    from gridwright.studies.expansion.inputs.settings import ExpansionSettings


@dataclass(frozen=True, eq=False)
class Prices:
    """By period and plant: the price of its fuel, and the CO2 of that and of a MWh."""

    fuel_per_gj: Floats
    co2_t_per_gj: Floats
    """0 for a plant that states its own CO2 for a MWh."""
    per_mwh: Floats
    """Variable O&M and fuel."""
    co2_t_per_mwh: Floats


class Built:
    """`units`, `stores`, `links` and `lines` list what exists and then the candidates.

    Arrays lead with the period. A step is a block or an hour, and `weight` is the hours of a year
    that it stands for. `strays` names the rows of the plan that fit no period, step or element.
    """

    def __init__(
        self, tables: Tables, settings: "ExpansionSettings", plan: Mapping[str, pd.DataFrame]
    ) -> None:
        self.tables, self.settings = tables, settings
        placing = Placing(tables, plan)
        self.year = placing.year
        self.added: Additions = placing.additions()
        self.support = placing.support()
        self._read_network()
        self._read_equipment()
        self._read_steps()
        self.given: Running | None = placing.running(settings, self.drawn_mw.shape[1])
        self.strays = list(dict.fromkeys(placing.strays))

    @property
    def horizon(self) -> pd.DataFrame:
        """A row for each period."""
        return self.tables["horizon"]

    @property
    def periods(self) -> int:
        """How many there are."""
        return len(self.year)

    @property
    def hourly(self) -> bool:
        """Whether the steps are hours."""
        return "hours" in self.tables

    @property
    def committed(self) -> Flags:
        """The rows whose units start and stop."""
        return is_committed(self.units) & self.hourly

    @property
    def installed_units(self) -> Floats:
        """How many each row has, as (period, row). A row that has no `unit_mw` is one."""
        has_units = (self.units.unit_mw > 0).to_numpy()
        counted = np.where(has_units, self.size_mw, 0.0) / np.where(
            has_units, self.units.unit_mw, 1
        )
        return np.where(has_units, counted, self.present)

    def rated(self, shares: Floats) -> Floats:
        """Shares of each row's capacity in each period, in MW. None of no limit is still 0."""
        size_mw = self.size_mw[:, None] if np.ndim(shares) == 3 else self.size_mw
        return np.asarray(np.where(shares > 0, size_mw, 0.0) * shares)

    def capability_mw(self, running: Running) -> Floats:
        """What each row could give with the units that run."""
        share = running.online / self.installed_units.clip(min=1e-9)[:, None]
        return np.asarray(self.most_mw * np.where(self.committed, share, 1.0))

    def running_units(self, running: Running) -> Floats:
        """As (period, step, row). A row that is not committed runs all that it has."""
        return np.where(self.committed, running.online, self.installed_units[:, None])

    def stable_mw(self, running: Running) -> Floats:
        """The least that the running units can give."""
        each_mw = np.where(self.committed, unit_size_mw(self.units), 0.0)
        each_mw *= self.units.min_loading.to_numpy() * derating(self.units, self.settings)
        return np.asarray(running.online * each_mw)

    def earlier(self, amounts: Floats, hours_back: int = 1) -> Floats:
        """As it was so many hours before. The last of a year's hours precedes its first."""
        years = np.split(amounts, np.flatnonzero(np.diff(self.weather)) + 1, axis=1)
        return np.hstack([np.roll(year, hours_back, axis=1) for year in years])

    def peak(self, period: int) -> int:
        """The step of the greatest load."""
        load = self.drawn_mw[period].sum(axis=1) if self.hourly else self.shapes
        return int(load.argmax())

    def when(self, period: int) -> str:
        """What goes before a name in a period."""
        return "" if np.isnan(self.year[period]) else f"{self.year[period]:.0f}, "

    def hour_number(self, step: int) -> int:
        """As `hourly` numbers it, or else from 0."""
        return step + int(self.tables["hourly"].hour.min() == 1)

    def during(self, step: int) -> str:
        """What goes before a name in a step."""
        if not self.hourly:
            blocks = self.tables["blocks"].block
            return f"{blocks.iloc[step]}, " if len(blocks) > 1 else ""
        if self.tables["hourly"].time.isna().all():
            return f"hour {self.hour_number(step)}, "
        return f"{self.tables['hours'].time.iloc[step]:%Y-%m-%d %H:%M}, "

    def zones(self) -> Floats:
        """As (bus, zone), 1 where a bus lies in a part that no candidate could join to another."""
        circuits = self.lines.circuits + self.lines.max_circuits.fillna(0)
        network = self.everything.with_branches(circuits=circuits.to_numpy(dtype=np.intp))
        return np.asarray(np.eye(network.islands.island.max() + 1)[network.islands.island])

    def network(self, period: int) -> Network:
        """The plants and circuits of a period, without its DC links."""
        new = self.added.circuits[: period + 1].sum(axis=0)
        circuits = np.r_[self.tables["branches"].circuits, new].astype(np.intp)
        network = self.everything.with_branches(circuits=circuits)
        return network.with_generators(in_service=self.present[period])

    def _read_network(self) -> None:
        tables = self.tables
        units = all_plants(tables)
        is_new = np.arange(len(units)) >= len(tables["generators"])
        # Without a stated reactive range, a solar farm would hold the voltage all night for free.
        is_passive = self.hourly & hours.follows_weather(units) & np.isinf(units.q_max_mvar)
        regulates = np.where(is_new, ~is_passive, units.regulates.to_numpy()).astype(bool)
        self.units = units.assign(slack=False, regulates=regulates)
        options = tables["candidate_branches"]
        options = options.assign(branch="new " + options.branch, circuits=0)
        self.lines = pd.concat((tables["branches"], options), ignore_index=True)
        own = {"generators": self.units, "branches": self.lines, "dc_lines": tables["dc_lines"][:0]}
        self.everything = Network.from_tables(tables.replace(**own))
        """The network with every candidate in it, though with none of their circuits."""

    def _read_equipment(self) -> None:
        tables, added = self.tables, self.added
        old_mw = tables["generators"].p_max_mw.to_numpy()
        kept_mw = (old_mw - added.retired_mw.cumsum(axis=0)).round(9).clip(min=0)
        runs = self.everything.running
        self.size_mw = self._in_service(self.units, kept_mw, added.plant_mw, runs)
        is_kept = (kept_mw > 0) | (old_mw <= 0)
        self.present: Flags = self._in_service(self.units, is_kept, added.plant_mw, runs) > 0

        self.stores, old = all_storage(tables), tables["storage"]
        self.store_at = positions(self.stores.bus, tables["buses"].bus)
        runs = (
            self.stores.in_service.to_numpy(bool) & self.everything.buses.in_service[self.store_at]
        )
        self.store_mw = self._in_service(self.stores, old.p_max_mw, added.store_mw, runs)
        old_mwh = old.p_max_mw * old.duration_h
        self.store_mwh = self._in_service(self.stores, old_mwh, added.store_mwh, runs)

        self.links = all_links(tables)
        old_links = np.ones((self.periods, len(tables["dc_lines"])))
        is_built = np.hstack((old_links, added.links.cumsum(axis=0))) > 0
        self.has_link: Flags = is_built & self.links.in_service.to_numpy()

        self.fuels = FuelPaths.of(tables)
        burns = self.fuels.burnt_by(self.units)
        heat_rate = self.units.heat_rate_gj_per_mwh.to_numpy()
        stated_co2 = self.units.co2_t_per_mwh.to_numpy(dtype=float)
        price, co2 = self.fuels.price_per_gj @ burns, self.fuels.co2_t_per_gj @ burns
        self.prices = Prices(
            fuel_per_gj=price,
            co2_t_per_gj=co2 * np.isnan(stated_co2),
            per_mwh=self.units.cost_per_mwh.to_numpy() + heat_rate * price,
            co2_t_per_mwh=np.where(np.isnan(stated_co2), heat_rate * co2, stated_co2),
        )

    def _read_steps(self) -> None:
        tables, buses = self.tables, self.tables["buses"]
        if self.hourly:
            self.weight: Floats = tables["hours"].weight.to_numpy()
            self.weather: Ints = tables["hours"].weather_year.to_numpy()
            self.shapes = hours.load_shapes(tables)
        else:
            self.weight = tables["blocks"].hours.to_numpy()
            self.weather = np.zeros(len(self.weight), dtype=np.intp)
            self.shapes = tables["blocks"].load_share.to_numpy()[:, None]
        loads = tables["loads"].load_p_mw + 1j * tables["loads"].load_q_mvar
        self.load_mva = loads.to_numpy().reshape(self.periods, -1) * buses.in_service.to_numpy()
        with_losses = self.shapes * (1 + self.settings.loss_allowance)
        self.drawn_mw: Floats = self.load_mva.real[:, None] * with_losses
        self.drawn_mw += (buses.shunt_g_mw * buses.in_service).to_numpy()
        derated = derating(self.units, self.settings)
        self.most_mw = self.rated((available_shares(tables, self.units) * derated)[None])
        # What must run shrinks with the units that a plan retires.
        capacity_mw = self.units.p_max_mw.to_numpy()
        is_smaller = self.size_mw < capacity_mw
        kept = np.divide(self.size_mw, capacity_mw, out=1.0 * self.present, where=is_smaller)
        must_run_mw = kept * self.units.p_min_mw.to_numpy() * derated
        self.least_mw = np.minimum(must_run_mw[:, None], self.most_mw)

    def _in_service(self, rows: pd.DataFrame, old: ArrayLike, added: Floats, runs: Flags) -> Floats:
        existing = np.broadcast_to(old, (self.periods, len(rows) - added.shape[1]))
        amounts = np.hstack((existing, added.cumsum(axis=0)))
        is_retired = self.year[:, None] >= rows.retirement_year.to_numpy(dtype=float)
        return np.where(runs & ~is_retired, amounts, 0.0)
