"""What a page says has changed since the results that git keeps."""

import json

import pytest

from gridwright.language import Voice
from gridwright.report.changes import what_changed
from gridwright.workers import in_turn
from gridwright.workspace.cases import stages
from gridwright.workspace.cases.layout import Workspace
from gridwright.workspace.cases.reporting import gather_report
from gridwright.workspace.dvc.tools import commit_all, git


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Site A gives up to 10 MWh, and B up to 30 for 150 USD. The first plan builds A."""
    monkeypatch.setenv("GIT_COMMITTER_DATE", "2026-03-03T12:00:00Z")
    (raw := tmp_path / "data/raw/isle").mkdir(parents=True)
    case = {"study": "siting", "solve": {"methods": ["milp"], "reference": False}}
    (tmp_path / "params.yaml").write_text(json.dumps({"cases": {"isle": case}}))
    git(tmp_path, "init")

    def run(demand=8, cost=100):
        sites = f"site,capacity_mwh,fixed_cost,lat,lon\nA,10,{cost},0,0\nB,30,150,0,0"
        (raw / "sites.csv").write_text(sites)
        (raw / "demand.csv").write_text(f"region,demand_mwh,lat,lon\nR,{demand},0,0")
        case = Workspace(tmp_path).case("isle")
        stages.write_forecast(case)
        stages.write_prepared(case)
        stages.write_solved(case, in_turn)
        return what_changed(gather_report(case), Voice())

    assert run().figure == "First results"
    commit_all(tmp_path, "Plan")
    return run


DEMAND = "demand_mwh in row 2 of demand.csv (from 8 to {demand})."
COST = "fixed_cost in row 2 of sites.csv (from 100 to {cost})."


@pytest.mark.parametrize(
    ("change", "verdict", "cause"),
    [
        ({"demand": 20}, "The earlier plan fails", f"{DEMAND} Cost: 150 USD, from 100 USD."),
        ({"demand": 9}, "The earlier plan stands", DEMAND),
        ({"cost": 110}, "The same plan", f"{COST} Cost: 110 USD, from 100 USD."),
        (
            {"cost": 180},
            "The earlier plan is now 20% worse",
            f"{COST} Cost: 150 USD, from 100 USD.",
        ),
    ],
)
def test_the_earlier_plan_is_judged_on_todays_data(run, change, verdict, cause):
    answer = run(**change)
    assert answer.figure == verdict
    assert answer.caption == f"Since 3 March 2026, with changes to {cause.format(**change)}"


def test_neither_a_commit_nor_a_change_taken_back_alters_the_page(run, tmp_path):
    changed = run(demand=20)
    assert run().figure == "First results"
    run(demand=20)
    commit_all(tmp_path, "More demand")
    assert run(demand=20) == changed
