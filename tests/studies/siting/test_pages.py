"""The study's pages, in both languages."""

import pandas as pd
import pytest

from benchmarks.common import EXAMPLES
from gridwright.errors import Faults
from gridwright.studies.api import load, solve_tables
from gridwright.studies.common.blocks import Grid
from gridwright.studies.common.terms import TERMS
from gridwright.studies.common.views import CaseView, ScenarioView
from gridwright.studies.common.voice import Voice
from gridwright.studies.siting.study import STUDY

KNOWN = {**TERMS, **STUDY.terms}


def view(folder, name="base", **values):
    tables, settings = load(STUDY, folder, values | {"reference": False}, Faults())
    best, empty = solve_tables(STUDY, tables, settings), pd.DataFrame()
    analysis = STUDY.analyse(tables, settings, best)
    return ScenarioView(
        name, None, "expected", tables, settings, best, {}, {}, analysis, empty, empty
    )


def grids(sections):
    return [block for section in sections for block in section.blocks if isinstance(block, Grid)]


def words_of(scenario):
    """Every name that the scenario's page must translate."""
    shown = grids(STUDY.sections(scenario, Voice("id", KNOWN)))
    columns = {column for grid in shown for column in grid.frame}
    return columns | set(scenario.best.figures) | set(scenario.best.limits.limit)


def test_the_example_has_a_decision_and_the_earlier_estimates():
    scenario = view(EXAMPLES / "sumatra", share=0.3)
    assert words_of(scenario) <= set(KNOWN)
    assert "bangun di Riau. Biayanya 5,868 miliar USD" in STUDY.decision(
        scenario, Voice("id", KNOWN)
    )
    yearly = pd.DataFrame(
        {"series": "aceh", "year": [2024, 2025], "value": [3.0, 4.0], "observed": [True, False]}
    )
    (grid,) = grids(STUDY.overview(CaseView("case", [scenario], yearly), Voice("en", KNOWN)))
    assert list(grid.frame.iloc[0]) == pytest.approx(["aceh", 2025, 2884.3484, 4, 3])


def test_the_map_tells_a_site_from_a_region_of_its_name_elsewhere(tables_in):
    folder = tables_in(
        sites="site,capacity_mwh,fixed_cost,lat,lon\nA,9,1,0,100",
        demand="region,demand_mwh,high_mwh,lat,lon\nA,2,3,1,100",
    )
    scenario = view(folder, hedge=True)
    assert words_of(scenario) <= set(KNOWN)
    drawing = STUDY.sections(scenario, Voice("en", KNOWN))[0].blocks[0]
    assert drawing.links[["start", "end", "size"]].to_numpy().tolist() == [["A (site)", "A", 2]]
