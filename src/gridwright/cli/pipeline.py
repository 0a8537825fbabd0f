"""The commands that run flows and compare what they made."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Annotated

import typer

from gridwright.cli.options import Cases, DaskAddress, Json, WorkerCount, enter_workspace, grid_from
from gridwright.cli.output import cell, print_json, print_table, tell
from gridwright.errors import GridwrightError

if TYPE_CHECKING:
    from gridwright.workspace.cases.layout import Workspace
    from gridwright.workspace.dvc.versions import Version


def run(
    cases: Cases = None,
    workers: WorkerCount = None,
    dask_address: DaskAddress = None,
    as_json: Json = False,
) -> None:
    """Bring results up to date, as a Prefect flow."""
    from gridwright.workspace.cases.summaries import portfolio_rows, remedy_lines, result_rows
    from gridwright.workspace.prefect.progress import PROGRESS
    from gridwright.workspace.prefect.refresh import RefreshError

    failure, ran = None, True
    try:
        with PROGRESS:
            ran = _refresh(enter_workspace(), cases, workers, dask_address)
    except RefreshError as error:
        failure = error
    if not ran:
        tell(["Everything is up to date."])
    workspace = enter_workspace()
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
    workspace: "Workspace", cases: list[str] | None, workers: int | None, dask_address: str | None
) -> bool:
    from gridwright.workspace.cases.turns import one_at_a_time
    from gridwright.workspace.dvc.stage import load_libraries
    from gridwright.workspace.prefect.journal import saved_since_last_run
    from gridwright.workspace.prefect.refresh import shared_workers
    from gridwright.workspace.prefect.running import run_refresh
    from gridwright.workspace.prefect.server import PrefectServer

    root = workspace.root
    if cases:
        workspace.names(cases)  # a misspelt name is no failed run
    with (
        one_at_a_time(root),
        PrefectServer(workspace) as server,
        shared_workers(root, workers) as pool,
    ):
        if saved_since_last_run(root):  # both take longer to start than DVC takes to be sure
            server.launch()
            pool.preload(partial(load_libraries, ()), 1)
        return run_refresh(root, cases, server, workers, dask_address)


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
    from gridwright.workspace.prefect.running import flow_of
    from gridwright.workspace.prefect.schedule import checked_cron, serve_flow, stopping_children
    from gridwright.workspace.prefect.server import PrefectServer

    use_one_thread()
    workspace = enter_workspace()
    cron = checked_cron(workspace)
    with stopping_children(), PrefectServer(workspace, port) as server, server.recording() as url:
        flow = flow_of(workspace.root, "scheduled", "scheduled_refresh")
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
