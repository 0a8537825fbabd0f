"""Tables as the sheets of an Excel workbook."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from io import BytesIO

import pandas as pd
import xlsxwriter

from gridwright.tables.store import plain

MOST_SHEET_ROWS = 1_048_575


@dataclass(frozen=True)
class Formula:
    """A live cell. `value` is what it shows in a program that does not calculate."""

    text: str
    value: float | None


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
                        if type(cell) is float:  # nearly all are, and `write` is slow to see it
                            sheet.write_number(row, column, cell)
                        elif isinstance(cell, Formula):
                            shown = "" if cell.value is None else cell.value
                            sheet.write_formula(row, column, cell.text, None, shown)
                        else:
                            write = sheet.write_string if isinstance(cell, str) else sheet.write
                            write(row, column, cell)
    return buffer.getvalue()
