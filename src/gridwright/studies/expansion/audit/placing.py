"""A plan's rows, placed in arrays by period, step and element."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from gridwright.arrays import Floats, Ints
from gridwright.studies.expansion.inputs.links import all_links
from gridwright.studies.expansion.inputs.plan import MOMENTS
from gridwright.studies.expansion.inputs.plants import all_plants, all_storage
from gridwright.tables.names import label_key
from gridwright.tables.schema import Tables

if TYPE_CHECKING:
    from gridwright.studies.expansion.inputs.settings import ExpansionSettings


@dataclass(frozen=True, eq=False)
class Additions:
    """What each period adds of each candidate, and retires of each existing plant."""

    circuits: Ints
    plant_mw: Floats
    store_mw: Floats
    store_mwh: Floats
    links: Floats
    retired_mw: Floats


@dataclass(frozen=True, eq=False)
class Running:
    """How a system runs, as (period, step, element). `stored_mwh` is at the end of an hour.

    `online` counts the running units of committed rows. `link_mw` is what is sent, below 0 from
    `to_bus`. `price` is by bus, for a MWh, and NaN where the plan gave its own operation.
    """

    p_mw: Floats
    online: Floats
    charge_mw: Floats
    discharge_mw: Floats
    stored_mwh: Floats
    link_mw: Floats
    shed_mw: Floats
    price: Floats


class Placing:
    """`strays` gathers the names of the rows that fit nowhere."""

    def __init__(self, tables: Tables, plan: Mapping[str, pd.DataFrame]) -> None:
        self._tables, self._plan = tables, plan
        years = tables["horizon"].year
        self.year: Floats = years.where(years > 0).to_numpy(dtype=float)
        self.strays: list[str] = []

    def additions(self) -> Additions:
        """An amount that is left out is the whole row, with the least duration."""
        plan, storage = self._plan, ("new_storage", "candidate_storage")
        least_h = self._of(*storage, "duration_h").fillna(self._of(*storage, "duration_min_h"))
        store_mw = self._capacity_mw(*storage)
        plants, retired = ("new_plants", "candidate_generators"), ("retirements", "generators")
        circuits = self._by_period(
            "new_circuits", "candidate_branches", plan["new_circuits"].circuits
        )
        return Additions(
            circuits=circuits.astype(np.intp),
            plant_mw=self._by_period(*plants, self._capacity_mw(*plants)),
            store_mw=self._by_period(*storage, store_mw),
            store_mwh=self._by_period(
                *storage, plan["new_storage"].energy_mwh.fillna(store_mw * least_h)
            ),
            links=self._by_period(
                "new_dc_lines", "candidate_dc_lines", np.ones(len(plan["new_dc_lines"]))
            ),
            retired_mw=self._by_period(*retired, self._capacity_mw(*retired)),
        )

    def support(self) -> Floats:
        """The shunts, as (period, moment, bus)."""
        shunts = self._plan["support"]
        each = [shunts.q_mvar.where(shunts.moment == moment, 0.0) for moment in MOMENTS]
        return np.stack([self._by_period("support", "buses", q_mvar) for q_mvar in each], axis=1)

    def running(self, settings: "ExpansionSettings", steps: int) -> Running | None:
        """The plan's own schedule on hours, or its dispatch on blocks if that says all there is."""
        tables = self._tables
        if "hours" in tables:
            return (
                self._scheduled(self._plan["schedule"], steps)
                if len(self._plan["schedule"])
                else None
            )
        rows = self._plan["dispatch"]
        if rows.empty or settings.lost_load_per_mwh or len(all_links(tables)):
            return None
        block = np.where(rows.block == "", 0, positions(rows.block, tables["blocks"].block))
        schedule = rows.assign(element=rows.generator, kind="generator", hour=block + 1)
        return self._scheduled(schedule.assign(running=0.0, stored_mwh=0.0), steps, "dispatch")

    def _scheduled(self, rows: pd.DataFrame, steps: int, table: str = "schedule") -> Running:
        tables = self._tables

        def placed(kind: str, names: pd.Series, *columns: str) -> list[Floats]:
            own = rows[rows.kind == kind]
            step = np.where(own.hour <= steps, own.hour - 1, -1).astype(np.intp)
            places = self._period_of(own.year, exactly=True), step, positions(own.element, names)
            shape = len(self.year), steps, len(names)
            return [self._summed(table, own.element, shape, places, own[name]) for name in columns]

        p_mw, online = placed("generator", all_plants(tables).generator, "p_mw", "running")
        given_mw, stored_mwh = placed("storage", all_storage(tables).storage, "p_mw", "stored_mwh")
        (link_mw,) = placed("dc_line", all_links(tables).dc_line, "p_mw")
        (shed_mw,) = placed("lost_load", tables["buses"].bus, "p_mw")
        charge_mw, discharge_mw = (-given_mw).clip(min=0), given_mw.clip(min=0)
        no_price = np.full(shed_mw.shape, np.nan)
        return Running(
            p_mw, online, charge_mw, discharge_mw, stored_mwh, link_mw, shed_mw, no_price
        )

    def _capacity_mw(self, name: str, among: str) -> pd.Series:
        return self._plan[name].capacity_mw.fillna(self._of(name, among, "p_max_mw"))

    def _of(self, name: str, among: str, column: str) -> pd.Series:
        """A column of the input rows that a plan's rows name."""
        rows, table = self._plan[name], self._tables[among]
        key = table.columns[0]
        values = np.append(table[column].to_numpy(dtype=float), np.nan)
        return pd.Series(values[positions(rows[key], table[key])], rows.index)

    def _period_of(self, years: pd.Series, exactly: bool) -> Ints:
        """Positions in the horizon, or -1."""
        if not self._tables["horizon"].years.any():
            return np.zeros(len(years), dtype=np.intp)
        asked = years.fillna(self.year[0]).to_numpy()
        period = np.searchsorted(self.year, asked)
        fits = np.isin(asked, self.year) if exactly else period < len(self.year)
        return np.where(fits, period, -1)

    def _by_period(self, name: str, among: str, amounts: ArrayLike) -> Floats:
        rows, known = self._plan[name], self._tables[among].iloc[:, 0]
        labels = rows[known.name]
        places = self._period_of(rows.year, exactly=name == "support"), positions(labels, known)
        return self._summed(name, labels, (len(self.year), len(known)), places, amounts)

    def _summed(
        self,
        name: str,
        labels: pd.Series,
        shape: tuple[int, ...],
        places: tuple[Ints, ...],
        amounts: ArrayLike,
    ) -> Floats:
        totals = np.zeros(shape)
        fits = np.min(places, axis=0) >= 0
        np.add.at(totals, tuple(place[fits] for place in places), np.asarray(amounts, float)[fits])
        self.strays += [f"{name}, row {row}, {label}" for row, label in labels[~fits].items()]
        return totals


def positions(labels: pd.Series, known: pd.Series) -> Ints:
    """Each label's place among the known ones, however it is spelt, or -1."""
    place = {label_key(name): n for n, name in enumerate(known)}
    codes, names = pd.factorize(labels)
    found = np.array([place.get(label_key(name), -1) for name in names], dtype=np.intp)
    return np.asarray(found[codes])
