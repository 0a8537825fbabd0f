"""An empty workbook for a study, and the descriptions of tables that the manual shares."""

import math
from typing import Any

import pandas as pd

from gridwright.forecast.history import HISTORY, OFFICIAL
from gridwright.report.xlsx import workbook_bytes
from gridwright.studies.common.study import Study
from gridwright.tables.money import has_dollar_default
from gridwright.tables.schema import Column


def template_workbook(study: Study[Any]) -> bytes:
    """A sheet of headers for each table, after a guide. An optional sheet may stay empty."""
    specs = (*study.tables, HISTORY, OFFICIAL)
    guide = []
    for spec in specs:
        guide.append((spec.name, "", "required" if spec.required else "optional", spec.doc))
        guide += [("", column.name, default_of(column), column.doc) for column in spec.columns]
    sheets = {spec.name: pd.DataFrame(columns=[c.name for c in spec.columns]) for spec in specs}
    hints = {(spec.name, column.name): column.doc for spec in specs for column in spec.columns}
    headers = ["sheet", "column", "if left empty", "meaning"]
    return workbook_bytes({"guide": pd.DataFrame(guide, columns=headers), **sheets}, hints)


def default_of(column: Column) -> str:
    """What an empty cell stands for."""
    if column.default is None:
        return "required" * column.required
    if isinstance(column.default, bool | str):
        return str(column.default).lower()
    if has_dollar_default(column):
        return f"US${column.default:g}"
    return f"{column.default:g}" if math.isfinite(column.default) else "no limit"
