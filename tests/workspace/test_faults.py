"""Nothing is lost to a crash, an interruption, a full disk or a careless edit."""

import os
import signal
import sys

import psutil
import pytest

from gridwright import pipeline
from gridwright.workspace.prefect.status import workspace_status
from tests.support import TWO_BUSES_COST, edit, environment

posix = pytest.mark.skipif(sys.platform == "win32", reason="it needs POSIX signals and limits")

# Stages are the workspace's own files, so a test can make one wait with its new outputs unswapped.
PAUSE = """
    import contextlib, os, pathlib, time
    from gridwright.workspace.cases import files, stages

    @contextlib.contextmanager
    def pausing(target):
        with files.replacing(target) as folder:
            yield folder
            if pathlib.Path("pause-{name}").exists():
                pathlib.Path("paused").write_text(str(os.getpid()))
                while pathlib.Path("pause-{name}").exists():
                    time.sleep(0.05)

    stages.replacing = pausing"""


def pause_in(space, *names):
    for name in names:
        edit(space / f"stages/{name}.py", " -> None:", " -> None:" + PAUSE.format(name=name))
    (space / f"pause-{names[0]}").touch()


def paused(space):
    """The process of a stage, once it waits."""
    marker = space / "paused"
    pid = int(space.wait_for(lambda: marker.exists() and marker.read_text()))
    marker.unlink()
    return pid


def assert_all_end(space, processes):
    def ended(process):
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    space.wait_for(lambda: all(map(ended, processes)), 30)


def test_a_kill_in_any_stage_loses_nothing_and_leaves_no_process(space):
    outputs = {"forecast": "data/forecast", "prepare": "data/prepared", "solve": "data/results"}
    outputs["report"] = "reports"
    pause_in(space, *outputs)
    edit(space / "data/raw/west/buses.csv", "2,60", "2,70")
    raw = space.bytes_of("data/raw/west")
    for stage, folder in outputs.items():
        before = space.bytes_of(f"{folder}/west")
        (space / f"pause-{stage}").touch()
        own_server = {"env": environment()} if stage == "solve" else {}
        run = space.start("gridwright", "run", "west", "--workers", "1", **own_server)
        paused(space)
        children = run.children(recursive=True)
        run.kill()
        assert_all_end(space, children)
        run.communicate()
        (space / f"pause-{stage}").unlink()
        assert space.bytes_of(f"{folder}/west") == before
    assert space.run("west") == {"report@west"}
    assert space.objective() == pytest.approx(TWO_BUSES_COST + 10 * 30)
    assert space.bytes_of("data/raw/west") == raw
    assert not list(space.root.glob("*/*/.*.new"))


@posix
def test_ctrl_c_stops_quietly_and_keeps_the_results(space):
    edit(space / "params.yaml", "evaluations: 300", "evaluations: 9000000")
    before = space.bytes_of("data/results")

    def as_from_a_terminal():
        os.setsid()
        signal.signal(signal.SIGINT, signal.SIG_DFL)  # a background job inherits "ignore"

    run = space.start("gridwright", "run", preexec_fn=as_from_a_terminal, env=environment())
    next(line for line in run.stdout if "language done" in line)
    space.wait_for(lambda: len(run.children()) >= 2)  # the server and a worker
    children = run.children(recursive=True)
    os.killpg(run.pid, signal.SIGINT)
    output = run.communicate(timeout=120)[0]
    assert (run.returncode, "Traceback" in output) == (130, False), output
    assert_all_end(space, children)
    assert space.bytes_of("data/results") == before


@posix
def test_a_full_disk_keeps_the_last_report_and_the_next_run_completes(space):
    import resource

    def no_room_for_a_page():
        resource.setrlimit(resource.RLIMIT_FSIZE, (2**21, 2**21))

    before = space.bytes_of("reports/west")
    edit(space / "data/raw/west/buses.csv", "2,60", "2,70")
    # A page alone is smaller than Prefect's database, which must still fit. Its sources enlarge it.
    (space / "data/raw/west/SOURCES.md").write_text("load " * 220_000 + "| assumed | a guess")
    failed = space.gridwright("run", code=1, preexec_fn=no_room_for_a_page)
    assert "Traceback" not in failed.stderr
    assert space.bytes_of("reports/west") == before
    assert space.run() == {"report@west", "index"}


def test_dvcs_files_that_a_crash_cut_short_are_restored(space):
    (space / ".gridwright/undo").mkdir(parents=True)
    whole = (space / "dvc.lock").read_text()
    (space / ".gridwright/undo/dvc.lock").write_text(whole)
    (space / "dvc.lock").write_text(whole[:777])
    (space / ".dvc/tmp").mkdir(exist_ok=True)
    (space / ".dvc/tmp/rwlock").write_text("")
    assert space.run() == set()
    assert (space / "dvc.lock").read_text() == whole


def test_one_failing_case_stops_no_other_and_is_marked_stale(space):
    before = space.bytes_of("data/prepared/east") | space.bytes_of("data/results/east")
    edit(space / "data/raw/east/branches.csv", "1,2,", "1,21,")
    edit(space / "data/raw/west/buses.csv", "2,60", "2,70")
    failed = space.gridwright("run", code=2).stderr
    assert failed.count("row 2, to_bus: there is no bus 21 in buses.csv") == 1
    assert "data/raw/east/branches.csv has 1 fault" in failed
    assert "Traceback" not in failed
    assert space.objective() == pytest.approx(TWO_BUSES_COST + 10 * 30)
    assert space.bytes_of("data/prepared/east") | space.bytes_of("data/results/east") == before
    assert (space / "reports/index.html").read_text().count(">Stale<") == 1
    tries = space.ask("task_runs/filter", task_runs={"state": {"type": {"any_": ["FAILED"]}}})
    assert {task["run_count"] for task in tries if task["name"] == "prepare@east"} == {1}
    space.dvc("checkout")  # the marked index is not recorded, yet must not be in the way
    assert ">Stale<" not in (space / "reports/index.html").read_text()


def test_dvc_never_records_an_input_that_was_edited_during_the_stage(space):
    pause_in(space, "prepare")
    repro = space.start("dvc", "repro", "prepare@west")
    paused(space)
    edit(space / "data/raw/west/buses.csv", "2,60", "2,70")
    (space / "pause-prepare").unlink()
    assert "buses.csv changed while the stage ran" in repro.communicate()[0]
    assert repro.returncode
    assert "prepare@west" in space.stale()


def test_a_run_retries_after_a_dead_worker_and_after_an_edit(space):
    pause_in(space, "prepare")
    run = space.start("gridwright", "run", "west")
    psutil.Process(paused(space)).kill()
    paused(space)
    edit(space / "data/raw/west/buses.csv", "2,60", "2,70")
    (space / "pause-prepare").unlink()
    output = run.communicate()[0]
    assert space.objective() == pytest.approx(TWO_BUSES_COST + 10 * 30), output
    # The forecast ran before the edit, so the case is not yet up to date, and the run says so.
    assert run.returncode == 1
    assert "forecast@west" in space.stale()


def test_two_runs_at_once_both_finish_in_turn(space):
    edit(space / "data/raw/west/buses.csv", "2,60", "2,70")
    runs = [space.start("gridwright", "run") for _ in range(2)]
    outputs = [run.communicate()[0] for run in runs]
    assert [run.returncode for run in runs] == [0, 0], outputs
    assert sorted("solve@west done" in output for output in outputs) == [False, True]
    assert space.stale() == set()


def test_a_misspelt_setting_gives_its_line_and_runs_nothing(space):
    edit(space / "params.yaml", "evaluations", "evalutions")
    failed = space.gridwright("run", code=2).stderr
    assert "line 11, cases.east.solve.evalutions: there is no such setting; did you mean" in failed
    assert "@east done" not in failed


@pytest.mark.parametrize(
    ("file", "command"),
    [
        ("params.yaml", "run"),
        ("gridwright.stamp", "run"),
        ("data/results/west/summary.json", "compare"),
    ],
)
def test_a_newer_format_is_refused(space, file, command):
    key = '"format"' if file.endswith(".json") else "format"
    edit(space / file, f"{key}: 1", f"{key}: 2")
    assert "has format 2, and Gridwright" in space.gridwright(command, code=2).stderr


def test_a_renamed_case_keeps_its_files_out_of_git_and_leaves_nothing_behind(space):
    edit(space / "params.yaml", "west:", "north:")
    (space / "data/raw/west").rename(space / "data/raw/north")
    space.run()
    space.commit()
    in_git = space.git("ls-files", "data/raw").split()
    assert in_git == [f"data/raw/{name}" for name in (".gitignore", "east.dvc", "north.dvc")]
    assert not [*space.root.glob("data/*/west*"), *space.root.glob("reports/west")]
    assert "west" not in (space / "dvc.lock").read_text()
    assert space.objective("north") == pytest.approx(TWO_BUSES_COST)
    assert space.stale() == set()


def test_macos_files_everywhere_and_an_empty_lock_cost_nothing(space):
    edit(space / "data/raw/west/buses.csv", "2,60", "2,70")
    (space / "dvc.lock").write_text("")
    assert "dvc.lock is damaged" in space.gridwright("status", code=1).stdout
    for path in list(space.root.rglob("*")):
        path.with_name(f"._{path.name}").write_bytes(
            b"\x00\x05\x16\x07\x00\x02\x00\x00Mac OS X\xff"
        )
    edit(space / "params.yaml", "evaluations: 300", "evaluations: 200")
    assert {"solve@east", "solve@west"} <= (ran := space.run())
    assert "prepare@east" not in ran
    assert space.objective() == pytest.approx(TWO_BUSES_COST + 10 * 30)
    assert "1,300" in space.gridwright("compare").stdout
    assert space.json("status")["ok"]


def test_status_tells_of_a_lost_index_and_of_a_failed_run(space):
    workspace = pipeline.Workspace(space.root)
    with pytest.raises(OSError, match="no room"), pipeline.journal(space.root, "run"):
        raise OSError("no room")
    (space / "reports/index.html").unlink()
    problems = ["reports/index.html is missing", "the last run failed"]
    assert workspace_status(workspace)["problems"] == problems
    assert space.run() == {"index"}
    assert workspace_status(workspace)["ok"]
