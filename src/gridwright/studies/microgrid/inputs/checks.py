"""The faults that span the study's columns and tables."""

from dataclasses import replace

import numpy as np

from gridwright.errors import Faults
from gridwright.language import notice
from gridwright.network.schema import check_branches
from gridwright.studies.common.frequency import check_inertia
from gridwright.studies.common.futures import check_futures
from gridwright.studies.common.weather import check_weather, readings
from gridwright.studies.microgrid.inputs.bills import check_bills
from gridwright.studies.microgrid.inputs.datasheets import check_datasheets
from gridwright.studies.microgrid.inputs.equipment import SIZED_TABLES, UNIT_TABLES
from gridwright.studies.microgrid.inputs.financing import check_finance
from gridwright.studies.microgrid.inputs.hydro import check_streams
from gridwright.studies.microgrid.inputs.tables import PROJECT_YEARS, TABLES
from gridwright.tables.checks import link
from gridwright.tables.names import label_key
from gridwright.tables.schema import Tables

MOST_GENSETS = 8  # a year's rule weighs every combination of them


def check(tables: Tables, faults: Faults) -> None:
    """Record every such fault."""
    tables.refuse(faults, "site", np.arange(len(tables["site"])) > 0, None, "give one row only")
    for name in ("load", "baseline_load", "weather"):
        _check_hours(tables, name, faults)
    if len(tables["load"]) and not tables["load"].load_kw.any():
        faults.add(tables.origin("load"), "the load is 0 throughout", column="load_kw")
    _check_names(tables, faults)
    _check_sizes(tables, faults)
    _check_ranges(tables, faults)
    _check_resources(tables, faults)
    check_datasheets(tables, faults)
    check_streams(tables, faults)
    for name in ("diesels", "batteries"):
        check_inertia(tables, name, faults)
    check_futures(tables, faults)
    check_bills(tables, faults)
    check_finance(tables, next(iter(tables["site"].project_years), PROJECT_YEARS), faults)
    if len(tables["buses"]):
        _check_feeder(tables, faults)


def with_buses_spelt(tables: Tables, faults: Faults) -> Tables:
    """Buses are references only where there is a feeder, so the specs cannot say that they are."""
    specs = [
        replace(
            spec, columns=tuple(replace(c, refers="buses") for c in spec.columns if c.name == "bus")
        )
        for spec in TABLES
        if spec.name in (*UNIT_TABLES, "new_loads")
    ]
    return link(tables, specs, faults) if len(tables["buses"]) else tables


def _check_hours(tables: Tables, name: str, faults: Faults) -> None:
    frame, origin = tables[name], tables.origin(name)
    if frame.time.notna().any() or frame.empty:
        return
    if frame.hour.isna().all():
        faults.add(origin, "the table needs a column named time or hour")
        return
    tables.refuse(faults, name, frame.hour.isna(), "hour", "the cell is empty")
    hours = frame.hour.dropna().sort_values(kind="stable")
    gaps = hours.diff().iloc[1:]
    step = min(gaps[gaps > 0].mode(), default=1.0)
    if step not in (0.25, 0.5, 1.0):
        faults.add(origin, f"the hours are {step:g} apart; a step is 0.25, 0.5 or 1", column="hour")
        return
    for row, gap in gaps[gaps != step].head(20).items():
        missing = f"hour {hours[row] - gap + step:g} is missing before this row"
        cause = missing if gap > step else f"hour {hours[row]:g} is repeated or off the step"
        faults.add(origin, cause, row, "hour")


def _check_names(tables: Tables, faults: Faults) -> None:
    seen: set[str] = set()
    for name in UNIT_TABLES:
        keys = tables[name].unit.map(label_key)
        tables.refuse(
            faults, name, keys.isin(seen), "unit", "a unit in another table has this name"
        )
        seen.update(keys)
    if not seen:
        message = "nothing supplies this load; add a table such as diesels, pv, wind or batteries"
        faults.add(tables.origin("load"), message)


def _check_sizes(tables: Tables, faults: Faults) -> None:
    for name in SIZED_TABLES:
        units, size = tables[name], "kwh" if name == "batteries" else "kw"
        new = units[f"capacity_{size}"].isna()
        least, most = units[f"size_min_{size}"], units[f"size_max_{size}"]
        multiple, decided = units[f"unit_{size}"], units.committed_year.notna()
        least_multiple = multiple * np.ceil((least / multiple).round(9))
        for wrong, column, message in (
            (least > most, f"size_min_{size}", f"it is above size_max_{size}"),
            (
                new & units[f"capital_per_{size}"].isna(),
                f"capital_per_{size}",
                f"a unit without capacity_{size} is to be sized, so it needs a price",
            ),
            (
                ~new & ((least > 0) | most.notna()),
                f"capacity_{size}",
                "a unit exists or is to be sized; give an extension a row of its own",
            ),
            (
                (least <= most) & (least_multiple > most * (1 + 1e-9)),
                f"unit_{size}",
                "no multiple of this lies between the least and the greatest size",
            ),
            (~new & decided, "committed_year", f"a unit with capacity_{size} is there already"),
            (
                new & decided & (least == 0) & most.isna(),
                "committed_year",
                f"give the size that is decided, as size_min_{size}",
            ),
            (new & (units.age_years > 0), "age_years", "a unit that is to be bought has no age"),
        ):
            tables.refuse(faults, name, wrong, column, message)


def _check_ranges(tables: Tables, faults: Faults) -> None:
    gensets, batteries, wind = tables["diesels"], tables["batteries"], tables["wind"]
    largest = gensets.capacity_kw.fillna(gensets.size_max_kw)
    rules = [
        (
            "diesels",
            np.arange(len(gensets)) >= MOST_GENSETS,
            "unit",
            f"give at most {MOST_GENSETS} gensets; join like ones in one row",
        ),
        (
            "diesels",
            gensets.capacity_kw.isna() & (gensets.hours_run > 0),
            "hours_run",
            "a genset that is to be bought has not run",
        ),
        (
            "batteries",
            batteries.capacity_kwh.isna() & batteries.power_kw.notna(),
            "power_kw",
            "this is for a battery that exists; give c_rate, or capital_per_kw to size its power",
        ),
        (
            "batteries",
            batteries.capacity_kwh.isna()
            & (batteries.unit_kw > 0)
            & batteries.capital_per_kw.isna(),
            "unit_kw",
            "power is sized apart only if capital_per_kw prices it",
        ),
        (
            "diesels",
            (gensets.min_run_h > 0)
            & (gensets.min_up_h.fillna(gensets.min_run_h) != gensets.min_run_h),
            "min_up_h",
            "min_run_h is another name for this, and has another value; give one of them",
        ),
        ("diesels", gensets.p_min_kw > gensets.p_max_kw, "p_min_kw", "it is above p_max_kw"),
        (
            "diesels",
            (gensets.p_min_kw > largest) & (largest > 0),
            "p_min_kw",
            "it is above the capacity",
        ),
        (
            "diesels",
            gensets.min_loading * gensets.capacity_kw.fillna(gensets.size_min_kw)
            > gensets.p_max_kw,
            "min_loading",
            "it asks for more than p_max_kw",
        ),
        (
            "diesels",
            ~gensets.may_stop
            & gensets.capacity_kw.isna()
            & (gensets.size_min_kw < gensets.p_min_kw),
            "size_min_kw",
            "a genset that may not stop must be at least as large as p_min_kw",
        ),
        (
            "wind",
            wind.cut_in_m_per_s >= wind.rated_m_per_s,
            "cut_in_m_per_s",
            "it must be below rated_m_per_s",
        ),
        (
            "batteries",
            (batteries.soc_start < batteries.soc_min) | (batteries.soc_start > batteries.soc_max),
            "soc_start",
            "it must lie between soc_min and soc_max",
        ),
    ]
    for name, wrong, place, message in rules:
        tables.refuse(faults, name, wrong, place, message)


def _check_resources(tables: Tables, faults: Faults) -> None:
    weather, daily = tables["weather"], tables["irradiation"]
    check_weather(tables, faults, tables["load"])
    given = readings(weather)
    sunny = bool(given & {"ghi_w_per_m2", "pv_w_per_kwp"})
    for name, used in (
        ("weather", len(tables["wind"]) or (len(tables["pv"]) and given - {"wind_m_per_s"})),
        ("irradiation", len(tables["pv"])),
    ):
        if len(tables[name]) and not used:
            faults.warn(tables.origin(name), notice("inputs.idle_weather"))
    if len(daily) and len(tables["pv"]) and sunny:
        faults.warn(tables.origin("irradiation"), notice("microgrid.sun_from_weather"))
    repeated = daily.duplicated(["month", "day"])
    tables.refuse(faults, "irradiation", repeated, "month", "an earlier row has these days")
    tables.refuse(
        faults,
        "irradiation",
        daily.day.notna() & daily.month.isna(),
        "month",
        "a day needs its month",
    )
    if len(tables["wind"]) and not given & {"wind_m_per_s", "wind_w_per_kw"}:
        faults.add(tables.origin("wind"), "turbines need wind_m_per_s in a table named weather")
    if tables["pv"].empty:
        return
    if "pv_w_per_kwp" not in given:
        if "ghi_w_per_m2" not in given and daily.empty:
            message = (
                "PV needs a table named irradiation, or ghi_w_per_m2 or pv_w_per_kwp in weather"
            )
            faults.add(tables.origin("pv"), message)
        if tables["site"].lat.isna().all() and weather.lat.isna().all():
            faults.add(tables.origin("pv"), "to place the sun, give lat in a table named site")
    for name in sorted(given & {"ghi_w_per_m2", "pv_w_per_kwp"}):
        if 0 < weather[name].max() < 2:
            faults.warn(tables.origin("weather"), notice("microgrid.kw_not_w"), column=name)


def _check_feeder(tables: Tables, faults: Faults) -> None:
    buses, lines = tables["buses"], tables["branches"]
    with_buses_spelt(tables, faults)
    check_branches(tables, "branches", faults)
    tables.refuse(
        faults, "buses", buses.vm_min_pu > buses.vm_max_pu, "vm_min_pu", "it is above vm_max_pu"
    )
    for column in ("load_p_mw", "shunt_g_mw"):
        tables.refuse(faults, "buses", buses[column] < 0, column, "it is negative")
    tables.refuse(faults, "branches", lines.r_pu < 0, "r_pu", "it is negative")
    if not buses.load_p_mw.any():
        message = "no bus has a load, so the island's load cannot be shared out"
        faults.add(tables.origin("buses"), message, column="load_p_mw")
