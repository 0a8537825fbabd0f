"""Hedging, and candidates that are already decided."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

import gridwright as gw
from gridwright.errors import Faults, InputError
from gridwright.studies.api import load
from gridwright.studies.common.result import Bound
from gridwright.studies.expansion.methods.hedging import hedged
from gridwright.studies.expansion.model.plan import Plan
from gridwright.studies.expansion.model.system import Model
from gridwright.studies.expansion.study import STUDY
from gridwright.workers import own_workers

PLANTS = {"small": (20, 3e5), "large": (60, 2e5)}  # MW, and USD per MW for a year
FUTURES = {"slow": (0.3, 0.6, 1.0), "middle": (0.4, 1.0, 1.0), "fast": (0.3, 1.5, 2.0)}
CASE = {
    "buses": "bus,load_p_mw\n1,0\n2,30",
    "branches": "from_bus,to_bus,x_pu\n1,2,0.1",
    "generators": "generator,bus,p_max_mw,cost_per_mwh\ndiesel,1,100,50",
    "candidate_generators": "generator,bus,p_max_mw,cost_per_mw,life_years\n"
    + "\n".join(f"{name},2,{mw},{cost},1" for name, (mw, cost) in PLANTS.items()),
    "periods": "year,growth,interest_rate\n2030,1,0\n2031,2,0",
    "futures": "future,weight,demand_scale,fuel_scale\n"
    + "\n".join(",".join(map(str, (name, *row))) for name, row in FUTURES.items()),
}
FLAT_DAYS = "hour,load\n" + "\n".join(f"{hour},1" for hour in range(24 * 30))
SETS = list(product((0, 1), repeat=2))


def adapted(first, future):
    """The least cost in a future of a set of plants in the first year, by trying every second."""
    _, demand, fuel = FUTURES[future]

    def year(built, load):
        mw, cost = (
            sum(n * x for n, x in zip(built, column, strict=True))
            for column in ((20, 60), (6e6, 12e6))
        )
        return cost + max(load * demand - mw, 0) * 8760 * 50 * fuel

    later = [s for s in SETS if s[0] >= first[0] and s[1] >= first[1]]
    return year(first, 30) + min(year(built, 60) for built in later)


def expected(first):
    return sum(weight * adapted(first, name) for name, (weight, *_) in FUTURES.items())


@pytest.mark.parametrize(
    ("method", "hours"), [("milp", {}), ("mopso", {}), ("milp", {"hourly": FLAT_DAYS})]
)
def test_the_hedged_plan_and_its_regret_equal_the_enumerated_ones(tables_in, method, hours):
    settings = {"hedge": True, "gap": 0, "reference": False, "evaluations": 1500}
    result = gw.solve("expansion", tables_in(**CASE | hours), method, **settings)
    hedge = min(SETS, key=expected)
    own = {name: min(SETS, key=lambda first, name=name: adapted(first, name)) for name in FUTURES}
    assert len(set(own.values())) > 1
    assert result.objective == pytest.approx(expected(hedge))
    assert result.status == ("optimal" if method == "milp" else "feasible")
    regret = result.details["regret"].set_index(["plan", "future"]).regret
    assert regret.to_dict() == pytest.approx(
        {
            (plan, future): adapted(first, future) - adapted(own[future], future)
            for plan, first in ({"hedged": hedge} | own).items()
            for future in FUTURES
        },
        abs=50,
    )


def test_deciding_for_longer_leaves_nothing_to_adapt(tables_in):
    result = gw.solve("expansion", tables_in(**CASE), hedge=True, decide_until=2031)
    assert set(result.plan["new_plants"].future) == {""}
    assert result.objective > min(map(expected, SETS))


@pytest.mark.parametrize(
    ("rows", "limit"),
    [("small,2030,fast", "same_first_builds"), ("small,2031,never", "stray_row")],
)
def test_a_plan_cannot_foresee_its_future(tables_in, rows, limit):
    plan = tables_in(new_plants=f"generator,year,future\n{rows}")
    result = gw.audit("expansion", tables_in(**CASE), plan, hedge=True, reference=False)
    assert [broken["limit"] for broken in result.violations] == [limit]


def test_without_a_table_the_futures_are_the_forecasts(tables_in):
    history = "year,value\n" + "\n".join(f"{2020 + n},{100 + 9 * n + n % 2 * 7}" for n in range(9))
    case = {name: CASE[name] for name in CASE if name != "futures"}
    with pytest.raises(InputError, match="it needs a table futures"):
        gw.solve("expansion", tables_in(**case), hedge=True)
    folder = tables_in(**case | {"periods": "year\n2030\n2035"}, history=history)
    loads = (
        gw.solve("expansion", folder, hedge=True).plan["summary"].groupby("future").load_mw.max()
    )
    assert loads["low"] < loads["expected"] < loads["high"]


@pytest.mark.parametrize("method", ["milp", "mopso", "bpso"])
def test_what_is_committed_is_built_in_its_year_and_planned_around(tables_in, method):
    case = CASE | {
        "candidate_generators": "generator,bus,p_max_mw,cost_per_mw,life_years,committed_year\n"
        "small,2,20,9e5,1,2031\nlarge,2,60,9e5,1,",
        "candidate_branches": "branch,from_bus,to_bus,x_pu,cost,life_years,committed_year\n"
        "T,1,2,0.1,1000,1,2030",
    }
    result = gw.solve("expansion", folder := tables_in(**case), method, reference=False)
    assert result.objective == pytest.approx(2000 + 18e6 + (30 + 40) * 8760 * 50)
    assert "counts only with the setting hedge" in " ".join(result.notices)
    without = gw.audit("expansion", folder, tables_in(new_circuits="branch\nT"), reference=False)
    assert [(b["limit"], b["where"]) for b in without.violations] == [
        ("committed", "2031, candidate small")
    ]


def test_without_regret_the_plan_is_the_same(tables_in):
    result = gw.solve("expansion", tables_in(**CASE), hedge=True, regret=False)
    assert result.objective == pytest.approx(min(map(expected, SETS)))
    assert "regret" not in result.details


@pytest.mark.parametrize("nothing", [-0.0, 1e-13])
def test_a_solvers_rounding_does_not_cost_the_hedged_plan_its_place(tables_in, nothing):
    model = Model.of(load(STUDY, tables_in(**CASE), {}, Faults())[0], STUDY.settings(hedge=True))
    built = np.tile([1.0, 0.0], (model.periods, 1))
    built[0, 1] = nothing
    plan = Plan(built, np.zeros((model.periods, 0), int), 0.0, 0.0)

    def builds_nothing(future):
        nothing = replace(plan, assets=0 * built[: future.periods], circuits=plan.circuits[:2])
        return nothing, Bound()

    assert expected((1, 0)) < expected((0, 0))
    assert set(hedged(model, plan, builds_nothing)[0]["new_plants"].generator) == {"small"}


def test_an_early_circuit_that_one_futures_ac_flow_needs_is_built_in_all(tables_in):
    # 38 MW fit the line's 40 MVA by DC flow, but not beside their 19 MVAr.
    case = {
        "buses": "bus,load_p_mw,load_q_mvar\n1,0,0\n2,20,10",
        "branches": "from_bus,to_bus,x_pu,rating_mva\n1,2,0.05,40",
        "candidate_branches": "branch,from_bus,to_bus,x_pu,rating_mva,cost\nT,1,2,0.05,40,1e6",
        "generators": CASE["generators"],
        "periods": "year,growth\n2030,1\n2031,1",
        "futures": "future,weight,demand_scale\nslow,0.5,1\nfast,0.5,1.9",
    }
    with own_workers(2):
        result = gw.solve("expansion", tables_in(**case), hedge=True, ac_check=True)
    assert result.feasible
    built = result.plan["new_circuits"][["branch", "year", "future"]]
    assert built.to_numpy().tolist() == [["T", 2030, ""]]


def test_a_hedged_plans_adequacy_is_that_of_one_future(tables_in):
    case = tables_in(
        **CASE
        | {"generators": "generator,bus,p_max_mw,forced_outage_rate\ndiesel,1,50,0.1"}
        | {"hourly": FLAT_DAYS}
    )
    plan = tables_in(new_plants="generator,year,future\nsmall,2031,middle\nlarge,2031,fast")

    def short_mw(**settings):
        periods = gw.adequacy(case, plan=plan, **settings).details["periods"]
        return periods.eens_mwh.iloc[-1] / 8760

    assert short_mw() == pytest.approx(0.1 * (60 - 20))
    assert short_mw(future="fast") == pytest.approx(0.1 * (90 - 60))
    with pytest.raises(InputError, match="no future fest"):
        short_mw(future="fest")
