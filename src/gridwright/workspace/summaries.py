"""The results of a workspace in a few rows, for the terminal and for Prefect's artifacts."""

import json
from collections.abc import Sequence
from typing import Any

from gridwright.version import check_format
from gridwright.workspace.layout import Workspace

_SHOWN = ("scenario", "method", "status", "objective", "unit", "gap")


def result_rows(workspace: Workspace, cases: Sequence[str]) -> list[dict[str, Any]]:
    """The best plan of each scenario of the cases that have a report."""
    rows = []
    for name in cases:
        if (file := workspace.summary_file(name)).exists():
            summary = json.loads(file.read_text(encoding="utf-8"))
            check_format(summary, f"data/summaries/{name}.json")
            rows += [{"case": name} | {k: row[k] for k in _SHOWN} for row in summary["scenarios"]]
    return rows
