"""The placement study, against arithmetic, PYPOWER's values and the best known plans."""

import json

import numpy as np
import pytest

import gridwright
from benchmarks.common import EXAMPLES, matpower_case
from benchmarks.placement import BEST_KNOWN_KW, IEEE30_MW, PAPER, ieee30
from gridwright.errors import Faults, InputError
from gridwright.network.files import write_matpower
from gridwright.studies.api import load, solve_tables
from gridwright.studies.placement.study import STUDY

METHODS = ("enumerate", "firefly", "pso", "ga")


def solve(path, method=None, **settings):
    return gridwright.solve("placement", path, method, **settings)


@pytest.fixture
def line(tables_in):
    """One load at the end of one line."""

    def build(load="60,40", rating="", **more):
        return tables_in(
            buses=f"bus,load_p_mw,load_q_mvar\n1,0,0\n2,{load}",
            branches=f"from_bus,to_bus,r_pu,x_pu,rating_mva\n1,2,0.05,0.1,{rating}",
            generators="generator,bus,slack,q_max_mvar\nG,1,true,1",
            **more,
        )

    return build


def line_loss_mw(p_mw, q_mvar):
    p, q = np.divide(p_mw, 100), np.divide(q_mvar, 100)
    half = 0.5 - 0.05 * p - 0.1 * q
    return 100 * 0.05 * (p**2 + q**2) / (half + np.sqrt(half**2 - 0.0125 * (p**2 + q**2)))


@pytest.mark.parametrize(("load_q_mvar", "loss_mw"), [(1.9, 17.5569), (20, 19.4933), (30, 23.2233)])
def test_losses_without_units_match_pypower(tmp_path, tables_in, load_q_mvar, loss_mw):
    folder = ieee30(tmp_path / "case", load_q_mvar)
    result = gridwright.audit("placement", folder, tables_in(units="bus"), reference=False)
    assert result.figures["loss_mw"] == pytest.approx(loss_mw, abs=1e-3)
    assert result.feasible == (load_q_mvar == 1.9)  # the others are below 0.85 pu


def test_the_ranking_matches_pypower(tmp_path):
    ranking = solve(ieee30(tmp_path, 20), reference=False, **PAPER).details["ranking"]
    assert list(ranking.bus[:6]) == ["30", "29", "27", "25", "26", "24"]
    assert list(ranking.mw_per_mvar[:3]) == pytest.approx([0.14812, 0.09282, 0.05272], abs=1e-5)
    assert ranking.mvar_per_mvar[0] == pytest.approx(0.47349, abs=1e-5)


@pytest.mark.parametrize("units", [2, 3])
@pytest.mark.parametrize("load_q_mvar", [20, 30, 40, 50])
def test_the_papers_scenarios_reach_their_best_losses(tmp_path, load_q_mvar, units):
    result = solve(ieee30(tmp_path, load_q_mvar), "firefly", units=units, **PAPER)
    assert list(result.plan["units"].bus) == ["27", "29", "30"][-units:]
    assert [result.objective, result.reference] == pytest.approx([IEEE30_MW[units]] * 2, abs=1e-3)
    assert 0 < result.gap < 0.02
    assert any("collapsed" in notice for notice in result.notices) == (load_q_mvar >= 40)


@pytest.mark.parametrize("units", [1, 2, 3])
@pytest.mark.parametrize("feeder", BEST_KNOWN_KW)
def test_feeders_reach_the_best_known_losses(feeder, units):
    result = solve(matpower_case(feeder), "firefly", units=units, buses="any")
    best_mw = BEST_KNOWN_KW[feeder][units - 1] / 1000
    assert result.reference == pytest.approx(best_mw, abs=1e-6)
    assert result.objective == pytest.approx(best_mw, rel=1e-3)
    assert 0 < result.bound < best_mw


def test_the_bound_is_exact_on_a_feeder_with_given_buses():
    result = solve(matpower_case("case33bw"), buses="13, 30")
    assert (result.status, result.objective) == ("optimal", pytest.approx(0.085910, abs=1e-6))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("settings", "sizes"),
    [
        ({"inject": "pq"}, (60, 40)),
        ({"p_max_mw": 25}, (25, 0)),
        ({"inject": "q", "q_step_mvar": 15}, (0, 30)),
        ({"inject": "pq", "p_min_mw": 10, "p_max_mw": 10, "q_max_mvar": 0}, (10, 0)),
    ],
)
def test_sizes_and_losses_follow_from_arithmetic(line, method, settings, sizes):
    result = solve(line(), method, reference=False, **settings)
    assert result.feasible
    assert result.plan["units"][["p_mw", "q_mvar"]].to_numpy()[0] == pytest.approx(sizes, abs=0.2)
    assert result.objective == pytest.approx(line_loss_mw(60 - sizes[0], 40 - sizes[1]), abs=1e-4)


@pytest.mark.parametrize("method", ["enumerate", "firefly"])
def test_a_binding_voltage_limit_is_just_met(method):
    result = solve(matpower_case("case33bw"), method, vm_min_pu=0.96, reference=False)
    assert result.feasible
    assert result.figures["vm_min_pu"] == pytest.approx(0.96, abs=1e-5)


@pytest.mark.parametrize("method", ["enumerate", "firefly"])
@pytest.mark.parametrize(
    ("rating", "settings", "limit"),
    [("", {"vm_min_pu": 0.99}, "vm_min"), ("", {"fvsi_max": 0.1}, "fvsi"), (30, {}, "rating")],
)
def test_limits_that_no_size_meets_give_the_nearest_plan(line, method, rating, settings, limit):
    result = solve(line(rating=rating), method, inject="q", q_max_mvar=10, **settings)
    assert (result.status, result.violations[0]["limit"]) == ("not_found", limit)
    assert result.plan["units"].q_mvar[0] == pytest.approx(10, abs=0.01)
    assert result.figures["fvsi_max"] == pytest.approx(4 * 0.0125 * 0.3 / 0.1, abs=1e-4)


@pytest.mark.parametrize("method", METHODS)
def test_a_collapsed_network_is_rescued(line, method):
    result = solve(line("0,400"), method, inject="q", reference=False)
    nose = 1 / (2 * 4 * (0.0125**0.5 + 0.1))
    assert f"at most {nose:.1%} of its load" in result.notices[0]
    assert result.objective == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize("method", ["enumerate", "firefly"])
def test_units_too_small_to_rescue_are_not_found(line, method):
    result = solve(line("0,400"), method, inject="q", q_max_mvar=50, evaluations=300)
    assert (result.status, result.violations[0]["limit"]) == ("not_found", "power_flow")
    assert result.plan["units"].q_mvar[0] == pytest.approx(50, abs=1)


@pytest.mark.parametrize("steps", [3, 500])
def test_a_profile_minimises_the_energy_lost(line, steps):
    factor, output, hours = np.random.default_rng(1).uniform(0.3, 1, (3, steps)).round(3)
    rows = "\n".join(f"{a},{b},{c}" for a, b, c in zip(factor, output, hours, strict=True))
    result = solve(line(profile=f"load_factor,output,hours\n{rows}"))
    sizes = np.linspace(0, 60 * factor.max(), 3000)[:, None]
    least = (line_loss_mw(60 * factor - sizes * output, 40 * factor) @ hours).min()
    assert result.objective == pytest.approx(least, rel=1e-4)
    assert result.figures["loss_mw"] == pytest.approx(least / hours.sum(), rel=1e-4)
    assert 0.95 * least < result.bound <= least


def test_a_limit_is_checked_at_the_step_that_breaks_it(line, tables_in):
    folder, plan = line(profile="load_factor\n1\n0.1\n0.6"), tables_in(units="bus,p_mw\n2,55")
    result = gridwright.audit("placement", folder, plan, vm_max_pu=1.01)
    assert [row["where"] for row in result.violations] == ["profile row 3, bus 2"]


def test_the_audit_holds_a_plan_to_the_settings(tables_in):
    plan = tables_in(units="bus,p_mw,q_mvar\n30,1,12\n29,0,-5\n3,0,25")
    settings = {"inject": "q", "buses": [29, 30], "q_max_mvar": 20, "q_step_mvar": 5}
    result = gridwright.audit("placement", EXAMPLES / "ieee30", plan, reference=False, **settings)
    assert {(row["limit"], row["where"]) for row in result.violations} == {
        ("unit_count", "plan"),
        ("unit_bus", "bus 3"),
        ("q_max", "bus 3"),
        ("q_min", "bus 29"),
        ("p_max", "bus 30"),
        ("size_step", "bus 30"),
    }


def test_existing_generators_are_reported_and_not_enforced(line):
    result = solve(line())
    assert result.feasible
    assert not result.plan["existing"].within_limits[0]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"units": 2}, r"more units \(2\) than buses"),
        ({"units": 2, "buses": "sensitivity"}, "more units"),
        ({"buses": [9]}, "there is no bus 9"),
        ({"buses": "sensitivty"}, "did you mean sensitivity"),
        ({"buses": [2, "2"]}, "listed twice"),
        ({"buses": []}, "a list of buses"),
        ({"vm_min_pu": 1.1, "vm_max_pu": 1}, "above vm_max_pu"),
        ({"p_min_mw": 70}, "above p_max_mw, 60"),
        ({"p_step_mw": 70}, "no multiple"),
    ],
)
def test_settings_that_do_not_fit_are_named(line, settings, words):
    with pytest.raises(InputError, match=words):
        solve(line(), **settings)


def test_a_network_without_a_running_generator_is_refused(line):
    (folder := line()).joinpath("generators.csv").write_text("generator,bus,in_service\nG,1,false")
    with pytest.raises(InputError, match="no generator is in service"):
        solve(folder)


def test_a_seed_fixes_the_plan_and_the_plan_reads_back(tmp_path):
    case, settings = EXAMPLES / "ieee30", {"units": 2, "inject": "pq", "reference": False}
    first, second = (solve(case, "ga", seed=3, evaluations=500, **settings) for _ in range(2))
    assert first.to_dict() == second.to_dict()
    (tmp_path / "plan.json").write_text(json.dumps(first.to_dict()))
    again = gridwright.audit("placement", case, tmp_path / "plan.json", **settings)
    assert again.objective == pytest.approx(first.objective)


def test_the_exported_network_has_the_plans_losses(tmp_path):
    values = {"inject": "pq", "buses": [5, 30], "reference": False}  # bus 5 holds its voltage
    tables, settings = load(STUDY, EXAMPLES / "ieee30", values, Faults())
    result = solve_tables(STUDY, tables, settings)
    write_matpower(STUDY.network(tables, result), tmp_path / "solved.m")
    flows = gridwright.PowerFlow(gridwright.read_network(tmp_path / "solved.m")).solve()
    assert flows.loss_mw[0] == pytest.approx(result.objective, abs=1e-5)


def test_the_analysis_shows_what_free_choice_gains():
    tables, settings = load(STUDY, matpower_case("case33bw"), {"buses": "sensitivity"}, Faults())
    analysis = STUDY.analyse(tables, settings, solve_tables(STUDY, tables, settings))
    ranked, free = analysis["choices"].itertuples()
    assert (free.buses, free.loss_mw) == ("6", pytest.approx(0.103966, abs=1e-6))
    assert ranked.loss_mw > free.loss_mw
    before, after = analysis["comparison"].itertuples()
    assert before.loss_mw == pytest.approx(0.202677, abs=1e-6)
    assert after.loading_margin > before.loading_margin > 0
