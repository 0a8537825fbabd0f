"""Fuels, contracts, budgets, retirements and DC links; the statements; and break-even prices."""

import pandas as pd
import pytest

import gridwright as gw
from benchmarks import seeded_cases
from benchmarks.expansion_cases import write_tables
from benchmarks.operation_milp import optimum
from gridwright.errors import InputError
from gridwright.language import Voice
from gridwright.studies.expansion.study import STUDY
from tests.studies.expansion.cases import ONE_YEAR, audited, blocks_of, broken, hourly
from tests.studies.views import view

# 10 MW all year. A MWh costs 85 from gas and 200 from diesel.
PLANTS = "generator,bus,p_max_mw,fuel,heat_rate_gj_per_mwh,cost_per_mwh"
ISLAND = {
    "buses": "bus,load_p_mw\nA,10",
    "generators": PLANTS + "\nengine,A,20,gas,8,5\nrented,A,20,diesel,10,0",
    "fuels": "fuel,price_per_gj,co2_t_per_gj,unit,gj_per_unit\ngas,10,0.05,,\ndiesel,20,0.07,kl,36",
    "periods": ONE_YEAR,
}
MWH = 87_600
THREE_YEARS = "year,interest_rate\n2030,0\n2031,0\n2032,0"
HYDRO = "generator,bus,technology,p_max_mw,unit_mw,cost_per_mw,life_years\nH,A,PLTA,10,0,{},3"


def gas(column, amount):
    return {"fuels": f"fuel,price_per_gj,{column}\ngas,10,{amount}\ndiesel,20,"}


def rented(columns, cells):
    empty = "," * columns.count(",")
    rows = f"\nengine,A,20,gas,8,5,{empty}\nrented,A,20,diesel,10,0,{cells}"
    return {"generators": f"{PLANTS},{columns}{rows}"}


LINKED = {
    "buses": "bus,load_p_mw\nA,10\nB,0",
    "generators": ISLAND["generators"] + "\nfar,B,20,,,30",
    "candidate_dc_lines": "dc_line,from_bus,to_bus,p_max_mw,loss_share,cost,life_years\n"
    "cable,A,B,5,0.2,1e5,1",
}


@pytest.mark.parametrize("steps", [{}, {"hourly": hourly(load=[1])}])
@pytest.mark.parametrize(
    ("changes", "cost"),
    [
        ({}, 85 * MWH),
        (gas("max_gj_per_year", 4 * MWH), (85 + 200) / 2 * MWH),
        (gas("max_gj_per_day", 480), (85 + 3 * 200) / 4 * MWH),
        (gas("min_gj_per_year", 10 * MWH), 105 * MWH),
        # 5 MW of diesel are paid for in any case, so they are taken.
        (rented("take_or_pay", 0.25), (85 + 200) / 2 * MWH),
        (rented("take_or_pay", 0.75), 1.5 * 200 * MWH),
        (
            {"periods": THREE_YEARS, "fuels": "fuel,year,price_per_gj\ngas,2029,8\ngas,2031,12\n"
             "diesel,2030,20"},
            (85 + 101 + 101) * MWH,
        ),
        (
            {"periods": THREE_YEARS}
            | rented("fixed_cost_per_mw,retire_from_year,retirement_cost_per_mw", "1000,2031,500"),
            3 * 85 * MWH + 20 * 1500,
        ),
        # The cable sends 5 MW, of which 4 arrive.
        (LINKED, 1e5 + 8760 * (5 * 30 + 6 * 85)),
    ],
)  # fmt: skip
def test_fuels_contracts_retirements_and_links_cost_what_arithmetic_says(
    tables_in, steps, changes, cost
):
    result = gw.solve("expansion", tables_in(**ISLAND | changes | steps), front_points=1)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(cost)


LIMITS = {
    "build_limit": {"build_limits": "technology,max_mw_per_year\nPLTA,4"},
    "budget": {"periods": "year,interest_rate,budget\n2030,0,12e5\n2031,0,12e5\n2032,0,12e5"},
}


@pytest.mark.parametrize("limit", LIMITS)
def test_a_build_limit_or_a_budget_paces_the_builds_and_is_priced(tables_in, tmp_path, limit):
    """Hydro costs 100,000 a year for each MW, and saves 744,600. It comes 4, 4 and 2 MW a year."""
    case = ISLAND | {"periods": THREE_YEARS, "candidate_generators": HYDRO.format(3e5)}
    folder = tables_in(**case | LIMITS[limit])
    result = gw.solve("expansion", folder, front_points=1, break_even=True)
    assert result.objective == pytest.approx(22 * 1e5 + 8 * 744_600)
    saving = result.details["limit_costs"].query("limit == @limit").saving.max()
    assert saving == pytest.approx(8 * 644_600)
    at_once = pd.DataFrame({"generator": ["H"], "year": 2030, "capacity_mw": 10})
    assert broken(audited(folder, tmp_path / "plan", new_plants=at_once)) == {limit}


def test_a_falling_price_and_a_latest_year_move_a_build(tables_in, tmp_path):
    """At 3 million a MW hydro does not pay, and at half of that it does."""
    case = ISLAND | {"periods": THREE_YEARS, "candidate_generators": HYDRO.format(3e6)}
    case["cost_paths"] = "technology,year,capital_scale\nPLTA,2030,1\nPLTA,2031,0.5"
    result = gw.solve("expansion", tables_in(**case), front_points=1)
    assert result.objective == pytest.approx(85 * MWH + 10 * 1.5e6 * 2 / 3)
    case["candidate_generators"] = HYDRO.replace("years", "years,latest_year").format(3e6) + ",2030"
    folder = tables_in(**case)
    assert gw.solve("expansion", folder, front_points=1).objective == pytest.approx(3 * 85 * MWH)
    late = audited(folder, tmp_path / "plan", new_plants=result.plan["new_plants"])
    assert broken(late) == {"latest_year"}


def test_the_audit_checks_a_given_dispatch_against_the_quota(tables_in, tmp_path):
    folder = tables_in(**ISLAND | gas("max_gj_per_year", 4 * MWH), hourly=hourly(load=[1]))
    rows = {"element": "engine", "kind": "generator", "year": 2030, "hour": range(1, 25)}
    result = audited(folder, tmp_path / "plan", schedule=pd.DataFrame(rows).assign(p_mw=10))
    assert broken(result) == {"yearly_quota"}


def test_a_future_moves_one_fuels_price(tables_in):
    case = ISLAND | {"futures": "future,weight\ncheap,0.5\ndear,0.5"}
    case["future_fuels"] = "future,fuel,price_scale\ndear,gas,2"
    result = gw.solve("expansion", tables_in(**case), hedge=True)
    assert result.objective == pytest.approx((85 + 165) / 2 * MWH)


def test_fuel_needs_are_in_the_fuels_own_unit_and_co2_follows_the_fuel(tables_in):
    fuels = "fuel,price_per_gj,co2_t_per_gj,unit,gj_per_unit,max_gj_per_year\n"
    fuels += f"gas,10,0.05,BBTU,,{4 * MWH}\ndiesel,20,0.07,kl,36,"
    result = gw.solve("expansion", tables_in(**ISLAND | {"fuels": fuels}), front_points=1)
    amounts = result.details["fuel_use"].set_index("fuel").amount
    assert amounts.to_dict() == pytest.approx(
        {"gas": 4 * MWH / 1055.056, "diesel": 5 * MWH / 36}, rel=1e-5
    )
    assert result.figures["co2_t"] == pytest.approx(4 * MWH * 0.05 + 5 * MWH * 0.07)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"generators": PLANTS + "\nengine,A,20,gaz,8,5"}, "row 2, fuel: there is no fuel gaz"),
        ({"generators": PLANTS + "\nengine,A,20,gas,2100,5"}, "row 2, heat_rate.*kcal/kWh"),
        (gas("max_gj_per_year,min_gj_per_year", "5,9"), "row 2, min_gj_per_year.*lower it to 5"),
    ],
)
def test_a_slip_is_named_by_its_cell(tables_in, changes, message):
    with pytest.raises(InputError, match=message):
        gw.solve("expansion", tables_in(**ISLAND | changes))


@pytest.mark.slow
@pytest.mark.remedies
def test_a_budget_that_is_too_small_comes_with_the_one_that_suffices(tables_in):
    case = ISLAND | {"buses": "bus,load_p_mw\nA,45", "candidate_generators": HYDRO.format(1e6)}
    case["periods"] = "year,years,interest_rate,budget\n2030,1,0,2e6"
    result = gw.solve("expansion", tables_in(**case))
    assert result.status == "infeasible"
    amounts = result.details["remedies"].groupby("remedy").amount.first()
    assert amounts["budget"] == pytest.approx(5e6, rel=0.02)


@pytest.mark.parametrize("unit_mw", [0, 10])
def test_a_candidate_is_built_just_under_its_break_even_price(tables_in, unit_mw):
    """Over its life of three years, a MW of hydro saves 3 × 744,600."""

    def solved(price):
        offer = HYDRO.replace("10,0,", f"10,{unit_mw},").format(price)
        case = ISLAND | {"periods": THREE_YEARS, "candidate_generators": offer}
        return gw.solve("expansion", tables_in(**case), front_points=1, break_even=True)

    (price,) = solved(5e6).details["break_even"].cost_per_mw
    assert price == pytest.approx(3 * 744_600, rel=1e-4)
    assert solved(0.999 * price).figures["new_mw"] == pytest.approx(10)
    assert solved(1.001 * price).figures["new_mw"] == 0


def test_under_a_budget_the_break_even_price_is_the_one_that_it_can_pay(tables_in):
    """Hydro would pay at any price below 2.2 million a MW, but 10 MW must fit in 12 million."""
    offer = HYDRO.replace("10,0,", "10,10,").format(2e6)
    periods = "year,years,interest_rate,budget\n2030,3,0,12e6"
    folder = tables_in(**ISLAND | {"periods": periods, "candidate_generators": offer})
    row = (
        gw.solve("expansion", folder, front_points=1, break_even=True).details["break_even"].iloc[0]
    )
    assert row.cost_per_mw == pytest.approx(1.2e6, rel=2e-3)
    assert row.low <= 1.2e6 <= row.high


@pytest.mark.parametrize("seed", [0, 2, 4, 6, pytest.param(3, marks=pytest.mark.slow)])
def test_seeded_plans_agree_with_a_program_and_their_statements_add_up(tmp_path, seed):
    tables, settings = seeded_cases.utility(seed)
    least, most = optimum(tables, settings, gap=1e-6 if seed % 2 == 0 else 5e-3)
    result = gw.solve("expansion", write_tables(tmp_path, **tables), gap=0.002, **settings)
    assert least * (1 - 1e-6) <= result.objective <= most * 1.003
    assert result.bound <= most * (1 + 1e-6)
    ledger = result.details["ledger"].set_index("year")
    yearly = ledger[["capital_charge", "fixed_om", "variable_om", "fuel", "other"]].sum(axis=1)
    rate = tables["periods"].interest_rate.iloc[0]
    assert yearly @ (1 + rate) ** (2030.0 - ledger.index) == pytest.approx(result.objective)
    assert result.details["fuel_use"].cost.sum() == pytest.approx(ledger.fuel.sum())
    assert ledger.investment.sum() == pytest.approx(result.figures["investment_cost"])


def test_the_statements_have_years_across_and_rupiah_in_the_readers_notation(tmp_path):
    tables, settings = seeded_cases.utility(2)
    scenario = view(STUDY, write_tables(tmp_path, **tables), break_even=True, **settings)
    shown = blocks_of(scenario, "id")
    assert list(shown["Neraca daya"].frame) == ["element", *map(str, range(2030, 2035))]
    say = Voice("id", STUDY.name, currency="IDR")
    costs = next(x for x in STUDY.statements(scenario, say) if "BPP" in x.title).numbers()
    costs = costs.set_index("element")
    present = costs.loc["Nilai sekarang (Rp miliar)"].sum()
    assert 1e9 * present == pytest.approx(scenario.best.objective)
    total, energy = costs.loc["Total (Rp miliar)"], costs.loc["Energi yang dilayani (GWh)"]
    assert list(costs.loc["BPP (Rp/kWh)"]) == pytest.approx(list(1e3 * total / energy))
