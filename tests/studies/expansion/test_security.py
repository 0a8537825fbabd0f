"""Frequency after a trip and the loss of a line, against arithmetic and a program written apart."""

import numpy as np
import pandas as pd
import pytest

import gridwright as gw
from benchmarks import seeded_cases
from benchmarks.expansion_cases import write_tables
from benchmarks.operation_cases import TRIAL_OPTIMA, TRIAL_SETTINGS, TRIALS
from benchmarks.operation_milp import optimum
from gridwright.errors import InputError
from gridwright.language import Voice
from gridwright.studies.expansion.methods import scheduling
from gridwright.studies.expansion.study import STUDY
from tests.studies.expansion.cases import ONE_YEAR, audited, blocks_of, broken, hourly
from tests.studies.views import view

UNITS = "generator,bus,p_max_mw,unit_mw,cost_per_mwh,no_load_cost_per_h,inertia_s,primary_share\n"
ISLAND = {
    "buses": "bus,load_p_mw\nA,12",
    "generators": UNITS + "diesels,A,80,10,100,50,5,0.5",
    "periods": ONE_YEAR,
    "hourly": hourly(load=[1]),
}


def fall_hz(units):
    """With governors alone, the fall is  f0 Tg P² / (4 E R)."""
    return 50 * 10 * (12 / units) ** 2 / (4 * 50 * (units - 1) * 5 * (units - 1))


def running(units):
    rows = {"hour": np.arange(1, 25), "year": 2030, "kind": "generator", "element": "diesels"}
    return pd.DataFrame(rows).assign(running=units, p_mw=12)


def test_anyones_plan_gets_its_nadir_and_rocof(tables_in, tmp_path):
    result = audited(tables_in(**ISLAND), tmp_path / "plan", schedule=running(4))
    assert result.figures["nadir_hz"] == pytest.approx(50 - fall_hz(4), abs=1e-3)
    # In half a second the rotors give 3 MW, less the governors' ramp of 1.5 MW a second.
    fall = 50 / (2 * 150) * (3 * 0.5 - 1.5 * 0.5**2 / 2)
    assert result.figures["rocof_hz_per_s"] == pytest.approx(fall / 0.5, rel=1e-3)
    assert result.figures["insecure_h"] == 0
    assert result.details["frequency"].unit.tolist() == ["diesels"]


def test_a_fall_that_nothing_arrests_has_no_nadir(tables_in, tmp_path):
    """Of two units at 6 MW, the one that is left can add only 4."""
    result = audited(tables_in(**ISLAND), tmp_path / "a", schedule=running(2))
    assert (result.figures["nadir_hz"], result.figures["insecure_h"]) == (None, 8760)
    limited = audited(
        tables_in(**ISLAND), tmp_path / "b", {"nadir_min_hz": 49}, schedule=running(3)
    )
    assert broken(limited) == {"nadir"}


@pytest.mark.parametrize("nadir_hz", [49.4, 49.8])
def test_a_plan_runs_the_fewest_units_that_hold_the_nadir(tables_in, nadir_hz):
    units = next(n for n in range(3, 9) if fall_hz(n) <= 50 - nadir_hz)
    result = gw.solve("expansion", tables_in(**ISLAND), nadir_min_hz=nadir_hz)
    assert result.objective == pytest.approx(8760 * (1200 + 50 * units))
    assert result.bound <= result.objective * (1 + 1e-6)


def test_a_unit_that_runs_alone_is_insecure_in_words(tables_in):
    scenario = view(STUDY, tables_in(**ISLAND | {"buses": "bus,load_p_mw\nA,5"}))
    assert any("runs alone" in text for text in scenario.best.notices)
    assert any(text.startswith("diesels runs alone") for text in blocks_of(scenario))


@pytest.mark.parametrize(
    ("changes", "settings", "message"),
    [
        (
            {"generators": "generator,bus,p_max_mw\nG,A,20"},
            {"nadir_min_hz": 49},
            "no unit.*inertia",
        ),
        ({}, {"nadir_min_hz": 59}, "below the nominal"),
    ],
)
def test_a_limit_that_cannot_be_judged_is_refused(tables_in, changes, settings, message):
    with pytest.raises(InputError, match=message):
        gw.solve("expansion", tables_in(**ISLAND | changes), **settings)


@pytest.mark.slow
def test_the_frequency_trial_buys_batteries_and_prices_its_security():
    settings = TRIAL_SETTINGS["frequency"] | {"hosting_curve": True}
    scenario = view(STUDY, TRIALS / "frequency", **settings)
    least, most = TRIAL_OPTIMA["frequency"]
    assert least <= scenario.best.objective <= 1.01 * most
    assert scenario.best.figures["new_storage_mw"] == pytest.approx(17, abs=1)
    without = scenario.analysis["security_price"].cost_without.iloc[0]
    assert without == pytest.approx(18_117_700, rel=2e-3)
    solar_mw = scenario.analysis["hosting_curve"].solar_mw.dropna()
    assert solar_mw.iloc[-1] > solar_mw.iloc[0]
    assert {"The worst trip", "The hosting curve"} <= blocks_of(scenario).keys()


# Solar at A serves B over two circuits at noon only, when the load is not at its peak.
CORRIDOR = {
    "buses": "bus,load_p_mw\nA,0\nB,100\nC,10",
    "branches": "branch,from_bus,to_bus,x_pu,rating_mva,circuits\nAB,A,B,0.1,40,2\nBC,B,C,0.1,50,1",
    "generators": "generator,bus,technology,p_max_mw,cost_per_mwh\n"
    "PV,A,solar,70,0\nG,B,gas,120,100",
    "periods": ONE_YEAR,
    "hourly": hourly(load=[0.8] * 20 + [1] * 4, solar=[0] * 10 + [1] * 4 + [0] * 10),
}
ALL_SOLAR = 365 * 100 * (20 * 88 + 4 * 110 - 4 * 70)
OPTION = "branch,from_bus,to_bus,x_pu,rating_mva,cost,life_years\nAB 3,A,B,0.1,40,{},1"


def test_an_overload_at_noon_and_a_dark_spur_are_on_the_first_screen(tables_in):
    scenario = view(STUDY, tables_in(**CORRIDOR))
    assert scenario.best.figures["outage_loading_max"] == pytest.approx(70 / 40)
    dark, overload = STUDY.brief(scenario, Voice("en", STUDY.name)).notes
    assert "B–C splits the network, and leaves 10 MW in the dark" in dark
    assert "A–B loads the rest of that line to 175%" in overload
    groups = set(blocks_of(scenario)["The network when all is built"].links.group)
    assert groups == {"Its loss overloads a line", "Its loss leaves load in the dark"}


@pytest.mark.parametrize("days", [1, pytest.param(40, marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    ("price", "loading", "extra"),
    [(9e6, 1, 30 * 1460 * 100), (9e6, 1.5, 10 * 1460 * 100), (1e6, 1, 1e6)],
)
def test_a_secure_plan_curtails_or_builds_a_circuit(tables_in, price, loading, extra, days):
    shapes = hourly(days, load=[0.8] * 20 + [1] * 4, solar=[0] * 10 + [1] * 4 + [0] * 10)
    folder = tables_in(**CORRIDOR | {"hourly": shapes}, candidate_branches=OPTION.format(price))
    result = gw.solve("expansion", folder, line_outages=True, emergency_loading=loading)
    assert result.feasible
    assert result.objective == pytest.approx(ALL_SOLAR + extra)
    assert result.bound <= result.objective * (1 + 1e-6)


@pytest.mark.slow
@pytest.mark.remedies
def test_the_remedies_name_the_loading_and_the_nadir_that_can_be_held(tables_in):
    far = {
        "generators": "generator,bus,p_max_mw\nG,A,200",
        "buses": "bus,load_p_mw\nA,0\nB,50\nC,10",
    }
    lines = gw.solve("expansion", tables_in(**CORRIDOR | far), line_outages=True)
    amounts = lines.details["remedies"].groupby("remedy").amount.first()
    assert amounts["emergency_loading"] == pytest.approx(60 / 40, rel=0.02)
    frequency = gw.solve("expansion", tables_in(**ISLAND), nadir_min_hz=49.99)
    assert frequency.status == lines.status == "infeasible"
    amounts = frequency.details["remedies"].groupby("remedy").amount.first()
    assert 49.9 <= amounts["nadir_min_hz"] <= 50 - fall_hz(8)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "seed"), [(seeded_cases.frequency, 8), (seeded_cases.line_outages, 1)]
)
def test_a_seeded_case_agrees_with_a_program_that_has_every_trip(tmp_path, kind, seed):
    """The island's battery has no inertia, so its nadir comes within a tenth of a second."""
    tables, settings = kind(seed)
    least, most = optimum(tables, settings, gap=1e-3)
    result = gw.solve("expansion", write_tables(tmp_path, **tables), **settings)
    assert result.feasible
    assert least * (1 - 1e-6) <= result.objective <= 1.01 * least
    assert result.bound <= most * (1 + 1e-6)


@pytest.mark.slow
def test_a_trip_that_only_integer_units_make_dangerous_is_found(tables_in, monkeypatch):
    """Ten weeks are scheduled with no trip watched at first, and still run four units."""
    monkeypatch.setattr(scheduling, "_learn", lambda *_: None)
    folder = tables_in(**ISLAND | {"hourly": hourly(70, load=[1])})
    result = gw.solve("expansion", folder, nadir_min_hz=49.4)
    assert fall_hz(4) < 0.6 < fall_hz(3)
    assert result.feasible
    assert result.objective == pytest.approx(8760 * (1200 + 50 * 4))
