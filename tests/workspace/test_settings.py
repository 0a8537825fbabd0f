"""params.yaml, scenarios and comparisons, without running a pipeline."""

import json

import pytest

from gridwright.errors import Faults, InputError
from gridwright.forecast.predict import forecast_case
from gridwright.tables.store import load_tables, write_tables
from gridwright.workspace.cases.checking import check_case
from gridwright.workspace.cases.editing import complete_params, with_settings
from gridwright.workspace.cases.layout import Workspace
from gridwright.workspace.cases.results import write_plot
from gridwright.workspace.cases.scenarios import prepare_scenarios
from gridwright.workspace.cases.yaml_files import parse_yaml
from gridwright.workspace.dvc.compare import compare
from gridwright.workspace.dvc.create import add_files
from gridwright.workspace.dvc.versions import Version
from tests.support import TWO_BUSES

HISTORY = "year,town,mine\n2020,80,50\n2021,90,50\n2022,100,50"


@pytest.fixture
def workspace(tmp_path):
    def make(params, **files):
        (tmp_path / "params.yaml").write_text(params)
        for name, text in (TWO_BUSES | files).items():
            file = tmp_path / "data/raw/a" / f"{name.replace('__', '/')}.csv"
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_text(text)
        return Workspace(tmp_path)

    return make


def test_scenarios_grow_add_scale_change_and_replace_loads(workspace):
    case = workspace(
        """cases:
          a:
            study: opf
            forecast: {method: drift, to_year: 2025}
            scenarios:
              before: {year: 2023}
              after: {year: 2025, load_factor: 2}
              changed: {set: {buses: {02: {load_p_mw: 7}}}}
              own: {tables: isle}
        """,
        buses="bus,load_p_mw,series\n1,10,Mine\n2,60,town",
        history=HISTORY,
        new_loads="bus,year,load_p_mw\n1,2024,25",
        isle__buses="bus,load_p_mw\n1,1\n2,2",
    ).case("a")
    yearly = forecast_case(case.raw_dir, case.settings.forecast, Faults()).yearly
    prepared = prepare_scenarios(case, lambda: yearly, Faults())
    assert {name: list(p.tables["buses"].load_p_mw) for name, p in prepared.items()} == {
        "before": pytest.approx([10, 66]),
        "after": pytest.approx([2 * 10 + 25, 2 * 78]),
        "changed": [10, 7],
        "own": [1, 2],
    }


def test_check_lists_the_faults_of_history_tables_and_settings_together(workspace):
    case = workspace(
        "cases:\n  a:\n    study: opf\n    solve:\n      runs: 0",
        history="year,value\n2020,1",
        generators="generator,p_max_mw\nA,5",
    ).case("a")
    found = "\n".join(map(str, check_case(case).errors))
    assert "history.csv: row 2: value has 1 value" in found
    assert "generators.csv: row 1: the column bus is missing" in found
    assert "params.yaml: line 5, cases.a.solve.runs: it should be greater" in found


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        ("{year: 2040}", "without 2040; raise forecast.to_year"),
        ("{set: {buses: {9: {load_p_mw: 1}}}}", "no such row"),
        ("{set: {branches: {1: {x_pu: 0}}}}", "r and x are both 0"),
        ("{demand: high}", "scenarios.s.demand: high changes no load; give the scenario a year"),
        ("{solve: {methods: [ipop]}}", "did you mean ipopt?"),
    ],
)
def test_a_faulty_scenario_says_why(workspace, scenario, message):
    params = (
        f"cases: {{a: {{study: opf, prepare: {{series: town}}, scenarios: {{s: {scenario}}}}}}}"
    )
    assert message in str(check_case(workspace(params, history=HISTORY).case("a")).errors[0])


@pytest.mark.parametrize(
    "name", ["../up", "/tmp/x", "a b", "a;ls", "$(ls)", "-x", "a.b", "nul", ""]
)
def test_a_name_cannot_reach_outside_the_workspace_or_into_a_shell(workspace, name, tmp_path):
    with pytest.raises(InputError, match="cannot be a name"):
        workspace(f"cases: {{{json.dumps(name)}: {{study: opf}}}}").names()
    with pytest.raises(InputError, match="cannot be a name"):
        add_files(workspace("cases: {}"), name, "opf", tmp_path / "data/raw/a", {})


@pytest.mark.parametrize(
    "scenarios", ["{../up: {}}", "{s: {tables: ../b}}", "{s: {plans: {p: /tmp/plan.csv}}}"]
)
def test_a_scenario_cannot_reach_outside_its_case(workspace, scenarios):
    with pytest.raises(InputError, match=r"cannot be a name|must lie inside"):
        workspace(f"cases: {{a: {{study: opf, scenarios: {scenarios}}}}}").case("a")


BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(40))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BOMB, "above the limit"),
        ("a: &a [*a]", "above the limit"),
        ("a: " + "[" * 5000, "above the limit"),
        ("#" * 2**21, "above the limit"),
        ("cases: {}\ncases: {}", "line 2: this is not valid YAML"),
        ("cases:\n\ta: 1", "line 2: this is not valid YAML"),
        ("a: !!python/object/apply:os.getcwd []", "not valid YAML"),
        ("schedule: {cron: 0 25 * * *}", "line 1, schedule.cron: give minute"),
        ("- cases", "it should be a mapping"),
        ("schedule: {timezone: Mars}", "line 1, schedule.timezone: there is no time zone"),
    ],
    ids=lambda text: text[:20],
)
def test_bad_yaml_is_refused(workspace, text, message):
    with pytest.raises(InputError, match=message):
        workspace(text).names()


def test_a_table_of_a_newer_format_is_refused(tmp_path, monkeypatch):
    import pandas as pd

    monkeypatch.setattr("gridwright.tables.store.FORMAT", 2)
    write_tables({"buses": pd.DataFrame({"bus": ["1"]})}, tmp_path, {})
    with pytest.raises(InputError, match=r"has format 2.*upgrade Gridwright"):
        load_tables(tmp_path)


def test_compare_tells_noise_from_change_and_names_decisions(tmp_path):
    def version(name, objectives, decisions):
        folder = tmp_path / name / "data/results/a"
        folder.mkdir(parents=True)
        (tmp_path / name / "params.yaml").write_text("cases: {a: {study: expansion}}")
        methods = {
            method: {"status": "feasible", "objective": best, "objective_worst": best + 3}
            for method, best in objectives.items()
        }
        (folder / "metrics.json").write_text(json.dumps({"s": methods}))
        summary = {"scenarios": {"s": {"decisions": decisions}}}
        (folder / "summary.json").write_text(json.dumps(summary))
        return Version(tmp_path / name, name)

    old = version("old", {"near": 100.0, "far": 100.0}, {"line 1": 2030, "site A": "open"})
    new = version("new", {"near": 102.0, "far": 110.0}, {"line 1": 2028, "site B": "open"})
    assert {row["what"]: row["note"] for row in compare([old, new])["changes"]} == {
        "near objective": "+2.000%, within the spread over seeds",
        "far objective": "+10.000%",
        "line 1": "2 years sooner",
        "site A": "dropped",
        "site B": "new",
    }


def test_numbers_among_names_are_put_in_quotes_for_dvc(workspace):
    blocks = "    study: opf\n    forecast: {}\n    prepare: {}\n    solve: {}\n    scenarios:\n"
    text = f"cases:\n  a:\n{blocks}      2024: {{}}  # today\n      tinggi: {{load_factor: 2}}\n"
    assert complete_params(workspace(text)).text == text.replace("2024: {} ", '"2024": {}')


def test_a_swept_value_changes_no_case_that_shares_its_block(workspace):
    text = "cases:\n  a: {study: opf, solve: &same {runs: 1, seed: 4}}\n  b: {solve: *same}\n"
    cases = parse_yaml(with_settings(workspace(text), "a", {"solve": {"runs": 2}}), "")["cases"]
    assert (cases["a"]["solve"], cases["b"]["solve"]["runs"]) == ({"runs": 2, "seed": 4}, 1)


def test_a_plot_gives_a_spreadsheet_no_formula(tmp_path):
    import pandas as pd

    write_plot(pd.DataFrame({"series": ["=1+1", "a=b"], "x": -1}), tmp_path / "plot.csv")
    assert (tmp_path / "plot.csv").read_text() == "series,x\n'=1+1,-1\na=b,-1\n"
