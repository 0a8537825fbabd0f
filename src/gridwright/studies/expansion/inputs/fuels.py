"""The table `fuels` by period, the fuel of each plant, and what can be wrong with either."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridwright.arrays import Floats
from gridwright.errors import Faults, suggest
from gridwright.language import notice
from gridwright.studies.expansion.inputs.hours import PLANTS
from gridwright.studies.expansion.inputs.paths import along_path, paths_of
from gridwright.tables.names import label_key
from gridwright.tables.schema import Tables

GJ_PER_MWH = 3.6
MOST_HEAT_RATE = 60.0  # GJ/MWh, an efficiency of 6%. In kcal/kWh or Btu/kWh any plant is above 800
MOST_CO2_T_PER_GJ = 1.0  # lignite gives 0.1
GJ_PER_UNIT = {"gj": 1.0, "tj": 1e3, "mmbtu": 1.05505585262, "bbtu": 1055.05585262}
"""The units of energy, which need no `gj_per_unit`."""


@dataclass(frozen=True, eq=False)
class FuelPaths:
    """Arrays are (period, fuel), in a period's first year. A missing quota is infinite."""

    names: list[str]
    units: list[str]
    gj_per_unit: Floats
    price_per_gj: Floats
    co2_t_per_gj: Floats
    max_gj_per_day: Floats
    max_gj_per_year: Floats
    min_gj_per_year: Floats

    @classmethod
    def of(cls, tables: Tables) -> "FuelPaths":
        """From projected tables."""
        fuels = paths_of(tables["fuels"])
        years = tables["horizon"].load_year

        def by_period(column: str, empty: float) -> Floats:
            paths = [along_path(rows, column, years, empty) for rows in fuels]
            return np.reshape(paths, (len(fuels), len(years))).T

        units = [next(filter(None, rows.unit), "GJ") for rows in fuels]
        gj_per_unit = [
            along_path(rows, "gj_per_unit", years, GJ_PER_UNIT.get(unit.casefold(), 1.0))
            for rows, unit in zip(fuels, units, strict=True)
        ]
        return cls(
            names=[rows.fuel.iloc[0] for rows in fuels],
            units=units,
            gj_per_unit=np.reshape(gj_per_unit, (len(fuels), len(years))).T,
            price_per_gj=by_period("price_per_gj", 0.0),
            co2_t_per_gj=by_period("co2_t_per_gj", 0.0),
            max_gj_per_day=by_period("max_gj_per_day", np.inf),
            max_gj_per_year=by_period("max_gj_per_year", np.inf),
            min_gj_per_year=by_period("min_gj_per_year", 0.0),
        )

    def burnt_by(self, plants: pd.DataFrame) -> Floats:
        """As (fuel, plant), 1 where a plant burns a fuel."""
        own = np.array([label_key(name) for name in plants.fuel], dtype=object)
        burns = [own == label_key(name) for name in self.names]
        return np.reshape(burns, (len(self.names), len(plants))).astype(float)


def check_fuels(tables: Tables, faults: Faults) -> None:
    """Record unknown fuels, figures in the wrong unit, and contracts that cannot be paid."""
    known = {label_key(name): name for name in tables["fuels"].fuel}
    for table in (*PLANTS, "future_fuels"):
        for row, name in tables[table].fuel.items():
            if name and label_key(name) not in known:
                hint = suggest(name, known.values())
                cause = f"there is no fuel {name} in {tables.origin('fuels')}{hint}"
                faults.add(tables.origin(table), cause, int(row), "fuel")
    for table in PLANTS:
        _check_plants(tables, table, faults)
    burnt = {label_key(name) for table in PLANTS for name in tables[table].fuel}
    for rows in paths_of(tables["fuels"]):
        _check_fuel(tables, rows, label_key(rows.fuel.iloc[0]) in burnt, faults)


def _check_plants(tables: Tables, table: str, faults: Faults) -> None:
    rows = tables[table]
    heat_rate = rows.heat_rate_gj_per_mwh
    has_fuel = rows.fuel != ""
    has_contract = rows.take_or_pay > 0
    other_unit = (
        "it is too high for GJ/MWh; if it is in kcal/kWh or Btu/kWh, say so in the header, "
        "as in `heat_rate (kcal/kWh)`"
    )
    for wrong, column, cause in (
        (heat_rate > MOST_HEAT_RATE, "heat_rate_gj_per_mwh", other_unit),
        (has_fuel & (heat_rate == 0), "heat_rate_gj_per_mwh", "a plant that has a fuel needs this"),
        (
            ~has_fuel & (heat_rate + rows.no_load_gj_per_h > 0),
            "fuel",
            "name the fuel that it burns",
        ),
        (has_contract & np.isinf(rows.p_max_mw), "p_max_mw", "take_or_pay needs a capacity"),
        (has_contract & (rows.cost_per_mwh < 0), "take_or_pay", "it needs a price of at least 0"),
    ):
        tables.refuse(faults, table, wrong, column, cause)
    for row in rows.index[(heat_rate > 0) & (heat_rate < GJ_PER_MWH)]:
        text = notice("expansion.heat_rate_low")
        faults.warn(tables.origin(table), text, int(row), "heat_rate_gj_per_mwh")


def _check_fuel(tables: Tables, rows: pd.DataFrame, is_burnt: bool, faults: Faults) -> None:
    origin = tables.origin("fuels")
    first = int(rows.index[0])
    if not is_burnt:
        faults.warn(origin, notice("expansion.fuel_unused", name=rows.fuel.iloc[0]), first, "fuel")
    units = {unit.casefold() for unit in rows.unit if unit}
    has_size = rows.gj_per_unit.notna().any()
    if len(units) > 1:
        faults.add(origin, "give the fuel one unit in all its rows", first, "unit")
    elif units - GJ_PER_UNIT.keys() and not has_size:
        faults.add(origin, f"give the GJ in one {min(units)}", first, "gj_per_unit")
    elif has_size and not units:
        faults.add(origin, "name the unit that gj_per_unit is for", first, "unit")
    for row in rows.index[rows.co2_t_per_gj > MOST_CO2_T_PER_GJ]:
        cause = "it is too high for tonnes; if it is in kg/GJ, say so in the header"
        faults.add(origin, cause, int(row), "co2_t_per_gj")
    for column in ("max_gj_per_day", "max_gj_per_year", "min_gj_per_year"):
        if rows[column].notna().any() and rows[column].isna().any():
            row = int(rows.index[rows[column].isna()][0])
            faults.warn(origin, notice("expansion.path_filled"), row, column)
    for row in rows.index[rows.min_gj_per_year > rows.max_gj_per_year]:
        least, most = rows.min_gj_per_year[row], rows.max_gj_per_year[row]
        cause = (
            f"it is above the quota, so fuel would be paid for that may not be burnt; lower it to "
            f"{most:,.0f} GJ, or raise max_gj_per_year to {least:,.0f} GJ"
        )
        faults.add(origin, cause, int(row), "min_gj_per_year")
    for row in rows.index[rows.min_gj_per_year > 366 * rows.max_gj_per_day]:
        least, most = rows.min_gj_per_year[row], 365 * rows.max_gj_per_day[row]
        text = notice("expansion.above_daily_quota", most=most, daily=least / 365)
        faults.warn(origin, text, int(row), "min_gj_per_year")
