"""Keeping Prefect's record of a run whole."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from uuid import UUID

from prefect import get_client
from prefect.client.schemas.filters import FlowRunFilter, FlowRunFilterId
from prefect.context import FlowRunContext

RECORD_WAIT_S = 20
PAGE = 200

_started: set[UUID] = set()
_server_stays = ContextVar("server_stays", default=False)


@contextmanager
def server_stays(stays: bool) -> Iterator[None]:
    """Within the block, `recorded` need not wait if the server will outlast the flow."""
    token = _server_stays.set(stays)
    try:
        yield
    finally:
        _server_stays.reset(token)


def note_task() -> None:
    """Call in each task, so that `recorded` waits for it."""
    from prefect.runtime import task_run

    _started.add(UUID(task_run.id))


@contextmanager
def recorded() -> Iterator[None]:
    """At the end of a flow, wait until the server has each task's final state.

    Tasks report through events, which a temporary server would drop when it stops.
    """
    context = FlowRunContext.get()
    assert context and context.flow_run
    run = FlowRunFilter(id=FlowRunFilterId(any_=[context.flow_run.id]))
    yield
    if _server_stays.get():
        _started.clear()
    deadline = time.monotonic() + RECORD_WAIT_S
    with get_client(sync_client=True) as client:
        while _started and time.monotonic() < deadline:
            offset = 0
            while tasks := client.read_task_runs(flow_run_filter=run, limit=PAGE, offset=offset):
                _started.difference_update(t.id for t in tasks if t.state and t.state.is_final())
                offset += len(tasks)
            time.sleep(0.05 * bool(_started))
