"""What a monitor wants to know of a workspace."""

from dataclasses import asdict
from datetime import UTC, datetime, timedelta
from typing import Any

from gridwright.errors import GridwrightError
from gridwright.workspace.cases.editing import completed
from gridwright.workspace.cases.layout import PARAMS, Workspace
from gridwright.workspace.dvc.graph import DamagedLockError, Graph
from gridwright.workspace.dvc.merging import has_conflict
from gridwright.workspace.dvc.staleness import stale_reasons
from gridwright.workspace.prefect.journal import last_entry
from gridwright.workspace.prefect.schedule import due_after, missed_refresh, serving

GRACE = timedelta(minutes=5)  # for a refresh that is due to get started


def workspace_status(workspace: Workspace) -> dict[str, Any]:
    """The document of `status --json`. `problems` is empty if nothing needs attention."""
    now, missed = datetime.now(UTC), missed_refresh(workspace)
    refresh, run = last_entry(workspace.root), last_entry(workspace.root, "run")
    (reasons, is_index_stale), due = _staleness(workspace), due_after(workspace, now)
    served = (workspace.state_dir / "first-served").exists()  # a clone may hold others' refreshes
    overdue = missed if served and missed and now - missed > GRACE else None
    problems = [f"{name} is stale" for name in reasons if reasons[name]]
    if is_index_stale and not problems:
        problems.append(
            f"reports/index.html is {'stale' if workspace.index_file.exists() else 'missing'}"
        )
    made_good = run and refresh and refresh.outcome == "completed" and refresh.started > run.started
    if run and run.outcome == "failed" and not made_good:
        problems.append("the last run failed")
    if refresh and refresh.outcome in ("failed", "interrupted"):
        problems.append(
            f"the last refresh {'was ' * (refresh.outcome != 'failed')}{refresh.outcome}"
        )
    if refresh and refresh.verdict == "fails":
        problems.append("an earlier plan fails on today's data")
    if refresh and refresh.webhook_error:
        problems.append("the webhook was not told")
    if overdue:
        problems.append(f"the refresh due at {overdue.isoformat()} was missed")
    return {
        "ok": not problems,
        "problems": problems,
        "cases": [{"case": n, "stale": bool(why), "reasons": why} for n, why in reasons.items()],
        "last_refresh": refresh and asdict(refresh),
        "last_run": run and asdict(run),
        "next_refresh": due and due.isoformat(),
        "missed_refresh": overdue and overdue.isoformat(),
        "serving": serving(workspace),
    }


def _staleness(workspace: Workspace) -> tuple[dict[str, list[str]], bool]:
    """The reasons by case, and whether the index is stale."""
    try:
        if has_conflict(workspace.root):
            raise DamagedLockError("dvc.lock has a merge conflict, which `gridwright run` resolves")
        with Graph(workspace) as graph:
            return stale_reasons(workspace, graph), bool(workspace.names()) and graph.is_stale(
                "index"
            )
    except DamagedLockError as error:
        reason = str(error)
    except GridwrightError:
        if not completed(workspace)[1]:
            raise
        reason = f"DVC cannot read {PARAMS} until `gridwright run` has completed it"
    return {name: [reason] for name in workspace.names()}, True
