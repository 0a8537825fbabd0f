"""A project over its years: a plain loop, arithmetic and numpy-financial."""

import numpy as np
import numpy_financial as npf
import pytest

import gridwright as gw
from benchmarks.microgrid_loop import VILLAGE, plain_cash_flow, village_tables
from gridwright.errors import InputError
from tests.studies.microgrid.islands import (
    NO_RESERVE,
    SET,
    SUN,
    annuity,
    days,
    judged,
    run,
)


@pytest.fixture
def village(tables_in):
    folder = tables_in(**village_tables(**VILLAGE))
    plan = "unit,capacity,year\npv,200,0\npv,100,5\nbank,300,0"
    return judged(folder, tables_in, plan, rule="load-following", **NO_RESERVE)


def test_the_cash_flow_is_that_of_a_plain_loop(village):
    flow = village.details["cash_flow"]
    ours, usual = plain_cash_flow(VILLAGE, {0: 200, 5: 100}, 300), plain_cash_flow(VILLAGE, {}, 0)
    np.testing.assert_allclose(flow[list(ours)], ours, rtol=1e-6, atol=1e-6)
    np.testing.assert_allclose(flow.baseline_total, usual.total, rtol=1e-6)
    saved = usual.total - ours.total
    assert village.feasible
    assert village.objective == pytest.approx(npf.npv(0.1, ours.total))
    assert village.figures["baseline_net_present_cost"] == pytest.approx(npf.npv(0.1, usual.total))
    assert village.figures["irr"] == pytest.approx(npf.irr(saved))
    paid = int(np.ceil(village.figures["payback_years"]))
    assert saved.cumsum()[paid - 1] < 0 <= saved.cumsum()[paid:].min()


def test_nothing_is_saved_at_the_break_even_price(village):
    cheap = VILLAGE | {"price": village.figures["break_even_fuel_per_l"]}
    ours, usual = plain_cash_flow(cheap, {0: 200, 5: 100}, 300), plain_cash_flow(cheap, {}, 0)
    assert npf.npv(0.1, ours.total) == pytest.approx(npf.npv(0.1, usual.total))


def test_the_limit_holds_in_every_year_and_the_baseline_buys_what_growth_needs(tables_in):
    tables = {"load": days([100]), "site": "load_growth\n0.06"}
    short = tables_in(diesels=f"{SET},capital_per_kw\nd,200,1,500", **tables)
    result = run(short, **NO_RESERVE)
    # 100 × 1.06¹² is the first load above 200 kW, and 100 × 1.06¹³ the first 5% above.
    assert {row["where"] for row in result.violations} == {f"year {y}" for y in range(14, 21)}
    assert result.figures["lpsp"] == pytest.approx(1 - 2 / 1.06**19)
    first = result.details["baseline"].iloc[0]
    assert (first.year, first.capacity) == (12, pytest.approx(100 * 1.06**16 - 200))
    proved = gw.solve("microgrid", short, **NO_RESERVE)
    assert proved.status == "infeasible"
    assert "year 14" in proved.notices[0]


def test_a_set_is_bought_in_whole_units_and_no_sooner_than_it_is_needed(tables_in):
    folder = tables_in(
        load=days([100]),
        site="load_growth,build_every_years,project_years\n0.1,5,10",
        diesels=f"{SET},capital_per_kw,unit_kw,size_max_kw,no_load_l_per_kw\n"
        "d,150,1,,,,0\nnew,,1,500,50,200,0",
    )
    result = gw.solve("microgrid", folder, lpsp_max=0, **NO_RESERVE)
    bought = result.plan["design"].query("added and capacity > 0")
    assert bought[["year", "capacity"]].to_numpy().tolist() == [[5, 100]]  # 236 kW in year 10
    assert result.status == "optimal"


def test_the_forecast_sets_the_growth_of_a_dated_project(tables_in):
    history = "year,value\n" + "\n".join(f"{2010 + n},{100 + 10 * n}" for n in range(11))
    tables = {"load": days([50]), "diesels": f"{SET}\nd,900,1", "history": history}
    grown = run(tables_in(site="first_year\n2020", **tables)).details["years"].load_kwh
    assert grown[0] == 50 * 8760
    assert grown[10] == pytest.approx(1.5 * grown[0], rel=0.1)
    for site in ("first_year,load_growth\n2020,0", "discount_rate\n0.1"):
        assert run(tables_in(site=site, **tables)).details["years"].load_kwh.nunique() == 1


def test_units_that_exist_are_replaced_by_their_age_and_hours(tables_in):
    folder = tables_in(
        load=days([50]),
        site="project_years\n6",
        diesels=f"{SET},capital_per_kw,life_h,hours_run\nd,100,1,10,43800,26280",
        batteries="unit,capacity_kwh,capital_per_kwh,age_years,soc_start\nb,1,7,12,0.2",
    )
    flow = run(folder, rule="load-following").details["cash_flow"]
    assert flow.replacement.tolist() == pytest.approx([7, 0, 1000, 0, 0, 0, 0])
    assert flow.salvage.iloc[-1] == pytest.approx(-1000 / 5 - 7 * 0.4)


def test_power_is_sized_apart_from_energy(tables_in):
    """The night's 120 kWh come at 10 kW, and are charged in twelve hours as well."""
    folder = tables_in(
        load=days([10]),
        weather=SUN,
        pv="unit,capacity_kw,derating\np,40,1",
        batteries="unit,capital_per_kwh,capital_per_kw,charge_efficiency,discharge_efficiency,"
        "soc_min,life_years,life_cycles\nb,100,300,1,1,0,20,1e6",
        site="converter_life_years\n20",
    )
    result = gw.solve("microgrid", folder, **NO_RESERVE)
    battery = result.plan["design"].iloc[1]
    assert [battery.capacity, battery.power_kw] == pytest.approx([120, 10], rel=0.02)
    assert (
        result.bound <= 120 * 100 + 10 * 300 <= result.objective * (1 + 1e-9) < 1.02 * result.bound
    )


def test_unlike_batteries_keep_their_own_figures(tables_in):
    cells = "unit,capacity_kwh,c_rate,discharge_efficiency,soc_min,soc_start"
    cells += "\nfast,10,1,1,0,1\nslow,100,0.02,0.5,0,1"
    folder = tables_in(load=days([20]), diesels=f"{SET}\nd,100,1", batteries=cells)
    given = run(folder, rule="load-following").plan["dispatch"].battery_kw
    assert given[:27].tolist() == pytest.approx([12] + [2] * 24 + [0] * 2)


def test_the_loss_of_the_largest_set_is_covered(tables_in):
    folder = tables_in(load=days([90]), diesels=f"{SET}\na,100,1\nb,100,1\nc,300,1")
    assert run(folder).figures["fuel_l"] == pytest.approx(8760 * (8 + 22.5))
    covered = run(folder, reserve_largest_set=True)
    assert covered.figures["fuel_l"] == pytest.approx(8760 * (16 + 22.5))
    alone = run(tables_in(load=days([90]), diesels=f"{SET}\na,100,1"), reserve_largest_set=True)
    assert {row["limit"] for row in alone.violations} == {"largest_set"}


def test_starts_cost_and_a_started_set_runs_its_least_time(tables_in):
    diesel = f"{SET},start_cost,min_run_h\nd,100,1,7,3"
    result = run(tables_in(load=days([50] + [0] * 11), diesels=diesel))
    assert result.figures["starts"] == 730
    assert result.objective == pytest.approx(730 * (7 + 3 * 8 + 12.5) * annuity())


@pytest.mark.parametrize("method", ["milp", "ga"])
def test_a_dispatch_counts_starts_and_run_times_and_whole_units(tables_in, method):
    def cost(row):
        columns = f"{SET},start_cost,min_run_h,unit_kw,capital_per_kw"
        folder = tables_in(
            load="hour,load_kw\n0,0\n1,50\n2,0\n3,50\n4,0\n5,0", diesels=f"{columns}\n{row}"
        )
        return gw.solve("microgrid", folder, method, evaluations=2000, reference=False).objective

    assert cost("d,100,1,5,,,") == pytest.approx(25 + 2 * 8 + 2 * 5, rel=1e-5)
    assert cost("d,100,1,20,,,") == pytest.approx(25 + 4 * 8, rel=1e-5)  # on from the first step
    assert cost("d,100,1,,2,,") == pytest.approx(25 + 3 * 8, rel=1e-5)
    assert cost("d,,1,,,40,0") == pytest.approx(25 + 2 * 0.08 * 80, rel=1e-5)


def test_a_setting_chooses_the_problem(tables_in):
    day = tables_in(load=days([50]), diesels=f"{SET}\nd,100,1")
    assert run(day, problem="dispatch").figures["cost"] == pytest.approx(24 * 8 * 20.5)
    short = tables_in(load=days([50], 1), diesels=f"{SET}\nd,100,1", site="load_growth\n0.01")
    assert "does not use load_growth" in run(short).notices[0]
    assert run(short, problem="sizing").details["years"].fuel_l[0] == pytest.approx(8760 * 20.5)
    sunny = tables_in(load=days([5]), weather=SUN, pv="unit,capital_per_kw\np,1")
    with pytest.raises(InputError, match="sizes gensets only"):
        run(sunny, problem="dispatch")


def test_where_there_is_nothing_to_choose_the_plan_is_proved(tables_in):
    result = gw.solve("microgrid", tables_in(load=days([100]), diesels=f"{SET}\nd,400,1"))
    assert result.status == "optimal"
    assert result.bound == pytest.approx(8760 * (32 + 25) * annuity())
    assert (result.figures["saving"], result.figures["irr"]) == (0, None)


@pytest.mark.parametrize("year", [4, 2033])
def test_a_committed_unit_is_there_from_its_year(tables_in, year):
    folder = tables_in(
        load=days([50]),
        weather=SUN,
        site="first_year\n2030",
        diesels=f"{SET}\nd,100,1",
        pv=f"unit,capital_per_kw,size_max_kw,committed_year\np,90000,20,{year}",
    )
    result = run(folder)
    assert result.details["cash_flow"].capital[:5].tolist() == [0, 0, 0, 20 * 90000, 0]
    assert (result.details["years"].renewable_share > 0).tolist() == [False] * 3 + [True] * 17
    assert judged(folder, tables_in, "unit,capacity\np,0").violations[0]["limit"] == "size_min"


@pytest.mark.parametrize(
    ("limit", "row"),
    [
        ("build_year", "p,10,3,,"),
        ("whole_units", "p,15,0,,"),
        ("size_max", "p,60,0,,\np,60,5,,"),
        ("battery_power", "b,10,0,11,"),
        ("known_future", "p,10,5,,boom"),
    ],
)
def test_a_purchase_that_is_not_allowed_is_named(tables_in, limit, row):
    folder = tables_in(
        load=days([50]),
        weather=SUN,
        site="build_every_years,project_years\n5,6",
        diesels=f"{SET}\nd,100,1",
        pv="unit,capital_per_kw,unit_kw,size_max_kw\np,900,10,100",
        batteries="unit,capital_per_kwh,capital_per_kw\nb,100,100",
    )
    result = judged(folder, tables_in, f"unit,capacity,year,power_kw,future\n{row}")
    assert [found["limit"] for found in result.violations] == [limit]
