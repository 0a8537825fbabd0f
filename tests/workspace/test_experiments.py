"""Experiments and comparisons."""

import json

import pytest

from tests.support import TWO_BUSES_COST, edit


def changes(document, kind):
    return {
        (row["scenario"], row["what"]): row for row in document["changes"] if row["kind"] == kind
    }


def test_dvc_experiments_metrics_and_plots(space):
    space.dvc(
        "exp", "run", "-S", "+cases.east.solve.tolerance=1e-5", "-S", "cases.east.solve.runs=1"
    )
    assert "1e-05" in (space / "params.yaml").read_text()
    edit(space / "data/raw/east/buses.csv", "2,60", "2,70")
    space.dvc("exp", "run", "--name", "heavier", "solve@east")
    assert "heavier" in space.dvc("exp", "show", "--only-changed", "--csv").stdout
    diff = json.loads(space.dvc("metrics", "diff", "--json").stdout)
    moved = diff["data/results/east/metrics.json"]["today.ipopt.objective"]
    assert moved["diff"] == pytest.approx(300)
    plots = json.loads(space.dvc("plots", "diff", "--json").stdout)["data"]
    for name in ("results/east/convergence", "results/east/front", "forecast/east/forecast"):
        rows = plots[f"data/{name}.csv"][0]["content"]["data"]["values"]
        assert {row["rev"] for row in rows} == {"HEAD", "workspace"}

    found = space.json("compare", "HEAD", "heavier")
    assert list(changes(found, "input")) == [("", "data/raw/east/buses.csv")]
    assert changes(found, "setting")["", "solve.tolerance"]["after"] == 1e-5
    assert changes(found, "metric")["today", "ipopt objective"]["note"] == "+30.000%"
    dear = changes(found, "decision")["today", "generator dear (MW)"]
    assert (dear["before"], dear["after"]) == (20, 30)
    assert "heavier against HEAD" in space.gridwright("compare").stdout


def test_a_queued_experiment_uses_what_was_queued(space):
    scaled = "+cases.west.scenarios.base.load_factor=1.5"
    space.dvc("exp", "run", "--queue", "--name", "queued", "-S", scaled, "solve@west")
    edit(space / "data/raw/west/buses.csv", "2,60", "2,70")
    edit(space / "params.yaml", "methods: [ipopt]", "methods: [sa]")
    space.dvc("exp", "run", "--run-all")
    space.dvc("queue", "stop")
    rows = space.json("compare", "HEAD", "queued")["metrics"]
    (row,) = (row for row in rows if (row["revision"], row["case"]) == ("queued", "west"))
    assert (row["method"], row["objective"]) == ("ipopt", pytest.approx(400 + 50 * 30))


def test_a_sweep_runs_a_grid_and_leaves_the_workspace_alone(space, tmp_path):
    loads = "scenarios.base.load_factor=0.5,1.5"
    every_row = "scenarios.base.set.generators.*.cost_per_mwh=20"
    page = tmp_path / "sweep.html"
    found = space.json("sweep", "west", "--set", loads, "--set", every_row, "--report", page)
    light, heavy = (f"west-load_factor-{x}-5-cost_per_mwh-20" for x in (0, 1))
    assert {row["revision"]: row["objective"] for row in found["metrics"]} == pytest.approx(
        {"workspace": TWO_BUSES_COST, light: 30 * 20, heavy: 90 * 20}
    )
    assert found["plans"][2]["varied"]["scenarios.base.load_factor"] == 1.5
    assert "1.5 · 20" in page.read_text(encoding="utf-8")
    assert space.git("status", "--porcelain") == ""
    assert "no such setting" in space.gridwright("sweep", "west", "--set", "rnus=1", code=2).stderr

    space.dvc("exp", "apply", heavy)
    assert space.objective() == pytest.approx(90 * 20)
    assert not {"forecast@west", "prepare@west", "solve@west"} & space.stale()
    assert (space / "params.yaml").read_text().startswith("# A comment that must survive.")


def test_a_swept_value_stays_text_and_the_decisions_are_printed(space):
    said = space.gridwright("sweep", "east", "--set", "forecast.unit=${x},GWh").stdout
    (row,) = (
        line.split() for line in said.split("Scenario later")[1].splitlines() if "${x}" in line
    )
    assert row[:4] == ["east-unit-x", "${x}", "locally_optimal", f"{40 * 10 + 38 * 30:,}"]
    assert "generator dear (MW)" in said


def test_compare_and_the_page_name_the_cell_that_changed(space, tmp_path):
    edit(space / "data/raw/west/buses.csv", "2,60", "2,70.5")
    space.run()
    found = space.json("compare", "--report", tmp_path / "both.html", "--language", "id")
    (cell,) = changes(found, "cell").values()
    keys = ("table", "row", "name", "column", "before", "after")
    assert [cell[key] for key in keys] == ["buses.csv", 3, "2", "load_p_mw", 60, 70.5]
    assert "Sel yang berubah" in (tmp_path / "both.html").read_text(encoding="utf-8")
    page = (space / "reports/west/index.html").read_text(encoding="utf-8")
    assert "load_p_mw in row 3 of buses.csv (from 60 to 70.5)" in page
