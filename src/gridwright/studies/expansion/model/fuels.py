"""Fuel quotas, and contracts that are paid for whether or not they are taken.

The fuel that is burnt is paid for in each plant's price. Yearly amounts are stated here as their
mean over an hour.
"""

from dataclasses import dataclass

import numpy as np

from gridwright.arrays import Floats
from gridwright.programs import Linear
from gridwright.studies.expansion.inputs.fuels import FuelPaths
from gridwright.studies.expansion.inputs.plants import all_plants
from gridwright.studies.expansion.model.generators import Generators, energy_price
from gridwright.studies.expansion.model.investments import has_live_bus
from gridwright.studies.expansion.model.part import ByPeriod, Part
from gridwright.studies.expansion.model.shared import Shared
from gridwright.studies.expansion.model.time import DAY_H, Time
from gridwright.tables.schema import Tables

USUAL_GJ_PER_MWH = 10.0  # by which a breach of a quota counts as one in MW


@dataclass(frozen=True, eq=False)
class Fuels(Part):
    """Prices and quotas are (period, fuel). What the plants burn is (fuel, row)."""

    price: ByPeriod
    max_gj_per_day: ByPeriod
    max_gj_per_year: ByPeriod
    min_gj_per_year: ByPeriod
    gj_per_mwh: Floats
    no_load_gj: Floats
    """For each hour that one unit runs."""
    contracted_mw: ByPeriod
    """The mean output that is paid for in any case, for a count of one, as (period, row)."""
    contract_price: ByPeriod

    @classmethod
    def of(cls, tables: Tables, time: Time, generators: Generators) -> "Fuels":
        """On blocks no unit is counted as running, so none burns fuel at no load."""
        plants = all_plants(tables)
        paths = FuelPaths.of(tables)
        burns = paths.burnt_by(plants)
        is_there = time.in_service(plants) & has_live_bus(tables, plants)
        return cls(
            price=time.in_each_future(tables, lambda own: FuelPaths.of(own).price_per_gj),
            max_gj_per_day=paths.max_gj_per_day[time.row],
            max_gj_per_year=paths.max_gj_per_year[time.row],
            min_gj_per_year=paths.min_gj_per_year[time.row],
            gj_per_mwh=burns * plants.heat_rate_gj_per_mwh.to_numpy(),
            no_load_gj=burns * plants.no_load_gj_per_h.to_numpy() * time.is_hourly,
            contracted_mw=is_there * plants.take_or_pay.to_numpy() * generators.size_mw,
            contract_price=time.in_each_future(tables, energy_price),
        )


def add_fuels(
    shared: Shared, fuels: Fuels, output: Linear, running: Linear, ample_mw: float
) -> None:
    """`running` is the count of each row's running units.

    burnt = heat rate × output + no-load fuel × running, over the plants of a fuel
    burnt in a day <= max_gj_per_day,  burnt in a year <= max_gj_per_year
    burnt in a year + paid for and not burnt >= min_gj_per_year
    """
    time = shared.time
    fuel, row = np.nonzero(fuels.gj_per_mwh)
    by_plant = output[..., row] * fuels.gj_per_mwh[fuel, row]
    by_plant += running[..., row] * fuels.no_load_gj[fuel, row]
    burnt = by_plant.sum_at(fuel, len(fuels.gj_per_mwh)) / USUAL_GJ_PER_MWH
    mean = time.mean(burnt)
    most_mw = 10 * ample_mw

    quoted = np.flatnonzero(np.isfinite(fuels.max_gj_per_year).any(axis=0))
    quota = fuels.max_gj_per_year[:, quoted] / (time.year_h * USUAL_GJ_PER_MWH)
    shared.limit_mean("yearly quota", mean[:, quoted] <= quota, most_mw)

    quoted = np.flatnonzero(np.isfinite(fuels.max_gj_per_day).any(axis=0))
    quota = fuels.max_gj_per_day[:, None, quoted] / (DAY_H * USUAL_GJ_PER_MWH)
    if time.stretch == 1:  # blocks have no days, so the mean day stands for all
        shared.limit_mean("daily quota", mean[:, None, quoted] <= quota, most_mw)
    elif len(quoted):
        days = np.arange(len(time.share)).reshape(-1, DAY_H)
        daily = burnt[..., quoted][:, days].sum(axis=2) / DAY_H
        day_share = time.share[days].sum(axis=1)[:, None]
        shared.limit_mean("daily quota", daily <= quota, most_mw, day_share)

    owed = np.flatnonzero(fuels.min_gj_per_year.any(axis=0))
    least = fuels.min_gj_per_year[:, owed] / (time.year_h * USUAL_GJ_PER_MWH)
    unburnt = shared.program.variables("fuel paid for and not burnt", high=least)
    shared.program.require("least fuel", mean[:, owed] + unburnt >= least)
    shared.pay(unburnt, fuels.price[:, owed] * USUAL_GJ_PER_MWH)


def add_take_or_pay(
    shared: Shared, fuels: Fuels, output: Linear, installed: Linear, most: Floats
) -> None:
    """Energy that is not taken costs the plant's whole price, and burns no fuel.

    mean output + not taken >= take_or_pay × size × installed
    """
    rows = np.flatnonzero(fuels.contracted_mw.any(axis=0))
    contracted_mw = fuels.contracted_mw[:, rows]
    untaken = shared.program.variables("energy not taken", high=contracted_mw * most[:, rows])
    taken = shared.time.mean(output[..., rows])
    shared.program.require("take or pay", taken + untaken >= installed[:, rows] * contracted_mw)
    shared.pay(untaken, fuels.contract_price[:, rows])
