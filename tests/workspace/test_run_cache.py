"""A change costs only its own runs, and the cache changes no byte."""

import re
import shutil

import pytest

from gridwright.errors import InputError
from gridwright.forecast import series
from gridwright.language.catalogue import catalogue
from gridwright.pipeline import Workspace, write_forecast, write_prepared, write_solved
from gridwright.workspace.cases import run_cache, solving
from tests.support import ROOT, edit


def solve(space, most=None):
    """The (method, seed) of each run of `east` that had to be made. It dies after `most`."""
    made = []

    def spread(jobs):
        for job in jobs:
            if job.job.func.__name__ == "run_method":
                if len(made) == most:
                    raise KeyboardInterrupt
                made.append(job.job.args[-2:])
            yield job()

    case = Workspace(space.root).case("east")
    write_forecast(case)
    write_prepared(case)
    write_solved(case, lambda jobs: list(spread(jobs)))
    return made


EACH = [("ipopt", 1), ("pso", 1), ("pso", 2)]


def test_a_new_seed_method_scenario_or_edit_costs_only_its_own_runs(space):
    assert solve(space) == 2 * EACH
    assert solve(space) == []
    params, island = space / "params.yaml", space / "data/raw/east/isle/buses.csv"
    island.parent.mkdir()
    shutil.copy(space / "data/raw/east/buses.csv", island)
    for file, old, new, runs in (
        (params, "runs: 2", "runs: 3", 2 * [("pso", 3)]),
        (params, "runs: 3", "runs: 2, seed: 3", 2 * [("pso", 4)]),
        (params, "runs: 2, seed: 3", "runs: 2", []),
        (params, "[ipopt, pso]", "[ipopt, pso, sa]", 2 * [("sa", 1), ("sa", 2)]),
        (params, "[ipopt, pso, sa]", "[ipopt, pso]", []),
        (params, "today: {}", "today: {}\n      isle: {tables: isle}", EACH),
        (island, "2,60", "2,60.000001", EACH),
        (params, "evaluations: 300", "evaluations: 200", 3 * EACH),
    ):
        edit(file, old, new)
        assert solve(space) == runs, new


def test_a_series_is_fitted_again_only_if_it_or_its_settings_changed(space, monkeypatch):
    fits, fit = [], series.forecast_series
    monkeypatch.setattr(series, "forecast_series", lambda *given: fits.append(1) or fit(*given))

    def last_value():
        write_forecast(case := Workspace(space.root).case("east"))
        return float((case.forecast_dir / "forecast.csv").read_text().split()[-1].split(",")[2])

    assert (last_value(), len(fits)) == (130, 1)
    edit(space / "data/raw/east/buses.csv", "2,60", "2,70")
    assert (last_value(), len(fits)) == (130, 1)
    edit(space / "data/raw/east/history.csv", "2022,100", "2022,120")
    assert (last_value(), len(fits)) == (180, 2)
    edit(space / "params.yaml", "to_year: 2025", "to_year: 2024")
    assert (last_value(), len(fits)) == (160, 3)


def test_a_killed_solve_resumes_and_no_state_of_the_cache_changes_a_byte(space, monkeypatch):
    with pytest.raises(KeyboardInterrupt):
        solve(space, most=4)
    assert solve(space) == EACH[1:]
    resumed, files = space.bytes_of("data/results"), list((space / ".gridwright/runs").iterdir())
    for file in files:
        file.write_bytes(file.read_bytes()[:-9])
    assert solve(space) == 2 * EACH
    assert space.bytes_of("data/results") == resumed
    monkeypatch.setenv("GRIDWRIGHT_CACHE_MB", "0")
    assert solve(space) == []
    assert space.bytes_of("data/results") == resumed
    assert not any(file.exists() for file in files)
    monkeypatch.setenv("GRIDWRIGHT_CACHE_MB", "lots")
    with pytest.raises(InputError, match="GRIDWRIGHT_CACHE_MB"):
        solve(space)


def test_other_code_solves_again_and_other_words_do_not(space, monkeypatch):
    edit(space / "params.yaml", "today: {}", "today: {load_factor: 9, solve: {reference: true}}")
    solve(space)
    result = space / "data/results/east/tables/today/methods/ipopt/result.json"
    key = re.search(r'"key": "(.*)"', result.read_text())[1]
    monkeypatch.setitem(catalogue("en"), ("notice", key), "far too much load")
    monkeypatch.setattr(solving, "code_hash", lambda package, pages: "other words")
    assert solve(space) == []
    assert '"en": "far too much load"' in result.read_text()
    monkeypatch.setattr(run_cache, "code_hash", lambda package: "other")
    assert solve(space) == EACH


def test_no_study_reads_the_settings_that_only_choose_runs():
    files = set((ROOT / "src/gridwright/studies").glob("*/**/*.py"))
    apart = {"common", "report", "report.py", "adequacy_assessment.py"}  # it has its own settings
    own = (f for f in files if not apart & set(f.parts))
    reads = re.compile(r"settings\.(seed|runs|methods)\b")
    assert not [file for file in own if reads.search(file.read_text(encoding="utf-8"))]


def test_nothing_asks_whether_a_setting_was_given():
    """The key holds each setting's value, so a run may depend on nothing else about it."""
    asks = re.compile(r"fields_set|exclude_unset")
    files = (ROOT / "src").rglob("*.py")
    assert not [file.name for file in files if asks.search(file.read_text(encoding="utf-8"))]


def test_only_a_changed_scenario_is_written_again_and_the_bytes_are_those_of_a_first_run(space):
    def written():
        folders = ("data/prepared/east", "data/results/east/tables")
        files = [file for folder in folders for file in (space / folder).glob("*/**/*.*")]
        return {file: (file.stat().st_ino, file.stat().st_mtime_ns) for file in files}

    def rewritten():
        before = written()
        solve(space)
        files = (file for file, state in written().items() if before.get(file) != state)
        return {name for file in files for name in ("today", "later", "isle") if name in file.parts}

    island = space / "data/raw/east/isle/buses.csv"
    island.parent.mkdir()
    shutil.copy(space / "data/raw/east/buses.csv", island)
    edit(space / "params.yaml", "today: {}", "today: {}\n      isle: {tables: isle}")
    solve(space)
    assert rewritten() == set()
    edit(island, "2,60", "2,61")
    assert rewritten() == {"isle"}
    edit(space / "params.yaml", "{year: 2025}", "{year: 2024}")
    assert rewritten() == {"later"}
    (space / "data/results/east/tables/today/runs.parquet").write_text("damaged")
    assert rewritten() == {"today"}
    edit(space / "data/raw/east/generators.csv", "100,30", "100,31")
    assert rewritten() == {"today", "later", "isle"}

    edit(island, "2,61", "2,62")
    solve(space)
    kept = space.bytes_of("data")
    for folder in (".gridwright", "data/prepared/east", "data/results/east"):
        shutil.rmtree(space / folder)
    solve(space)
    assert space.bytes_of("data") == kept
