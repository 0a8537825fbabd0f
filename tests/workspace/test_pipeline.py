"""`gridwright run` and `dvc repro` against the real DVC, Prefect and Dask."""

import re
import shutil
import sqlite3
import sys
from contextlib import closing

import pyarrow.parquet as pq
import pytest

from tests.support import ROOT, TWO_BUSES_COST, command, edit, environment

STAGES = ("forecast", "prepare", "solve", "report")


def test_a_run_leaves_dvc_nothing_to_do_and_scales_loads_by_the_forecast(solved):
    assert solved.stale() == set()
    assert solved.objective("east", "today") == pytest.approx(TWO_BUSES_COST)
    # The history rises by 10 a year from 100, so 60 MW becomes 78 MW.
    assert solved.objective("east", "later") == pytest.approx(40 * 10 + 38 * 30)
    assert solved.metrics("east")["today"]["pso"]["feasible_share"] == 1
    about = pq.read_metadata(solved / "data/prepared/east/today/buses.parquet").metadata
    assert b'"data/raw/east/buses.csv": "' in about[b"gridwright"]


def test_an_edited_load_reruns_its_case_on_a_temporary_server_without_noise(space):
    edit(space / "data/raw/west/buses.csv", "2,60", "2,70")
    (space / ".gridwright/prefect").mkdir(parents=True)
    (space / ".gridwright/prefect/prefect.db").write_text("not a database" * 99)
    done = space.gridwright("run", env=environment())
    ran = [f"{stage}@west" for stage in STAGES] + ["index"]
    lines = [line for line in done.stderr.splitlines() if "history of runs was damaged" not in line]
    assert len(list(space.root.glob(".gridwright/prefect/damaged-*/prefect.db"))) == 1
    assert [line.split(" done in ")[0] for line in lines if line[0] != "["] == ran
    assert all(re.match(r"\[\d+ s\] \w+", line) for line in lines if line[0] == "[")
    assert f"s: {space / 'reports/west/index.html'}\n" in done.stderr
    assert "1,300" in done.stdout
    assert "reports" in done.stdout.splitlines()[-1]
    assert space.stale() == set()
    with closing(sqlite3.connect(space / ".gridwright/prefect/prefect.db")) as history:
        states = dict(history.execute("select name, state_type from task_run"))
    assert states == dict.fromkeys(["west", *ran[:-1]], "COMPLETED")


def test_dvc_repro_leaves_a_run_nothing_to_do_and_gives_the_same_bytes(space, solved):
    shutil.rmtree(space / "data/results/east")
    assert "solve@east" in space.dvc("repro").stdout
    assert space.bytes_of("data/results") == solved.bytes_of("data/results")
    assert space.gridwright("run", env=environment()).stderr.endswith("is up to date.\n")
    assert not (space / ".gridwright/prefect").exists()


def test_a_parameter_reruns_only_what_depends_on_it(space):
    edit(space / "params.yaml", "evaluations: 300", "evaluations: 200")
    assert space.run() == {"language", "solve@east", "report@east", "index"}
    assert space.metrics("east")["today"]["pso"]["evaluations"] == 200


def test_an_upgrade_makes_everything_stale_and_stages_verify_the_stamp(space):
    edit(space / "gridwright.stamp", "version: ", "version: 0.0.0-")
    assert {f"{stage}@west" for stage in STAGES} <= space.stale()
    assert "does not match the installed" in space.dvc("repro", "forecast@west", code=None).stderr


def test_in_the_repository_solver_code_is_an_input_of_the_stages_that_use_it(space):
    shutil.copytree(ROOT / "src", space / "src", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("dvc.yaml", "gridwright.stamp"):
        shutil.copy(ROOT / name, space / name)
    space.dvc("commit", "--force")
    edit(space / "src/gridwright/search/swarm.py", "MAX_VELOCITY = 0.3", "MAX_VELOCITY = 0.4")
    assert space.stale() == {"solve@east", "solve@west"}
    refused = space.dvc("repro", "solve@west", code=None)
    assert "this is not the code that is installed" in refused.stderr


WITH_PARTS = f"""\
    import functools, sys
    sys.path.append({str(ROOT)!r})
    from tests.workspace.jobs import squares
    assert spread([functools.partial(squares, n) for n in (2, 3, 4)]) == [3, 15, 42]
"""


def test_a_dask_cluster_gives_the_same_bytes(space, solved):
    from distributed import LocalCluster

    shutil.rmtree(space / "data/results/east")
    # More runs than threads, each of which waits for parts.
    edit(space / "stages/solve.py", "    write_solved(", WITH_PARTS + "    write_solved(")
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=1, env=space.env, **options) as cluster:
        assert "solve@east" in space.run("--dask-address", cluster.scheduler_address)
        assert any(
            name.startswith(("runs", "run_jobs")) for name in cluster.scheduler.task_prefixes
        )
        assert "run_here" in str(list(cluster.scheduler.task_prefixes))
    assert space.bytes_of("data/results") == solved.bytes_of("data/results")


def test_a_clone_pulls_the_results_and_an_old_commit_restores_them(space, tmp_path):
    space.dvc("remote", "add", "--default", "shelf", tmp_path / "shelf")
    edit(space / "data/raw/west/buses.csv", "2,60", "2,70")
    space.run("west")
    space.commit()
    space.dvc("push")
    command("git", "clone", space.root, tmp_path / "clone")
    clone = type(space)(tmp_path / "clone", space.env)
    assert "or run `dvc pull`" in clone.gridwright("run", code=2).stderr
    clone.dvc("pull")
    assert clone.run() == set()
    assert clone.bytes_of("reports") == space.bytes_of("reports")

    space.git("checkout", "--quiet", "HEAD~")
    space.dvc("checkout")
    assert "2,60" in (space / "data/raw/west/buses.csv").read_text()
    assert space.objective() == pytest.approx(TWO_BUSES_COST)
    assert space.stale() == set()


def test_cases_are_added_with_comments_kept_and_leave_when_removed(space, tmp_path):
    own = shutil.copytree(space / "data/raw/west", tmp_path / "own data")
    edit(own / "buses.csv", "2,60", "2,500")
    space.gridwright("add", "north", "--study", "opf", own, "--set", "methods=[ipopt]")
    text = (space / "params.yaml").read_text()
    assert text.startswith("# A comment that must survive.")
    assert (space / "data/raw/north.dvc").exists()

    # Saved on Windows, with a block left out.
    text = text[: text.index("  west:")] + text[text.index("  north:") :]
    text = text.replace("    prepare: {}\n", "")
    (space / "params.yaml").write_text(text, encoding="utf-16", newline="\r\n")
    rows = space.json("run")["results"]
    assert (rows[-1]["case"], rows[-1]["status"]) == ("north", "infeasible")
    index = (space / "reports/index.html").read_text()
    assert ("north/index.html" in index, "west/index.html" in index) == (True, False)
    assert not (space / "data/summaries/west.json").exists()
    assert not (space / "reports/west").exists()
    assert (space / "data/raw/west/buses.csv").exists()
    edit(space / "data/raw/east/buses.csv", "2,60", "2,70")
    found = space.json("compare")
    assert {row["case"] for row in found["metrics"]} == {"east", "north"}
    edited = [row["what"] for row in found["changes"] if "edited since" in row["note"]]
    assert edited == ["data/raw/east/buses.csv"]

    space.commit()
    space.git("checkout", "--quiet", "HEAD~")
    space.dvc("checkout", "--force")
    assert space.stale() == set()


@pytest.mark.slow
def test_a_wheel_built_from_git_makes_a_workspace_with_every_example(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    listed = command("git", "ls-files", "--cached", "--others", "--exclude-standard", cwd=ROOT)
    for name in listed.stdout.splitlines():
        if (ROOT / name).is_file():
            (source / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, source / name)
    for step in (["init"], ["add", "--all"], ["commit", "--message", "All"]):
        command("git", *step, cwd=source)
    offline = ("--no-deps", "--no-index", "--no-build-isolation", "--disable-pip-version-check")
    pip = (sys.executable, "-m", "pip", "install", "--no-compile", *offline)
    command(*pip, "--target", site, f"git+{source.as_uri()}")
    shutil.rmtree(source / "data")
    assert {entry.name for entry in site.iterdir() if "-" not in entry.name} == {
        "bin",
        "gridwright",
    }

    env, root = environment(PYTHONPATH=str(site)), tmp_path / "plans"
    where = command(sys.executable, "-c", "import gridwright; print(gridwright)", env=env)
    assert str(site) in where.stdout
    command(sys.executable, "-m", "gridwright", "init", root, env=env, cwd=tmp_path)
    examples = {folder.name for folder in (ROOT / "data/raw").iterdir()}
    assert {folder.name for folder in (site / "gridwright/template/data/raw").iterdir()} == examples
    examples -= {file.stem for file in ROOT.glob("examples/*.yaml")}  # these must be asked for
    assert {file.stem for file in (root / "data/raw").glob("*.dvc")} == examples
    assert command("git", "status", "--porcelain", cwd=root).stdout == ""
    command(sys.executable, "-m", "gridwright", "check", env=env, cwd=root)
    command(sys.executable, "-m", "dvc", "repro", "prepare@lombok", env=env, cwd=root)
