"""Run a grid of settings as DVC experiments."""

import sys
from typing import Any

from prefect import flow, task
from prefect.task_runners import ThreadPoolTaskRunner

from flows.refresh import ROOT
from gridwright.pipeline import GridwrightError, Refresh, note_task, recorded, run_experiment


@task(task_run_name="{name}")
def experiment(case: str, name: str, point: dict[str, Any], workers: int | None) -> None:
    """One point of the grid."""
    note_task()
    run_experiment(ROOT, case, name, point, workers)


@flow(task_runner=ThreadPoolTaskRunner(max_workers=8))
def sweep(case: str, points: dict[str, dict[str, Any]], workers: int | None = None) -> list[str]:
    """Returns the experiments that ran. They share one pool of workers."""
    done = []
    with recorded(), Refresh(ROOT, [case]) as run:  # it records the data that experiments copy
        run.start(workers)
        begun = {name: experiment.submit(case, name, points[name], workers) for name in points}
        for number, name in enumerate(begun, start=1):
            run.progress.doing = f"Running {name}, {number} of {len(points)}"
            try:
                begun[name].result()
            except GridwrightError as error:
                print(f"{name} failed: {error}", file=sys.stderr)
            else:
                done.append(name)
                print(f"{name} done", file=sys.stderr)
    return done
