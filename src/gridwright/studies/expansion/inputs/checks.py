"""The faults that span columns or tables."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from gridwright.errors import Fault, Faults, suggest
from gridwright.language import notice
from gridwright.network.schema import check_branches, check_network
from gridwright.studies.common.futures import check_futures
from gridwright.studies.expansion.inputs.adequacy import check_outages, risk_misfits
from gridwright.studies.expansion.inputs.commitment import check_commitment, commitment_misfits
from gridwright.studies.expansion.inputs.fuels import check_fuels
from gridwright.studies.expansion.inputs.hours import (
    NEED_HOURS,
    PLANTS,
    check_hours,
    follows_weather,
    monthly_factors,
    shape_of,
)
from gridwright.studies.expansion.inputs.links import check_links
from gridwright.studies.expansion.inputs.paths import check_paths
from gridwright.studies.expansion.inputs.settings import ExpansionSettings
from gridwright.studies.expansion.inputs.weather import with_weather_shapes
from gridwright.tables.names import label_key
from gridwright.tables.schema import Tables

MOST_PERIODS = 100  # a ten-year plan has 10, and a study to 2060 some 35
LEAST_FUEL_USD_PER_GJ = 0.02  # a fiftieth of the cheapest lignite
_JOINING = ("branches", "candidate_branches", "dc_lines", "candidate_dc_lines")
_ONLY_WITH = {"decide_until": "hedge", "weights": "hedge", "regret": "hedge"}


def check(tables: Tables, faults: Faults) -> None:
    """Record what no case can have, and warn of data that the model does not use."""
    check_network(tables, faults, planned_mw=tables["candidate_generators"].p_max_mw.sum())
    if len(tables["candidate_branches"]):
        check_branches(tables, "candidate_branches", faults)
    for name in ("branches", "candidate_branches"):
        lines = tables[name]
        x, r = lines.x_pu.fillna(lines.x_ohm_per_km), lines.r_pu.fillna(lines.r_ohm_per_km)
        wrong = lines.in_service & ((x < 0) | ((x == 0) & (r.fillna(0) != 0)))
        tables.refuse(faults, name, wrong, "x_pu", "this study needs a reactance above 0")
    if len(tables["buses"]) > 1 and not any(name in tables.origins for name in _JOINING):
        faults.warn(tables.origin("buses"), notice("inputs.no_branches"))
    _check_units(tables, faults)
    check_outages(tables, faults)
    check_commitment(tables, faults)
    check_fuels(tables, faults)
    check_links(tables, faults)
    check_paths(tables, faults)
    _check_time(tables, faults)
    check_futures(tables, faults)
    _check_candidates(tables, faults)
    _check_profiles(tables, faults)
    if len(tables["hourly"]):
        tables = with_weather_shapes(tables, faults)
        check_hours(tables, faults)
    else:
        for name in NEED_HOURS:
            if len(tables[name]):
                faults.warn(tables.origin(name), notice("expansion.needs_hours"))
    _check_least_output(tables, faults)


def check_settings(tables: Tables, settings: ExpansionSettings) -> Mapping[str, str]:
    """The settings that do not suit projected tables, each with the cause."""
    asked = {
        "co2_cap_t": settings.co2_cap_t is not None,
        "co2_price_per_t": settings.co2_price_per_t,
        "lost_load_per_mwh": settings.lost_load_per_mwh,
    }
    cause = "this adds up over time, so it needs a table periods"
    causes = {name: cause for name, given in asked.items() if given and tables["periods"].empty}
    if settings.resolution == "hours" and tables["hourly"].empty:
        causes["resolution"] = "hours need a table hourly"
    if settings.hedge and tables["futures"].empty and "low_loads" not in tables:
        causes["hedge"] = "it needs a table futures, or loads that follow a forecast"
    if (settings.decide_until or np.inf) < tables["horizon"].year.iloc[0]:
        causes["decide_until"] = "it is before the first period"
    for name, needed in _ONLY_WITH.items():
        is_changed = getattr(settings, name) != ExpansionSettings.model_fields[name].default
        if is_changed and not getattr(settings, needed):
            causes[name] = f"it counts only with {needed}"
    causes |= risk_misfits(tables, settings.lolp_max, settings.risk_method)
    return causes | dict(commitment_misfits(tables, settings)) | _in_dollars(tables, settings)


def _in_dollars(tables: Tables, settings: ExpansionSettings) -> dict[str, str]:
    """A fuel whose price makes sense only as dollars, in a case of a much smaller currency."""
    prices = tables["fuels"].price_per_gj
    is_too_low = (prices >= LEAST_FUEL_USD_PER_GJ) & (
        prices < LEAST_FUEL_USD_PER_GJ * settings.dollar
    )
    if not is_too_low.any():
        return {}
    row = int(prices.index[is_too_low][0])
    cause = (
        f"{prices[row]:g} {settings.currency} looks like dollars; convert it, or head the column "
        "`price (USD/GJ)`"
    )
    return {"currency": str(Fault(tables.origin("fuels"), cause, row, "price_per_gj"))}


def _check_units(tables: Tables, faults: Faults) -> None:
    old, new = tables["generators"], tables["candidate_generators"]
    taken = set(map(label_key, old.generator))
    repeated = pd.Series([label_key(name) in taken for name in new.generator], dtype=bool)
    unlimited = old.p_max_mw == float("inf")
    limited = (old.capacity_factor < 1) | (old.availability < 1) | (old.fixed_cost_per_mw > 0)
    for name, wrong, column, message in (
        (
            "candidate_generators",
            repeated.to_numpy(),
            "generator",
            "an existing unit has this name",
        ),
        (
            "candidate_generators",
            new.q_min_mvar > new.q_max_mvar,
            "q_min_mvar",
            "it is above q_max_mvar",
        ),
        ("generators", unlimited & limited, "p_max_mw", "shares and costs per MW need a capacity"),
        (
            "generators",
            unlimited & old.retire_from_year.notna(),
            "p_max_mw",
            "a plant that may be retired needs a capacity",
        ),
        (
            "generators",
            (old.retirement_cost_per_mw > 0) & old.retire_from_year.isna(),
            "retire_from_year",
            "retirement_cost_per_mw is paid for what the plan retires, so it needs this",
        ),
        (
            "generators",
            (old.capacity_factor < 1) & (old.p_min_mw > old.capacity_factor * old.p_max_mw),
            "capacity_factor",
            "running at p_min_mw all year would pass it",
        ),
    ):
        tables.refuse(faults, name, wrong, column, message)
    if len(tables["periods"]) and old.cost_per_mw2h.any():
        message = notice("expansion.linear_costs")
        faults.warn(tables.origin("generators"), message, column="cost_per_mw2h")


def _check_candidates(tables: Tables, faults: Faults) -> None:
    for name in (f"candidate_{kind}" for kind in ("generators", "storage", "branches", "dc_lines")):
        rows = tables[name]
        for first in ("earliest_year", "committed_year"):
            late = rows[first] > rows.latest_year
            tables.refuse(faults, name, late, "latest_year", f"it is before {first}")
        early = rows.committed_year < rows.earliest_year
        tables.refuse(faults, name, early, "committed_year", "it is before earliest_year")
        idle = rows.committed_year.notna() & ~rows.in_service
        tables.refuse(faults, name, idle, "committed_year", "the candidate is not in_service")
        if "unit_mw" in rows:
            large = rows.unit_mw > rows.p_max_mw
            tables.refuse(faults, name, large, "unit_mw", "it is above p_max_mw")
            endless = np.isinf(rows.p_max_mw)
            tables.refuse(faults, name, endless, "p_max_mw", "give the most that may be built")
    stores = tables["candidate_storage"]
    fixed, free = stores.duration_h.notna(), stores[["duration_min_h", "duration_max_h"]].notna()
    for wrong, column, message in (
        (fixed & free.any(axis=1), "duration_h", "give this or a range of durations, not both"),
        (~fixed & ~free.all(axis=1), "duration_h", "give it, or duration_min_h and duration_max_h"),
        (stores.duration_min_h > stores.duration_max_h, "duration_min_h", "it is above the most"),
    ):
        tables.refuse(faults, "candidate_storage", wrong, column, message)


def _check_profiles(tables: Tables, faults: Faults) -> None:
    """A gap in `profiles` would count as full output, and have the sun shine at night."""
    profiles, blocks = tables["profiles"], tables["blocks"]
    kinds = {label_key(n): n for table in PLANTS for n in tables[table].technology}
    plants = {label_key(n): n for table in PLANTS for n in tables[table].generator}
    for table, column, known in (
        ("profiles", "technology", kinds),
        ("monthly_energy", "plant", kinds | plants),
    ):
        for row, name in tables[table][column].items():
            if label_key(name) not in known:
                message = notice(
                    "expansion.no_such_plant", name=name, hint=suggest(name, known.values())
                )
                faults.warn(tables.origin(table), message, row, column)
    for _, rows in profiles.groupby(profiles.technology.map(label_key)):
        if missing := [block for block in blocks.block if block not in set(rows.block)]:
            name, listed = rows.technology.iloc[0], ", ".join(missing)
            cause = f"{name} has no share in {listed}; give one for every block, 0 if it is idle"
            faults.add(tables.origin("profiles"), cause, int(rows.index[0]), "block")
    if len(tables["hourly"]):
        return
    given = set(profiles.technology.map(label_key))
    for table in PLANTS:
        units = tables[table]
        for unit in units[follows_weather(units) & units.in_service].itertuples():
            if label_key(unit.technology) not in given:
                hint = suggest(unit.technology, profiles.technology)
                message = notice(
                    "expansion.no_profile", name=unit.technology or unit.profile, hint=hint
                )
                is_wrong = len(blocks) > 1 and unit.availability == 1
                report = faults.add if is_wrong else faults.warn
                report(tables.origin(table), message, unit.Index, "technology")


def _check_least_output(tables: Tables, faults: Faults) -> None:
    units, profiles = tables["generators"], tables["profiles"]
    if len(tables["hourly"]):
        shares = [tables["hourly"][name].min() if name else 1 for name in shape_of(tables, units)]
        shares = np.minimum(units.availability * shares, monthly_factors(tables, units).min(axis=0))
    else:
        least = profiles.share.groupby(profiles.technology.map(label_key)).min()
        shares = units.availability * [least.get(label_key(k), 1.0) for k in units.technology]
    above = (shares < 1) & (units.p_min_mw > (1 + 1e-9) * shares * units.p_max_mw)
    message = "it is above what the unit can always give, by its availability, shape or energy"
    tables.refuse(faults, "generators", above & units.in_service, "p_min_mw", message)


def _warn_of_dates(tables: Tables, faults: Faults) -> None:
    """Without periods a case pays no running cost, and has no date but its scenario's."""
    for name in ("generators", "storage"):
        for column in ("retirement_year", "retire_from_year"):
            if column in tables[name] and tables[name][column].notna().any():
                faults.warn(tables.origin(name), notice("expansion.needs_periods"), column=column)
    if len(tables["cost_paths"]):
        faults.warn(tables.origin("cost_paths"), notice("expansion.needs_periods"), column="year")


def _check_time(tables: Tables, faults: Faults) -> None:
    periods, blocks = tables["periods"], tables["blocks"]
    if len(periods) > MOST_PERIODS:
        cause = f"give at most {MOST_PERIODS} periods, not {len(periods):,}; a period may be long"
        faults.add(tables.origin("periods"), cause)
    if periods.empty:
        _warn_of_dates(tables, faults)
    step = -periods.year.sort_values().diff(-1).reindex(periods.index)
    apart = periods.years.notna() & step.notna() & (periods.years != step)
    tables.refuse(faults, "periods", apart, "years", "a period must end where the next one starts")
    message = "it is above 1; give a share of the peak, such as 0.8"
    tables.refuse(faults, "blocks", blocks.load_share > 1, "load_share", message)
    if len(blocks) and not 8759 <= blocks.hours.sum() <= 8785:
        message = f"they add up to {blocks.hours.sum():,g}, and a year has 8,760"
        faults.add(tables.origin("blocks"), message, column="hours")
    if len(blocks) and blocks.load_share.max() < 1:
        message = notice("expansion.no_peak_block")
        faults.warn(tables.origin("blocks"), message, column="load_share")
