"""Bring cases up to date: cases side by side, and each case's stale stages in turn.

While this file is as Gridwright wrote it, `gridwright run` begins the stages before Prefect is up,
and the tasks below join them. Once you change it, nothing runs but what it asks for.
"""

from contextlib import nullcontext
from pathlib import Path
from typing import Any

from prefect import flow, task
from prefect.artifacts import create_table_artifact
from prefect.cache_policies import NO_CACHE
from prefect.task_runners import ThreadPoolTaskRunner

from gridwright.pipeline import Refresh, Spread, note_task, on_cluster, recorded, result_rows

ROOT = Path(__file__).resolve().parents[1]


@task(task_run_name="{address}", cache_policy=NO_CACHE, retries=2, retry_delay_seconds=[1, 5])
def stage(run: Refresh, address: str, spread: Spread) -> None:
    """One stage of dvc.yaml."""
    note_task()
    run.run(address, spread)


@task(task_run_name="{case}", cache_policy=NO_CACHE)
def update_case(run: Refresh, case: str, spread: Spread) -> None:
    """A case's stale stages, each tried again if its fault may pass."""
    note_task()

    def is_passing(_task: Any, _task_run: Any, state: Any) -> bool:
        return run.is_passing(state.data)

    try:
        for address in run.due(case):
            stage.with_options(retry_condition_fn=is_passing)(run, address, spread)
    except Exception as error:
        run.fail(case, error)
        raise


@flow(task_runner=ThreadPoolTaskRunner(max_workers=16))
def refresh(
    cases: list[str] | None = None, workers: int | None = None, dask_address: str | None = None
) -> None:
    """The flow fails if a case does, but only after the others have finished."""
    with recorded(), Refresh.of(ROOT, cases) as run:
        local = run.start(workers)
        with on_cluster(dask_address) if dask_address else nullcontext(local) as spread:
            for address in run.due(None):
                stage(run, address, spread)
            updates = [update_case.submit(run, name, spread) for name in run.due_cases()]
            for update in updates:
                update.wait()
        run.write_index()
        rows = result_rows(run.workspace, [name for name in run.cases if name not in run.failures])
        create_table_artifact(rows, "gridwright-results", "The best plan of each scenario")
    run.raise_failures()
