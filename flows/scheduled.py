"""The refresh that runs on a schedule, and keeps a version of what it made."""

import os

from prefect import flow, task
from prefect.artifacts import create_table_artifact

from flows.refresh import ROOT, refresh
from gridwright.workspace import versions
from gridwright.workspace.compare import compare
from gridwright.workspace.layout import Workspace
from gridwright.workspace.refresh import Refresh, one_at_a_time


@task(retries=2, retry_delay_seconds=[5, 30])
def pull() -> None:
    """Local edits are recorded first, so that no pull can overwrite them."""
    with Refresh(ROOT):
        versions.pull(ROOT)


@task(retries=2, retry_delay_seconds=[5, 30])
def push(name: str) -> None:
    """Share one refresh."""
    versions.push(ROOT, versions.Version.named(ROOT, name))


@flow
def scheduled_refresh(workers: int | None = None, dask_address: str | None = None) -> str:
    """Returns the name of the version, which `gridwright compare` takes."""
    os.chdir(ROOT)
    with one_at_a_time(ROOT):
        schedule = Workspace(ROOT).params.schedule
        before = versions.last_refresh(ROOT)
        if schedule.pull:
            pull()
        outcome = refresh(None, workers, dask_address, return_state=True)
        kept = versions.keep_refresh(ROOT)
        changes = compare([before, kept])["changes"] or [{"what": "nothing changed"}]
        create_table_artifact(changes, "gridwright-changes", f"{kept.name} against {before.name}")
        print(f"Kept this refresh as {kept.name}.", flush=True)
        if schedule.push:
            push(kept.name)
    outcome.result()  # raises if a case failed
    return kept.name
