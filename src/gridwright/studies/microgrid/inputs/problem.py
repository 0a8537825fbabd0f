"""Which of the two problems is posed, and whether the tables and settings suit it."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from gridwright.errors import Faults
from gridwright.language import Notice, notice
from gridwright.studies.common.frequency import frequency_misfits
from gridwright.studies.microgrid.inputs.datasheets import misfit_notices
from gridwright.studies.microgrid.inputs.demand import made_load_notices
from gridwright.studies.microgrid.inputs.equipment import CONTROLLED, UNIT_TABLES
from gridwright.studies.microgrid.inputs.hydro import stream_notices
from gridwright.studies.microgrid.inputs.island import Island, with_steps
from gridwright.studies.microgrid.inputs.profiles import YEAR_H, weather_notices
from gridwright.studies.microgrid.inputs.tables import BANK, TABLES
from gridwright.studies.microgrid.inputs.units import FIRST_CALENDAR_YEAR
from gridwright.studies.microgrid.inputs.years import record_years
from gridwright.tables.schema import Tables

if TYPE_CHECKING:
    from gridwright.studies.microgrid.inputs.settings import MicrogridSettings

OVER_YEARS = (
    *("load_growth", "fuel_escalation", "build_every_years"),
    *("degradation", "age_years", "hours_run", "outage_h_per_year"),
)


def posed(tables: Tables, settings: MicrogridSettings) -> Island:
    """The island, with the steps of the problem that the settings ask for."""
    sizing = settings.problem == "sizing"
    if settings.problem and sizing != tables["steps"].sizing.iloc[0]:
        tables = with_steps(tables, sizing)
    return Island.of(tables)


def last_common_year(island: Island, settings: MicrogridSettings) -> int:
    """`decide_until`, counted from the project's start."""
    year = settings.decide_until
    return year if year < FIRST_CALENDAR_YEAR else max(int(year - island.site.first_year + 1), 0)


def lone_unit(island: Island) -> Notice | None:
    """Why no plan is secure, if one genset has all the inertia and no other can be bought."""
    units = island.tables["units"]
    spinning = units[(units.inertia_s > 0) & (units.allowed > 0)]
    if list(spinning.role) != ["genset"] or len(island.build_years(spinning.index[0])) > 1:
        return None
    return notice("microgrid.lone_unit", name=spinning.unit.iloc[0])


def check_problem(tables: Tables, settings: MicrogridSettings) -> dict[str, str]:
    """The settings that do not suit the tables. Tables that do not suit the problem are refused."""
    island, faults = posed(tables, settings), Faults()
    causes = dict(frequency_misfits(settings, island.has_inertia))
    dated = tables["site"].first_year.notna().all()
    if island.sizing:
        served = {"baseline_load": island.today, "load": island}
        for name, own in served.items():
            if own.hours < YEAR_H and (name == "load" or own is not island):
                cause = f"to repeat it for a year, give whole days, not {own.hours:g} hours"
                faults.add(tables.origin(name), cause)
        if settings.hosting_curve and (tables["pv"].empty or tables["batteries"].empty):
            causes["hosting_curve"] = "give a row in pv and one in batteries, whose sizes it varies"
        if (
            settings.hedge
            and tables["futures"].empty
            and tables["growth"].eval("low == high").all()
        ):
            causes["hedge"] = (
                "give a table named futures, or a history and the calendar year of year 1"
            )
        if settings.decide_until >= FIRST_CALENDAR_YEAR and not dated:
            causes["decide_until"] = "count from year 0, or give first_year in a table named site"
    else:
        batteries, units = tables["batteries"], tables["units"]
        for column in BANK if len(batteries) else ():
            unlike = batteries[column.name] != batteries[column.name].iloc[0]
            cause = (
                "in a dispatch the batteries run as one bank, so this must be as in the first row"
            )
            tables.refuse(faults, "batteries", unlike, column.name, cause)
        if len(names := units.unit[units.added & ~units.role.isin(CONTROLLED)]):
            causes["problem"] = f"a dispatch sizes gensets only; give {names.iloc[0]} a capacity"
        cause = "a dispatch has no later years; set problem to sizing"
        later = tables["diesels"].unit.isin(units.unit[units.bought > 0])
        tables.refuse(faults, "diesels", later, "committed_year", cause)
        tables.refuse(faults, "customers", tables["customers"].year > 1, "year", cause)
        if len(tables["finance"]):
            faults.add(tables.origin("finance"), cause)
        for name in ("hedge", "reserve_largest_set", "hosting_curve"):
            if getattr(settings, name):
                causes[name] = "this is for sizing; set problem to sizing"
    faults.raise_any()
    return causes


def input_notices(island: Island, settings: MicrogridSettings) -> list[Notice]:
    """What was made of the inputs, where a user might expect otherwise."""
    tables, notices = island.tables, made_load_notices(island.tables)
    if (given_h := len(tables["load"]) * island.step_h) < island.hours:
        notices.append(notice("microgrid.load_repeated", hours=given_h))
    notices += weather_notices(tables)
    if len(tables["futures"]) and not settings.hedge:
        notices.append(notice("common.futures_unused"))
    if tables["weather"].air_temp_c.notna().any() and tables["weather"].pv_w_per_kwp.notna().any():
        notices.append(notice("microgrid.heat_unused"))
    notices += misfit_notices(tables) + _equipment_notices(island)
    if not island.sizing:
        given = [
            column.name
            for spec in TABLES
            if spec.name in (*UNIT_TABLES, "site")
            for column in spec.columns
            if column.name in OVER_YEARS and tables[spec.name][column.name].fillna(0).any()
        ]
        given += ["baseline_load"] * bool(len(tables["baseline_load"]))
        if given:
            notices.append(notice("microgrid.only_over_years", names=list(dict.fromkeys(given))))
        return notices
    if len(spans := record_years(island)) > 1:
        totals = [f"{island.load_kw[span].sum() * island.step_h / 1000:.0f} MWh" for span in spans]
        notices.append(notice("microgrid.years_in_turn", count=len(spans), totals=totals))
    if known := int((tables["growth"].source == "forecast").sum()):
        notices.append(notice("microgrid.grows_by_forecast", times=tables["growth"].own.iloc[-1]))
        if known < island.site.project_years:
            year = island.site.first_year + known - 1
            notices.append(notice("microgrid.beyond_forecast", year=year))
    return notices


def _equipment_notices(island: Island) -> list[Notice]:
    tables, units, cables = island.tables, island.units, island.tables["grid"]
    notices = stream_notices(tables, len(record_years(island)) if island.sizing else 1)
    for cable in cables.itertuples() if len(cables) else ():
        if cable.outage_h_per_year and island.sizing:
            hours = {"total": cable.outage_h_per_year, "each": cable.mttr_h}
            notices.append(notice("microgrid.outages_spread", name=cable.unit, **hours))
        if math.isnan(cable.co2_kg_per_kwh):
            notices.append(notice("microgrid.grid_without_co2", names=[cable.unit]))
    trip_share = units["trip_share"][len(island.controlled) :]
    if not island.has_inertia and (trip_share.any() or units["primary_share"].any()):
        notices.append(notice("microgrid.no_inertia"))
    return notices
