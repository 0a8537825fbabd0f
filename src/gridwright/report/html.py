"""Blocks to one self-contained page."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from itertools import takewhile
from typing import Any

import numpy as np
import pandas as pd

from gridwright.language import Voice, decimals_for, is_money, significant
from gridwright.report.brief import Screen
from gridwright.report.charts import chart_figure
from gridwright.report.colours import Palette
from gridwright.report.maps import map_figure
from gridwright.report.rendering import fill
from gridwright.studies.common.report.blocks import Chart, Grid, Map, Section

MOST_ROWS = 250
UNFOLDED_ROWS = 24
PAPER_WIDTH = 118  # characters of a table's type across A4, inside the margins
CELL_PADDING = 2
WRAPPED_TEXT = 24  # longer text runs on to further lines

_NUMBER = re.compile(r"(–|-?[\d.,]+%?)$")
_NAMES = ("bus", "from_bus", "to_bus", "branch", "where")
_IN_ROWS_UNIT = ("objective", "objective_saved", "total_cost", "bound")
_SMALL_SHARES = ("gap", "gap_to_reference", "median_above", "worst_above")


@dataclass(frozen=True)
class Part:
    """A part of a page, which folds. `screen` comes before its sections, and `within` after."""

    title: str
    sections: Sequence[Section]
    open: bool = False
    screen: Screen | None = None
    within: Sequence["Part"] = ()


@dataclass(frozen=True)
class Column:
    """A column of a table, as text."""

    header: str
    cells: list[str]
    numeric: bool


def render(template: str, say: Voice, **values: Any) -> str:
    """A page of blocks."""
    palette = Palette()

    def figure(block: Chart | Map) -> dict[str, Any]:
        if isinstance(block, Map):
            return map_figure(block, say, palette)
        return chart_figure(block, say, palette)

    return fill(
        template,
        say=say,
        kind=lambda block: type(block).__name__,
        columns=lambda grid: columns(grid, say),
        slices=slices,
        figure=figure,
        figure_value=lambda name, value: figure_text(name, value, say),
        plotly=_plotly,
        MOST_ROWS=MOST_ROWS,
        UNFOLDED_ROWS=UNFOLDED_ROWS,
        **values,
    )


def columns(grid: Grid, say: Voice) -> list[Column]:
    """A table's columns. The numbers of one share their decimals, where their sizes allow."""
    found: list[Column] = []
    priced = is_money(" ".join(map(str, grid.frame.get("unit", ()))))
    numbers = grid.frame.infer_objects().select_dtypes("number")
    money = [
        name
        for name in numbers
        if is_money(say.term(str(name))) or name in grid.money + _IN_ROWS_UNIT * priced
    ]
    in_words = bool((numbers[money].abs() >= 1e8).any(axis=None))
    for name, values in grid.frame.head(MOST_ROWS).infer_objects().items():
        header, kind = say.term(str(name)), values.dtype.kind
        if kind == "b":
            cells = [say("yes") if value else say("no") for value in values]
        elif kind in "iuf" and (name in ("year", "seed") or str(name).endswith("_year")):
            cells = ["–" if pd.isna(value) else f"{value:.0f}" for value in values]
        elif kind in "iuf" and name in _SMALL_SHARES:
            cells = [say.percent(value).removesuffix("%") for value in values]
        elif name in money:
            cells = _money(values.astype(float), in_words, say)
        elif kind in "iuf":
            mixed = "unit" in grid.frame and grid.frame.unit.nunique() > 1 and "(" not in header
            cells = _numbers(values.astype(float), header.endswith("(%)"), mixed, say)
        else:
            texts = ["–" if pd.isna(value) else str(value) for value in values]
            cells = [say.term(text) for text in texts] if name in grid.translated else texts
            cells = [say.place(text) for text in texts] if name == "where" else cells
        are_numbers = bool(found) and all(map(_NUMBER.match, cells))  # that were given as text
        found.append(Column(header, cells, kind in "iuf" or (are_numbers and name not in _NAMES)))
    return found


def slices(whole: Sequence[Column]) -> list[list[Column]]:
    """A table in parts of like width that fit on paper. Each repeats the columns that name rows."""
    naming = max(1, len(list(takewhile(lambda column: not column.numeric, whole[:2]))))
    names, rest = list(whole[:naming]), whole[naming:]
    room = PAPER_WIDTH - sum(map(_width, names))
    widths = [_width(column) for column in rest]
    if sum(widths) <= room:
        return [list(whole)]
    for count in range(2, len(rest) + 1):
        size = math.ceil(len(rest) / count)
        starts = range(0, len(rest), size)
        if all(sum(widths[first : first + size]) <= room for first in starts):
            return [[*names, *rest[first : first + size]] for first in starts]
    return [list(whole)]


def _width(column: Column) -> int:
    longest = max(map(len, [*column.cells, *column.header.split()]), default=0)
    return min(longest, WRAPPED_TEXT) + CELL_PADDING


def _numbers(values: pd.Series, percent: bool, mixed: bool, say: Voice) -> list[str]:
    values = values * (100 if percent else 1)
    sizes = values[np.isfinite(values)].abs()
    real = sizes[sizes > (5e-5 if percent else 1e-6)]
    if len(real) and not percent and (mixed or real.max() > 300 * real.quantile(0.25)):
        return [say.number(value) for value in values]
    decimals = decimals_for(real.max(), 3 if percent else 4) if len(real) else 0
    decimals = 0 if (sizes == sizes.round()).all() else min(decimals, 4 if percent else 6)
    return [say.number(value, decimals) for value in values]


def _money(values: pd.Series, in_words: bool, say: Voice) -> list[str]:
    """Three significant digits, and nothing below a millionth of the largest."""
    largest = values.abs().max()
    values = values.mask(values.abs() < 1e-6 * largest, 0.0)
    if in_words:
        return [say.amount(value) for value in values]
    decimals = decimals_for(values[values != 0].abs().median(), 3) if largest > 0 else 0
    return [say.number(significant(value), decimals) for value in values]


def figure_text(name: str, value: Any, say: Voice) -> str:
    """A figure's value, without the unit that its term names."""
    if isinstance(value, str):
        return value
    if say.term(name).endswith("(%)"):
        return say.percent(value).removesuffix("%")
    if is_money(say.term(name)) or abs(value) >= 1e6:
        return say.amount(value)
    return f"{value:.0f}" if name.endswith("year") else say.number(value)


@cache
def _plotly() -> str:
    return (files("gridwright.report") / "assets" / "plotly-basic.min.js").read_text("utf-8")
