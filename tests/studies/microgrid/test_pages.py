"""The investment case on a page and in a workbook."""

from dataclasses import replace
from io import BytesIO
from types import SimpleNamespace

import numpy_financial as npf
import openpyxl
import pandas as pd
import pytest

from benchmarks.microgrid_loop import VILLAGE, plain_cash_flow, village_tables
from gridwright.language import Voice
from gridwright.report.workbook import case_workbook
from gridwright.studies.common.views import CaseView
from gridwright.studies.microgrid.study import STUDY
from tests.studies.views import grids, terms_of, view, words_of

SHORT = VILLAGE | {"years": 4}
SETTINGS = {"rule": "load-following", "reserve_load": 0, "reserve_renewable": 0}


@pytest.fixture
def village(tables_in):
    def solved(name="=1+1", **changes):
        tables = village_tables(**SHORT | changes)
        tables["pv"] = tables["pv"].replace("\n", ",size_min_kw,size_max_kw\n") + ",200,200"
        del tables["batteries"]
        return view(STUDY, tables_in(**tables), name, **SETTINGS)

    return solved


def saving(rate=0.1, **changes):
    flows = (plain_cash_flow(SHORT | changes, built, 0).total for built in ({}, {0: 200}))
    return npf.npv(rate, next(flows) - next(flows))


def test_the_page_opens_with_the_purchase_and_shows_what_moves_its_saving(village):
    scenario = village()
    brief = STUDY.brief(scenario, Voice("en", "microgrid"))
    assert brief.action == "Build pv (200 kW), for 180,000 USD."
    assert brief.saving.figure == f"{float(f'{saving():.3g}'):,.0f} USD"
    assert "pays back in" in brief.saving.caption
    assert words_of(STUDY, scenario) | set(scenario.analysis["savings"].factor) <= terms_of(STUDY)
    higher = scenario.analysis["savings"].query("change > 0").set_index("factor").saving
    assert higher.to_dict() == pytest.approx(
        {
            "fuel_price": saving(price=1.1 * 1.25),
            "load_growth": saving(growth=0.06),
            "capital_cost": saving() - 0.25 * 180_000 * (1 - 0.84 / 1.1**4),
            "discounting": saving(0.13),
        }
    )


def test_islands_are_ranked_by_saving_for_each_dollar(village):
    islands = [village(name, price=price) for name, price in (("a", 1), ("b", 2), ("c", 1.5))]
    table = grids(STUDY.overview(CaseView("x", islands, pd.DataFrame()), Voice()))[0].frame
    assert table.scenario.tolist() == ["b", "c", "a"]
    assert table.saving_per_usd[0] == round(saving(price=2) / 180_000, 2)
    assert set(table) <= terms_of(STUDY)


def test_the_workbooks_present_values_follow_a_cell(village):
    scenario = village()
    scenario = replace(
        scenario, results={"milp": scenario.best, "pso": replace(scenario.best, method="pso")}
    )
    empty = pd.DataFrame()
    report = SimpleNamespace(
        case=CaseView("x", [scenario], empty),
        forecasts={"forecast": empty, "backtest": empty},
        sources=empty,
        inputs={},
        portfolio=None,
        study=STUDY,
        voice=Voice,
    )
    content = case_workbook(report)
    book, shown = (openpyxl.load_workbook(BytesIO(content), data_only=x) for x in (False, True))
    name, _, rate, cost, _, saved, _ = book["present_values"][3]
    assert (name.value, name.data_type, rate.value) == ("=1+1", "s", 0.1)
    assert (cost.value, saved.value) == ("=SUM(cash_flow!M7:M11)", "=E3-D3")
    header, flow = [cell.value for cell in book["cash_flow"][1]], book["cash_flow"]
    assert [header[n] for n in (2, 9, 12)] == ["year", "total", "present_value"]
    assert flow["M11"].value == "=J11/(1+present_values!$C$3)^C11"
    assert shown["present_values"]["F3"].value == pytest.approx(saving())
