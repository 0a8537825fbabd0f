"""One refresh from its command to its flow, for `gridwright run` and `gridwright watch`."""

import sys
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

from gridwright.workspace.dvc.upgrade import is_as_written
from gridwright.workspace.prefect.journal import journal
from gridwright.workspace.prefect.refresh import Refresh
from gridwright.workspace.prefect.server import PrefectServer


def run_refresh(
    root: Path,
    cases: Sequence[str] | None,
    server: PrefectServer,
    workers: int | None = None,
    dask_address: str | None = None,
) -> bool:
    """Bring cases up to date, as a flow run. False if they were, so that no flow ran."""

    def run_flow() -> None:
        server.launch()
        flow = flow_of(root, "refresh", "refresh")  # importing Prefect takes as long as its server
        with server.recording():
            flow(cases and list(cases), workers, dask_address)

    with journal(root, "run"):
        with Refresh(root, cases) as refresh:
            if not refresh.has_work():
                return False
            refresh.progress.doing = "Starting Prefect"
            if not dask_address and is_as_written(root, "flows/refresh.py"):
                refresh.start_ahead(workers)
                run_flow()
                return True
        run_flow()
    return True


def flow_of(root: Path, module: str, name: str) -> Any:
    """A flow of the workspace's own, which its users may have changed."""
    if str(root) not in sys.path:
        sys.path.insert(0, str(root))
    return getattr(import_module(f"flows.{module}"), name)
