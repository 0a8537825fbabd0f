"""A case's plans and audits as an Excel workbook."""

from collections.abc import Mapping
from datetime import datetime
from io import BytesIO

import pandas as pd
import xlsxwriter

from gridwright.report.case import CaseReport
from gridwright.tables.store import plain

MOST_SHEET_ROWS = 1_048_575


def case_workbook(report: CaseReport) -> bytes:
    """A sheet for each table, with the rows of every scenario, method and plan made elsewhere."""
    sheets: dict[str, list[pd.DataFrame]] = {"results": [], "runs": []}

    def add(name: str, frame: pd.DataFrame, **keys: str) -> None:
        own = frame.rename(columns={key: f"{name}_{key}" for key in keys})
        sheets.setdefault(name, []).append(own.assign(**keys)[[*keys, *own.columns]])

    for scenario in report.case.scenarios:
        add("runs", scenario.runs, scenario=scenario.name)
        for result in (*scenario.results.values(), *scenario.given.values()):
            row = result.scalars() | {"violations": len(result.violations), **result.figures}
            add("results", pd.DataFrame([row]), scenario=scenario.name)
            for name, frame in {**result.details, **result.plan, "limits": result.limits}.items():
                add(name, frame, scenario=scenario.name, method=result.method)
        for name, frame in scenario.analysis.items():
            add(name, frame, scenario=scenario.name)
    tables = {name: pd.concat(parts) for name, parts in sheets.items()}
    tables |= {name: report.forecasts[name] for name in ("forecast", "backtest")}
    inputs = pd.DataFrame(list(report.inputs.items()), columns=["file", "sha256"])
    return workbook_bytes({**tables, "sources": report.sources, "inputs": inputs})


def workbook_bytes(
    tables: Mapping[str, pd.DataFrame], hints: Mapping[tuple[str, str], str] | None = None
) -> bytes:
    """Text stays text, even if it starts with `=`. `hints` are comments on (table, column)."""
    buffer = BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        book.set_properties({"created": datetime(2000, 1, 1)})  # the same bytes on every run
        bold = book.add_format({"bold": True, "bg_color": "#E6E9ED"})
        for name, frame in tables.items():
            for part, first in enumerate(range(0, max(len(frame), 1), MOST_SHEET_ROWS)):
                sheet = book.add_worksheet(name[:27] + f" {part + 1}" * bool(part))
                sheet.freeze_panes(1, 0)
                for column, (header, values) in enumerate(frame.items()):
                    sheet.set_column(column, column, max(len(header) + 2, 12))
                    sheet.write_string(0, column, header, bold)
                    if hint := (hints or {}).get((name, header)):
                        sheet.write_comment(0, column, hint)
                    cells = plain(values.iloc[first : first + MOST_SHEET_ROWS].tolist())
                    for row, cell in enumerate(cells, start=1):
                        write = sheet.write_string if isinstance(cell, str) else sheet.write
                        write(row, column, cell)
    return buffer.getvalue()
