"""Datasheets, cables, streams and today's load. Expected values are by arithmetic."""

import numpy as np
import pandas as pd
import pytest

import gridwright as gw
from gridwright.errors import InputError
from tests.studies.microgrid.islands import NO_RESERVE, SET, annuity, days, judged, run

CABLE = "unit,rating_kw,price_per_kwh,cost,loss_share,outage_h_per_year,life_years"
TURBINE = "unit,capital_per_kw,head_m,efficiency,life_years\nh,{},50,0.8,20"
KW_PER_M3_PER_S = 9.81 * 50 * 0.8


def monthly(*flows):
    return "month,flow_m3_per_s\n" + "\n".join(f"{m + 1},{q}" for m, q in enumerate(flows))


@pytest.mark.parametrize(
    ("points", "litres"),
    [
        ("d,0.5,30\nd,1,54", 30 + 24 * 0.2),  # on the line through both
        ("d,0.25,21.25\nd,0.5,35\nd,0.75,51.25\nd,1,70", 10 + 40 * 0.6 + 20 * 0.6**2),
    ],
)
def test_a_datasheet_gives_the_litres_between_its_points(tables_in, points, litres):
    curve = f"unit,loading,fuel_l_per_h\n{points}"
    folder = tables_in(load=days([120], 1), diesels=f"{SET}\nd,200,1", fuel_curves=curve)
    result = gw.solve("microgrid", folder)
    assert result.figures["fuel_l"] == pytest.approx(24 * litres)
    assert not result.notices


def test_a_datasheet_scales_to_a_genset_to_size_and_its_misfit_is_told(tables_in):
    curve = "unit,loading,fuel_l_per_h,rating_kw\nd,0.25,9,100\nd,0.5,18,\nd,0.75,22,\nd,1,28,"
    gensets = "unit,fuel_price_per_l,capital_per_kw\nd,1,500"
    folder = tables_in(load=days([200]), diesels=gensets, fuel_curves=curve)
    result = judged(folder, tables_in, "unit,capacity\nd,200", **NO_RESERVE)
    assert result.figures["fuel_l"] == pytest.approx(8760 * 56, rel=0.06)
    assert any("misses its points by up to" in said for said in result.notices)


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"fuel_curves": "unit,loading,fuel_l_per_h\nd,1,50"}, "at least two loadings"),
        ({"fuel_curves": "unit,loading,fuel_l_per_h\nd,0.5,0.3\nd,1,0.4"}, "give litres an hour"),
        ({"fuel_curves": "unit,loading,fuel_l_per_h\nd,0.5,60\nd,1,50"}, "less than at a lower"),
        ({"fuel_curves": "unit,loading,fuel_l_per_h\nd,50,30\nd,100,54"}, "loading"),
        ({"fuel_curves": "unit,loading,fuel_l_per_h\ne,0.5,30\ne,1,54"}, "there is no unit e"),
        ({"hydro": TURBINE.format(2000)}, "a table named streamflow"),
        ({"hydro": TURBINE.format(2000), "streamflow": monthly(1, 1)}, "no flow for month 3"),
        (
            {"hydro": TURBINE.format(2000) + "\ni,2000,50,0.8,20", "streamflow": monthly(1)},
            "whose flow this is",
        ),
        ({"grid": "unit,rating_kw,price_per_kwh\nD,100,0.1"}, "another table has this name"),
        ({"diesels": f"{SET},min_up_h,min_run_h\nd,200,1,2,3"}, "give one of them"),
        ({"baseline_load": "hour,load_kw\n0,5\n1,5"}, "(?s)baseline_load.*whole days"),
    ],
)
def test_bad_equipment_is_refused_with_its_cause(tables_in, tables, cause):
    with pytest.raises(InputError, match=cause):
        run(tables_in(**{"load": days([100]), "diesels": f"{SET}\nd,200,1"} | tables))


def test_min_up_h_is_min_run_h(tables_in):
    def cost(header):
        gensets = f"{SET},{header}\na,100,1,0\nb,100,1,3"
        load = "hour,load_kw\n0,50\n1,150\n2,50\n3,50\n4,50"
        return gw.solve("microgrid", tables_in(load=load, diesels=gensets)).objective

    assert cost("min_up_h") == pytest.approx(cost("min_run_h"))
    assert cost("min_up_h") == pytest.approx(0.25 * 350 + 8 * 6)


@pytest.mark.parametrize(("cost", "built"), [(1e6, True), (3e6, False)])
def test_a_cable_is_built_if_it_pays_and_the_genset_covers_its_outages(tables_in, cost, built):
    cable = f"{CABLE}\nc,500,0.09,{cost},0.1,100,20"
    folder = tables_in(load=days([100]), diesels=f"{SET}\nd,150,1", grid=cable)
    result = gw.solve("microgrid", folder)
    diesel_alone = annuity() * 8760 * (12 + 25)
    with_cable = cost + annuity() * (8660 * 100 * 0.09 / 0.9 + 100 * (12 + 25))
    assert (with_cable < diesel_alone) == built
    assert result.status == "optimal"
    assert result.objective == pytest.approx(min(with_cable, diesel_alone))
    assert result.figures["baseline_net_present_cost"] == pytest.approx(diesel_alone)
    assert result.figures["renewable_share"] == 0


@pytest.mark.parametrize("hours", [1, 240, 4000, 8000, 8760])
def test_a_cable_alone_is_out_for_its_hours_at_all_times_of_day(tables_in, hours):
    folder = tables_in(load=days([100]), grid=f"{CABLE}\nc,500,0.1,,0,{hours},")
    result = run(folder, lpsp_max=1)
    assert result.figures["unserved_kwh"] == pytest.approx(100 * hours)
    by_hour = result.plan["dispatch"].unserved_kw.to_numpy().reshape(-1, 24).sum(axis=0)
    assert hours == 1 or by_hour.min() > 0.7 * by_hour.mean()


@pytest.mark.parametrize("method", ["milp", "pso"])
def test_a_dispatch_takes_all_that_arrives_over_a_cable_and_from_a_stream(tables_in, method):
    folder = tables_in(
        load="hour,load_kw\n0,200\n1,100",
        diesels=f"{SET}\nd,100,1",
        grid="unit,rating_kw,price_per_kwh,loss_share,co2_kg_per_kwh\nc,100,0.08,0.2,0.8",
        hydro="unit,capacity_kw,head_m,efficiency\nh,40,50,0.8",
        streamflow=monthly(1),
    )
    result = gw.solve("microgrid", folder, method)
    assert result.objective == pytest.approx(8 + 0.25 * 80 + 0.1 * (80 + 60), rel=1e-3)
    assert result.figures["co2_kg"] == pytest.approx(2.68 * 28 + 140, rel=1e-3)


def test_a_turbine_is_sized_to_the_wet_months_only_if_they_pay_for_it(tables_in):
    """A kW saves 2,190 a year if it always runs, and 552 if it runs from October to December."""

    def sized(price):
        folder = tables_in(
            load=days([500]),
            diesels=f"{SET}\nd,600,1",
            hydro=TURBINE.format(price),
            streamflow=monthly(*[0.25] * 9, 1, 1, 1),
        )
        result = gw.solve("microgrid", folder, gap=0.002)
        assert result.gap < 0.01
        return result.plan["design"].capacity[1]

    assert sized(0.9 * 552 * annuity()) == pytest.approx(KW_PER_M3_PER_S, rel=0.01)
    assert sized(1.1 * 552 * annuity()) == pytest.approx(0.25 * KW_PER_M3_PER_S, rel=0.01)


def test_daily_flows_of_another_year_are_matched_by_date(tables_in):
    dates = pd.date_range("2016-01-01", "2016-12-31")
    flow = pd.DataFrame({"date": dates.date, "flow_m3_per_s": np.where(dates.day == 31, 0.6, 0.1)})
    turbine = "unit,capacity_kw,head_m,efficiency,reserved_flow_m3_per_s\nh,300,50,0.8,0.1"
    tables = {"load": days([500]), "diesels": f"{SET}\nd,600,1", "hydro": turbine}
    result = run(tables_in(**tables, streamflow=flow.to_csv(index=False)))
    assert result.plan["dispatch"].hydro_kw.sum() == pytest.approx(7 * 24 * 0.5 * KW_PER_M3_PER_S)
    with pytest.raises(InputError, match="rows are missing"):
        run(tables_in(**tables, streamflow=flow.drop([40, 41]).to_csv(index=False)))


def test_the_baseline_serves_todays_twelve_hours(tables_in):
    today = days([100] * 6 + [0] * 12 + [100] * 6, 1)
    result = run(tables_in(load=days([100]), baseline_load=today, diesels=f"{SET}\nd,150,1"))
    assert result.details["years"].baseline_fuel_l[0] == pytest.approx(4380 * 37)
    assert result.figures["saving"] == pytest.approx(-annuity() * 4380 * 37)
    assert any("compares different services" in said for said in result.notices)
