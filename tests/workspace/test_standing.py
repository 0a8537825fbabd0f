"""Whether the last plan still stands, and how the last forecast turned out."""

import shutil

import pytest
from dvc.repo import Repo

from gridwright import pipeline
from gridwright.workers import in_turn
from gridwright.workspace.dvc.create import init_workspace
from tests.support import edit, environment
from tests.workspace.conftest import HISTORY, Space

PARAMS = """\
cases:
  isle:
    study: siting
    forecast: {method: drift, to_year: 2025}
    prepare: {}
    scenarios: {}
    solve: {methods: [milp]}
"""
# For 80 MWh, the near site costs 100 + 80 × 1, and the far one 150 + 80 × 2.
TABLES = {
    "sites": "site,capacity_mwh,fixed_cost\nnear,100,100\nfar,200,150\n",
    "demand": "region,demand_mwh\ntown,80\n",
    "transfer": "site,region,cost_per_mwh\nnear,town,1\nfar,town,2\n",
    "history": HISTORY,
}


def solve(space):
    """The stages up to `solve`, in this process."""
    with Repo(str(space.root)) as repo:
        case = pipeline.Workspace(space.root).case("isle")
        pipeline.write_forecast(case)
        pipeline.write_prepared(case)
        pipeline.write_solved(case, in_turn)
        repo.add("data/raw/isle")
        for stage in ("forecast", "prepare", "solve"):
            repo.commit(f"{stage}@isle", force=True)


@pytest.fixture(scope="module")
def approved(tmp_path_factory):
    space = Space(tmp_path_factory.mktemp("approved"), environment())
    init_workspace(space.root, [])
    (space / "params.yaml").write_text(PARAMS)
    (space / "data/raw/isle").mkdir(parents=True)
    for name, text in TABLES.items():
        (space / f"data/raw/isle/{name}.csv").write_text(text)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(space.root)
        solve(space)
    space.commit()
    return space


@pytest.fixture
def isle(approved, tmp_path, monkeypatch):
    space = approved.copy(tmp_path / "plans")
    monkeypatch.chdir(space.root)
    return space


def after(space, *edits, run=True, last="workspace"):
    for table, old, new in edits:
        edit(space / f"data/raw/isle/{table}.csv", old, new)
    if run:
        solve(space)
    if last == "HEAD":
        space.commit()
        shutil.rmtree(space / "data")  # all must come from the two commits
    names = ("HEAD~" if last == "HEAD" else "HEAD", last)
    found = pipeline.compare([pipeline.Version.named(space.root, name) for name in names])
    (row,) = found["standing"]
    return found, row


def test_a_plan_that_is_still_the_best_stands(isle):
    found, row = after(isle, ("demand", "80", "90"))
    assert (row["feasible"], row["objective"], row["regret"]) == (True, 190, 0)
    assert (found["verdict"], found["summary"]) == ("stands", "The plan stands.")


def test_a_plan_that_another_now_beats_stands_at_a_cost(isle):
    found, row = after(isle, ("transfer", "near,town,1", "near,town,4"), last="HEAD")
    assert (row["case"], row["scenario"], row["feasible"]) == ("isle", "base", True)
    assert (row["objective"], row["regret"]) == pytest.approx((100 + 80 * 4, 420 - 310))
    assert found["summary"] == (
        "The plan stands in isle, base, but now costs 110 USD (35.5%) more than the best."
    )


def test_a_plan_that_demand_has_outgrown_fails_and_the_command_says_what_mends_it(isle):
    found, row = after(isle, ("demand", "80", "250"))
    assert (row["feasible"], row["regret"], row["best"]) == (False, None, 250 + 100 + 150 * 2)
    assert found["summary"].startswith("The plan fails in isle, base")
    assert "This would mend it: 150 MWh more capacity at site near." in found["summary"]
    assert row["instead"][0] == {"what": "site far (MWh)", "before": None, "after": 150}
    assert isle.json("compare")["standing"] == [row]
    assert found["summary"] in isle.gridwright("compare").stdout


def test_a_renamed_candidate_is_a_finding(isle):
    _, row = after(isle, ("sites", "near", "close"), ("transfer", "near", "close"))
    assert row["verdict"] == "fails"
    assert row["findings"][0].startswith("near is no longer in sites")


def test_data_that_has_not_been_run_is_judged_without_a_regret(isle):
    _, row = after(isle, ("demand", "80", "90"), run=False)
    assert (row["feasible"], row["objective"], row["regret"]) == (True, 190, None)
    assert "no current best plan" in row["findings"][0]
    _, row = after(isle, ("demand", "90", "ninety"), run=False)
    assert (row["feasible"], row["verdict"]) == (None, None)
    assert "demand.csv" in row["findings"][0]


def test_a_plan_whose_tables_were_not_kept_is_a_finding(isle):
    shutil.rmtree(isle / ".dvc/cache")
    _, row = after(isle, ("demand", "80", "90"))
    assert row["feasible"] is None
    assert "neither in DVC's cache nor on its remote" in row["findings"][0]


def test_new_years_of_history_are_held_against_the_earlier_forecast(isle):
    """The history rose by 10 a year to 100, and 2024 is missing from the new one."""
    found, _ = after(
        isle, ("history", "2022,100\n", "2022,100\nisland,2023,110\nisland,2025,900\n")
    )
    keys = ("year", "forecast", "actual", "error", "inside")
    assert [tuple(row[key] for key in keys) for row in found["forecasts"]] == [
        (2023, pytest.approx(110), 110, pytest.approx(0), True),
        (2025, pytest.approx(130), 900, pytest.approx(130 / 900 - 1), False),
    ]
    assert found["summary"].endswith("interval in 1 of 2; outside: island in 2025.")


def test_the_plans_of_several_scenarios_are_all_judged_or_the_command_fails(isle):
    edit(isle / "params.yaml", "scenarios: {}", "scenarios: {a: {}, b: {load_factor: 1.1}}")
    solve(isle)
    isle.commit()
    edit(isle / "data/raw/isle/demand.csv", "80", "95")
    rows = isle.json("compare", env=environment(GRIDWRIGHT_WORKERS="2"))["standing"]
    # The near site holds 100 MWh: enough for 95, but not for a tenth more.
    assert [(row["scenario"], row["verdict"]) for row in rows] == [("a", "stands"), ("b", "fails")]
    edit(isle / "data/raw/isle/demand.csv", "95", "many")
    assert "could not be judged: isle, a; isle, b" in isle.gridwright("compare", code=1).stderr
