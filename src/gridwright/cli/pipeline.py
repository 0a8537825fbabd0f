"""The commands that run flows and compare what they made."""

import sys
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gridwright.cli.options import Cases, DaskAddress, Json, WorkerCount, enter_workspace, grid_from
from gridwright.cli.output import cell, print_json, print_table, tell
from gridwright.errors import GridwrightError

if TYPE_CHECKING:
    from gridwright.workspace.cases.layout import Workspace
    from gridwright.workspace.dvc.versions import Version
    from gridwright.workspace.prefect.refresh import RefreshError


def run(
    cases: Cases = None,
    workers: WorkerCount = None,
    dask_address: DaskAddress = None,
    as_json: Json = False,
) -> None:
    """Bring results up to date, as a Prefect flow."""
    from gridwright.workspace.prefect.progress import PROGRESS

    with PROGRESS:
        workspace, failure = _refresh(cases, workers, dask_address)
    from gridwright.workspace.cases.summaries import portfolio_rows, remedy_lines, result_rows

    failed = list(failure.cases) if failure else []
    done = [name for name in workspace.names(cases) if name not in failed]
    rows = result_rows(workspace, done)
    tell(remedy_lines(workspace, done))
    report = workspace.case(done[0]).report_dir / "index.html" if len(done) == 1 else None
    portfolio = portfolio_rows(workspace, done)
    if as_json:
        document = {"results": rows, "failed": failed, "report": str(workspace.index_file)}
        print_json(document | {"portfolio": portfolio})
    elif rows:
        print_table(rows, most=None)
        print_table([row for row in portfolio if row["chosen"]], "Chosen at each site", None)
        print(f"\nReport: {report or workspace.index_file}")
    if failure:
        raise failure


def _refresh(
    cases: list[str] | None, workers: int | None, dask_address: str | None
) -> tuple["Workspace", "RefreshError | None"]:
    from gridwright.cores import use_one_thread
    from gridwright.workspace.cases.turns import one_at_a_time
    from gridwright.workspace.prefect.journal import journal
    from gridwright.workspace.prefect.refresh import Refresh, RefreshError
    from gridwright.workspace.prefect.server import prefect_server

    use_one_thread()
    root = enter_workspace().root
    try:
        with one_at_a_time(root), journal(root, "run"):
            with Refresh(root, cases) as refresh:
                workspace, busy = refresh.workspace, refresh.has_work()
            if not busy:
                tell(["Everything is up to date."])
                return workspace, None
            refresh.progress.doing = "Starting Prefect"
            flow = partial(_flow, workspace, "refresh", "refresh")
            with (
                refresh.warming(workers) as load,
                prefect_server(workspace, meanwhile=lambda: (flow(), load())),
            ):
                flow()(cases, workers, dask_address)
    except RefreshError as error:
        return workspace, error
    return workspace, None


def status(as_json: Json = False) -> None:
    """Show what is stale and how refreshes are going. Exit with 1 if anything needs attention."""
    from gridwright.workspace.prefect.status import workspace_status

    found = workspace_status(enter_workspace())
    if as_json:
        print_json(found)
    else:
        for case in found["cases"]:
            why = "".join(f"\n  {reason}" for reason in case["reasons"])
            print(f"{case['case']}: {'stale' if case['stale'] else 'up to date'}{why}")
        print()
        for title, entry in (("run", found["last_run"]), ("refresh", found["last_refresh"])):
            how = f"{entry['outcome']}, started at {entry['started']}" if entry else "none"
            said = f"{entry['summary']}\n{entry['webhook_error'] or ''}" if entry else ""
            print(f"Last {title}: {how}", *filter(None, said.splitlines()), sep="\n  ")
        unserved = ", if `gridwright serve` is started" * (not found["serving"])
        due = found["next_refresh"]
        print(f"Next refresh: {due + unserved if due else 'there is no schedule'}")
        if found["problems"]:
            print(f"\nNeeds attention: {'; '.join(found['problems'])}.")
    if found["problems"]:
        raise typer.Exit(1)


def serve(
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free port.")] = 0,
    now: Annotated[bool, typer.Option("--now", help="Also refresh at once.")] = False,
    workers: WorkerCount = None,
    dask_address: DaskAddress = None,
) -> None:
    """Refresh on the schedule in params.yaml, until stopped."""
    from gridwright.cores import use_one_thread
    from gridwright.workspace.prefect.schedule import checked_cron, serve_flow, stopping_children
    from gridwright.workspace.prefect.server import prefect_server

    use_one_thread()
    workspace = enter_workspace()
    cron = checked_cron(workspace)
    with stopping_children(), prefect_server(workspace, port) as url:
        flow = _flow(workspace, "scheduled", "scheduled_refresh")
        zone = workspace.params.schedule.timezone
        pages = url.removesuffix("/api")
        tell([f"Refreshing on {cron!r} ({zone}). Prefect is at {pages}. Ctrl-C stops."])
        serve_flow(flow, workspace, {"workers": workers, "dask_address": dask_address}, now)


def sweep(
    case: Annotated[str, typer.Argument(help="A case of this workspace.")],
    assignments: Annotated[
        list[str], typer.Option("--set", metavar="KEY=V1,V2", help="One axis of the grid.")
    ],
    workers: WorkerCount = None,
    as_json: Json = False,
) -> None:
    """Run a grid of settings as tracked experiments."""
    from gridwright.workspace.dvc.experiments import grid_points
    from gridwright.workspace.dvc.versions import WORKSPACE, Version
    from gridwright.workspace.prefect.server import prefect_server

    workspace = enter_workspace()
    points = grid_points(workspace.case(case), grid_from(assignments))
    with prefect_server(workspace):
        done = _flow(workspace, "sweep", "sweep")(case, points, workers)
    versions = [Version.named(workspace.root, name) for name in (WORKSPACE, *done)]
    _compare(versions, [case], as_json, judge=False)
    if len(done) < len(points):
        raise GridwrightError(f"{len(points) - len(done)} of {len(points)} experiments failed")


def compare(
    revisions: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[REV]...",
            help="Commits, experiments or `workspace`; one alone is compared with the workspace. "
            "By default: the last commit, the workspace and the commit's experiments.",
        ),
    ] = None,
    as_json: Json = False,
) -> None:
    """Show metrics across commits and experiments, what changed, and if earlier plans stand."""
    from gridwright.workspace.dvc.versions import WORKSPACE, Version, default_versions

    workspace = enter_workspace()
    if not revisions:
        _compare(default_versions(workspace.root), workspace.names(), as_json)
        return
    names = dict.fromkeys([*revisions, WORKSPACE] if len(revisions) == 1 else revisions)
    _compare([Version.named(workspace.root, name) for name in names], None, as_json)


def _compare(
    versions: Sequence["Version"], cases: Sequence[str] | None, as_json: bool, judge: bool = True
) -> None:
    from gridwright.workspace.dvc import compare

    document = compare.compare(versions, cases, judge=judge)
    if as_json:
        print_json(document)
        return
    rows = sorted(
        document["metrics"], key=lambda row: (row["case"], row["scenario"], row["method"])
    )
    shown: Sequence[str] = ("case", "scenario", "method", "revision", "status", "objective", "gap")
    print_table([{key: row[key] for key in shown} for row in rows], "Metrics", None)
    for version in versions[1:]:
        changes = [
            {key: value for key, value in change.items() if key != "revision"}
            for change in document["changes"]
            if change["revision"] == version.name
        ]
        title = f"{version.name} against {versions[0].name}"
        print_table(changes, title, None) if changes else print(f"\n{title}: no change")
    shown = ("case", "scenario", "feasible", "objective", "best", "regret")
    title = f"The builds of {versions[0].name}, on the data of {versions[-1].name}"
    print_table([{key: row[key] for key in shown} for row in document["standing"]], title, None)
    print_table(
        document["forecasts"], f"The forecasts of {versions[0].name}, and what happened", None
    )
    if document["summary"]:
        print("", *(cell("", line) for line in document["summary"].splitlines()), sep="\n")


def _flow(workspace: "Workspace", module: str, name: str) -> Any:
    """A flow of the workspace's own, which its users may have changed."""
    sys.path.insert(0, str(workspace.root))
    return getattr(import_module(f"flows.{module}"), name)
