import json
import shutil

import numpy as np
import pytest

import gridwright as gw
from benchmarks.common import matpower_case, pglib_case
from benchmarks.pglib import baseline
from tests.support import EXAMPLES, TWO_BUSES, TWO_BUSES_COST, edit

LOMBOK = EXAMPLES / "lombok"
UNITS = "generator,bus,slack,p_max_mw,cost_per_mwh\n"


def test_lombok_matches_pypower():
    result = gw.solve("opf", LOMBOK)
    assert result.objective == pytest.approx(31_155.39, abs=0.005)
    assert result.figures["loss_mw"] == pytest.approx(0.386, abs=5e-4)
    expected = [39.148, 14.036, 1.5, 90, 8.842, 35.2, 5]
    assert list(result.plan["dispatch"].p_mw) == pytest.approx(expected, abs=2e-3)
    assert result.figures["given_cost_per_h"] == pytest.approx(59_000, rel=0.01)


def test_lombok_with_one_circuit_matches_pypower(tmp_path):
    folder = shutil.copytree(LOMBOK, tmp_path / "lombok")
    edit(folder / "branches.csv", "0.4095,2,180", "0.4095,1,180")
    assert gw.solve("opf", folder).objective == pytest.approx(31_167.44, abs=0.005)


def test_unaided_pso_sa_beats_the_paper_over_ten_seeds():
    results = [gw.solve("opf", LOMBOK, "pso-sa", seed, reference=False) for seed in range(1, 11)]
    assert {result.status for result in results} == {"feasible"}
    assert np.median([result.objective for result in results]) <= 31_158


def test_the_papers_dispatch_needs_more_from_its_slack():
    result = gw.audit("opf", LOMBOK, LOMBOK / "published" / "pso-sa.csv")
    total = result.plan["dispatch"].p_mw.sum()
    assert total == pytest.approx(193.34 + result.figures["loss_mw"])
    assert total > 193.64
    assert "slack generator Ampenan must give" in result.notices[0]
    assert result.gap > 0


@pytest.mark.parametrize(
    "name",
    [
        *("case3_lmbd", "case5_pjm", "case24_ieee_rts", "case30_ieee", "case89_pegase"),
        *("case14_ieee__api", "case118_ieee__api", "case14_ieee__sad", "case57_ieee__sad"),
    ],
)
def test_ipopt_and_the_cone_match_pglib(name):
    _, cost, gap = baseline()[name]
    result = gw.solve("opf", pglib_case(name))
    assert result.feasible
    assert result.objective == pytest.approx(cost, rel=2e-4)
    assert 100 * result.gap == pytest.approx(gap, abs=0.1)


@pytest.mark.parametrize(("name", "cost"), [("case30pwl", 5835.07), ("case30", 576.89)])
def test_piecewise_and_polynomial_costs_match_matpower(name, cost):
    assert gw.solve("opf", matpower_case(name)).objective == pytest.approx(cost, abs=0.01)


@pytest.mark.parametrize("name", ["case14_ieee", "case30_ieee"])
def test_pso_sa_comes_within_a_thousandth_of_pglib(name):
    result = gw.solve("opf", pglib_case(name), "pso-sa", reference=False)
    assert result.feasible
    assert result.objective == pytest.approx(baseline()[name][1], rel=1e-3)


@pytest.mark.parametrize("method", ["ipopt", "pso", "sa", "pso-sa"])
def test_two_buses_by_arithmetic(tables_in, method):
    result = gw.solve("opf", tables_in(**TWO_BUSES), method, evaluations=3000)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(TWO_BUSES_COST)


def test_prices_and_the_worth_of_a_binding_limit(tables_in):
    details = gw.solve("opf", tables_in(**TWO_BUSES)).details
    assert list(details["prices"].per_mw) == pytest.approx([30, 30], abs=1e-4)
    assert details["binding"].to_numpy().tolist() == [
        ["p_max", "generator cheap", pytest.approx(30 - 10, abs=1e-4), "MW"]
    ]


def test_the_least_losses_come_from_serving_the_load_where_it_is(tables_in):
    folder = tables_in(**TWO_BUSES | {"branches": "from_bus,to_bus,r_pu,x_pu\n1,2,0.05,0.1"})
    result = gw.solve("opf", folder, objective="losses")
    assert (result.status, result.objective) == ("optimal", pytest.approx(0, abs=1e-5))
    assert result.plan["dispatch"].p_mw[1] == pytest.approx(60, abs=0.05)


@pytest.mark.parametrize(
    ("tables", "reason"),
    [
        ({"generators": UNITS + "A,1,1,45,10"}, "15 MW above the generators' capacity"),
        ({"buses": TWO_BUSES["buses"] + "3,5,0,0.9,1.1"}, "bus 3 is cut off"),
        (
            {
                "generators": UNITS + "A,1,1,100,10",
                "branches": "from_bus,to_bus,r_pu,x_pu,rating_mva\n1,2,0,0.1,50",
            },
            "within the ratings (rating_mva)",
        ),
    ],
)
def test_infeasibility_is_proved_and_names_the_limit(tables_in, tables, reason):
    result = gw.solve("opf", tables_in(**TWO_BUSES | tables), "pso")
    assert (result.status, result.objective) == ("infeasible", None)
    assert reason in result.notices[0]


def test_without_a_proof_the_nearest_plan_is_not_found(tables_in):
    folder = tables_in(**TWO_BUSES | {"generators": UNITS + "A,1,1,45,10"})
    result = gw.solve("opf", folder, "pso", reference=False, evaluations=200)
    assert result.status == "not_found"
    assert result.violations[0]["value"] - result.violations[0]["allowed"] == pytest.approx(15)


@pytest.mark.parametrize(
    ("plan", "broken"),
    [
        ("cheap,41,1", {"p_max"}),
        ("cheap,70,1", {"p_max", "p_min"}),
        ("cheap,40,1.11", {"vm_max"}),
        ("cheap,5000,1", {"power_flow"}),
    ],
)
def test_the_audit_finds_what_a_plan_breaks(tables_in, plan, broken):
    plan = tables_in(plan="generator,p_mw,vm_pu\n" + plan) / "plan.csv"
    result = gw.audit("opf", tables_in(**TWO_BUSES), plan, reference=False)
    assert {row["limit"] for row in result.violations} == broken
    assert not result.feasible


def test_a_printed_plan_audits_to_the_same_objective(tmp_path):
    result = gw.solve("opf", matpower_case("case24_ieee_rts"))
    (tmp_path / "plan.json").write_text(json.dumps(result.to_dict()))
    again = gw.audit("opf", matpower_case("case24_ieee_rts"), tmp_path / "plan.json")
    assert again.feasible
    assert again.objective == pytest.approx(result.objective, rel=1e-9)


@pytest.mark.parametrize("method", ["ipopt", "pso-sa"])
def test_without_voltage_limits_a_usual_band_is_assumed_and_said(tables_in, method):
    tables = {
        "buses": "bus,load_p_mw\n1,0\n2,60",
        "branches": "from_bus,to_bus,r_pu,x_pu\n1,2,0.05,0.1",
        "generators": UNITS + "A,1,1,100,10",
    }
    result = gw.solve("opf", tables_in(**tables), method, evaluations=2000)
    assert result.status == "feasible"
    assert result.figures["vm_max_pu"] == pytest.approx(1.1, abs=1e-4)
    assert "0.9 to 1.1 pu are assumed at bus 1" in result.notices[0]


def test_a_search_gains_nothing_from_the_tolerance_on_a_small_grid(tables_in):
    tables = {
        "buses": TWO_BUSES["buses"].replace("60,10", "0.6,0.1"),
        "generators": UNITS + "cheap,1,yes,0.4,10\ndear,2,no,1,30",
    }
    result = gw.solve("opf", tables_in(**TWO_BUSES | tables), "pso-sa", reference=False)
    assert result.objective == pytest.approx(TWO_BUSES_COST / 100, rel=1e-4)
