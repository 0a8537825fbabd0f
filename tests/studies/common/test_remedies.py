"""Remedies and savings on cases so small that the least change follows from arithmetic."""

import json

import pandas as pd
import pytest

import gridwright as gw
from benchmarks.common import pglib_case
from gridwright.errors import Faults
from gridwright.language import Voice
from gridwright.studies.common.report.remedies import advice_sections, way_out
from gridwright.workers import in_turn
from gridwright.workspace.cases.layout import Workspace
from gridwright.workspace.cases.scenarios import prepare_scenarios
from gridwright.workspace.cases.solving import solve_scenarios
from tests.support import TWO_BUSES, gridwright

pytestmark = pytest.mark.remedies

FAR_UNIT = "generator,bus,p_max_mw,cost_per_mwh\nfar,1,{},10"
LINE = "branch,from_bus,to_bus,r_pu,x_pu,rating_mva\nL,1,2,0,0.01,{}"
SITES = {
    "sites": "site,capacity_mwh,fixed_cost\nA,60,5\nB,20,5",
    "demand": "region,demand_mwh\nno: #1,70\nY,30",
    "transfer": "site,region,cost_per_mwh\nA,no: #1,1\nB,Y,1\nA,Y,3",
}


def least(result):
    """Each remedy's place and amount."""
    rows = result.details["remedies"]
    assert rows.remedy.is_unique
    return {row.remedy: (row.where, row.amount) for row in rows.itertuples()}


def near(amount):
    return pytest.approx(amount, rel=0.025)


def test_a_full_line_is_mended_by_rating_or_by_capacity_or_less_load_behind_it(tables_in):
    buses = "bus,load_p_mw,vm_min_pu,vm_max_pu\n1,10,0.9,1\n2,60,0.9,1"
    case = tables_in(buses=buses, branches=LINE.format(40), generators=FAR_UNIT.format(100))
    result = gw.solve("opf", case)
    assert result.status == "infeasible"
    assert least(result) == {
        "capacity": ("bus 2", near(20)),
        "rating": ("branch L", near(20)),
        "load": ("bus 2", near(20)),
    }
    assert list(result.details["remedies"].objective) == [near(700), near(700), near(500)]


def test_a_lack_of_reactive_power_is_mended_by_a_shunt(tables_in):
    buses = "bus,load_p_mw,load_q_mvar,vm_min_pu,vm_max_pu\n1,0,0,0.99,1\n2,10,30,0.99,1"
    units = "generator,bus,p_max_mw,q_max_mvar,cost_per_mwh\nfar,1,100,10,10"
    found = least(
        gw.solve("opf", tables_in(buses=buses, branches=LINE.format(0), generators=units))
    )
    assert found.keys() == {"reactive", "load"}
    assert (found["reactive"][1], found["load"][1]) == (near(20), near(10 * 20 / 30))


def test_a_tables_limit_is_eased_if_nothing_else_will_do(tables_in):
    units = "generator,bus,p_min_mw,p_max_mw,cost_per_mwh\nbig,1,75,100,10"
    result = gw.solve("opf", tables_in(**TWO_BUSES | {"generators": units}))
    assert least(result) == {"p_min_mw": ("generator big", pytest.approx(60, abs=0.3))}


def test_each_line_of_params_yaml_gives_the_plan_that_was_promised(tables_in, tmp_path):
    (tmp_path / "data/raw").mkdir(parents=True)
    tables_in(**SITES).rename(tmp_path / "data/raw/c")

    def solved(*lines):
        scenarios = "".join(f"      {line}\n" for line in lines)
        blocks = "    study: siting\n    forecast: {}\n    prepare: {}\n"
        blocks += "    solve: {methods: [milp], savings: 0}\n"
        (tmp_path / "params.yaml").write_text(f"cases:\n  c:\n{blocks}    scenarios:\n{scenarios}")
        case = Workspace(tmp_path).case("c")
        views, _ = solve_scenarios(case, prepare_scenarios(case, pd.DataFrame, Faults()), in_turn)
        return [view.best for view in views]

    (short,) = solved("more: {load_factor: 2, set: {sites: {B: {capacity_mwh: 60}}}}")
    assert least(short) == {
        "capacity": ("site A", 80),
        "share": ("", pytest.approx(60 / 140, abs=0.003)),
        "load": ("region no: #1", 80),
    }
    rows = short.details["remedies"]
    assert [(x.status, x.objective) for x in solved(*rows.params)] == [
        ("optimal", pytest.approx(cost)) for cost in rows.objective
    ]


def test_a_microgrid_gets_a_diesel_less_load_or_a_looser_limit(tables_in):
    load = "hour,load_kw\n" + "\n".join(f"{hour},100" for hour in range(24))
    case = tables_in(load=load, diesels="unit,capacity_kw,fuel_price_per_l\nd,80,1")
    assert least(gw.solve("microgrid", case, lpsp_max=0.05)) == {
        "capacity": ("", near(15)),
        "lpsp_max": ("", near(0.2)),
        "load": ("", near(100 - 80 / 0.95)),
    }


def test_a_placement_gets_a_larger_unit(tables_in):
    # Without real load, V (1 - V) = Q X, so 0.95 pu allows 47.5 MVAr.
    case = tables_in(
        buses="bus,load_p_mw,load_q_mvar\n1,0,0\n2,0.001,60",
        branches="from_bus,to_bus,r_pu,x_pu\n1,2,0.0001,0.1",
        generators=FAR_UNIT.format(100),
    )
    found = least(gw.solve("placement", case, inject="q", q_max_mvar=5, vm_min_pu=0.95))
    assert found["q_max_mvar"] == ("", near(12.5))
    assert found["reactive"] == ("bus 2", near(7.5 / 0.95**2))
    assert found["vm_min_pu"][1] == pytest.approx((1 + (1 - 4 * 0.055) ** 0.5) / 2, abs=3e-4)


def test_a_search_that_misses_a_plan_is_sent_to_the_reference_method():
    result = gw.solve("opf", pglib_case("case14_ieee__api"), "sa", evaluations=1)
    assert result.status == "not_found"
    (line,) = result.details["remedies"].params
    assert line == "base-methods: {solve: {evaluations: 1, methods: [ipopt]}}"


def test_the_command_line_and_the_page_lead_with_the_remedy(tables_in):
    case = tables_in(**SITES)
    first = gridwright("solve", "siting", case, code=3).stdout.splitlines()[0]
    assert "20 MWh more capacity at site A" in first
    assert first.endswith("base-capacity: {set: {sites: {A: {capacity_mwh: 80}}}}")
    result, say = gw.solve("siting", case), Voice("id", "siting")
    assert "tambahan kapasitas 20 MWh" in way_out(result.details, say)
    assert len(advice_sections(result.details, "USD", say)[0].blocks[0].frame) == 3
    rows = json.loads(json.dumps(result.to_dict()))["details"]["remedies"]
    assert {"remedy", "where", "year", "amount", "unit"} <= rows[0].keys()
    assert "remedies" not in gw.solve("siting", case, remedy_time_s=0).details


def test_easing_a_cheap_units_limit_saves_the_difference_in_cost(tables_in):
    (row,) = gw.solve("opf", tables_in(**TWO_BUSES), savings=3).details["savings"].itertuples()
    assert (row.remedy, row.where, row.amount) == ("p_max_mw", "generator cheap", 42)
    assert row.saving == pytest.approx(2 * (30 - 10), abs=1e-3)
