from itertools import product

import numpy as np
import pytest

import gridwright as gw
from benchmarks.common import EXAMPLES
from benchmarks.expansion_cases import CLASSIC, write_classic

METHODS = ("milp", "mopso", "bpso")
ISOLATED = {
    "buses": "bus,load_p_mw\n1,0\n2,0\n3,150",
    "branches": "from_bus,to_bus,x_pu,rating_mva\n1,2,0.1,200",
    "generators": "generator,bus\nG,1",
    "candidate_branches": "from_bus,to_bus,x_pu,rating_mva,cost,max_circuits\n"
    "2,3,0.1,100,10,3\n1,3,0.1,200,25,1",
}


@pytest.mark.parametrize(
    ("case", "method"),
    [*product(list(CLASSIC)[:3], ("milp", "bpso")), ("Brazil 46, fixed", "bpso")],
)
def test_classic_line_problems_reach_their_published_optima(benchmark_data, tmp_path, case, method):
    source, redispatch, most, best = CLASSIC[case]
    folder = write_classic(benchmark_data / source, tmp_path, redispatch, most)
    result = gw.solve("expansion", folder, method, 1, reference=False)
    assert result.status == ("optimal" if method == "milp" else "feasible")
    assert result.figures["investment_cost"] == pytest.approx(best)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("max_loading", "cost"), [(1.0, 20), (0.75, 20), (0.7, 35)])
def test_an_isolated_load_gets_the_cheapest_circuits(tables_in, method, max_loading, cost):
    # At 0.7, line 1-2 takes 140 MW; the direct line with one of 2-3 splits 150 into 100 and 50.
    result = gw.solve("expansion", tables_in(**ISOLATED), method, max_loading=max_loading)
    assert (result.status, result.objective) == ("optimal", pytest.approx(cost))


@pytest.mark.parametrize("method", METHODS)
def test_a_network_that_suffices_builds_nothing(tables_in, method):
    folder = tables_in(
        buses="bus,load_p_mw\n1,0\n2,50",
        branches=ISOLATED["branches"],
        generators="generator,bus\nG,1",
    )
    result = gw.solve("expansion", folder, method)
    assert (result.status, result.objective) == ("optimal", 0)


@pytest.mark.parametrize("method", METHODS)
def test_a_phase_shifter_and_an_angle_limit_are_honoured(tables_in, method):
    # 100 MW over x = 0.1 opens 5.7 degrees, and the shift 2 more; a second circuit halves the 5.7.
    line = "from_bus,to_bus,x_pu,shift_deg,angle_max_deg"
    folder = tables_in(
        buses="bus,load_p_mw\n1,0\n2,100",
        branches=f"{line}\n1,2,0.1,2,6",
        generators="generator,bus\nG,1",
        candidate_branches=f"{line},cost,max_circuits\n1,2,0.1,2,6,7,3",
    )
    result = gw.solve("expansion", folder, method)
    assert (result.status, result.objective) == ("optimal", 7)


HYDRO = {"H1": (30, 9e6), "H2": (50, 7e6), "H3": (20, 12e6)}  # MW, and USD per MW
SMALL = {
    "buses": "bus,load_p_mw\nnorth,0\ncity,100",
    "branches": "from_bus,to_bus,x_pu,rating_mva\nnorth,city,0.1,40",
    "generators": "generator,bus,p_max_mw,cost_per_mwh,co2_t_per_mwh\ncoal,city,200,10,1",
    "candidate_branches": "from_bus,to_bus,x_pu,rating_mva,cost,max_circuits,life_years\n"
    "north,city,0.1,40,1e6,2,10",
    "candidate_generators": "generator,bus,p_max_mw,cost_per_mw,life_years\n"
    + "\n".join(f"{name},north,{mw},{cost},10" for name, (mw, cost) in HYDRO.items()),
    "periods": "year,growth,interest_rate\n2030,1,0.1\n2031,1.2,0.1",
}


def enumerated_front():
    """Every schedule of three plants and two circuits, by arithmetic."""
    present = (1 - 0.8 / 1.21, 1 / 1.1 - 0.9 / 1.21, 0)
    points = set()
    for *plants, first, second in product(range(3), repeat=5):
        built = list(zip(HYDRO.values(), plants, strict=True))
        cost = sum(mw * each * present[t] for (mw, each), t in built)
        cost, co2 = cost + 1e6 * (present[first] + present[second]), 0
        for period, load in enumerate((100, 120)):
            water = sum(mw for (mw, _), t in built if t <= period)
            coal_mwh = 8760 * (load - min(water, 40 * (1 + (first <= period) + (second <= period))))
            cost, co2 = cost + 10 * coal_mwh / 1.1**period, co2 + coal_mwh
        points.add((cost, co2))
    return sorted(
        p for p in points if not any(q != p and q[0] <= p[0] and q[1] <= p[1] for q in points)
    )


@pytest.mark.parametrize("method", ["milp", "mopso"])
def test_both_fronts_equal_the_enumerated_one(tables_in, method):
    true = enumerated_front()
    settings = {"front_points": 100, "front_gap": 0, "alternatives": 4, "reference": False}
    details = gw.solve("expansion", tables_in(**SMALL), method, **settings).details
    assert len(true) > 8
    np.testing.assert_allclose(details["front"].iloc[:, :2], true, rtol=1e-6)
    offered = details["alternatives"]
    assert offered.feasible.tolist() == [True] * 4
    for point in offered[["cost", "co2_t"]].to_numpy():
        assert np.isclose(true, point, rtol=1e-6).all(axis=1).any()


@pytest.mark.parametrize("method", METHODS)
def test_a_cap_and_a_price_pick_their_points_of_the_front(tables_in, method):
    true, folder = enumerated_front(), tables_in(**SMALL)
    settings = {"front_points": 1, "alternatives": 1, "reference": False}
    capped = gw.solve("expansion", folder, method, co2_cap_t=1e6, **settings)
    assert capped.objective == pytest.approx(min(cost for cost, co2 in true if co2 <= 1e6))
    priced = gw.solve("expansion", folder, method, co2_price_per_t=1e4, **settings)
    assert priced.figures["co2_t"] == pytest.approx(20 * 8760)


@pytest.mark.parametrize(
    ("changes", "settings", "words"),
    [
        (
            {"periods": "year,growth\n2030,1\n2032,3.5"},
            {},
            "in 2032, with every candidate built, capacity is 50 MW short",
        ),
        (
            {},
            {"reserve_margin": 1.75},
            "in 2031, with every candidate built, firm capacity is 30 MW short",
        ),
        (
            {"periods": "year,growth\n2030,2.8"},
            {"max_loading": 0.5},
            "leave 20 MW of load unserved, as at bus city",
        ),
        ({}, {"co2_cap_t": 75_200}, "at least 175,200 t of CO2, 100,000 t above"),
    ],
)
def test_what_no_build_can_meet_is_infeasible_with_its_shortfall(
    tables_in, changes, settings, words
):
    result = gw.solve("expansion", tables_in(**SMALL | changes), **settings)
    assert result.status == "infeasible"
    assert words in result.notices[0]


def test_a_shortfall_that_only_the_voltage_law_causes_is_named(tables_in):
    # Equal reactances split the flow evenly, so the weaker line holds both to 60 MW.
    folder = tables_in(
        buses="bus,load_p_mw\n1,0\n2,150",
        branches="from_bus,to_bus,x_pu,rating_mva\n1,2,0.1,60\n1,2,0.1,200",
        generators="generator,bus\nG,1",
    )
    result = gw.solve("expansion", folder)
    assert result.status == "infeasible"
    assert "30 MW of load unserved" in result.notices[0]


def test_the_example_offers_ten_audited_alternatives_and_repeats_itself():
    settings = {"max_loading": 0.5, "reserve_margin": 0.15, "loss_allowance": 0.049}
    settings |= {"evaluations": 200, "reference": False}
    one, two = (gw.solve("expansion", EXAMPLES / "sulawesi", "mopso", **settings) for _ in "12")
    offered = one.details["alternatives"]
    assert offered.feasible.tolist() == [True] * 10
    assert (offered.cost_per_t[1:] > 0).all()
    assert one.details["front"].cost[0] == pytest.approx(one.objective, rel=1e-9)
    assert one.to_dict() == two.to_dict()


@pytest.mark.parametrize("method", METHODS)
def test_an_island_that_no_line_can_reach_gets_a_plant_of_its_own(tables_in, method):
    spare = "\n".join(f"M{n},main,50,1000,1" for n in range(12))
    folder = tables_in(
        buses="bus,load_p_mw\nmain,10\nport,0\nisle,20",
        branches="from_bus,to_bus,x_pu\nmain,port,0.1",
        generators="generator,bus,p_max_mw\nG,port,100",
        candidate_generators=f"generator,bus,p_max_mw,cost_per_mw,life_years\n{spare}\n"
        "I,isle,25,9000,1",
        periods="year\n2030",
    )
    result = gw.solve("expansion", folder, method, front_points=1, reference=False)
    assert result.feasible
    assert list(result.plan["new_plants"].generator) == ["I"]


def test_a_plan_that_overloads_a_line_in_ac_is_dispatched_anew(tables_in):
    """The DC flow fills the line with real power, and leaves no room for reactive."""
    folder = tables_in(
        buses="bus,load_p_mw\n1,0\n2,150",
        branches="from_bus,to_bus,r_pu,x_pu,rating_mva\n1,2,0.02,0.2,100",
        generators="generator,bus,p_max_mw,cost_per_mwh\ncheap,1,200,10\ndear,2,100,50",
        periods="year\n2030",
    )
    result = gw.solve("expansion", folder, ac_check=True)
    assert result.feasible
    assert 95 < result.plan["dispatch"].set_index("generator").p_mw["cheap"] < 100
