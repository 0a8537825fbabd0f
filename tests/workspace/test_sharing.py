"""Branches, clones and remotes: nobody's change is undone, and nothing stale passes for fresh.

Most of these call the library in this process, to spare each step the start of Python.
"""

import shutil
import time

import pytest
from dvc.repo import Repo

from gridwright import pipeline
from gridwright.workspace.dvc.lock import lock_stages
from gridwright.workspace.dvc.merging import has_conflict
from gridwright.workspace.prefect.status import workspace_status
from tests.support import command, edit, environment

BUSES = "data/raw/west/buses.csv"


@pytest.fixture(autouse=True)
def _as_a_user(monkeypatch, space):
    for name, value in environment().items():
        monkeypatch.setenv(name, value)
    monkeypatch.chdir(space.root)


def dvc(space, action, *arguments, **options):
    with Repo(str(space.root)) as repo:
        return getattr(repo, action)(*arguments, **options)


def settle(space):
    """The first step of every run. Returns the cases that it refuses, with the cause."""
    with pipeline.Refresh(space.root) as run:
        return {name: str(error) for name, error in run.failures.items()}


def reasons(space):
    cases = workspace_status(pipeline.Workspace(space.root))["cases"]
    return {case["case"]: case["reasons"] for case in cases if case["stale"]}


def merge_a_colleagues_load(space, *options, pause_s=0):
    space.git("checkout", "--quiet", "-b", "colleague")
    edit(space / BUSES, "2,60", "2,70")
    settle(space)
    space.commit()
    space.git("checkout", "--quiet", "-")
    time.sleep(pause_s)
    dvc(space, "checkout")
    assert "2,60" in (space / BUSES).read_text()
    time.sleep(pause_s)
    space.git("merge", "--quiet", *options, "colleague")


def test_files_that_a_merge_left_behind_are_brought_up_to_date(space):
    merge_a_colleagues_load(space)
    (space / "data/raw/west/~$open.xlsx").write_text("DVC ignores this")
    assert reasons(space) == {"west": ["git names another version of data/raw/west"]}
    assert settle(space) == {}
    assert "2,70" in (space / BUSES).read_text()
    assert (space / "data/raw/west/~$open.xlsx").exists()
    assert space.git("status", "--porcelain") == ""

    edit(space / BUSES, "2,70", "2,60")  # an edit, though to a version that DVC knows
    assert reasons(space) == {"west": ["data/raw/west was edited"]}
    assert settle(space) == {}
    assert "2,60" in (space / BUSES).read_text()
    assert "west.dvc" in space.git("status", "--porcelain")


@pytest.mark.parametrize("edited", ["before the merge", "after it", "after dvc checkout"])
def test_an_edit_stops_the_run_only_if_it_was_made_to_the_old_files(space, edited):
    merge_a_colleagues_load(space)
    if edited == "before the merge":
        space.git("reset", "--quiet", "--hard", "HEAD~")
    elif edited == "after dvc checkout":
        dvc(space, "checkout")
    edit(space / BUSES, ",10,", ",11,")
    space.git("merge", "--quiet", "colleague")
    before = space.bytes_of("data/raw/west")
    refused = settle(space)
    assert space.bytes_of("data/raw/west") == before
    if edited == "after dvc checkout":
        assert refused == {}
        return
    assert list(refused) == ["west"]
    assert "were edited too" in refused["west"]
    assert space.git("status", "--porcelain") == ""
    dvc(space, "add", "data/raw/west")  # as the message offers
    assert settle(space) == {}


def test_going_to_a_branch_and_back_does_not_turn_an_edit_into_a_conflict(space):
    merge_a_colleagues_load(space, pause_s=1)  # git's log has whole seconds
    space.git("reset", "--quiet", "--hard", "HEAD~")
    edit(space / BUSES, ",10,", ",11,")
    assert settle(space) == {}
    assert "2,60,11" in (space / BUSES).read_text()


@pytest.mark.parametrize("edited", [False, True])
def test_a_merge_that_is_not_in_gits_log_yet_is_not_taken_for_an_edit(space, edited):
    if not edited:  # git's log then puts every step after DVC's checkout
        space.env = space.env | {"GIT_COMMITTER_DATE": f"{time.time() + 600:.0f} +0000"}
    merge_a_colleagues_load(space, "--squash")
    if edited:
        edit(space / BUSES, ",10,", ",11,")
    assert list(settle(space)) == ["west"] * edited
    assert ("2,60,11" if edited else "2,70,10") in (space / BUSES).read_text()


def test_an_edit_after_dvc_add_is_not_taken_for_a_merge(space):
    edit(space / BUSES, "2,60", "2,70")
    space.dvc("add", "data/raw/west")
    edit(space / BUSES, "2,70", "2,80")
    assert settle(space) == {}
    assert "2,80" in (space / BUSES).read_text()


@pytest.fixture(params=["folder", "s3"])
def remote(request, space, tmp_path):
    """The options of a remote, which for S3 is a server on loopback."""
    if request.param == "folder":
        yield f"url = {(tmp_path / 'shelf').as_posix()}"
        return
    import httpx
    from moto.server import ThreadedMotoServer

    (server := ThreadedMotoServer("127.0.0.1", 0, verbose=False)).start()
    address = "http://{}:{}".format(*server.get_host_and_port())
    httpx.put(f"{address}/shelf").raise_for_status()
    keys = "access_key_id = test\nsecret_access_key = test\nregion = us-east-1"
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        yield f"url = s3://shelf/plans\nendpointurl = {address}\n{keys}"
    server.stop()


def test_a_commit_whose_data_nobody_pushed_is_named_and_deletes_nothing(space, remote, tmp_path):
    edit(space / ".dvc/config", "[core]", f"['remote \"shelf\"']\n{remote}\n[core]\nremote = shelf")
    space.commit()
    dvc(space, "push")
    command("git", "clone", space.root, tmp_path / "host")
    host = type(space)(tmp_path / "host", space.env)
    pipeline.pull_changes(host.root)
    assert (settle(host), reasons(host)) == ({}, {})
    assert host.bytes_of("reports") == space.bytes_of("reports")

    edit(space / BUSES, "2,60", "2,70")
    settle(space)
    space.commit()
    before = host.bytes_of("data/raw/west")
    pipeline.pull_changes(host.root)
    assert "whoever committed it must run `dvc push`" in settle(host)["west"]
    assert host.bytes_of("data/raw/west") == before
    assert pipeline.keep_refresh(host.root).name.startswith("failed-")

    dvc(space, "push")
    assert settle(host) == {}
    assert "2,70" in (host / BUSES).read_text()


def test_a_failed_refresh_is_marked_and_neither_shared_nor_taken_for_fresh(space):
    (space / "data/note.md").write_text("new")
    (space / "secret.env").write_text("not for the remote")
    good = pipeline.keep_refresh(space.root)
    assert (good.text("data/note.md"), good.text("secret.env")) == ("new", "")
    edit(space / BUSES, "2,60", "2,sixty")
    settle(space)
    lock, index = (space / "dvc.lock").read_bytes(), space.git("status", "--porcelain")
    failed = pipeline.keep_refresh(space.root)
    assert (good.name[:8], failed.name[:7]) == ("refresh-", "failed-")
    assert ((space / "dvc.lock").read_bytes(), space.git("status", "--porcelain")) == (lock, index)
    assert pipeline.last_refresh(space.root) == good
    pipeline.push_refresh(space.root, failed)  # there is no remote, so a push would fail
    (change,) = pipeline.compare([good, failed])["changes"]
    assert (change["case"], change["after"]) == ("west", "stale")
    assert "the refresh failed" in change["note"]
    with Repo(str(space.root)) as repo:
        assert failed.name in str(repo.experiments.ls())

    space.commit()  # the same holds for a commit that nobody has run
    (change,) = pipeline.compare([good, pipeline.Version.named(space.root, "HEAD")])["changes"]
    assert "the data changed after" in change["note"]


@pytest.mark.parametrize("driver", [True, False])
def test_branches_that_changed_different_cases_merge_without_a_hand_edit(space, driver):
    def change(case):
        """Stands for a run, by recording new inputs with new outputs."""
        edit(space / f"data/raw/{case}/buses.csv", "2,60", "2,70")
        for output in (f"data/summaries/{case}.json", "reports/index.html"):
            (space / output).write_text((space / output).read_text() + case)
        dvc(space, "commit", force=True)
        space.commit()
        return lock_stages((space / "dvc.lock").read_text())

    space.git("checkout", "--quiet", "-b", "colleague")
    theirs = change("east")
    space.git("checkout", "--quiet", "-")
    dvc(space, "checkout")
    ours = change("west")
    if not driver:  # as in a clone that has never run
        shutil.rmtree(space / ".git/info")
    command("git", "merge", "--no-edit", "colleague", cwd=space.root, code=int(not driver))
    assert has_conflict(space.root) != driver
    assert settle(space) == {}
    assert not space.git("ls-files", "--unmerged")
    lock = lock_stages((space / "dvc.lock").read_text())
    for case, side in (("east", theirs), ("west", ours)):
        assert "2,70" in (space / f"data/raw/{case}/buses.csv").read_text()
        assert all(lock[name] == entry for name, entry in side.items() if case in name)
    assert "index" in dvc(space, "status")


def test_status_names_the_setting_and_changes_nothing(space):
    assert space.json("status")["ok"]
    edit(space / "params.yaml", "evaluations: 300", "evaluations: 200")
    (space / "reports/west/index.html").unlink()
    before = space.git("status", "--porcelain")
    assert reasons(space) == {
        "east": [
            "cases.east.solve in params.yaml is not as `solve` recorded it",
            "cases.east in params.yaml is not as `report` recorded it",
        ],
        "west": ["reports/west is not as `report` recorded it"],
    }
    assert "Needs attention: east is stale; west" in space.gridwright("status", code=1).stdout
    assert space.git("status", "--porcelain") == before
