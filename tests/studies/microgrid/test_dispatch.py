"""Small dispatches whose answers follow from arithmetic."""

import numpy as np
import pytest

import gridwright as gw

METHODS = ("milp", "firefly", "ga", "pso", "surrogate")
SET = "unit,capacity_kw,fuel_price_per_l"
CELLS = "unit,capacity_kwh,charge_efficiency,discharge_efficiency,soc_min,soc_start"


def hourly(*load_kw):
    return "hour,load_kw\n" + "\n".join(f"{hour},{kw}" for hour, kw in enumerate(load_kw))


def solve(folder, method="milp", **settings):
    budget = 400 if method == "surrogate" else 2000
    return gw.solve("microgrid", folder, method, evaluations=budget, **settings)


def test_cost_of_energy_and_lpsp_by_arithmetic(tables_in):
    folder = tables_in(
        load=hourly(*[50] * 20, *[110] * 4),
        diesels=f"{SET},capital_per_kw,om_per_kwh,life_h\nd,100,1,500,0.02,87600",
        site="discount_rate,project_years\n0.1,20",
    )
    result = solve(folder)
    served = 20 * 50 + 4 * 100
    fuel = 24 * 0.08 * 100 + 0.25 * served
    recovery = 0.1 / (1 - 1.1**-20)
    capital = 100 * 500 * (1 + 1.1**-10) * recovery / 365  # replaced once, after ten years
    assert result.status == "optimal"
    assert result.objective == pytest.approx(fuel + 0.02 * served + 5 * 40)
    assert result.figures["coe_per_kwh"] == pytest.approx((capital + fuel + 0.02 * served) / served)
    assert result.figures["lpsp"] == pytest.approx(40 / 1440)
    assert result.figures["co2_kg"] == pytest.approx(2.68 * fuel)


def test_too_much_lost_load_is_proved_and_named(tables_in):
    result = solve(tables_in(load=hourly(50, 150), diesels=f"{SET}\nd,100,1"), "pso")
    assert result.status == "infeasible"
    assert "50.0 kWh, or 25.00% of the load" in result.notices[0]
    assert "lpsp_max allows 5.00%" in result.notices[0]


def test_a_minimum_above_the_supply_limit_is_proved_and_named(tables_in):
    folder = tables_in(load=hourly(20), diesels=f"{SET},p_min_kw,may_stop\nd,100,1,30,no")
    result = solve(folder, supply_max=1.1)
    assert result.status == "infeasible"
    assert "30.0 kW, supply_max allows 22.0 kW" in result.notices[0]


@pytest.mark.parametrize("method", METHODS)
def test_a_diesel_stops_while_the_battery_carries_the_load(tables_in, method):
    folder = tables_in(
        load=hourly(20, 20, 20), diesels=f"{SET}\nd,100,1", batteries=f"{CELLS}\nb,200,0.8,1,0,0.5"
    )
    result = solve(folder, method)
    # One hour of running: its own 20 kWh, and 40 / 0.8 for the other two.
    assert result.objective == pytest.approx(
        8 + 0.25 * 70, rel=1e-2 if method == "surrogate" else 1e-4
    )
    assert result.bound == pytest.approx(25.5)
    assert result.plan["dispatch"].soc.iloc[-1] >= 0.5 - 1e-6


@pytest.mark.parametrize("method", METHODS)
def test_an_added_diesel_is_sized_to_the_shortfall(tables_in, method):
    sets = f"{SET},capital_per_kw,life_h\nold,100,1,,\nnew,,1,8760,87600"
    result = solve(tables_in(load=hourly(100, 140), diesels=sets, site="discount_rate\n0"), method)
    # At no interest, a kW of 8,760 USD that lasts ten years costs 0.1 USD an hour.
    assert result.plan["design"].capacity[1] == pytest.approx(40, rel=0.03)
    assert result.objective == pytest.approx(0.25 * 240 + 0.08 * 240 + 0.2 * 40, rel=0.005)
    assert result.figures["main_relief"] == pytest.approx(0, abs=0.01)


def test_quadratic_curves_share_at_equal_marginal_cost(tables_in):
    sets = f"{SET},curve_l_per_kw,may_stop\na,100,1,0.1,no\nb,200,1,0.1,no"
    result = solve(tables_in(load=hourly(150), diesels=sets), "pso")
    np.testing.assert_allclose(result.plan["outputs"].p_kw, [50, 100], atol=0.1)
    assert result.figures["fuel_l"] == pytest.approx(24 + 37.5 + 2.5 + 5)
    assert result.bound <= result.objective


@pytest.mark.parametrize("method", ["milp", "ga"])
@pytest.mark.parametrize("surplus", ["pv", "diesel"])
def test_a_full_battery_never_burns_a_surplus(tables_in, method, surplus):
    source = {
        "pv": {"pv": "unit,capacity_kw,derating\np,30,1", "weather": "hour,pv_w_per_kwp\n0,1000"},
        "diesel": {"diesels": f"{SET},p_min_kw,may_stop\nd,100,0,30,no"},
    }[surplus]
    cells, site = f"{CELLS}\nb,100,0.8,0.8,0,1", "spill_cost_per_kwh\n2"
    result = solve(tables_in(load=hourly(20), batteries=cells, site=site, **source), method)
    assert result.status == "optimal"
    assert result.figures["spill_kwh"] == pytest.approx(10)
    assert result.objective == pytest.approx(20)
    assert result.plan["dispatch"].battery_kw[0] == pytest.approx(0, abs=1e-6)


def test_self_discharge_converter_and_wear_are_paid_for(tables_in):
    folder = tables_in(
        load=hourly(10),
        diesels=f"{SET}\nd,100,1",
        batteries=f"{CELLS},self_discharge,capital_per_kwh,life_cycles\nb,100,0.8,1,0,0.5,0.1,300,1000",
        site="converter_efficiency\n0.5",
    )
    charge = 5 / (0.8 * 0.5)
    assert solve(folder).objective == pytest.approx(8 + 0.25 * (10 + charge) + 0.15 * charge)


def test_quarter_hours_count_as_quarters(tables_in):
    load = "time,load_kw\n" + "\n".join(f"2024-03-01 00:{m:02},40" for m in (0, 15, 30, 45))
    assert solve(tables_in(load=load, diesels=f"{SET}\nd,100,1")).figures[
        "fuel_l"
    ] == pytest.approx(18)


def line(tables_in, ohms, vm_min=0, more="", **tables):
    """100 kW at the far end of a resistive line of 1 kV."""
    return tables_in(
        load=hourly(100, 100),
        buses=f"bus,base_kv,load_p_kw,vm_min_pu\nA,1,0,0\nB,1,1,{vm_min}",
        branches=f"from_bus,to_bus,length_km,r_ohm_per_km,x_ohm_per_km\nA,B,1,{ohms},0{more}",
        **{"diesels": f"{SET}\nd,200,1"} | tables,
    )


def test_the_main_diesel_covers_the_losses(tables_in):
    # V (1 − V) = 0.9 × 0.1 gives V = 0.9, so the line takes 100 / 0.9 kW.
    result = solve(line(tables_in, 0.9))
    np.testing.assert_allclose(result.plan["outputs"].p_kw, 100 / 0.9)
    assert result.figures["vm_min_pu"] == pytest.approx(0.9)
    assert 2 * (16 + 25) < result.bound < result.objective


def test_a_loop_is_solved_by_newton(tables_in):
    result = solve(line(tables_in, 1.8, more="\nA,B,1,1.8,0"), "pso")
    assert result.feasible
    assert result.figures["loss_kwh"] == pytest.approx(2 * (100 / 0.9 - 100), rel=1e-4)
    assert any("Newton" in notice for notice in result.notices)


@pytest.mark.parametrize("method", ["milp", "firefly"])
def test_a_voltage_limit_brings_a_dear_diesel_to_the_far_bus(tables_in, method):
    sets = f"{SET},capital_per_kw,life_h\nd,200,1,,\nnew,,3,1000,50000"
    result = solve(line(tables_in, 0.9, 0.95, diesels=sets), method)
    added = result.plan["design"].iloc[1]
    assert result.feasible
    assert added.bus == "B"
    assert added.capacity == pytest.approx(100 - 1000 * 0.95 * 0.05 / 0.9, rel=0.02)


def test_load_is_shed_where_nothing_else_holds_the_voltage(tables_in):
    for method in ("milp", "pso"):
        result = solve(line(tables_in, 0.5, 0.95), method, lpsp_max=0.1)
        assert result.feasible
        assert result.figures["lpsp"] == pytest.approx(0.05, abs=1e-3)


def test_a_solver_that_stops_early_says_why(tables_in):
    folder = tables_in(
        load=hourly(*np.random.default_rng(1).uniform(20, 150, 96).round()),
        diesels=f"{SET}\na,100,1\nb,60,1",
        batteries=f"{CELLS}\nc,100,0.9,0.9,0,0.5",
    )
    assert solve(folder, time_limit_s=1e-9).stopped == "time_limit"
    early = solve(folder, gap=0.05)
    assert (early.status, early.stopped) == ("feasible", "gap")
    assert 0 < early.gap <= 0.05


@pytest.mark.parametrize("method", METHODS[1:])
def test_each_hour_gets_its_cheapest_diesels_on_any_budget(tables_in, method):
    folder = tables_in(load=hourly(*[80, 500, 1050] * 8), diesels=f"{SET}\nbig,1000,1\nsmall,100,1")
    result = gw.solve("microgrid", folder, method, evaluations=1, reference=False)
    # At no load the small set burns 8 litres and the big one 80; only the third hour needs both.
    assert result.objective == pytest.approx(8 * (8 + 80 + 88 + 0.25 * 1630))


def test_a_diesel_that_holds_the_voltage_is_not_stopped_for_its_price(tables_in):
    sets = f"{SET},bus\nd,200,1,A\ndear,100,3,B"
    result = solve(line(tables_in, 0.9, 0.95, diesels=sets), "ga")
    assert result.feasible
    assert abs(result.gap_to_reference) < 0.01


def test_a_search_sheds_what_it_may_where_lost_load_is_cheaper_than_fuel(tables_in):
    folder = tables_in(
        load=hourly(80, 80), diesels=f"{SET}\nd,100,1", site="lost_load_per_kwh\n0.1"
    )
    result = solve(folder, "pso", reference=False)
    assert result.objective == pytest.approx(16 + 0.25 * 152 + 0.1 * 8, rel=2e-3)


@pytest.mark.parametrize(("fill", "load_kwh"), [("interpolate", 120), ("previous", 110)])
def test_an_empty_reading_is_filled_on_request(tables_in, fill, load_kwh):
    folder = tables_in(load=hourly(30, "", 50), diesels=f"{SET}\nd,100,1")
    with pytest.raises(gw.InputError, match=r"row 3, load_kw: the cell is empty.*read\.fill"):
        solve(folder)
    assert solve(folder, read={"fill": fill}).figures["load_kwh"] == load_kwh
