"""Money in several currencies, until the case's own is known.

Tables are read without the `solve` block, which names the currency. So a cell whose header, sign
or default names a currency keeps its amount, and the code stands beside it, in a column that is
its mark. `in_one_currency` converts those cells and removes the marks.
"""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from gridwright.errors import Faults
from gridwright.language.currency import USD
from gridwright.tables.headers import is_money
from gridwright.tables.names import tidy
from gridwright.tables.numbers import CURRENCY_SIGN
from gridwright.tables.schema import Column, Tables
from gridwright.tables.units import parse_unit

_MARK = " is in"


def mark_of(name: str) -> str:
    """The name of the column that holds the currency of a column's cells."""
    return name + _MARK


def currency_of_cell(cell: Any) -> str:
    """The currency that a cell such as `Rp 1.450` names, or the empty text."""
    sign = re.search(CURRENCY_SIGN, tidy(cell)) if isinstance(cell, str) else None
    unit = parse_unit(sign[0]) if sign else None
    return unit.currency if unit else ""


def has_dollar_default(column: Column) -> bool:
    """Whether an empty cell stands for an amount of dollars."""
    default = column.default
    return is_money(column) and isinstance(default, float) and 0 < abs(default) < math.inf


def without_marks(tables: Tables) -> Tables:
    """The tables with each amount as it stands."""
    marked = {name: marks for name, frame in tables.items() if (marks := _marks(frame))}
    return tables.replace(**{name: tables[name].drop(columns=marked[name]) for name in marked})


def currencies_in(tables: Tables) -> set[str]:
    """The currencies that any cell is marked with."""
    return {code for frame in tables.values() for m in _marks(frame) for code in frame[m] if code}


def in_one_currency(tables: Tables, worth: Mapping[str, float], faults: Faults) -> Tables:
    """The tables with all money in the first currency of `worth`, which gives each one's value."""
    own = next(iter(worth))
    converted: dict[str, pd.DataFrame] = {}
    for table, frame in tables.items():
        for mark in _marks(frame):
            name = mark.removesuffix(_MARK)
            codes = frame[mark].replace("", own)
            factors = codes.map(worth).astype(float)
            for row, code in codes[factors.isna()].drop_duplicates().items():
                faults.add(tables.origin(table), _no_rate(code, list(worth)), int(row), name)
            converted[table] = converted.get(table, frame).assign(**{name: frame[name] * factors})
    return without_marks(tables.replace(**converted))


def _no_rate(code: str, known: Sequence[str]) -> str:
    own = known[0]
    if own == USD and len(known) == 1:
        return (
            f"this is in {code}, but the case is in {own}; set currency_per_usd to convert it, "
            f"and currency to {code} if prices without a currency and the results are in it too"
        )
    return f"this is in {code}, and currency_per_usd converts only {' and '.join(known)}"


def _marks(frame: pd.DataFrame) -> list[str]:
    return [name for name in frame if str(name).endswith(_MARK)]
