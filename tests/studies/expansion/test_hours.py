"""Hourly cases small enough for arithmetic, and one beside PyPSA."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

import gridwright as gw
from benchmarks import hourly_peer
from benchmarks.hourly_cases import sulawesi_shapes, three_buses, three_zones
from gridwright.errors import InputError
from gridwright.programs import barrier
from gridwright.workers import own_workers

SUN = [0] * 6 + [1] * 12 + [0] * 6
STORE = "storage,bus,p_max_mw,duration_h,charge_efficiency,discharge_efficiency\n"
PLANT = "generator,bus,technology,p_max_mw,unit_mw,cost_per_mw,cost_per_mwh,life_years\n"
OLD = "generator,bus,technology,p_max_mw,cost_per_mwh,co2_t_per_mwh\ndiesel,B,diesel,20,200,1"


def hourly(days=1, **shapes):
    shapes = {"load": [1] * 24, "solar": SUN} | shapes
    frame = pd.DataFrame({name: np.resize(values, 24 * days) for name, values in shapes.items()})
    return frame.rename_axis("hour").to_csv()


# 10 MW all year, and sun from 6 to 18: a MW of sun that is used saves 876,000 USD of diesel.
DAY = {
    "buses": "bus,load_p_mw\nA,0\nB,10",
    "branches": "from_bus,to_bus,x_pu,rating_mva\nA,B,0.1,100",
    "generators": OLD,
    "candidate_generators": PLANT + "PV,A,solar,100,0,100000,0,1",
    "periods": "year,years,interest_rate\n2030,1,0",
    "hourly": hourly(),
}
NIGHTS = 10 * 12 * 365 * 200
BATTERY = (
    "storage,bus,p_max_mw,unit_mw,duration_min_h,duration_max_h,cost_per_mw,capital_per_mwh,"
    "charge_efficiency,life_years\nS,B,100,0,1,24,10000,20000,0.8,1"
)
# 120 MWh for the night take 150 to charge: 12.5 MW for 12 hours, beside the load.
ALL_SUN = 22.5 * 100_000 + 12.5 * 10_000 + 120 * 20_000


@pytest.mark.parametrize("days", [1, 70])
@pytest.mark.parametrize(
    ("changes", "settings", "cost"),
    [
        ({}, {}, 1e6 + NIGHTS),
        ({"candidate_storage": BATTERY}, {}, ALL_SUN),
        ({"candidate_generators": PLANT + "PV,A,solar,100,4,100000,0,1"}, {}, 1.2e6 + NIGHTS),
        ({}, {"inverter_share_max": 0.6}, 0.6e6 + 1.4 * NIGHTS),
        ({}, {"lost_load_per_mwh": 150}, 1e6 + 0.75 * NIGHTS),
        # The diesel has 10 MW to spare at night; 2 more take a store of 2 MW and 2 MWh. It
        # can still empty itself in the last hour of each night, and take 2.5 MWh of sun by day.
        (
            {"candidate_storage": BATTERY.replace("10000,20000", "1e5,1e6")},
            {"spinning_reserve": 0.2, "spinning_reserve_mw": 10},
            1e6 + NIGHTS + 2.2e6 - 2 * 365 * 200 + 2.5 / 12 * 1e5,
        ),
        # Dear sun is built only as far as it must be: 4 MW give a fifth of the energy.
        (
            {
                "candidate_generators": PLANT + "PV,A,solar,100,0,1e6,0,1",
                "periods": "year,interest_rate,renewable_share_min\n2030,0,0.2",
            },
            {},
            4e6 + 1.6 * NIGHTS,
        ),
        (
            {"candidate_generators": PLANT + "PV,A,solar,100,0,1e6,0,1"},
            {"co2_cap_t": 0.8 * 87_600},
            4e6 + 1.6 * NIGHTS,
        ),
    ],
)
def test_least_costs_follow_from_arithmetic(tables_in, days, changes, settings, cost):
    """A day is solved as one program, and seventy of them by the decomposition."""
    folder = tables_in(**DAY | changes | {"hourly": hourly(days)})
    result = gw.solve("expansion", folder, gap=1e-5, **settings)
    assert result.feasible
    assert result.objective == pytest.approx(cost, rel=2e-5)
    assert cost * (1 - 1e-4) <= result.bound <= cost * (1 + 1e-7)


def test_a_plan_says_its_sizes_and_is_audited_again_from_them(tables_in):
    folder = tables_in(**DAY, candidate_storage=BATTERY)
    result = gw.solve("expansion", folder)
    assert result.plan["new_plants"].capacity_mw.tolist() == pytest.approx([22.5])
    store = result.plan["new_storage"].iloc[0]
    assert (store.capacity_mw, store.energy_mwh) == pytest.approx((12.5, 120))
    assert result.figures["renewable_share"] == pytest.approx(1)
    plan = tables_in(
        new_plants="generator,capacity_mw\nPV,30",
        new_storage="storage,capacity_mw,energy_mwh\nS,12.5,120",
    )
    given = gw.audit("expansion", folder, plan)
    assert given.objective == pytest.approx(ALL_SUN + 750_000)
    assert given.figures["curtailed_mwh"] == pytest.approx(7.5 * 12 * 365)


def test_a_weighted_day_does_not_stretch_a_store_or_refill_it(tables_in):
    folder = tables_in(**DAY, storage=STORE + "S,B,10,4,1,1")
    result = gw.solve("expansion", folder)
    assert result.objective == pytest.approx((10 + 40 / 12) * 1e5 + NIGHTS * 8 / 12)
    assert result.plan["operation"].stored_mwh.max() == pytest.approx(40)
    dark = gw.solve("expansion", tables_in(**DAY | {"candidate_generators": PLANT.strip()}))
    assert dark.objective == pytest.approx(2 * NIGHTS)


def test_a_store_is_no_sink_for_a_surplus(tables_in):
    must_run = "generator,bus,p_max_mw,p_min_mw\ncoal,B,11,11"
    folder = tables_in(**DAY | {"generators": must_run}, storage=STORE + "S,B,3,1,0.7,0.7")
    result = gw.audit("expansion", folder, tables_in(new_plants="generator"), reference=False)
    hours = result.plan["operation"]
    assert not (hours.charge_mw * hours.discharge_mw).any()
    assert [broken["limit"] for broken in result.violations] == ["balance"]


def test_water_is_limited_in_each_month_and_each_year_of_weather(tables_in):
    # Of two years, one has no sun. Water gives 5 MW on average, but 1 MW in January.
    sun = np.append(np.resize(SUN, 8760), np.zeros(8760))
    case = DAY | {
        "generators": OLD + "\ndam,A,hydro,10,0,0",
        "monthly_energy": "plant,month,capacity_factor\nhydro,,0.5\ndam,1,0.1",
    }
    frame = pd.DataFrame({"load": 1, "solar": sun}, pd.date_range("2021", periods=17520, freq="h"))
    case["hourly"] = frame.rename_axis("time").to_csv()
    plan = tables_in(new_plants="generator,capacity_mw\nPV,4")
    result = gw.audit("expansion", tables_in(**case), plan, reference=False)
    diesel_mwh = 87_600 - (5 * 8760 - 4 * 744) - 4 * 4380 / 2
    assert result.objective == pytest.approx(4e5 + 200 * diesel_mwh)


@pytest.mark.parametrize(
    ("plan", "settings", "limit"),
    [
        ({"new_plants": "generator,capacity_mw\nPV,101"}, {}, "most_built"),
        ({"new_storage": "storage,capacity_mw,energy_mwh\nS,1,25"}, {}, "duration"),
        ({"new_storage": "storage,capacity_mw,energy_mwh\nS,2,1"}, {}, "duration"),
        ({"new_plants": "generator"}, {"spinning_reserve_mw": 11}, "spinning_reserve"),
        ({"new_plants": "generator"}, {"loss_allowance": 0.9, "reserve_margin": 0.1}, "reserve"),
        ({"new_plants": "generator,capacity_mw\nPV,5"}, {"co2_cap_t": 1000}, "co2_cap"),
    ],
)
def test_the_audit_names_the_limit_that_a_plan_breaks(tables_in, plan, settings, limit):
    folder = tables_in(**DAY, candidate_storage=BATTERY)
    result = gw.audit("expansion", folder, tables_in(**plan), reference=False, **settings)
    assert [broken["limit"] for broken in result.violations] == [limit]


def test_blocks_mislead_and_the_audit_shows_it(tables_in):
    # On one block the sun gives half its power at all hours, so 20 MW seem to serve all load.
    folder = tables_in(**DAY, blocks="block,hours,load_share\nall,8760,1")
    result = gw.solve("expansion", folder, resolution="blocks")
    assert result.plan["new_plants"].capacity_mw.sum() == pytest.approx(20)
    assert (result.status, result.objective) == ("feasible", pytest.approx(2e6 + NIGHTS))
    assert result.bound <= 1e6 + NIGHTS + 1


@pytest.mark.parametrize("days", [1, 70])
def test_nights_that_nothing_can_serve_are_proved_infeasible(tables_in, days):
    small = "storage,bus,p_max_mw,duration_h,cost_per_mw\nS,B,10,4,1"
    case = DAY | {"generators": OLD.replace(",20,", ",5,"), "hourly": hourly(days)}
    assert gw.solve("expansion", tables_in(**case, candidate_storage=small)).status == "infeasible"


LOOP = {
    "buses": "bus,load_p_mw\nA,0\nB,60\nC,20",
    "branches": "from_bus,to_bus,x_pu,rating_mva\nA,B,0.1,20\nA,C,0.1,40\nC,B,0.1,40",
    "generators": "generator,bus,p_max_mw,cost_per_mwh,co2_t_per_mwh\ndiesel,B,100,200,1",
    "candidate_generators": PLANT + "wind,A,wind,90,,2e5,0,1\ngas,C,gas,30,,8e5,90,1",
    "candidate_branches": "branch,from_bus,to_bus,x_pu,rating_mva,cost,max_circuits,life_years\n"
    "T,A,B,0.05,30,1.5e6,2,1",
    "storage": STORE + "S,B,10,4,0.9,0.9",
    "periods": "year,years,interest_rate\n2030,1,0",
    "hourly": sulawesi_shapes(21).drop(columns="solar").to_csv(index=False),
}


def test_whole_plants_and_lines_equal_the_best_of_every_plan(tables_in):
    folder, costs = tables_in(**LOOP), []
    for wind, gas, circuits in product(("", "\nwind"), ("", "\ngas"), range(3)):
        plan = {
            "new_plants": f"generator{wind}{gas}",
            "new_circuits": f"branch,circuits\nT,{circuits}",
        }
        costs.append(gw.audit("expansion", folder, tables_in(**plan), reference=False).objective)
    exact = gw.solve("expansion", folder, gap=0)
    assert (exact.status, exact.objective) == ("optimal", pytest.approx(min(costs)))
    searched = gw.solve("expansion", folder, "mopso", reference=False, evaluations=3000)
    assert searched.objective == pytest.approx(min(costs))


def test_a_store_fills_exactly_what_whole_plants_leave_of_the_reserve_margin(tables_in):
    dams = "generator,bus,p_max_mw,cost_per_mw,capacity_factor\ndam,A,900,1e9,0.5"
    firm = "storage,bus,p_max_mw,unit_mw,duration_h,cost_per_mw,firm_share\nS,B,99,0,1,1000,1"
    case = DAY | {"candidate_generators": dams, "candidate_storage": firm, "hourly": hourly(70)}
    result = gw.solve("expansion", tables_in(**case), reserve_margin=1.5)
    assert result.feasible
    assert result.plan["new_storage"].capacity_mw.tolist() == pytest.approx([25 - 20])


def test_periods_give_the_same_plan_on_any_number_of_workers(tables_in):
    periods = "year,years,growth,interest_rate\n2030,1,1,0.1\n2031,1,1.2,0.1"
    folder = tables_in(**LOOP | {"periods": periods})
    with own_workers(1):
        alone = gw.solve("expansion", folder)
    with own_workers(2):
        assert gw.solve("expansion", folder).to_dict() == alone.to_dict()
    assert alone.gap <= 0.01


def test_a_front_on_hours_trades_cost_for_co2(tables_in):
    case = DAY | {"candidate_generators": PLANT + "PV,A,solar,100,0,1e6,0,1", "hourly": hourly(70)}
    front = gw.solve("expansion", tables_in(**case), front_points=3, front_gap=1e-4).details[
        "front"
    ]
    # Each MW costs 124,000 USD more than it saves, and avoids 4,380 t.
    assert len(front) == 3
    assert front.cost.tolist() == pytest.approx(
        (2 * NIGHTS + (87_600 - front.co2_t) * 124_000 / 4380).tolist(), rel=2e-4
    )


def test_the_ac_check_sees_the_voltage_rise_at_the_most_sun(tables_in):
    case = DAY | {
        "branches": "from_bus,to_bus,r_pu,x_pu\nA,B,0.9,0.9",
        "hourly": hourly(load=[1] + [0.9] * 23),
    }
    folder, plan = tables_in(**case), tables_in(new_plants="generator,capacity_mw\nPV,9")
    (broken,) = gw.audit("expansion", folder, plan, ac_check=True, reference=False).violations
    assert (broken["limit"], broken["where"]) == ("vm_max", "2030, hour 6, bus A")
    mended = gw.solve("expansion", folder, ac_check=True)
    assert mended.feasible
    assert mended.plan["support"][["bus", "moment"]].to_numpy().tolist() == [["A", "most_sun"]]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"hourly": hourly().replace("solar", "sun_pu")}, "there is no shape solar"),
        ({"hourly": hourly(solar=[x * 80 for x in SUN])}, "80 is above 1"),
        ({"hourly": hourly().rsplit("\n", 2)[0]}, "give whole days"),
        ({"candidate_storage": "storage,bus,p_max_mw,cost_per_mw\nS,B,1,1"}, "duration_h"),
    ],
)
def test_faults_in_the_hours_are_named(tables_in, changes, words):
    with pytest.raises(InputError, match=words):
        gw.solve("expansion", tables_in(**DAY | changes))


def test_a_column_of_remarks_is_named_and_is_no_shape(tables_in):
    shapes = hourly(remarks=["checked", "", "meter 2 was down"])
    result = gw.solve("expansion", tables_in(**DAY | {"hourly": shapes}))
    assert result.objective == pytest.approx(1e6 + NIGHTS)
    assert any("the column remarks is not used" in text for text in result.notices)


def test_sun_in_another_time_zone_is_noticed(tables_in):
    result = gw.solve("expansion", tables_in(**DAY | {"hourly": hourly(solar=np.roll(SUN, -8))}))
    assert any("8 hours later" in text for text in result.notices)


@pytest.mark.filterwarnings("ignore")
def test_costs_agree_with_pypsa(benchmark_data, tmp_path):
    settings = three_zones(benchmark_data / "hourly-3zone", tmp_path, hours=24 * 21)
    optimum = hourly_peer.optimum(tmp_path, **settings)
    result = gw.solve("expansion", tmp_path, **settings)
    assert result.objective == pytest.approx(optimum, rel=1e-5)
    assert result.bound <= optimum * (1 + 1e-9)


def test_a_plan_takes_nothing_from_a_reservoir_that_it_does_not_build(tables_in):
    plants = (
        "generator,bus,p_max_mw,unit_mw,cost_per_mw,cost_per_mwh,capacity_factor,life_years\n"
        "gas,B,100,0,1e6,200,1,1\noil,B,100,0,1e6,300,1,1\ndam,A,1000,1000,1e6,0,0.5,1"
    )
    case = {"generators": OLD.replace("20,200", "6,200"), "candidate_generators": plants}
    case |= {"candidate_storage": BATTERY, "hourly": hourly(24)}
    result = gw.solve("expansion", tables_in(**DAY | case))
    assert result.feasible
    assert result.objective == pytest.approx(4e6 + 2 * NIGHTS, rel=2e-3)


def test_the_interior_point_meets_its_rows_where_sizes_only_just_suffice(tmp_path, monkeypatch):
    missed, solve = [], barrier.barrier

    def watched(cost, matrix, sides, *more):
        x, *rest = solve(cost, matrix, sides, *more)
        missed.append(np.abs(matrix @ x - sides).max())
        return x, *rest

    monkeypatch.setattr(barrier, "barrier", watched)
    with own_workers(1):
        assert gw.solve("expansion", tmp_path, **three_buses(tmp_path, days=60)).status == "optimal"
    assert max(missed) < barrier.RESIDUAL


def test_a_unit_far_larger_than_the_load_gives_all_its_room_as_reserve(tables_in):
    result = gw.solve("expansion", tables_in(**DAY), spinning_reserve=0.5, spinning_reserve_mw=5)
    assert result.objective == pytest.approx(1e6 + NIGHTS)


@pytest.mark.remedies
def test_each_limit_on_operation_is_eased_as_far_as_arithmetic_says(tables_in):
    # By day 8 MW of diesel leave 2 to the sun, and keep no room; by night they keep 3 MW.
    shapes = hourly(load=[0.5] * 6 + [1] * 12 + [0.5] * 6)
    case = DAY | {"generators": OLD.replace("20,200", "8,200"), "hourly": shapes}
    settings = {"inverter_share_max": 0.25, "spinning_reserve_mw": 1.5}
    remedies = gw.solve("expansion", tables_in(**case), **settings).details["remedies"]
    assert dict(zip(remedies.remedy, remedies.amount, strict=True)) == pytest.approx(
        {"capacity": 1, "spinning_reserve_mw": 0.5, "inverter_share_max": 0.35, "load": 1 / 0.75},
        rel=0.025,
    )


@pytest.mark.parametrize("unit_mw", [0, 5])
def test_a_run_that_is_out_of_time_returns_a_plan_and_a_true_bound(tables_in, unit_mw):
    plants = PLANT + f"PV,A,solar,100,{unit_mw},100000,0,1"
    case = DAY | {"hourly": hourly(70), "candidate_generators": plants}
    result = gw.solve("expansion", tables_in(**case), time_limit_s=1e-3)
    assert (result.feasible, result.stopped) == (True, "time_limit")
    assert result.bound <= (1e6 + NIGHTS) * (1 + 1e-9) <= result.objective * (1 + 1e-6)


@pytest.mark.remedies
def test_a_line_that_only_the_ac_flow_overloads_is_remedied_by_loading_it_less(
    tables_in, monkeypatch
):
    # Half of the load's 8 MVAr cross the line, whose 5 MVA then leave room for 3 MW.
    case = DAY | {
        "buses": "bus,load_p_mw,load_q_mvar\nA,0,0\nB,10,8",
        "branches": "from_bus,to_bus,x_pu,rating_mva\nA,B,0.001,5",
        "generators": "generator,bus,p_max_mw,cost_per_mwh,regulates,q_mvar\n"
        "coal,A,20,50,true,\ndiesel,B,15,200,false,4",
        "candidate_generators": PLANT,
    }
    # The other kinds of remedy would take dozens of AC solves.
    module = "gridwright.studies.expansion.methods.remedies"
    for name in ("limits", "less_everywhere", "_least_help"):
        monkeypatch.setattr(f"{module}.{name}", lambda *_: [])
    result = gw.solve("expansion", tables_in(**case), ac_check=True)
    remedies = result.details["remedies"].set_index("remedy")
    assert remedies.amount["max_loading"] == pytest.approx(3 / 5, abs=0.02)
