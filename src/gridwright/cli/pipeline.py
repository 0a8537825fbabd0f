"""The commands that keep results up to date."""

from functools import partial
from typing import TYPE_CHECKING, Annotated

import typer

from gridwright.cli.options import Cases, DaskAddress, Json, WorkerCount, enter_workspace
from gridwright.cli.output import print_json, print_table, tell

if TYPE_CHECKING:
    from gridwright.workspace.cases.layout import Workspace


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
    from gridwright.workspace.watch.handover import hand_over

    workspace, failure = enter_workspace(), None
    if cases:
        workspace.names(cases)  # a misspelt name is no failed run
    ran: bool | None = True
    try:
        ran = None if dask_address else hand_over(workspace, cases)
        if ran is None:
            with PROGRESS:
                ran = _refresh(workspace, cases, workers, dask_address)
    except RefreshError as error:
        failure = error
    if not (ran or failure):
        tell(["Everything is up to date."])
    workspace = enter_workspace()  # the run may have completed params.yaml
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
    from gridwright.workspace.dvc.stage import load_libraries, shared_workers
    from gridwright.workspace.prefect.journal import saved_since_last_run
    from gridwright.workspace.prefect.running import run_refresh
    from gridwright.workspace.prefect.server import PrefectServer

    root = workspace.root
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


def watch(
    cases: Cases = None,
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free port.")] = 0,
    workers: WorkerCount = None,
) -> None:
    """Refresh whenever an input or params.yaml is saved, and serve the reports, until stopped."""
    from gridwright.cores import use_one_thread
    from gridwright.workspace.watch.loop import keep_watch

    use_one_thread()
    keep_watch(enter_workspace(), cases, port, workers)
