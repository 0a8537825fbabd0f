"""The units of all kinds in one table."""

import numpy as np
import pandas as pd

from gridwright.errors import Faults
from gridwright.studies.microgrid.inputs import grid
from gridwright.studies.microgrid.inputs.datasheets import with_fitted_curves
from gridwright.studies.microgrid.inputs.equipment import CONTROLLED, EQUIPMENT
from gridwright.studies.microgrid.inputs.tables import BANK
from gridwright.tables.schema import Tables

# A variable source without a greatest size is tried at least up to the size that yields so many
# times the load's energy.
OPEN_ENERGY = 3.0
ABOVE_CEILING = 1.1  # times the most that a stream carries, beyond which no turbine is tried
FIRST_CALENDAR_YEAR = 1900
# Of gensets that cost the same to run, the one that comes first by these columns runs first.
PRECEDENCE = [
    *("wear", "start_cost", "min_up_h", "co2_kg_per_kwh", "hours_run", "life_h", "added"),
    *("fuel_l_per_kwh", "no_load_l_per_kw", "min_loading", "p_min_kw", "bus"),
]
# What a unit has in the columns that its own table lacks, or leaves empty.
_NEUTRAL = {
    **dict.fromkeys(("capital", "om_per_kwh", "degradation", "hours_run", "start_cost"), 0.0),
    **dict.fromkeys(("min_up_h", "power_multiple", "price_per_kwh"), 0.0),
    **dict.fromkeys(("inertia_s", "primary_share", "trip_share"), 0.0),
    **dict.fromkeys(("life_h", "life_cycles"), np.inf),
}
_BURNS_NOTHING = {
    **dict.fromkeys(("fuel_price_per_l", "fuel_l_per_kwh", "no_load_l_per_kw"), 0.0),
    **dict.fromkeys(("curve_l_per_kw", "running_cost_per_kw", "min_loading", "p_min_kw"), 0.0),
    **dict.fromkeys(("co2_kg_per_kwh", "co2_kg_per_l"), 0.0),
    "p_max_kw": np.inf,
}


def units_of(tables: Tables, faults: Faults) -> pd.DataFrame:
    """One row for each unit, in the order of the roles. Within a kind, what exists comes first.

    All of a unit's purchases add up to between `least` and `allowed`, and none comes before the end
    of the year `bought`. `converter_capital` is per kW of PV or of a battery's power.
    """
    site = tables["site"].iloc[0]
    tables = tables.replace(diesels=with_fitted_curves(tables), grid=grid.as_units(tables["grid"]))
    units = pd.concat([_of_kind(tables, kind, faults) for kind in EQUIPMENT], ignore_index=True)
    units = units.assign(priced=units.capital.notna())
    units["min_up_h"] = units.min_up_h.fillna(units.pop("min_run_h"))
    units = _with_size_limits(_filled(units, _NEUTRAL))
    converted = units.pop("has_converter")
    units = units.assign(
        may_stop=units.may_stop.ne(False),
        fast_response=units.fast_response.eq(True),
        trip_share=units.trip_share.mask(units.role.isin(CONTROLLED), 1.0),
        converter_kw=units.c_rate.fillna(converted * 1.0),
        converter_capital=site.converter_capital_per_kw * converted + units.power_capital.fillna(0),
        power_apart=units.added & units.power_capital.notna(),
        wear=units.capital / units.life_h,
        co2_kg_per_l=units.co2_kg_per_l.where(units.co2_kg_per_kwh.isna()),
    )
    ranked = units.sort_values(PRECEDENCE, kind="stable").index
    units = units.assign(precedence=np.argsort(ranked), bank=_bank_numbers(units))
    return _filled(units, _BURNS_NOTHING)


def _filled(units: pd.DataFrame, values: dict[str, float]) -> pd.DataFrame:
    return units.assign(**{name: np.nan for name in values if name not in units}).fillna(values)


def _of_kind(tables: Tables, kind: str, faults: Faults) -> pd.DataFrame:
    """A table's rows, with the same names for sizes in kW and in kWh."""
    equipment = EQUIPMENT[kind]
    size = equipment.size_unit.lower()
    names = {"capital_per_kw": "power_capital", "unit_kw": "power_multiple"}
    names |= {f"capacity_{size}": "capacity", f"unit_{size}": "multiple"}
    names |= {f"size_min_{size}": "least", f"size_max_{size}": "most"}
    names |= {f"capital_per_{size}": "capital", f"upkeep_per_{size}": "fixed_om"}
    rows = tables[equipment.table].rename(columns=names)
    rows = rows.assign(
        kind=kind,
        role=equipment.role,
        has_converter=equipment.has_converter,
        needs_reserve=equipment.needs_reserve,
        bought=project_year(tables, equipment.table, "committed_year", faults) - 1,
    )
    return rows.iloc[np.argsort(~(rows.capacity > 0).to_numpy(), kind="stable")]


def project_year(tables: Tables, table: str, column: str, faults: Faults) -> pd.Series:
    """A column of years, counted from the project's year 1, which also stands for any before it."""
    site = tables["site"].iloc[0]
    given = tables[table][column].fillna(1)
    year = given.where(given < FIRST_CALENDAR_YEAR, given - site.first_year + 1)
    for wrong, cause in (
        (year.isna(), "count from the project's year 1, or give first_year in a table named site"),
        (year > site.project_years, "this is after the project's last year"),
    ):
        tables.refuse(faults, table, wrong, column, cause)
    return year.fillna(1).clip(lower=1).astype(int)


def _with_size_limits(units: pd.DataFrame) -> pd.DataFrame:
    added = units.capacity.isna()
    decided = units.committed_year.notna()
    multiple = units.multiple * added
    # A larger genset could not run: its least loading would pass its greatest output.
    runnable = (units.p_max_kw / units.min_loading).where(added).fillna(np.inf)
    allowed = np.minimum(units.capacity.fillna(units.most).fillna(np.inf), runnable)
    allowed = _in_multiples(allowed, multiple, np.floor)
    least = units.capacity.fillna(units.least).mask(decided & (units.least == 0), allowed)
    return units.assign(
        added=added,
        decided=decided,
        multiple=multiple,
        least=_in_multiples(least, multiple, np.ceil),
        allowed=allowed,
        limited=units.capacity.fillna(units.most).notna(),
    )


def _bank_numbers(units: pd.DataFrame) -> pd.Series:
    """Batteries that are alike form one bank. Other units get -1.

    A battery is a bank of its own if its power is sized apart, or if it can trip.
    """
    apart = units.power_apart | (units.trip_share > 0)
    alike = units[[*(column.name for column in BANK), "fast_response"]]
    alike = alike.assign(own=apart * (units.index + 1))
    return alike.groupby(list(alike.columns)).ngroup().fillna(-1).astype(int)


def _in_multiples(size: pd.Series, multiple: pd.Series, rounding: np.ufunc) -> pd.Series:
    return (multiple * rounding((size / multiple).round(9))).where(multiple > 0, size)


def with_open_sizes(
    units: pd.DataFrame, load_kw: pd.Series, yields: pd.DataFrame, ceilings: pd.DataFrame
) -> pd.DataFrame:
    """With `most`, the size up to which the methods look.

    A genset may also charge the batteries, and on a steep curve burns least below its rating.
    """
    charge_kw = (units.c_rate * units.least).sum() * (units.role == "genset")
    open_size = units.kind.map(lambda kind: EQUIPMENT[kind].open_size)
    for_peak = open_size * (load_kw.max() + charge_kw)
    curve = units.curve_l_per_kw
    steepness = curve / np.maximum(units.no_load_l_per_kw, curve / 100)
    for_peak *= np.sqrt(steepness).fillna(1.0).clip(lower=1.0)
    mean_yield = units.unit.map(yields.mean()).astype(float).clip(lower=0.01)
    for_energy = OPEN_ENERGY * load_kw.mean() / mean_yield
    useful = ABOVE_CEILING * units.unit.map(ceilings.max()).astype(float)
    ample = np.fmin(np.fmax(for_peak, for_energy), useful)
    ample = pd.concat((ample, units.least, units.p_min_kw), axis=1).max(axis=1)
    ample = _in_multiples(ample, units.multiple, np.ceil).mask(units.limited, np.inf)
    return units.assign(most=np.minimum(ample, units.allowed))
