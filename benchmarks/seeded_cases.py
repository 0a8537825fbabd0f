"""Small seeded expansion cases, each as its tables and its settings. All figures are invented."""

import numpy as np
import pandas as pd

from benchmarks.hourly_cases import sulawesi_shapes

RUPIAH = 16_000.0
PRICES = (
    *("cost", "cost_per_mw", "cost_per_mwh", "start_cost", "no_load_cost_per_h", "price_per_gj"),
    *("fixed_cost_per_mw", "retirement_cost_per_mw", "budget"),
)


def commitment(seed):
    """Steam, engines and diesels for one or two days. Solar, storage and an engine are offered."""
    rng = np.random.default_rng([1, seed])
    tables = _island(rng, days=rng.integers(1, 3))
    old = tables["generators"]
    old["ramp_mw_per_h"] = np.where(old.unit_mw == old.p_max_mw, 0.15 * old.unit_mw, np.nan)
    old["forced_outage_rate"] = rng.uniform(0, 0.1, len(old)).round(3)
    engine = old.iloc[[1]].drop(columns="ramp_mw_per_h")
    engine = engine.assign(generator="new engine", p_max_mw=engine.unit_mw, life_years=20)
    engine["cost_per_mw"] = rng.integers(8, 25) * 1e5
    tables["candidate_generators"] = pd.concat((tables["candidate_generators"], engine))
    switches = {
        name: bool(rng.random() < 0.4) for name in ("reserve_largest_unit", "derate_outages")
    }
    return tables, {"lost_load_per_mwh": 3000.0} | switches


def frequency(seed):
    """The same kind of island for a day, with limits on the nadir and on RoCoF."""
    rng = np.random.default_rng([2, seed])
    tables = _island(rng, days=1)
    tables["generators"]["inertia_s"] = rng.uniform((4, 2, 1.5), (6, 3, 2.5)).round(1)
    tables["generators"]["primary_share"] = rng.uniform((0.05, 0.2, 0.3), (0.1, 0.4, 0.6)).round(2)
    tables["candidate_generators"]["trip_share"] = rng.choice([0, 0.2])
    tables["candidate_storage"] = tables["candidate_storage"].assign(
        duration_h=1, cost_per_mw=rng.integers(9, 20) * 1e5, inertia_s=rng.choice([0, 4])
    )
    limits = {
        "nadir_min_hz": float(rng.choice([48.5, 49, 49.3])),
        "rocof_max_hz_per_s": float(rng.choice([1, 1.5, 2])),
    }
    return tables, {"lost_load_per_mwh": 3000.0} | limits


def line_outages(seed):
    """A ring of four buses with a spur, whose solar lies far from the load. One or two periods."""
    rng = np.random.default_rng([3, seed])
    ring, ends = list("ABCD"), list("BCDA")
    branches = pd.DataFrame({"from_bus": [*ring, "C"], "to_bus": [*ends, "E"]})
    branches = branches.assign(
        branch=["AB", "BC", "CD", "DA", "spur"],
        x_pu=rng.uniform(0.05, 0.3, 5).round(2),
        rating_mva=rng.integers(20, 45, 5),
        circuits=[*rng.choice([1, 1, 2], 4), 1],
    )
    options = pd.DataFrame({"branch": ["AC", "AB 2", "BD"], "from_bus": list("AAB")})
    options = options.assign(
        to_bus=list("CBD"),
        x_pu=rng.uniform(0.05, 0.3, 3).round(2),
        rating_mva=rng.integers(25, 50, 3),
        cost=rng.integers(5, 60, 3) * 1e6,
        max_circuits=[2, 1, 1],
        life_years=40,
    )
    tables = _island(rng, days=1, periods=rng.integers(1, 3))
    plants = {"generator": ["coal", "gas", "diesel"], "bus": list("ABC"), "p_max_mw": [90, 25, 60]}
    tables |= {
        "buses": pd.DataFrame({"bus": list("ABCDE")}).assign(
            load_p_mw=rng.integers((1, 10, 30, 10, 3), (5, 25, 55, 25, 9))
        ),
        "generators": pd.DataFrame(plants).assign(
            technology=plants["generator"], cost_per_mwh=[55, 120, 220]
        ),
        "branches": branches,
        "candidate_branches": options,
    }
    tables["candidate_generators"]["bus"] = "D"
    tables["candidate_storage"]["bus"] = "C"
    loading = float(rng.choice([1, 1.2]))
    return tables, {"lost_load_per_mwh": 3000.0, "line_outages": True, "emergency_loading": loading}


def utility(seed):
    """Two islands over three periods, with fuels, contracts, paths, budgets and retirements.

    Even seeds have blocks, and odd ones a day of hours with commitment. Half are in rupiah.
    """
    rng = np.random.default_rng([4, seed])
    tables = _island(rng, days=1, periods=3)
    peak_mw = tables["buses"].load_p_mw.iloc[0]
    tables["buses"] = pd.DataFrame({"bus": ["A", "B"], "load_p_mw": [peak_mw, rng.integers(4, 9)]})
    old = tables["generators"].iloc[:2]
    far = {"generator": "far diesel", "bus": "B", "technology": "diesel", "p_max_mw": 12}
    old = pd.concat((old, pd.DataFrame([far | {"unit_mw": 4}])), ignore_index=True)
    tables["generators"] = old.assign(
        fuel=["coal", "gas", "diesel"],
        heat_rate_gj_per_mwh=[13, 9, 10],
        no_load_gj_per_h=[15, 6, np.nan],
        cost_per_mwh=[4, 6, 12],
        take_or_pay=[rng.choice([0, 0.7]), 0, 0],
        fixed_cost_per_mw=rng.integers(3, 25, 3) * 1e4,
        retire_from_year=[rng.choice([2031, 2033]), np.nan, 2031],
        retirement_cost_per_mw=rng.integers(0, 20, 3) * [1e4, 0, 1e4],
    )
    gas_gj = 9 * 8760 * peak_mw * rng.uniform(0.15, 0.5)
    daily = rng.random() < 0.5
    tables["fuels"] = pd.DataFrame(
        {
            "fuel": ["coal", "gas", "gas", "diesel"],
            "year": [2030, 2030, 2035, 2030],
            "price_per_gj": rng.uniform((3, 7, 7, 18), (6, 11, 16, 25)).round(2),
            "max_gj_per_day" if daily else "max_gj_per_year": np.round(
                np.array([np.nan, 1, 1.3, np.nan]) * gas_gj / (365 if daily else 1)
            ),
            "min_gj_per_year": np.array([0, 1, 1, 0]) * round(gas_gj * rng.choice([0, 0.8])),
        }
    )
    hydro = {"generator": "hydro", "bus": "A", "technology": "hydro", "p_max_mw": 12, "unit_mw": 6}
    hydro |= {"cost_per_mw": rng.integers(40, 120) * 1e5, "life_years": 40}
    hydro |= {"earliest_year": rng.choice([2030, 2031]), "latest_year": rng.choice([2031, 2040])}
    new = pd.concat((tables["candidate_generators"], pd.DataFrame([hydro])), ignore_index=True)
    link = {"dc_line": "cable", "from_bus": "A", "to_bus": "B", "p_max_mw": 8, "loss_share": 0.04}
    link |= {"cost": rng.integers(10, 70) * 1e6, "life_years": 30}
    tables |= {
        "candidate_generators": new,
        "candidate_dc_lines": pd.DataFrame([link]),
        "cost_paths": pd.DataFrame(
            {"technology": "solar", "year": [2030, 2036], "capital_scale": [1, rng.uniform(0.5, 1)]}
        ),
        "build_limits": pd.DataFrame(
            {"technology": ["solar"], "max_mw_per_year": rng.integers(3, 30)}
        ),
    }
    tables["periods"]["budget"] = rng.choice([np.nan, 40e6, 80e6], 3)
    if seed % 2 == 0:
        tables = _on_blocks(tables)
    settings = {"lost_load_per_mwh": 3000.0}
    return in_rupiah(tables, settings) if seed % 4 >= 2 else (tables, settings)


def in_rupiah(tables, settings):
    """The same case, with every price converted."""
    converted = {
        name: rows.assign(**{key: rows[key] * RUPIAH for key in PRICES if key in rows})
        for name, rows in tables.items()
    }
    money = {"currency": "IDR", "currency_per_usd": RUPIAH}
    return converted, settings | money | {
        "lost_load_per_mwh": settings["lost_load_per_mwh"] * RUPIAH
    }


def _on_blocks(tables):
    """A plant without a shape takes the place of solar, and of its path and its limit."""
    hourly = ["min_loading", "start_cost", "no_load_cost_per_h", "min_up_h", "min_down_h"]
    kept = {k: rows for k, rows in tables.items() if k not in ("hourly", "candidate_storage")}
    kept["generators"] = kept["generators"].drop(columns=[*hourly, "no_load_gj_per_h"])
    for name in ("candidate_generators", "cost_paths", "build_limits"):
        kept[name] = kept[name].replace({"solar": "geothermal", "sun": "wells"})
    kept["candidate_generators"].loc[0, "cost_per_mw"] *= 5
    blocks = {"block": ["peak", "day", "night"], "hours": [760, 4000, 4000]}
    return kept | {"blocks": pd.DataFrame(blocks | {"load_share": [1, 0.8, 0.55]})}


def _island(rng, days, periods=1):
    unit_mw, units = rng.integers((12, 7, 4), (20, 13, 9)), rng.integers((1, 1, 2), (3, 4, 3))
    generators = pd.DataFrame(
        {
            "generator": ["steam", "engines", "diesels"],
            "bus": "A",
            "technology": ["coal", "gas", "diesel"],
            "p_max_mw": unit_mw * units,
            "unit_mw": unit_mw,
            "cost_per_mwh": rng.integers((40, 95, 190), (65, 130, 250)),
            "min_loading": rng.uniform((0.4, 0.25, 0.2), (0.65, 0.45, 0.35)).round(2),
            "start_cost": rng.integers((1000, 80, 20), (6000, 300, 80)),
            "no_load_cost_per_h": rng.integers(50, 150, 3),
            "min_up_h": rng.integers((4, 1, 1), (13, 4, 2)),
            "min_down_h": rng.integers((3, 1, 1), (9, 3, 2)),
        }
    )
    solar = {"generator": "sun", "bus": "A", "technology": "solar", "p_max_mw": 100, "unit_mw": 0}
    solar |= {"cost_per_mw": rng.integers(10, 25) * 1e5, "life_years": 25}
    cells = {"storage": "cells", "bus": "A", "p_max_mw": 40, "unit_mw": 0, "life_years": 15}
    cells |= {"duration_h": rng.choice([2, 4]), "cost_per_mw": rng.integers(12, 35) * 1e5}
    cells |= {"charge_efficiency": 0.92, "discharge_efficiency": 0.95}
    peak_mw = round(generators.p_max_mw.sum() * rng.uniform(0.55, 0.8))
    years = {"year": [2030, 2031, 2033], "years": [1, 2, 2], "growth": [1, 1.1, 1.25]}
    return {
        "buses": pd.DataFrame({"bus": ["A"], "load_p_mw": peak_mw}),
        "generators": generators,
        "candidate_generators": pd.DataFrame([solar]),
        "candidate_storage": pd.DataFrame([cells]),
        "hourly": sulawesi_shapes(days, seed=rng.integers(1000)).drop(columns="wind"),
        "periods": pd.DataFrame(years).iloc[:periods].assign(interest_rate=rng.choice([0, 0.06])),
    }
