"""Serving the refresh on its schedule, and recovering from the time when nobody did."""

import hashlib
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta
from functools import cache
from typing import Any, NoReturn
from uuid import UUID
from zoneinfo import ZoneInfo

import psutil

from gridwright.errors import bad_input
from gridwright.workspace.cases.files import write_text
from gridwright.workspace.cases.layout import PARAMS, Workspace
from gridwright.workspace.cases.params import CRON_HINT, cron_times
from gridwright.workspace.dvc.versions import Version, refresh_times
from gridwright.workspace.prefect import journal, webhook

STOP_WAIT_S = 5
SUMMER_TIME = timedelta(hours=1)
SERVED_BY = "GRIDWRIGHT_SERVED_BY"


def checked_cron(workspace: Workspace) -> str:
    """The schedule's cron text, which serving cannot do without, once all of it is checked."""
    schedule = workspace.params.schedule
    if not schedule.cron:
        _refuse_cron(workspace)
    if schedule.approved:
        Version.named(workspace.root, schedule.approved)
    if schedule.webhook:
        with workspace.locating():
            webhook.address_in(schedule.webhook)
    return schedule.cron


def due_after(workspace: Workspace, moment: datetime) -> datetime | None:
    """When a refresh first falls due after a moment, in the schedule's time zone."""
    schedule = workspace.params.schedule
    if not schedule.cron:
        return None
    # Like Prefect's scheduler, this goes by the clock on the wall. A time that summer time skips
    # comes an hour later, and one that comes twice counts the first time.
    zone = ZoneInfo(schedule.timezone)
    times = cron_times(schedule.cron, moment.astimezone(zone).replace(tzinfo=None) - SUMMER_TIME)
    instants = (time.replace(tzinfo=zone).astimezone(UTC) for time in times)
    return next(instant for instant in instants if instant > moment).astimezone(zone)


def missed_refresh(workspace: Workspace) -> datetime | None:
    """The first refresh that fell due and never started, since serving began."""
    file, entry = workspace.state_dir / "first-served", journal.last_entry(workspace.root)
    if entry and entry.outcome == "running":
        return None
    # The flows of version 0.1.0 keep no journal, but they do keep their refreshes.
    marks = [entry.ended or entry.started] if entry and entry.outcome != "interrupted" else []
    marks += [file.read_text(encoding="utf-8")] if file.exists() else []
    times = [*map(datetime.fromisoformat, marks), *refresh_times(workspace.root)]
    due = due_after(workspace, max(times)) if times else None
    return due if due and due <= datetime.now(UTC) else None


def serving(workspace: Workspace) -> bool:
    """Whether `gridwright serve` is running here."""
    file = workspace.state_dir / "served-by"
    return file.exists() and journal.is_alive(file.read_text(encoding="utf-8"))


def serve_flow(flow: Any, workspace: Workspace, parameters: Mapping[str, Any], now: bool) -> None:
    """Deploy the flow and run it when due. A refresh that is due during another one is dropped."""
    from prefect import get_client, serve
    from prefect.client.schemas.objects import ConcurrencyLimitConfig, ConcurrencyLimitStrategy
    from prefect.schedules import Cron

    root, settings = workspace.root, workspace.params.schedule
    if (settings.webhook or settings.approved) and "journal" not in flow.fn.__globals__:
        message = "it predates schedule.webhook and schedule.approved; run `gridwright upgrade`"
        raise bad_input("flows/scheduled.py", message)
    try:
        schedule = Cron(checked_cron(workspace), timezone=settings.timezone)
    except ValueError:
        _refuse_cron(workspace)
    os.environ |= {SERVED_BY: journal.this_process(), webhook.SERVED_WITH: settings.webhook or ""}
    write_text(workspace.state_dir / "served-by", os.environ[SERVED_BY])
    # Workspaces of one name may share a server.
    place = hashlib.sha256(str(root).encode()).hexdigest()[:6]
    deployment = flow.to_deployment(
        f"{''.join(filter(str.isalnum, root.name))}-{place}",
        schedule=schedule,
        parameters=dict(parameters),
        concurrency_limit=ConcurrencyLimitConfig(
            limit=1, collision_strategy=ConcurrencyLimitStrategy.CANCEL_NEW
        ),
    )
    with get_client(sync_client=True) as client:
        cut_short = _clear_leftovers(client, identifier := deployment.apply())
        journal.report_interruption(root)
        last, missed = journal.last_entry(root), missed_refresh(workspace)
        if cut_short or (last and last.outcome == "interrupted"):
            print("The last refresh did not finish; making it up now.", file=sys.stderr)
            now = True
        elif missed:
            when = f"{missed:%Y-%m-%d %H:%M} ({settings.timezone})"
            print(f"The refresh due at {when} was missed; making it up now.", file=sys.stderr)
            now = True
        if not (first := workspace.state_dir / "first-served").exists():
            write_text(first, journal.now())
        if now:
            client.create_flow_run_from_deployment(identifier)
    serve(deployment, print_starting_message=False, pause_on_shutdown=True)


def _clear_leftovers(client: Any, deployment: UUID) -> bool:
    """End the runs of an earlier `serve`, and free their slot. True if one had started.

    Only one process serves a workspace, so none of them can still be running. Prefect holds a
    slot's lease in memory: after a kill, the slot would stay taken and cancel every later run.
    """
    from prefect.client.schemas.actions import GlobalConcurrencyLimitUpdate
    from prefect.client.schemas.filters import FlowRunFilter
    from prefect.states import Cancelled, Crashed

    def runs(*states: str, **more: Any) -> list[Any]:
        asked = {"deployment_id": {"any_": [deployment]}, "state": {"type": {"any_": states}}}
        return list(client.read_flow_runs(flow_run_filter=FlowRunFilter(**asked, **more)))

    started = runs("PENDING", "RUNNING", "CANCELLING")
    inner = FlowRunFilter(
        parent_flow_run_id={"any_": [run.id for run in started]},
        state={"type": {"any_": ["RUNNING"]}},
    )
    for run in started and [*started, *client.read_flow_runs(flow_run_filter=inner)]:
        client.set_flow_run_state(run.id, Crashed(message="Serving was killed."), force=True)
    while late := runs("SCHEDULED", expected_start_time={"before_": datetime.now(UTC)}):
        for run in late:
            client.set_flow_run_state(run.id, Cancelled(message="Nobody served."), force=True)
    if limit := client.read_deployment(deployment).global_concurrency_limit:
        free = GlobalConcurrencyLimitUpdate(active_slots=0)
        client.update_global_concurrency_limit(limit.name, free)
    return bool(started)


@cache
def end_with_serving() -> None:
    """In a refresh that `serve` started: end when it does, even if it is killed."""

    def watch(server: str) -> None:
        while journal.is_alive(server):
            time.sleep(0.5)
        os._exit(1)

    if server := os.environ.get(SERVED_BY):
        threading.Thread(target=watch, args=[server], daemon=True).start()


@contextmanager
def stopping_children() -> Iterator[None]:
    """End on Ctrl-C or a request to terminate, and take every process started here along."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with suppress(KeyboardInterrupt):
            yield
    finally:
        children = psutil.Process().children(recursive=True)
        for end in (psutil.Process.terminate, psutil.Process.kill):
            for child in children:
                with suppress(psutil.NoSuchProcess):
                    end(child)
            children = psutil.wait_procs(children, STOP_WAIT_S)[1]


def _refuse_cron(workspace: Workspace) -> NoReturn:
    with workspace.locating():
        raise bad_input(PARAMS, CRON_HINT, column="schedule.cron")
