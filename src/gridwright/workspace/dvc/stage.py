"""Running one stage, in the same way under `dvc repro` and under Prefect."""

import io
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import chdir, contextmanager, redirect_stderr
from importlib import import_module
from pathlib import Path
from typing import Any

from filelock import FileLock

from gridwright.cores import usable_cores, use_one_thread
from gridwright.errors import GridwrightError, bad_input
from gridwright.workers import Workers, asked_workers, in_turn, parts
from gridwright.workspace.cases.code import PACKAGE, code_hash
from gridwright.workspace.cases.files import file_states
from gridwright.workspace.cases.layout import Workspace
from gridwright.workspace.cases.yaml_files import parse_yaml
from gridwright.workspace.dvc.stamp import verify_stamp

CASE_STAGES = ("forecast", "prepare", "solve", "report")

_shared: list[Workers] = []


class InputsMovedError(GridwrightError):
    """A stage's inputs changed while it ran, so its outputs belong to neither version."""

    def __str__(self) -> str:
        return f"{self.args[0]} changed while the stage ran, so nothing was recorded; run it again"


@contextmanager
def shared_workers(root: Path, count: int | None) -> Iterator[Workers]:
    """A pool for every refresh in the block. No process starts until there is a job."""
    use_one_thread()
    if str(root) not in sys.path:
        sys.path.insert(0, str(root))  # a stage may hand out jobs of its own
    if _shared and count in (None, _shared[-1].count):
        yield _shared[-1]
        return
    with Workers(count or usable_cores(), narrow=True) as pool:
        _shared.append(pool)
        try:
            yield pool
        finally:
            _shared.pop()


def run_stage(root: Path, address: str, *extra: Any) -> None:
    """Run a stage such as `solve@lombok`, from the workspace's own `stages` package."""
    name = address.partition("@")[0]
    if str(root) not in sys.path:
        sys.path.append(str(root))  # an experiment's copy must not hide its workspace's package
    _call(getattr(import_module(f"stages.{name}"), name), Workspace(root), address, *extra)


def stage_job(root: Path, address: str) -> str:
    """A stage as a worker's job. Returns what the stage had to say, for whoever asked for it."""
    with chdir(root):
        if address.startswith("solve@"):  # it may take long, so it speaks for itself
            run_stage(root, address, parts())
            return ""
        try:
            with redirect_stderr(said := io.StringIO()):
                run_stage(root, address)
        except BaseException:
            print(said.getvalue(), end="", file=sys.stderr)
            raise
    return said.getvalue()


def check_settings(root: Path, case: str) -> None:
    """Refuse a faulty `solve` block. It is a job, since it has to import the case's study."""
    from gridwright.workspace.cases.scenarios import scenario_settings

    workspace = Workspace(root)
    with workspace.locating():
        scenario_settings(workspace.case(case))


def load_libraries(studies: Sequence[str]) -> None:
    """A job that readies a worker for the stages of these studies."""
    code_hash(PACKAGE)  # of the files as they are now, which are those that get imported
    cases = [f"workspace.cases.{name}" for name in ("preparing", "solving", "reporting")]
    modules = [*cases, "report.pages", "report.workbook", *(f"studies.{s}.study" for s in studies)]
    for name in modules:
        import_module(f"gridwright.{name}")


def main(stage: Callable[..., None]) -> None:
    """The command of a stage. Its case comes from DVC's environment, never through a shell."""
    address = os.environ.get("DVC_STAGE", "").rpartition(":")[2]
    try:
        if address.partition("@")[0] != stage.__name__:
            raise bad_input(f"stages.{stage.__name__}", "run it by `dvc repro` or `gridwright run`")
        workspace = Workspace.find()
        if stage.__name__ != "solve":
            _call(stage, workspace, address)
        elif (count := asked_workers(1)) > 1:
            with Workers(count) as workers:  # they can import `stages.solve`, but not `__main__`
                run_stage(workspace.root, address, workers.spread)
        else:
            _call(stage, workspace, address, in_turn)
    except (GridwrightError, OSError) as error:
        print(error, file=sys.stderr)
        sys.exit(getattr(error, "exit_code", 1))
    except KeyboardInterrupt:
        sys.exit(130)


def _call(stage: Callable[..., None], workspace: Workspace, address: str, *extra: Any) -> None:
    case = address.partition("@")[2]
    subject = workspace.case(case) if case else workspace
    verify_stamp(workspace.root)
    lock = FileLock(workspace.state_dir / f"{address}.lock")
    with lock, _unmoved(workspace, address), workspace.locating():
        stage(subject, *extra)


@contextmanager
def _unmoved(workspace: Workspace, address: str) -> Iterator[None]:
    """DVC hashes a stage's inputs after it has run, and would take an edit for what was read."""
    name, _, case = address.partition("@")
    graph = parse_yaml((workspace.root / "dvc.yaml").read_text(encoding="utf-8"), "dvc.yaml")
    declared = graph["stages"][name].get("do", graph["stages"][name])
    before = _inputs(workspace, declared, case)
    yield
    after = _inputs(Workspace(workspace.root), declared, case)
    for name in before | after:
        if before.get(name) != after.get(name):
            raise InputsMovedError(name)


def _inputs(workspace: Workspace, declared: dict[str, Any], case: str) -> dict[str, Any]:
    """The state of each file and setting that dvc.yaml declares for a stage."""
    study = workspace.params.cases.get(case, {}).get("study", "")
    state: dict[str, Any] = {}
    for path in declared["deps"]:
        path = path.replace("${key}", case).replace("${item.study}", study)
        for name, facts in file_states(workspace.root / path).items():
            state[f"{path}/{name}".rstrip("/")] = facts
    for key in (key for key in declared.get("params", ()) if isinstance(key, str)):
        value: Any = {"cases": workspace.params.cases}
        for part in key.replace("${key}", case).split("."):
            value = value.get(part) if isinstance(value, dict) else None
        state[f"{key.replace('${key}', case)} in params.yaml"] = value
    return state
