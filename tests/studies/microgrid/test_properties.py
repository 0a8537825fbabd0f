"""What holds on islands drawn at random, which use every column at once."""

import numpy as np
import pandas as pd
import pytest

import gridwright as gw
from gridwright.errors import Faults
from gridwright.studies.api import load
from gridwright.studies.common.runs import decisions_only
from gridwright.studies.microgrid.inputs.island import Island
from gridwright.studies.microgrid.methods.sizing.bound import Bounder
from gridwright.studies.microgrid.methods.sizing.problem import Sizing
from gridwright.studies.microgrid.methods.sizing.relaxation.formulation import Box
from gridwright.studies.microgrid.study import STUDY
from tests.studies.microgrid.islands import NO_RESERVE, SET, SUN, days


def island(seed, whole=False):
    """If `whole`, only PV is to be sized, in a few steps, so that the best plan is proved."""
    rng, hour = np.random.default_rng(seed), np.arange(240)

    def maybe(*values):
        return [value if rng.random() < 0.6 else None for value in values]

    sets = {
        "unit": ["a", "b", "c"],
        "capacity_kw": [90, rng.choice([40, 90]), 100 if whole else None],
    }
    sets |= {"fuel_price_per_l": 1, "fuel_l_per_kwh": rng.choice([0.25, 0.3], 3)}
    sets |= {"capital_per_kw": [400, 500, 600], "min_loading": maybe(0.3, 0.2, 0.3)}
    sets |= {"curve_l_per_kw": maybe(0.02, 0, 0.03), "life_h": maybe(9000, 20000, 7000)}
    sets |= {"hours_run": maybe(5000, 30000, 0), "start_cost": maybe(2, 3, 1)}
    sets |= {
        "min_run_h": maybe(3, 2, 2),
        "p_min_kw": maybe(0, 10, 20),
        "p_max_kw": maybe(80, 90, 150),
    }
    cells = {"unit": ["old", "new"], "capacity_kwh": [50, 80 if whole else None]}
    cells |= {"capital_per_kwh": [200, 150], "life_cycles": [500, 2000], "life_years": [4, 2.5]}
    cells |= {"c_rate": 0.5 if seed % 2 else [1, 0.5], "degradation": maybe(0.03, 0.02)}
    cells |= {"self_discharge": 0.001, "capital_per_kw": [None, None if seed % 4 else 90]}
    pv = {"unit": ["p"], "capital_per_kw": 400, "om_per_kwh": 0.01, "degradation": maybe(0.01)}
    site = {"project_years": [6], "load_growth": maybe(0.05), "fuel_escalation": maybe(0.04)}
    site |= {"build_every_years": maybe(3), "converter_efficiency": 0.96}
    site |= {"converter_capital_per_kw": 100, "spill_cost_per_kwh": maybe(0.01)}
    tables = {
        "load": {"hour": hour, "load_kw": rng.integers(30, 120, 240)},
        "weather": {"hour": hour, "wind_m_per_s": rng.integers(14, size=240)}
        | {"pv_w_per_kwp": rng.integers(900, size=240) * (abs(hour % 24 - 12) < 6)},
        "diesels": sets,
        "pv": pv | ({"unit_kw": 100, "size_max_kw": 300} if whole else {}),
        "wind": {"unit": ["w"], "capacity_kw": 20, "capital_per_kw": 2500, "age_years": 17},
        "batteries": cells,
        "site": site,
    }
    return {name: pd.DataFrame(columns) for name, columns in tables.items()}


def with_all_equipment(tables, seed):
    """A cable, a stream, and all that bears on frequency."""
    rng = np.random.default_rng(seed)
    cables = {"unit": ["old cable", "cable"], "rating_kw": [25, 60], "cost": [None, 9000]}
    cables |= {"price_per_kwh": [0.4, 0.1], "loss_share": 0.05, "outage_h_per_year": [900, 300]}
    hydro = {"unit": ["h"], "capital_per_kw": 3000, "head_m": 20, "om_per_kwh": 0.01}
    added = {
        "grid": pd.DataFrame(cables),
        "hydro": pd.DataFrame(hydro | {"trip_share": 1}),
        "streamflow": pd.DataFrame({"month": range(1, 13), "flow_m3_per_s": rng.random(12) / 5}),
    }
    return (
        tables
        | added
        | {
            "diesels": tables["diesels"].assign(inertia_s=[2, 3, 4], primary_share=[0.5, 0.7, 0.6]),
            "pv": tables["pv"].assign(trip_share=0.3 * (seed % 3)),
            "batteries": tables["batteries"].assign(
                inertia_s=[0, 5],
                fast_response=[seed % 2 == 1, True],
                trip_share=[0, 0.2 * (seed % 2)],
            ),
        }
    )


LIMITS = [{}, {"nadir_min_hz": 48.5}, {"rocof_max_hz_per_s": 2}]
LIMITS.append(LIMITS[1] | LIMITS[2] | {"governor_time_s": 2, "fast_response_time_s": 3})


@pytest.fixture
def saved(tables_in):
    return lambda tables: tables_in(**{n: t.to_csv(index=False) for n, t in tables.items()})


@pytest.mark.parametrize("seed", range(8))
def test_the_methods_and_the_audit_agree_and_no_bound_is_above_a_plan(saved, seed):
    """The relaxation is tried in narrow boxes around each plan, where its rows are tightest."""
    given, values = island(seed), {"reserve_largest_set": seed == 3, "lpsp_max": 0.2}
    if seed >= 4:
        given, values = with_all_equipment(given, seed), values | LIMITS[seed % 4]
    tables, settings = load(STUDY, saved(given), values, Faults())
    sizing, rng = Sizing(Island.of(tables), settings), np.random.default_rng(seed)
    genes = rng.uniform(0.1, 0.5, (2, sizing.genes.count))
    genes[0] += 0.4 * (seed >= 4)  # which buys the cable, and enough to be secure
    x = sizing.with_rules(genes)
    cost, violation = sizing.evaluate(x)
    audits = [STUDY.audit(tables, settings, decisions_only(STUDY.plan, sizing.plan(m))) for m in x]
    np.testing.assert_allclose(cost, [audit.objective for audit in audits], rtol=1e-8)
    assert (violation == 0).tolist() == [audit.passed for audit in audits]
    assert not violation.all()
    bounder, unit = Bounder(sizing), sizing.purchases.unit
    totals = sizing.genes.sizes(x)[0] @ np.triu(unit[:, None] == unit)
    for n in np.flatnonzero(violation == 0):
        spread = 0.1 * (n % 2) * sizing.purchases["added"]
        box = Box(totals[n] * (1 - spread), totals[n] * (1 + spread), bool(x[n, -1]))
        assert 0.4 * cost[n] < bounder.within(box, cost[n])[0] <= cost[n]


@pytest.mark.parametrize(("cycles", "rate"), [(300, 0.0), (1200, 0.1), (9000, 0.1)])
def test_the_bound_follows_a_battery_that_fades_fast_or_is_replaced_early(tables_in, cycles, rate):
    """At one design, the bound is near its cost only if it counts the fading."""
    case = tables_in(
        load=days([100]),
        weather=SUN,
        diesels=f"{SET}\nd,120,1",
        pv="unit,capacity_kw\np,700",
        batteries="unit,capacity_kwh,capital_per_kwh,degradation,life_years,life_cycles,age_years\n"
        f"b,1500,20,0.1,5.5,{cycles},1",
        site=f"project_years,discount_rate\n8,{rate}",
    )
    tables, settings = load(STUDY, case, NO_RESERVE, Faults())
    sizing = Sizing(Island.of(tables), settings)
    sizes, costs = sizing.purchases["least"][None], sizing.evaluate(np.array([[0.0], [1.0]]))[0]
    for charging, cost in enumerate(costs):
        bound = Bounder(sizing).within(Box(sizes, sizes, bool(charging)), cost)[0]
        assert (cycles == 9000) * 0.8 * costs.min() < bound <= cost


def best(folder):
    result = gw.solve("microgrid", folder)
    assert result.status == "optimal"
    return result.objective


def test_order_names_units_and_a_useless_option_change_nothing(saved):
    tables = island(0, whole=True)
    cost = best(saved(tables))
    other = {name: table[::-1] for name, table in tables.items()}
    other["diesels"] = other["diesels"].assign(unit=["x", "z", "y"])
    other["load"] = tables["load"].eval("load_mw = load_kw / 1000").drop(columns="load_kw")
    useless = pd.DataFrame(
        {"unit": ["gold"], "capital_per_kw": 1e6, "unit_kw": 50, "size_max_kw": 50}
    )
    other["wind"] = pd.concat((useless, tables["wind"]))
    assert best(saved(other)) == pytest.approx(cost, rel=1e-9)
    cheaper = tables["pv"].assign(unit="q", capital_per_kw=300, size_max_kw=100)
    assert best(saved(tables | {"pv": pd.concat((tables["pv"], cheaper))})) < cost


@pytest.mark.parametrize("seed", range(2))
def test_a_dispatch_does_not_depend_on_order_and_no_search_passes_its_bound(saved, seed):
    tables = island(seed, whole=True)
    del tables["pv"]
    tables |= {"load": tables["load"][:8], "batteries": tables["batteries"][:1]}
    result = gw.solve("microgrid", saved(tables))
    turned = gw.solve("microgrid", saved(tables | {"diesels": tables["diesels"][::-1]}))
    assert turned.objective == pytest.approx(result.objective, rel=1e-3)
    searched = gw.solve("microgrid", saved(tables), "ga", evaluations=1000, reference=False)
    assert searched.feasible
    assert result.bound <= min(searched.objective, turned.objective) * (1 + 1e-6)
