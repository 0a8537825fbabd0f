"""Small systems, whose figures follow from arithmetic or from listing every state."""

import itertools
import json
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

import gridwright as gw
from gridwright.reliability.convolution import convolve
from gridwright.reliability.simulation import simulate
from gridwright.reliability.system import Lines, Storage, System, Units
from tests.support import gridwright

UNITS = "generator,p_max_mw,forced_outage_rate,mttr_h\n"
TWO_UNITS = UNITS + "a,10,0.1,20\nb,10,0.1,20"
BUS = "bus,load_p_mw\n1,{}"


def hourly(**shapes):
    rows = enumerate(zip(*shapes.values(), strict=True))
    return f"hour,{','.join(shapes)}\n" + "\n".join(",".join(map(str, (n, *x))) for n, x in rows)


def arrays(load_mw, size_mw, rate, at=0, part=0.0, part_mw=0.0, lines=((), (), ())):
    """One day that stands for a year, with `load_mw` by bus in each of its hours."""
    count = len(size_mw)
    at, rate, part, part_mw = (np.broadcast_to(x, count) for x in (at, rate, part, part_mw))
    units = Units(
        *(at, np.array(size_mw, float), np.ones((count, 24)), rate, part, part_mw),
        *(np.full(count, 10.0), np.ones(count), np.ones((count, 12)), np.arange(count)),
    )
    return System(
        np.outer(load_mw, np.ones(24)),
        *(np.full(24, 365.0), np.zeros(24, int), np.array([0, 24]), units),
        Storage(np.zeros(0, int), *np.zeros((4, 0))),
        Lines(np.array(lines[0], int), np.array(lines[1], int), np.array(lines[2], float)),
    )


def agrees(result, **expected):
    errors = result.standard_error
    return all(abs(getattr(result, k) - x) <= 3 * errors[k] for k, x in expected.items())


def test_capacity_equal_to_the_load_meets_it(tables_in):
    case = tables_in(generators=TWO_UNITS, hourly=hourly(load=[10] * 24))
    result = json.loads(gridwright("adequacy", case, "--json").stdout)
    expected = {"lolp": 0.01, "lole_h": 87.6, "lole_days": 3.65, "eens_mwh": 876}
    assert {name: result[name] for name in expected} == pytest.approx(expected)
    assert (result["method"], result["standard_error"]) == ("convolution", None)
    assert "87.6" in gridwright("adequacy", case).stdout


@pytest.mark.parametrize("seed", range(5))
def test_convolution_equals_the_sum_over_all_states(seed):
    rng = np.random.default_rng(seed)
    size, out, part = rng.uniform(0.3, 9, 6), rng.uniform(0, 0.2, 6), rng.uniform(0, 0.2, 6)
    lost, load = size * rng.random(6), 0.7 * size.sum()
    states = [
        ((mw, 1 - q - d), (mw - less, d), (0, q))
        for mw, q, d, less in zip(size, out, part, lost, strict=True)
    ]
    table = np.array(list(itertools.product(*states)))
    short, chance = np.maximum(load - table[..., 0].sum(axis=1), 0), table[..., 1].prod(axis=1)
    figures = convolve(arrays([load], size, out, part=part, part_mw=lost)).figures
    assert figures["lolp"] == pytest.approx(chance[short > 0].sum())
    assert figures["eens_mwh"] == pytest.approx(8760 * chance @ short)


@pytest.mark.parametrize("seed", range(20))
def test_lines_carry_as_much_as_a_linear_program_can(seed):
    rng = np.random.default_rng(seed)
    load, size = rng.uniform(0, 10, (2, 6))
    start, end = np.array([rng.choice(6, 2, replace=False) for _ in range(8)]).T
    rating, buses = rng.uniform(0, 3, 8), np.eye(6)
    least_shed = linprog(
        np.r_[np.ones(6), np.zeros(14)],
        A_eq=np.c_[buses, buses, buses[:, end] - buses[:, start]],
        b_eq=load,
        bounds=[*((0, x) for x in (*load, *size)), *((-x, x) for x in rating)],
    ).fun
    system = arrays(load, size, 0.0, np.arange(6), lines=(start, end, rating))
    assert simulate(system, 1).figures["eens_mwh"] == pytest.approx(8760 * least_shed, abs=1e-3)


def test_stated_errors_are_the_spread_over_seeds():
    system = arrays([25], [10] * 4, 0.02)
    lolp = 1 - 0.98**4 - 4 * 0.02 * 0.98**3
    risks = [simulate(system, seed, 100) for seed in range(200)]
    scores = np.array([(r.figures["lolp"] - lolp) / r.standard_error["lolp"] for r in risks])
    assert abs(scores.mean()) < 0.3 and 0.85 < scores.std() < 1.15


def test_events_are_as_frequent_and_long_as_a_markov_chain_has_them(tables_in):
    case = tables_in(generators=UNITS + "a,10,0.1,20", hourly=hourly(load=[4] * 24))
    result = gw.adequacy(case, "simulation", years=2000)
    fails_next_hour = 0.1 * (1 - math.exp(-1 / 20 - 1 / 180))
    assert agrees(result, lolp=0.1, events_per_year=0.1 + 8759 * 0.9 * fails_next_hour)
    events = result.details["events"]
    assert events.events_per_year @ events.mean_h == pytest.approx(result.lole_h)
    assert set(events.deepest_mw) == {4}


def test_a_seed_gives_the_same_figures_on_any_number_of_threads(tables_in):
    case = tables_in(generators=TWO_UNITS, hourly=hourly(load=[10] * 24))
    one, three, other = (
        gw.adequacy(case, "simulation", seed, threads=threads).to_dict()
        for seed, threads in ((5, 1), (5, 3), (6, 1))
    )
    assert one == three and one["lole_h"] != other["lole_h"]


def test_wind_comes_off_the_load_and_is_no_unit_as_well(tables_in):
    plants = "generator,technology,p_max_mw,forced_outage_rate\na,,10,0.1\nb,,10,0.1\nw,wind,10,"
    case = tables_in(generators=plants, hourly=hourly(load=[15] * 24, wind=[0.5, 0] * 12))
    assert gw.adequacy(case).lolp == pytest.approx((0.01 + 0.19) / 2)


@pytest.mark.parametrize(
    ("night_mw", "efficiency", "short_mwh"),
    [(0, 1, 30 - 20), (0, 0.8, 30 - 16), (9.5, 1, 30 - 9), (10, 1, 30)],
)
def test_a_store_gives_only_what_it_holds_and_was_given(tables_in, night_mw, efficiency, short_mwh):
    store = f"storage,p_max_mw,duration_h,discharge_efficiency\ns,5,4,{efficiency}"
    load = hourly(load=[night_mw] * 18 + [15] * 6)
    case = tables_in(generators=UNITS + "a,10,0,", hourly=load, storage=store)
    result, without = gw.adequacy(case), gw.adequacy(case, "convolution")
    assert (result.method, result.eens_mwh) == ("simulation", pytest.approx(365 * short_mwh))
    assert (without.left_out, without.eens_mwh) == (("storage",), pytest.approx(365 * 30))


def test_hydro_runs_out_of_water(tables_in):
    plants = "generator,p_max_mw,capacity_factor\ncoal,10,\ndam,10,0.1"
    case = tables_in(generators=plants, hourly=hourly(load=[10] * 18 + [15] * 6))
    assert gw.adequacy(case).eens_mwh == pytest.approx(365 * 30 - 8760)


def test_years_of_weather_are_equally_likely(tables_in):
    case = tables_in(generators=TWO_UNITS, hourly=hourly(load=[10] * 8760 + [15] * 8760))
    assert gw.adequacy(case).lolp == pytest.approx(0.1)
    assert agrees(gw.adequacy(case, "simulation"), lolp=0.1)


def test_maintenance_falls_in_the_weeks_of_most_reserve(tables_in):
    plants = "generator,p_max_mw,forced_outage_rate,maintenance_weeks\na,10,0.1,2\nb,10,0.1,2"
    load = [5 if 20 <= hour // 168 < 24 else 15 for hour in range(52 * 168)]
    result = gw.adequacy(tables_in(generators=plants, hourly=hourly(load=load)))
    assert sorted(result.details["maintenance"].first_week) == [21, 23]
    assert result.lole_h == pytest.approx(168 * (4 * 0.1 + 48 * 0.19))


def test_a_sure_plant_is_credited_in_full_and_sun_not_at_all_after_dark(tables_in):
    plants = "generator,technology,p_max_mw,forced_outage_rate\na,,10,0.1\nsure,,3,0\npv,solar,5,"
    shapes = hourly(load=[0] * 18 + [8] * 6, solar=[0] * 8 + [1] * 8 + [0] * 8)
    result = gw.adequacy(tables_in(generators=plants, hourly=shapes), credits=True)
    credit_mw = result.details["credits"].set_index("name").credit_mw
    assert (credit_mw["sure"], credit_mw["pv"]) == pytest.approx((3, 0), abs=1e-3)


def test_a_plan_adds_its_plants_from_their_year(tables_in):
    case = tables_in(
        buses=BUS.format(10),
        generators="generator,bus,p_max_mw,forced_outage_rate\na,1,10,0.1",
        candidate_generators="generator,bus,p_max_mw,cost_per_mw,forced_outage_rate\nb,1,10,1,0.2",
        periods="year,growth\n2030,1\n2035,1",
    )
    plan = tables_in(new_plants="generator,year\nb,2035", new_circuits="branch")
    assert list(gw.adequacy(case, plan=plan).details["periods"].lolp) == pytest.approx([0.1, 0.02])
    assert "no candidate is counted" in " ".join(gw.adequacy(case).notices)


@pytest.mark.parametrize(
    ("row", "method", "place"),
    [
        ("a,10,8,20", None, "row 2, forced_outage_rate"),
        ("a,10,0.08,", "simulation", "row 2, mttr_h"),
        ("a,,0.08,20", None, "row 2, p_max_mw"),
    ],
)
def test_a_wrong_cell_is_named(tables_in, row, method, place):
    with pytest.raises(gw.InputError, match=place):
        gw.adequacy(tables_in(generators=UNITS + row, hourly=hourly(load=[5] * 24)), method)


def test_a_unit_without_a_rate_and_one_derated_twice_are_told_of(tables_in):
    plants = "generator,p_max_mw,forced_outage_rate,availability\na,10,0.1,0.9\nb,1,,"
    result = gw.adequacy(tables_in(generators=plants, hourly=hourly(load=[10.5] * 24)))
    assert result.lolp == pytest.approx(1)
    said = {notice.key: notice.values["plants"] for notice in result.notices}
    assert said == {"adequacy.counted_twice": ["a"], "adequacy.never_fails": ["b"]}


def test_a_day_counts_as_short_once_wherever_its_losses_fall():
    # The store covers the peak at hour 17, and is empty for hours 18 and 20.
    load_mw = np.full(24, 5.0)
    load_mw[[17, 18, 19, 20]] = 14, 12, 10, 12
    store = Storage(np.zeros(1, int), *np.array([[4.0], [4.0], [1.0], [1.0]]))
    system = replace(arrays([1.0], [10], 0.0), load_mw=load_mw[None], storage=store)
    figures = simulate(system, seed=1).figures
    assert (figures["lole_days"], figures["shortfall_days"]) == (0, 365)
    assert figures["events_per_year"] == 2 * 365


@pytest.mark.parametrize(("unit_at", "short_mw"), [(0, 0), (1, 7)])
def test_a_line_may_carry_less_one_way_than_the_other(unit_at, short_mw):
    lines = Lines(np.array([0]), np.array([1]), np.array([50.0]), np.array([3.0]))
    system = replace(arrays([10, 10], [20], 0.0, at=unit_at), lines=lines)
    assert system.lines_may_bind()
    assert simulate(system, seed=1).figures["eens_mwh"] == pytest.approx(8760 * short_mw)
