"""Numbers as people write them, with either decimal mark."""

import math
import re
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import Any, Literal

import numpy as np

from gridwright.arrays import Floats
from gridwright.tables.names import tidy
from gridwright.tables.workbook_cells import Percentage

Mark = Literal["point", "comma"]

EMPTY = frozenset(("", "-", "–", "—", "--", "..", "...", "…", "na", "n/a", "nan", "null", "none"))

_FORMS = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+)"
        rf"(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?",
        re.ASCII,
    )
    for mark, decimal, group in (("point", ".", ","), ("comma", ",", "."))
}
_TO_PYTHON = {"point": str.maketrans("", "", ", '’"), "comma": str.maketrans(",", ".", ". '’")}
_WRAPPED = re.compile(r"""="(.*)"|'(.*)""")
CURRENCY_SIGN = r"(?i:us\$|\$|usd|rp\.?|idr|€|eur|£|gbp)"
_SIGNED = re.compile(rf"^(-?){CURRENCY_SIGN} ?| ?{CURRENCY_SIGN}$|,-$")
_PLAIN_COLUMN = {"point": re.compile(r"[-+0-9.eE|]*"), "comma": re.compile(r"[-+0-9,eE|]*")}
_DECIMAL = r"\d+(?:\.\d+)?"
_DEGREES = re.compile(
    rf"(?P<before>[NSEW])? ?(?P<minus>-)?(?P<deg>{_DECIMAL}) ?[°º]? ?"
    rf"(?:(?P<min>{_DECIMAL}) ?['’′] ?)?(?:(?P<sec>{_DECIMAL}) ?(?:[\"”″]|'') ?)?(?P<after>[A-Z]+)?"
)
_SIDES = {
    "lat": {"": 1, "N": 1, "LU": 1, "S": -1, "LS": -1},
    "lon": {"": 1, "E": 1, "BT": 1, "W": -1, "BB": -1},
}


def is_empty(cell: Any) -> bool:
    """Whether a cell is blank, or holds one of the signs for "nothing"."""
    return isinstance(cell, str) and tidy(cell).casefold() in EMPTY


def parse_number(cell: Any, mark: Mark, percent: float = 0.01) -> float | None:
    """A cell's value: NaN if it is empty, None if it is no number. `5%` is 5 × `percent`."""
    if isinstance(cell, Percentage):
        return float(cell) if percent == 0.01 else round(100 * cell, 12) * percent
    if not isinstance(cell, str):
        numeric = isinstance(cell, int | float | Decimal) and not isinstance(cell, bool)
        return float(cell) if numeric else None
    scale = 1.0
    if not _FORMS[mark].fullmatch(cell):
        cell = tidy(cell).replace("−", "-")
        if cell.casefold() in EMPTY:
            return math.nan
        if cell.casefold().lstrip("+-") in ("inf", "infinity"):
            return -math.inf if cell[0] == "-" else math.inf
        if wrapped := _WRAPPED.fullmatch(cell):
            cell = wrapped[1] or wrapped[2] or ""
        if cell.endswith("%"):
            cell = cell[:-1].rstrip()
            scale = percent
        if cell.startswith("(") and cell.endswith(")"):  # an accountant's minus
            cell = cell[1:-1]
            scale = -scale
        cell = _SIGNED.sub(r"\1", cell)
        if not _FORMS[mark].fullmatch(cell):
            return None
    return float(cell.translate(_TO_PYTHON[mark])) * scale


def plain_numbers(cells: Sequence[Any], mark: Mark) -> Floats | None:
    """A whole column at once, if each cell is empty or has only digits, a sign and the mark."""
    kinds = set(map(type, cells))
    if kinds <= {int, float}:
        return np.array(cells, dtype=float)
    if kinds != {str} or not _PLAIN_COLUMN[mark].fullmatch(text := "|".join(cells)):
        return None
    try:
        numbers = np.array([float(cell or "nan") for cell in text.replace(",", ".").split("|")])
    except ValueError:
        return None
    return numbers if len(numbers) == len(cells) else None


def parse_degrees(cell: Any, name: str) -> float | None:
    """A `lat` or `lon` such as `5.75 S`, `5°45' LS` or `123,9 BT`; None if it is not one."""
    parts = _DEGREES.fullmatch(tidy(cell).upper().replace(",", "."))
    if not parts or (parts["before"] and parts["after"]):
        return None
    side = parts["before"] or parts["after"] or ""
    if side not in _SIDES[name] or (side and parts["minus"]):
        return None
    degrees, minutes, seconds = (float(parts[part] or 0) for part in ("deg", "min", "sec"))
    if max(minutes, seconds) >= 60:
        return None
    sign = -1 if parts["minus"] else _SIDES[name][side]
    return sign * (degrees + minutes / 60 + seconds / 3600)


def mostly_numbers(cells: Iterable[Any]) -> bool:
    """Whether most of the cells that are not empty hold a number, with either mark."""
    given = [cell for cell in cells if not is_empty(cell)]
    numbers = sum(
        parse_number(cell, "point") is not None or parse_number(cell, "comma") is not None
        for cell in given
    )
    return 2 * numbers > len(given)
