"""Expansion cases with committed units, at full size. Each writer returns the case's settings."""

import numpy as np
import pandas as pd

from benchmarks.common import ROOT
from benchmarks.expansion_cases import write_tables
from benchmarks.hourly_cases import ANY_SIZE, ONE_YEAR, sulawesi_shapes

TRIALS = ROOT / "benchmarks" / "trials"
TRIAL_SETTINGS = {
    "coal": {"lost_load_per_mwh": 3000},
    "frequency": {"lost_load_per_mwh": 3000, "nadir_min_hz": 49, "rocof_max_hz_per_s": 1.5},
    "utility": {
        "lolp_max": 0.00274,
        "gap": 0.01,
        "spinning_reserve_mw": 50,
        "loss_allowance": 0.03,
    },
}
TRIAL_OPTIMA = {"coal": (102_356_532, 102_402_036), "frequency": (18_882_706, 18_901_369)}
"""Between which the least cost lies, by one integer program that was written apart."""

OAHU_USD_PER_MMBTU = {"AES": 3.74, "CIP": 17.33, "Airport": 28.28, "Schofield": 17.33}
OAHU_OIL_USD_PER_MMBTU = 13.43  # the data set's prices for 2025; which plant burns what is assumed


def trial(name):
    """A trial's tables."""
    return {file.stem: pd.read_csv(file) for file in sorted((TRIALS / name).glob("*.csv"))}


def coal_year(folder, periods=1):
    """The trial `coal` over 8,760 assumed hours, with a load that grows by 5% in each period."""
    years = 2030 + np.arange(periods)
    tables = trial("coal") | {
        "hourly": sulawesi_shapes(365).drop(columns="wind"),
        "periods": pd.DataFrame({"year": years, "years": 1, "interest_rate": 0}).assign(
            growth=1.05 ** (years - 2030)
        ),
    }
    write_tables(folder, **tables)
    return TRIAL_SETTINGS["coal"]


def oahu(source, folder, days=365):
    """Oahu's units, with 2020's solar, wind and batteries, under assumed hourly shapes.

    A unit's fuel use is the straight line through its least and its greatest output.
    """
    projects, built, curves, capacity, loads = (
        pd.read_csv(source / f"{name}.csv", na_values=".", index_col=0)
        for name in (
            *("generation_projects_info", "gen_build_predetermined", "gen_inc_heat_rates"),
            *("capacity_by_energy_source", "loads"),
        )
    )
    rows = []
    for name, curve in curves[curves.index.isin(built.index)].groupby(level=0):
        project, first = projects.loc[name], curve.iloc[0]
        prices = [price for word, price in OAHU_USD_PER_MMBTU.items() if word in name]
        price = prices[0] if prices else OAHU_OIL_USD_PER_MMBTU
        widths = curve.power_end_mw - curve.power_start_mw
        added = (widths * curve.incremental_heat_rate_mbtu_per_mwhr).sum()
        least_mw, least_fuel = first.power_start_mw, first.fuel_use_rate_mmbtu_per_h
        slope = added / widths.sum() if widths.sum() else least_fuel / least_mw
        if slope * least_mw > least_fuel:  # no cost at no load may be below 0
            slope = least_fuel / least_mw
        row = {"generator": name.removeprefix("Oahu_"), "unit_mw": project.gen_unit_size}
        row["p_max_mw"] = built.gen_predetermined_cap[name]
        row["cost_per_mwh"] = slope * price + project.gen_variable_om
        row["no_load_cost_per_h"] = max(least_fuel - slope * least_mw, 0) * price
        row["min_loading"] = min(least_mw / project.gen_unit_size, 1)
        row["start_cost"] = np.nan_to_num(project.gen_startup_fuel) * project.gen_unit_size * price
        row["min_up_h"], row["min_down_h"] = project.gen_min_uptime, project.gen_min_downtime
        rows.append(row)
    in_2020 = capacity[capacity.period == 2020].iloc[0]
    rows += [
        {"generator": kind, "technology": kind, "p_max_mw": in_2020[column]}
        for kind, column in (("solar", "SUN"), ("wind", "WND"))
    ]
    battery = {"storage": "battery", "bus": "Oahu", "p_max_mw": in_2020.Battery, "duration_h": 4}
    write_tables(
        folder,
        buses=pd.DataFrame({"bus": ["Oahu"], "load_p_mw": loads.zone_demand_mw[:156].max()}),
        generators=pd.DataFrame(rows).assign(bus="Oahu").round(4),
        storage=pd.DataFrame([battery | {"charge_efficiency": 0.9, "discharge_efficiency": 1}]),
        hourly=sulawesi_shapes(days),
        periods=ONE_YEAR,
    )
    return {"lost_load_per_mwh": 3000}


def diesel_island(source, folder, battery_cost_times):
    """The island of the data set `commitment-island`, as its own notes state it."""
    hours = pd.read_csv(source / "hours.csv")
    diesels = {"generator": "diesels", "bus": "A", "p_max_mw": 30, "unit_mw": 5}
    diesels |= {"min_loading": 0.3, "no_load_cost_per_h": 350, "cost_per_mwh": 211}
    solar = {"generator": "PV", "bus": "A", "technology": "solar", "p_max_mw": 300}
    batteries = pd.DataFrame({"storage": ["1 h", "4 h"], "bus": "A", "duration_h": [1, 4]})
    write_tables(
        folder,
        buses=pd.DataFrame({"bus": ["A"], "load_p_mw": hours.load_mw.max()}),
        generators=pd.DataFrame([diesels]),
        candidate_generators=pd.DataFrame([solar | ANY_SIZE | {"cost_per_mw": 113e3}]),
        candidate_storage=batteries.assign(
            p_max_mw=100,
            cost_per_mw=np.array([110e3, 263e3]) * battery_cost_times,
            charge_efficiency=0.95,
            discharge_efficiency=0.95,
            **ANY_SIZE,
        ),
        hourly=hours.rename(columns={"load_mw": "load", "solar_pu": "solar"}),
        periods=ONE_YEAR,
    )
    return {"spinning_reserve_mw": 5}
