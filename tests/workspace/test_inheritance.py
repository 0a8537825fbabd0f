"""What a scenario with its own tables takes from its case, and that it says so."""

import pandas as pd
import pytest

from gridwright.errors import Faults, InputError
from gridwright.workspace.cases.checking import check_case
from gridwright.workspace.cases.layout import Workspace
from gridwright.workspace.cases.scenarios import prepare_scenarios, scenario_settings

FILES = {
    "load.csv": "hour,load_kw\n" + "".join(f"{hour},50\n" for hour in range(24)),
    "diesels.csv": "unit,capacity_kw,fuel_price_per_l,capital_per_kw\nold,100,1,500\nnew,,1,500\n",
    "north/load.csv": "hour,load_kw\n" + "".join(f"{hour},20\n" for hour in range(24)),
    "north-east/site.csv": "discount_rate\n0.08\n",
}


@pytest.fixture
def case_with(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        (file := tmp_path / "data/raw/isles" / name).parent.mkdir(parents=True, exist_ok=True)
        file.write_text(text)

    def make(scenarios, study="microgrid"):
        text = f"cases:\n  isles:\n    study: {study}\n    scenarios: {scenarios}\n"
        (tmp_path / "params.yaml").write_text(text)
        return Workspace(tmp_path).case("isles")

    return make


def test_a_scenario_says_which_tables_it_inherits(case_with):
    case = case_with("{own: {}, a: {tables: north}, b: {tables: north}, c: {tables: north-east}}")
    assert [note.message for note in check_case(case).notes if note.source == "params.yaml"] == [
        "isles: a, b inherit from the case: diesels",
        "isles: c inherits from the case: load, diesels",
    ]


def test_a_table_with_its_header_alone_inherits_no_rows(case_with, tmp_path):
    folder = tmp_path / "data/raw/isles"
    (folder / "batteries.csv").write_text("unit,capacity_kwh\nbank,50\n")
    (folder / "north/batteries.csv").write_text("unit,capacity_kwh\n")
    prepared = prepare_scenarios(case_with("{a: {tables: north}}"), pd.DataFrame, Faults())
    assert prepared["a"].tables["batteries"].empty
    assert prepared["a"].inherited == ["diesels"]


def test_a_site_inherits_candidates_but_no_existing_unit(case_with):
    case = case_with("{plain: {tables: north}, alone: {tables: north, site: North}}")
    prepared = prepare_scenarios(case, pd.DataFrame, Faults())
    assert list(prepared["plain"].tables["diesels"].unit) == ["old", "new"]
    assert list(prepared["alone"].tables["diesels"].unit) == ["new"]
    assert set(prepared["alone"].tables["load"].load_kw) == {20}


def test_a_sites_quick_defaults_give_way_to_what_the_user_sets(case_with):
    case = case_with("{plain: {}, a: {site: A}, b: {site: B, solve: {gap: 0, refine: true}}}")
    found = [(own.methods, own.gap, own.refine) for own in scenario_settings(case).values()]
    assert found[1:] == [(["milp"], 0.15, False), (["milp"], 0, True)]
    assert (found[0][0], found[0][2]) == (None, True)


def test_a_site_without_a_load_of_its_own_is_refused(case_with):
    (fault,) = check_case(case_with("{a: {tables: north-east, site: East}}")).errors
    assert (fault.row, fault.column) == (4, "cases.isles.scenarios.a.site")
    assert "inherits no load" in fault.message


def test_a_site_belongs_to_a_microgrid_and_required_to_a_site(case_with):
    with pytest.raises(InputError, match="only microgrid"):
        case_with("{a: {site: East}}", study="opf")
    with pytest.raises(InputError, match="give the scenario a `site`"):
        case_with("{a: {required: true}}")
