"""The two promises: programs written against a release keep working, and its files open whole.

`tests/release/record.py` made each folder under `tests/release`, with the release that it names.
"""

import json
import os
import re
import shutil
import sys
import venv
import zipfile

import pytest

from gridwright import pipeline
from gridwright.tables.documents import load_json
from gridwright.tables.store import load_tables
from gridwright.workspace.cases.results import read_results
from gridwright.workspace.dvc import upgrade
from tests.release import record
from tests.support import EXAMPLES, ROOT, command, edit
from tests.workspace.conftest import Space

RELEASES = sorted(path.parent for path in (ROOT / "tests/release").glob("*/interface.json"))

# These defaults depend on the case, so they are now None. Their studies' tests hold the values.
BY_THE_CASE = {
    "setting expansion.front_points",
    "setting expansion.gap",
    "setting expansion.support_cost_per_mvar",
    "setting microgrid.gap",
    "setting siting.cost_per_mwh_km",
}


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def release(request):
    return request.param


@pytest.fixture
def promised(release):
    return json.loads((release / "interface.json").read_text())


@pytest.fixture
def old(release, shared_env, tmp_path):
    """The release's workspace. The cheap unit gives 40 MW at 10 USD, the other the rest at 30."""
    with zipfile.ZipFile(release / "workspace.zip") as archive:
        archive.extractall(tmp_path / "plans")
    return Space(tmp_path / "plans", shared_env)


def test_every_command_flag_setting_column_and_python_name_is_kept(promised):
    now = record.interface()
    changed = {name for name, kept in promised["interface"].items() if now.get(name) != kept}
    assert not {name for name in changed if not (name in BY_THE_CASE and now.get(name) == "None")}


def test_the_names_that_released_stages_and_flows_import_are_kept(promised):
    assert len(promised["imports"]) > 25
    command(sys.executable, "-c", "\n".join(promised["imports"]))


def test_an_old_module_warns_and_names_its_new_place():
    said = command(sys.executable, "-c", "import gridwright.workspace.files").stderr
    assert "gridwright.workspace.files is now gridwright.workspace.cases.files" in said


def test_stored_tables_and_results_open_whole(old):
    for folder in {file.parent for file in (old / "data").rglob("*.parquet")}:
        assert len(load_tables(folder)) == len(list(folder.glob("*.parquet")))
    assert all(map(load_json, (old / "data").rglob("*.json")))
    today, beyond = read_results(pipeline.Workspace(old.root).case("island"))
    assert today.best.objective == pytest.approx(40 * 10 + 30 * 30)
    assert list(today.best.plan["dispatch"].p_mw.round(4)) == [40, 30]
    assert "above the generators' capacity" in beyond.best.notices[0]
    assert "di atas kapasitas" in beyond.best.notices[0].words("id")


def test_a_released_workspace_runs_as_it_is_and_keeps_every_json_key(old, promised):
    files = list((old / "data/results").rglob("*.json"))
    keys = {file: set(record.keys_of(json.loads(file.read_text()))) for file in files}
    edit(old / "flows/refresh.py", "run.write_index()", "run.write_index()\n        print('mine')")
    assert "mine" in old.gridwright("run").stdout
    assert old.objective("island", "today") == pytest.approx(1300)
    assert not old.stale()
    for file, before in keys.items():
        assert before <= set(record.keys_of(json.loads(file.read_text()))), file

    metrics = old.json("compare", "HEAD~1", "HEAD", "island-load_factor-0-5")["metrics"]
    costs = [row["objective"] for row in metrics if row["scenario"] == "today"]
    assert costs == pytest.approx([40 * 10 + 20 * 30, 40 * 10 + 30 * 30, 35 * 10], rel=1e-6)
    now = record.documents(lambda *line: old.gridwright(*line).stdout, EXAMPLES)
    for name, before in promised["documents"].items():
        assert set(before) <= set(now[name]), name


def test_upgrade_renews_our_files_and_keeps_the_users(old):
    edit(old / "flows/sweep.py", "done = []", "done = []  # mine")
    edit(old / ".gitattributes", "* -text", "* -text\n*.pdf binary")
    before = old.bytes_of("")
    assert "flows/refresh.py" in old.gridwright("upgrade", "--check", code=1).stdout
    assert old.bytes_of("") == before
    refused = old.dvc("repro", "--force", "forecast@island", code=None).stderr
    assert re.search(r"(?m)^gridwright.stamp .* run `gridwright upgrade`", refused)

    assert "Kept flows/sweep.py" in old.gridwright("upgrade").stdout
    assert "# mine" in (old / "flows/sweep.py").read_text()
    assert "*.pdf" in (old / ".gitattributes").read_text()
    assert not (old / ".gitattributes.new").exists()
    for ours, theirs in (("flows/sweep.py", "flows/sweep.py.new"), ("stages/solve.py",) * 2):
        assert (old / theirs).read_text() == (ROOT / ours).read_text()
    (old / "flows/sweep.py.new").unlink()  # the user has read it
    old.gridwright("upgrade", "--check")
    old.dvc("repro")
    assert old.objective("island", "today") == pytest.approx(1300)


def test_an_upgrade_that_dies_at_any_file_can_be_repeated(old, tmp_path, monkeypatch):
    edit(old / "flows/sweep.py", "done = []", "done = []  # mine")
    whole, write = old.copy(tmp_path / "whole"), upgrade.write_text
    for last in range(len(upgrade.upgrade(whole.root)) + 1):
        killed, lives = old.copy(tmp_path / str(last)), iter(range(last))
        with monkeypatch.context() as patch, pytest.raises(StopIteration):
            patch.setattr(upgrade, "write_text", lambda *a, n=lives: (next(n), write(*a)))
            upgrade.upgrade(killed.root)
        upgrade.upgrade(killed.root)
        assert killed.bytes_of("") == whole.bytes_of("")


def test_the_wrong_python_gets_one_line(space, tmp_path):
    venv.create(tmp_path / "bare")
    folder = tmp_path / "bare" / ("Scripts" if os.name == "nt" else "bin")
    space.env = space.env | {"PATH": os.pathsep.join((str(folder), space.env["PATH"]))}
    space.env.pop("PYTHONPATH", None)
    said = space.dvc("repro", "--force", "forecast@west", code=None).stderr
    assert "lacks this workspace's Gridwright" in said
    assert "Traceback" not in said


def test_new_stages_and_flows_import_the_listed_pipeline_alone():
    text = "".join(f.read_text() for f in (*ROOT.glob("flows/*.py"), *ROOT.glob("stages/*.py")))
    assert set(re.findall(r"(?m)^ *(?:from|import) (gridwright\S*)", text)) == {pipeline.__name__}
    manual = "".join(
        page.read_text(encoding="utf-8") for page in (ROOT / "docs").rglob("python.md")
    )
    assert [name for name in pipeline.__all__ if getattr(pipeline, name)] == pipeline.__all__
    assert not [name for name in pipeline.__all__ if f"`{name}" not in manual]


def test_other_words_make_pages_stale_and_no_solve(space, tmp_path):
    """Once with the package installed, and once in Gridwright's own repository."""

    def reword(package):
        edit(package / "language/id/opf.po", "batas sudut", "batas beda sudut")
        edit(package / "studies/opf/report.py", "Set points", "Settings")
        edit(package / "report/brief.py", "A longer search might", "A longer search may")

    shutil.copytree(ROOT / "src", tmp_path / "src", ignore=shutil.ignore_patterns("__pycache__"))
    for name in (*upgrade.TEMPLATE,):
        (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, tmp_path / name)
    reword(tmp_path / "src/gridwright")
    space.gridwright("upgrade", env=space.env | {"PYTHONPATH": str(tmp_path / "src")})
    assert space.stale() == {"report@east", "report@west", "index"}

    shutil.copytree(ROOT / "src", space / "src", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("dvc.yaml", "gridwright.stamp"):
        shutil.copy(ROOT / name, space / name)
    space.dvc("commit", "--force")
    reword(space / "src/gridwright")
    assert space.stale() == {"report@east", "report@west", "index"}
