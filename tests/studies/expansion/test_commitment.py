"""Unit commitment, against arithmetic and an integer program that was written apart."""

import numpy as np
import pandas as pd
import pytest

import gridwright as gw
from benchmarks import seeded_cases
from benchmarks.expansion_cases import write_tables
from benchmarks.operation_cases import TRIAL_OPTIMA, TRIAL_SETTINGS, TRIALS
from benchmarks.operation_milp import optimum
from gridwright.errors import InputError
from gridwright.studies.expansion.study import STUDY
from tests.studies.expansion.cases import ONE_YEAR, audited, blocks_of, broken, hourly
from tests.studies.views import view

# 20 MW for 12 hours and 8 MW for 12. Each of two steam units has 10 MW, and diesel is the rest.
LOAD = [1] * 12 + [0.4] * 12
DAY_MWH = 12 * 28


def island(columns, cells, days=1):
    empty = "," * columns.count(",")
    return {
        "buses": "bus,load_p_mw\nA,20",
        "generators": f"generator,bus,p_max_mw,unit_mw,cost_per_mwh,{columns}\n"
        f"steam,A,20,10,50,{cells}\ndiesel,A,20,,200,{empty}",
        "periods": ONE_YEAR,
        "hourly": hourly(days, load=LOAD),
    }


@pytest.mark.parametrize("days", [1, pytest.param(21, marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    ("columns", "cells", "daily_cost", "daily_starts"),
    [
        # Two units cannot go below 10 MW, so one stops for the night.
        ("min_loading,start_cost", "0.5,1000", 50 * DAY_MWH + 1000, 1),
        ("min_loading,no_load_cost_per_h", "0.5,10", 50 * DAY_MWH + 36 * 10, 1),
        # A start costs more than the 18,000 that the second unit saves in a day.
        ("min_loading,start_cost", "0.5,20000", 50 * DAY_MWH + 120 * 150, 0),
        # The two take turns, so each runs for 36 hours and rests for 12.
        ("min_loading,min_up_h", "0.5,24", 50 * DAY_MWH, 1),
        # A unit that stops rests for two hours more than the night, and diesel gives 20 MWh.
        ("min_loading,min_down_h", "0.5,14", 50 * DAY_MWH + 20 * 150, 1),
    ],
)
def test_the_cost_is_that_of_the_best_integer_schedule(
    tables_in, columns, cells, daily_cost, daily_starts, days
):
    result = gw.solve("expansion", tables_in(**island(columns, cells, days)))
    assert result.feasible
    assert result.objective == pytest.approx(365 * daily_cost, rel=1e-6 if days == 1 else 3e-3)
    assert result.bound <= 365 * daily_cost * (1 + 1e-6)
    if "start_cost" in columns:
        assert result.figures["starts"] == pytest.approx(365 * daily_starts)


def test_a_ramp_holds_between_the_hours_in_which_a_unit_runs(tables_in):
    """At 4 MW an hour, the steam plant lags by 8 and 4 MW at dawn, and leads by as much at dusk."""
    case = island("ramp_mw_per_h", "2")
    result = gw.solve("expansion", tables_in(**case))
    assert result.objective == pytest.approx(365 * (50 * DAY_MWH + 24 * 150))


def test_only_running_units_hold_reserve_for_the_largest(tables_in):
    """A load of 20 MW needs three of the 10 MW units, and one of 8 MW needs two."""
    case = island("no_load_cost_per_h", "100")
    case["generators"] = case["generators"].replace("A,20,10", "A,40,10").rpartition("\n")[0]
    free, held = (
        gw.solve("expansion", tables_in(**case), reserve_largest_unit=on) for on in (False, True)
    )
    assert free.objective == pytest.approx(365 * (50 * DAY_MWH + 36 * 100))
    assert held.objective == pytest.approx(365 * (50 * DAY_MWH + 60 * 100))


def test_outages_shrink_the_dispatch_only_when_asked(tables_in):
    folder = tables_in(**island("forced_outage_rate,maintenance_weeks,mttr_h", "0.08,5,50"))
    plain, derated = (gw.solve("expansion", folder, derate_outages=on) for on in (False, True))
    lost_mw = 20 * (1 - 0.92 * (1 - 5 * 168 / 8760))
    assert derated.objective - plain.objective == pytest.approx(365 * 12 * lost_mw * 150)
    assert any("derate_outages" in text for text in plain.notices)
    assert not any("derate_outages" in text for text in derated.notices)


def schedule(running, steam_mw):
    hours = {"hour": np.arange(1, 25), "year": 2030, "kind": "generator"}
    steam = pd.DataFrame(hours | {"element": "steam", "running": running, "p_mw": steam_mw})
    diesel = pd.DataFrame(hours | {"element": "diesel", "p_mw": 20 * np.array(LOAD) - steam.p_mw})
    return pd.concat((steam, diesel))


@pytest.mark.parametrize(
    ("running", "steam_mw", "limits"),
    [
        ([1] * 24, [8] * 24, set()),
        ([2] * 24, [10] * 12 + [8] * 12, {"min_loading"}),
        ([1] * 24, [11] * 12 + [8] * 12, {"running_output"}),
        ([1.5] * 24, [8] * 24, {"whole_running_units"}),
        ([1, 1, 2] + [1] * 21, [8, 8, 10] + [8] * 21, set()),
        ([0, 0, 1] + [0] * 21, [0, 0, 8] + [0] * 21, {"min_up"}),
        ([2] * 5 + [1] + [2] + [1] * 17, [10] * 5 + [8, 10] + [8] * 17, {"min_down"}),
        ([1] * 24, [5] + [10] * 11 + [8] * 12, {"ramp"}),
    ],
)
def test_the_audit_checks_a_schedule_hour_by_hour(tables_in, tmp_path, running, steam_mw, limits):
    folder = tables_in(**island("min_loading,min_up_h,min_down_h,ramp_mw_per_h", "0.5,3,2,4"))
    result = audited(folder, tmp_path / "plan", schedule=schedule(running, steam_mw))
    assert broken(result) == limits


@pytest.mark.parametrize(
    ("columns", "cells", "message"),
    [
        ("min_loading", "40", r"row 2, min_loading"),
        ("inertia_s", "90", r"row 2, inertia_s.*MW·s"),
    ],
)
def test_a_slip_is_named_by_its_cell(tables_in, columns, cells, message):
    with pytest.raises(InputError, match=message):
        gw.solve("expansion", tables_in(**island(columns, cells)))


def test_a_capacity_that_is_no_multiple_and_a_slow_ramp_are_named(tables_in):
    case = island("min_loading,ramp_mw_per_h", "0.2,0.1")
    assert any("ramp_mw_per_h" in text for text in gw.solve("expansion", tables_in(**case)).notices)
    case["generators"] = case["generators"].replace("A,20,10", "A,25,10")
    with pytest.raises(InputError, match="row 2, p_max_mw: 25 MW is no multiple"):
        gw.solve("expansion", tables_in(**case))


def test_blocks_name_the_columns_that_cannot_count(tables_in):
    case = island("min_loading,start_cost", "0.5,1000")
    del case["hourly"]
    result = gw.solve("expansion", tables_in(**case))
    assert result.objective == pytest.approx(20 * 8760 * 50)
    assert any("min_loading and start_cost" in text for text in result.notices)


@pytest.mark.slow
@pytest.mark.remedies
def test_the_remedy_for_a_stiff_unit_is_the_loading_that_the_night_allows(tables_in):
    case = island("min_loading", "0.9")
    case["generators"] = case["generators"].rpartition("\n")[0]
    result = gw.solve("expansion", tables_in(**case))
    assert result.status == "infeasible"
    remedies = result.details["remedies"].set_index("remedy")
    assert remedies.amount["min_loading"] == pytest.approx(0.8, rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["milp", "mopso"])
def test_a_seeded_case_agrees_with_a_program_of_single_units(tmp_path, method):
    tables, settings = seeded_cases.commitment(0)
    least, most = optimum(tables, settings, gap=1e-3)
    result = gw.solve("expansion", write_tables(tmp_path, **tables), method, **settings)
    assert result.feasible
    assert result.objective >= least * (1 - 1e-6)
    assert method != "milp" or result.objective <= 1.01 * least
    assert result.bound <= most * (1 + 1e-6)


@pytest.mark.slow
def test_the_coal_trial_meets_its_reference_and_its_page_says_what_was_hidden():
    """Without commitment the trial claims 93.6 million, for a plan that is 6% too dear."""
    scenario = view(STUDY, TRIALS / "coal", **TRIAL_SETTINGS["coal"])
    least, most = TRIAL_OPTIMA["coal"]
    assert least <= scenario.best.objective <= 1.005 * most
    assert scenario.best.bound <= most
    _, claimed, run = scenario.analysis["ideal_units"].cost
    assert claimed == pytest.approx(93.6e6, rel=5e-3)
    assert run > 1.05 * most
    shown = blocks_of(scenario)
    assert {"Running units", "Starts and hours", "Curtailment by cause"} <= shown.keys()


@pytest.mark.slow
def test_a_plan_made_elsewhere_needs_only_its_builds(tmp_path):
    """The trial's reference runs these sizes for 108,742,231 to 108,758,436."""
    solar = pd.DataFrame({"generator": ["sun"], "year": 2030, "capacity_mw": 417.73})
    cells = pd.DataFrame({"storage": ["cells"], "year": 2030, "capacity_mw": 91.62})
    settings = TRIAL_SETTINGS["coal"]
    result = audited(TRIALS / "coal", tmp_path, settings, new_plants=solar, new_storage=cells)
    assert result.feasible
    assert 108_742_231 <= result.objective <= 1.005 * 108_758_436


@pytest.mark.slow
def test_the_export_carries_the_commitment_data(tables_in, tmp_path):
    import pypsa

    folder = tables_in(**island("min_loading,start_cost,min_up_h", "0.5,1000,3"))
    scenario = view(STUDY, folder)
    STUDY.write_pypsa(scenario.tables, scenario.settings, scenario.best, tmp_path / "out")
    network = pypsa.Network(next((tmp_path / "out").rglob("generators.csv")).parent)
    units = network.generators.query("committable")
    assert units.p_nom.sum() == 20
    assert (set(units.p_min_pu), set(units.min_up_time)) == ({0.5}, {3})
