"""Plants: their capacity, their energy, and what their output costs and emits."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridwright.arrays import Flags, Floats, Ints
from gridwright.programs import Linear, Variables
from gridwright.studies.expansion.inputs import hours
from gridwright.studies.expansion.inputs.fuels import FuelPaths
from gridwright.studies.expansion.inputs.plants import (
    all_plants,
    available_shares,
    derating,
    is_committed,
    unit_size_mw,
)
from gridwright.studies.expansion.inputs.settings import ExpansionSettings
from gridwright.studies.expansion.model.investments import Assets, bus_of, has_live_bus, installed
from gridwright.studies.expansion.model.load import Load
from gridwright.studies.expansion.model.part import ByPeriod, ByStep, Part
from gridwright.studies.expansion.model.shared import Shared
from gridwright.studies.expansion.model.time import Time
from gridwright.tables.schema import Tables

UNLIMITED = 1e3  # times all that the system can take, which stands in for a missing capacity


@dataclass(frozen=True, eq=False)
class Generators(Part):
    """The existing rows, and then the candidates. A row is counted in `size_mw`.

    That is one unit where the plan counts them, and otherwise the whole row. All amounts in MW are
    for a count of one.
    """

    existing: int
    bus: Ints
    asset: Ints
    """What the plan sizes the row by, or -1 if it always has `count`."""
    count: Floats
    size_mw: Floats
    has_units: Flags
    """Whether it comes in units of a given size."""
    unit_share: Floats
    """One unit's share of `size_mw`."""
    upper_mw: ByStep
    must_run_mw: ByStep
    yearly_mw: Floats
    """The greatest mean output over a year; infinite if there is no such limit."""
    monthly_mw: Floats
    """Likewise, as (month, row)."""
    firm_mw: ByPeriod
    price: ByPeriod
    """Of a MWh: variable O&M, fuel, and any price on CO2."""
    co2_t: ByPeriod
    is_renewable: Flags
    is_inverter: Flags
    is_dispatchable: Flags
    """Solar and wind are not, and give no spinning reserve."""
    ample_mw: float
    """More than any plant need ever give or hold in reserve."""

    @classmethod
    def of(
        cls, tables: Tables, settings: ExpansionSettings, time: Time, load: Load, assets: Assets
    ) -> "Generators":
        """From projected tables."""
        plants = all_plants(tables)
        existing = len(tables["generators"])
        ample_mw = _ample_mw(tables, settings, load)
        capacity_mw = plants.p_max_mw.replace(np.inf, UNLIMITED * ample_mw).to_numpy(dtype=float)
        unit_mw = np.minimum(unit_size_mw(plants), capacity_mw)
        asset = np.r_[np.full(existing, -1), assets.plants]
        asset[assets.retirable] = assets.kept
        size_mw = np.where(is_committed(plants) & time.is_hourly, unit_mw, capacity_mw)
        size_mw[asset >= 0] = assets.size[asset[asset >= 0]]
        count = np.divide(capacity_mw, size_mw, out=np.ones(len(plants)), where=size_mw > 0)
        present = time.in_service(plants) & has_live_bus(tables, plants)
        shares = available_shares(tables, plants)
        derated = derating(plants, settings)
        upper_mw = present[:, None] * np.minimum(size_mw * shares * derated, ample_mw)
        must_run_mw = present[:, None] * plants.p_min_mw.to_numpy() * derated / count.clip(min=1)
        at_peak = shares[load.total_mw.argmax(axis=1)]
        yearly = plants.capacity_factor.to_numpy()
        monthly = hours.monthly_factors(tables, plants)
        co2_t = _co2_t_per_mwh(tables, plants)[time.row] * time.is_timed
        price = time.in_each_future(tables, energy_price) * time.is_timed
        return cls(
            existing=existing,
            bus=bus_of(tables, plants),
            asset=asset,
            count=np.round(count, 6),
            size_mw=size_mw,
            has_units=(plants.unit_mw > 0).to_numpy(),
            unit_share=np.where(plants.unit_mw > 0, unit_mw / size_mw.clip(min=1e-300), 1.0),
            upper_mw=upper_mw,
            must_run_mw=np.minimum(must_run_mw, upper_mw),
            yearly_mw=np.where(yearly < 1, yearly * size_mw, np.inf),
            monthly_mw=np.where(monthly < 1, monthly * size_mw, np.inf),
            firm_mw=present
            * size_mw
            * np.where(plants.firm_share.isna(), at_peak, plants.firm_share),
            price=price + settings.co2_price_per_t * co2_t,
            co2_t=co2_t,
            is_renewable=hours.is_renewable(plants),
            is_inverter=hours.is_inverter(plants),
            is_dispatchable=~hours.follows_weather(plants),
            ample_mw=ample_mw,
        )

    def __len__(self) -> int:
        return len(self.bus)

    def installed(self, assets: Linear) -> Linear:
        """The count of each row, as (period, row)."""
        return installed(assets, self.asset, self.count)

    @property
    def is_energy_limited(self) -> Flags:
        """The rows that have a limit on a year's or a month's energy."""
        return np.asarray(np.isfinite(self.yearly_mw) | np.isfinite(self.monthly_mw).any(axis=0))


def add_generators(shared: Shared, plants: Generators, count: Linear, most: Floats) -> Variables:
    """Returns each row's output. `count` is what is installed, which is never above `most`.

    must_run × count <= output <= upper × count
    mean output over the year <= yearly × count, and likewise over each month
    """
    time = shared.time
    is_sized = plants.asset >= 0
    highest = np.minimum(plants.upper_mw * most[:, None], plants.ample_mw)
    lowest = plants.must_run_mw * most[:, None]
    lowest = np.where(is_sized, lowest.clip(max=0), np.minimum(lowest, highest))
    output = shared.variables("output_mw", highest, lowest)
    shared.inject(output, plants.bus)
    mean_mw = time.mean(output)
    shared.pay(mean_mw, plants.price)
    shared.emit(mean_mw, plants.co2_t)

    rows = np.flatnonzero(is_sized)
    capacity = count[:, None, rows] * plants.upper_mw[..., rows]
    shared.program.require("capacity", output[..., rows] <= capacity)
    rows = np.flatnonzero(is_sized & plants.must_run_mw.any(axis=(0, 1)))
    must_run = count[:, None, rows] * plants.must_run_mw[..., rows]
    shared.program.require("must run", output[..., rows] >= must_run)

    _limit_energy(shared, output, count, np.arange(len(time.share)), plants.yearly_mw)
    for month in np.unique(time.month):
        steps = np.flatnonzero(time.month == month)
        _limit_energy(shared, output, count, steps, plants.monthly_mw[month])
    return output


def _limit_energy(
    shared: Shared, output: Linear, count: Linear, steps: Ints, mean_mw: Floats
) -> None:
    rows = np.flatnonzero(np.isfinite(mean_mw))
    if not len(rows):
        return
    share = shared.time.share[steps, None] / shared.time.share[steps].sum()
    within = (output[:, steps[:, None], rows] * share).sum(axis=1) <= count[:, rows] * mean_mw[rows]
    if shared.is_integer:  # a unit may be bound to run on
        shared.limit_mean("energy", within, np.abs(shared.supply.constant).sum(axis=2).max())
    else:
        shared.program.require("energy", within)


def energy_price(tables: Tables) -> Floats:
    """Of a MWh, as (period, row):  variable O&M + heat rate × the fuel's price"""
    plants = all_plants(tables)
    fuels = FuelPaths.of(tables)
    fuel_cost = fuels.price_per_gj @ fuels.burnt_by(plants) * plants.heat_rate_gj_per_mwh.to_numpy()
    return np.asarray(plants.cost_per_mwh.to_numpy(dtype=float) + fuel_cost)


def co2_t_per_gj(tables: Tables, plants: pd.DataFrame) -> Floats:
    """Of each row's fuel, as (period, row). A row that states its CO2 for a MWh takes none."""
    fuels = FuelPaths.of(tables)
    follows_fuel = plants.co2_t_per_mwh.isna().to_numpy()
    return np.asarray(fuels.co2_t_per_gj @ fuels.burnt_by(plants) * follows_fuel)


def _co2_t_per_mwh(tables: Tables, plants: pd.DataFrame) -> Floats:
    from_fuel = co2_t_per_gj(tables, plants) * plants.heat_rate_gj_per_mwh.to_numpy()
    return np.asarray(plants.co2_t_per_mwh.fillna(0).to_numpy(dtype=float) + from_fuel)


def _ample_mw(tables: Tables, settings: ExpansionSettings, load: Load) -> float:
    """All that loads, storage, losses and reserves can take."""
    taken_mw = np.abs(load.mw).sum(axis=2).max()
    taken_mw += tables["storage"].p_max_mw.sum() + tables["candidate_storage"].p_max_mw.sum()
    taken_mw += tables["generators"].p_min_mw.abs().sum() + tables["dc_lines"].loss_mw.sum()
    for links in (tables["dc_lines"], tables["candidate_dc_lines"]):
        taken_mw /= (1 - links.loss_share).prod()
    covers_trips = settings.reserve_largest_unit or settings.limits_frequency
    reserve_mw = max(settings.spinning_reserve, covers_trips) * taken_mw
    return float(taken_mw + reserve_mw + settings.spinning_reserve_mw + 1)
