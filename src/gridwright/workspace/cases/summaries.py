"""The results of a workspace in a few rows, for the terminal and for Prefect's artifacts."""

from collections.abc import Sequence
from typing import Any

from gridwright.tables.documents import load_json
from gridwright.workspace.cases.layout import Workspace

_SHOWN = ("scenario", "method", "status", "objective", "unit", "gap")


def result_rows(workspace: Workspace, cases: Sequence[str]) -> list[dict[str, Any]]:
    """The best plan of each scenario of the cases that have a report."""
    rows = []
    for name in cases:
        if (file := workspace.summary_file(name)).exists():
            summary = load_json(file)
            rows += [{"case": name} | {k: row[k] for k in _SHOWN} for row in summary["scenarios"]]
    return rows


def remedy_lines(workspace: Workspace, cases: Sequence[str]) -> list[str]:
    """A way out for each scenario that has no plan, and what is amiss with a choice of sites."""
    lines = []
    for name in cases:
        if (file := workspace.summary_file(name)).exists():
            summary = load_json(file)
            lines += [f"{name}, {own}: {way}" for own, way in summary.get("remedies", {}).items()]
            lines += [f"{name}: {note}" for note in summary.get("notes", ())]
    return lines


def portfolio_rows(workspace: Workspace, cases: Sequence[str]) -> list[dict[str, Any]]:
    """The alternatives of every site, and which are chosen."""
    return [
        {"case": name, **row}
        for name in cases
        if (file := workspace.summary_file(name)).exists()
        for row in load_json(file).get("portfolio", ())
    ]
