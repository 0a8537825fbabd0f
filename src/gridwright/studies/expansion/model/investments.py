"""What a plan may build or retire, and what that costs.

A plan says how many of each item are in service in each period. `hold` is what it adds to have one
more for that period alone: the cost of building it then, less that of building it a period later,
plus its fixed O&M. So a plan's investment is linear in the items, whenever they are built.
"""

from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from gridwright import finance
from gridwright.arrays import Flags, Floats, Ints
from gridwright.programs import Linear, Program
from gridwright.studies.expansion.inputs.links import all_links
from gridwright.studies.expansion.inputs.paths import capital_scales, storage_technologies
from gridwright.studies.expansion.model.part import ByPeriod, Part
from gridwright.studies.expansion.model.time import Time
from gridwright.tables.schema import Tables

ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Choices(Part):
    """Arrays are (period, item). An item is counted in its `size`."""

    hold: ByPeriod
    least: ByPeriod
    most: ByPeriod
    capital: ByPeriod
    """The investment in one that is added in the period, at face value."""
    size: Floats
    integer: Flags
    order: Flags
    """As (period, period, item): whether the count in the first is at most that in the second."""

    def __len__(self) -> int:
        return len(self.size)

    @property
    def has_integer_choices(self) -> bool:
        """Whether the count of any integer item is still to be chosen."""
        return bool((self.integer & (self.most > self.least)).any())

    def at(self, items: Ints) -> "Choices":
        """Some of the items."""
        return Choices(*(getattr(self, field.name)[..., items] for field in fields(Choices)))

    def between(self, least: ArrayLike, most: ArrayLike) -> Self:
        """The same items, within other limits."""
        least, most = (np.asarray(limit, dtype=self.most.dtype) for limit in (least, most))
        return replace(self, least=least, most=most)

    def raised(self, counts: NDArray[Any]) -> NDArray[Any]:
        """Counts of (..., period, item), with the least added that brings them into order."""
        each = [(counts * self.order[:, period]).max(axis=-2) for period in range(len(self.order))]
        return np.stack(each, axis=-2)

    def price_of_more(self, period: int) -> Floats:
        """What one more of each item in a period costs, with all that must follow it."""
        return np.asarray((self.hold * self.order[period]).sum(axis=0))

    def keep_order(self, program: Program, counts: Linear, time: Time) -> None:
        """What is built stays, what is retired is gone, and early decisions suit every future."""
        later = np.flatnonzero(time.row)
        twin = np.flatnonzero(time.future * (time.row < time.decided))
        first = np.r_[later - 1, later, time.row[twin], twin]
        second = np.r_[later, later - 1, twin, time.row[twin]]
        pair, item = np.nonzero(self.order[first, second])
        program.require("order", counts[first[pair], item] <= counts[second[pair], item])


def joined(*choices: Choices) -> Choices:
    """The items of all, side by side."""
    return Choices(
        *(
            np.concatenate([getattr(own, field.name) for own in choices], axis=-1)
            for field in fields(Choices)
        )
    )


@dataclass(frozen=True, eq=False)
class Assets(Choices):
    """Everything but circuits. Each kind has the positions of its items."""

    plants: Ints
    storage_power: Ints
    storage_hours: Ints
    """What storage holds beyond its least duration, in hours of its size."""
    links: Ints
    kept: Ints
    """The units that are left of each existing plant that may be retired."""
    retirable: Ints
    """The rows of `generators` that `kept` is for."""
    most_hours: Floats
    """How far each candidate's duration may pass its least."""
    sunk: ByPeriod
    """What no decision changes, such as the fixed O&M of the plants that stay."""

    @classmethod
    def of(cls, tables: Tables, time: Time, peak_mw: float) -> "Assets":
        """An item that comes in any size is counted in `peak_mw`, or in its most if smaller."""
        storage = tables["candidate_storage"]
        least_h = storage.duration_h.fillna(storage.duration_min_h).to_numpy(dtype=float)
        most_hours = storage.duration_max_h.fillna(storage.duration_h).to_numpy(float) - least_h
        plants = tables["candidate_generators"]
        scales = capital_scales(tables, storage_technologies(storage))[time.row]
        per_mwh = storage.capital_per_mwh.to_numpy() * scales
        per_mw = storage.cost_per_mw.to_numpy() * scales + per_mwh * least_h
        power = _sized(tables, time, storage, per_mw, peak_mw)
        hours = candidates(time, storage, power.most[-1] * most_hours, per_mwh * power.size)
        plant_scales = capital_scales(tables, plants.technology)[time.row]
        old = tables["generators"]
        retirable = np.flatnonzero(old.retire_from_year.notna() & time.is_timed)
        kept, decommissioning = _kept(tables, time, old.iloc[retirable])
        kinds = {
            "plants": _sized(
                tables, time, plants, plants.cost_per_mw.to_numpy() * plant_scales, peak_mw
            ),
            "storage_power": power,
            "storage_hours": replace(
                hours, least=0 * hours.least, size=power.size, integer=np.zeros_like(power.integer)
            ),
            "links": _links(tables, time),
            "kept": kept,
        }
        ends = np.cumsum([len(kind) for kind in kinds.values()])
        positions = dict(zip(kinds, np.split(np.arange(ends[-1]), ends[:-1]), strict=True))
        staying = old.drop(old.index[retirable])
        sunk = sum(
            _fixed_om(tables, time, rows).sum(axis=1) for rows in (staying, tables["storage"])
        )
        return cls(
            **vars(joined(*kinds.values())),
            **positions,
            retirable=retirable,
            most_hours=most_hours,
            sunk=sunk + decommissioning,
        )

    def limit_duration(self, program: Program, counts: Linear) -> None:
        """further hours <= most_hours × power"""
        most = counts[:, self.storage_power] * self.most_hours
        program.require("duration", counts[:, self.storage_hours] <= most)

    def headroom(self, period: int, counts: Floats) -> Floats:
        """How many more of each item a period could have."""
        room = self.most[period] - counts
        longest = counts[self.storage_power] * self.most_hours
        room[self.storage_hours] = longest - counts[self.storage_hours]
        return np.asarray(np.where(room > ROUNDING, room, 0.0))


def installed(assets: Linear, asset: Ints, otherwise: ArrayLike) -> Linear:
    """As (period, row), the count of each row's asset, or `otherwise` where that is -1."""
    chosen = np.flatnonzero(asset >= 0)
    return assets[:, asset[chosen]].sum_at(chosen, len(asset)) + np.where(asset < 0, otherwise, 0.0)


def candidates(time: Time, rows: pd.DataFrame, count: Floats, capital: ArrayLike) -> Choices:
    """Items of which up to `count` may be built, in the years that their rows allow."""
    first = rows.committed_year.fillna(rows.earliest_year).to_numpy()
    is_decided = rows.committed_year.notna().to_numpy()
    is_open = ~(time.dates < first)
    may_grow = ~(time.dates > rows.latest_year.to_numpy()) | is_decided
    most = is_open * count * (is_open & may_grow).any(axis=0)
    capital = np.broadcast_to(capital, most.shape)
    # A purchase counts with its renewals, less what is left of it at the horizon.
    shares = [
        [finance.purchase(time.discount, year, life) for life in rows.life_years.astype(int)]
        for year in time.first_year
    ]
    built = capital * np.reshape(shares, most.shape) * time.chance[:, None]
    return Choices(
        hold=built - _in_next_period(time, built),
        least=most * is_decided,
        most=most,
        capital=capital,
        size=np.ones(len(rows)),
        integer=np.ones(len(rows), dtype=bool),
        order=_order(time, may_grow, may_shrink=np.zeros_like(may_grow)),
    )


def _sized(
    tables: Tables, time: Time, rows: pd.DataFrame, capital_per_mw: Floats, peak_mw: float
) -> Choices:
    """Plants or storage, in units of `unit_mw` or in any size."""
    most_mw = rows.p_max_mw.to_numpy()
    unit_mw = rows.unit_mw.fillna(rows.p_max_mw).to_numpy()
    size = np.where(unit_mw > 0, unit_mw, np.minimum(most_mw, peak_mw))
    count = np.where(unit_mw > 0, np.floor(most_mw / size + ROUNDING), most_mw / size)
    count = count * rows.in_service.to_numpy() * has_live_bus(tables, rows)
    built = candidates(time, rows, count, capital_per_mw * size)
    fixed_om = _fixed_om(tables, time, rows) * size / most_mw
    return replace(built, hold=built.hold + fixed_om, size=size, integer=unit_mw > 0)


def _links(tables: Tables, time: Time) -> Choices:
    rows = all_links(tables).iloc[len(tables["dc_lines"]) :]
    built = candidates(time, rows, rows.in_service.to_numpy(float), rows.cost.to_numpy(float))
    return replace(built, size=rows.p_max_mw.to_numpy(dtype=float))


def _kept(tables: Tables, time: Time, rows: pd.DataFrame) -> tuple[Choices, Floats]:
    """The units that stay, and by period what it would cost to retire them all at once.

    Keeping one for a period costs its fixed O&M, and puts off the cost of retiring it.
    """
    capacity_mw = rows.p_max_mw.to_numpy()
    size = np.where(rows.unit_mw > 0, rows.unit_mw, capacity_mw).clip(min=ROUNDING)
    is_there = time.in_service(rows) & has_live_bus(tables, rows)
    most = is_there * (capacity_mw / size).round()
    worth = time.discount[time.first_year] * time.chance
    retiring = worth[:, None] * is_there * rows.retirement_cost_per_mw.to_numpy() * size
    fixed_om = _fixed_om(tables, time, rows) / most.clip(min=1)
    choices = Choices(
        hold=fixed_om - retiring + _in_next_period(time, retiring),
        least=most * (time.dates < rows.retire_from_year.to_numpy()),
        most=most,
        capital=0 * most,
        size=size,
        integer=rows.unit_mw.to_numpy() != 0,
        order=_order(time, may_grow=most < 0, may_shrink=most >= 0),
    )
    return choices, (retiring * most).sum(axis=1) * (time.row == 0)


def has_live_bus(tables: Tables, rows: pd.DataFrame) -> Flags:
    """Whether each row's bus is in service."""
    return np.asarray(tables["buses"].in_service.to_numpy(dtype=bool)[bus_of(tables, rows)])


def bus_of(tables: Tables, rows: pd.DataFrame) -> Ints:
    """The position of each row's bus."""
    return np.asarray(pd.Index(tables["buses"].bus).get_indexer(rows.bus))


def _fixed_om(tables: Tables, time: Time, rows: pd.DataFrame) -> Floats:
    """Of each whole row in each period, with any `cost_per_h`."""
    per_mw = rows.fixed_cost_per_mw.to_numpy()
    yearly = per_mw * np.where(per_mw > 0, rows.p_max_mw, 0.0)
    if "cost_per_h" in rows:
        yearly = yearly + time.year_h * rows.cost_per_h.to_numpy()
    is_there = time.in_service(rows) & has_live_bus(tables, rows)
    return np.asarray(time.annuity[:, None] * yearly * is_there)


def _in_next_period(time: Time, amounts: Floats) -> Floats:
    """0 after a future's last period."""
    return np.asarray(np.roll(amounts, -1, axis=0) * (time.row < time.row.max())[:, None])


def _order(time: Time, may_grow: Flags, may_shrink: Flags) -> Flags:
    """All that follows from how each item may change into each period (Warshall, 1962)."""
    periods, items = may_grow.shape
    order = np.repeat(np.eye(periods, dtype=bool)[..., None], items, axis=2)
    later = np.flatnonzero(time.row)
    order[later - 1, later] = ~may_shrink[later]
    order[later, later - 1] = ~may_grow[later]
    twin = np.flatnonzero(time.row < time.decided)
    order[twin, time.row[twin]] = order[time.row[twin], twin] = True
    for through in range(periods):
        order |= order[:, [through]] & order[[through]]
    return order
