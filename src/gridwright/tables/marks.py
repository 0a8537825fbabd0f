"""Which decimal mark a sheet has."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain
from typing import Any

from gridwright.errors import Faults
from gridwright.language import notice
from gridwright.tables.names import tidy
from gridwright.tables.numbers import Mark, parse_number
from gridwright.tables.options import ReadOptions
from gridwright.tables.sheets import Sheet

POSITIONS = ("lat", "lon")  # pasted from a map, they keep their point in a file that has commas

_PLAIN = re.compile(r"-?\d{1,15}")
_TWO_WAYS = re.compile(r"-?[1-9][0-9]{0,2}[.,][0-9]{3}")


def decimal_mark(
    sheet: Sheet,
    columns: Mapping[str, Sequence[Any]],
    options: ReadOptions,
    faults: Faults,
    siblings: Sequence[Sheet] = (),
) -> Mark:
    """The setting if there is one; else what the numeric columns, then the whole file, show."""
    if options.decimal:
        return options.decimal
    amounts = [cells for name, cells in columns.items() if name not in POSITIONS]
    mark, doubtful = _weigh(chain.from_iterable(amounts))
    if mark:
        return mark
    mark, doubtful_position = _weigh(cell for name in POSITIONS for cell in columns.get(name, ()))
    if (cell := doubtful or doubtful_position) is None:
        return mark or "point"
    if not mark and sheet.delimiter == "," and "," not in cell:
        mark = "point"
    everything = (cell for other in (sheet, *siblings) for row in other.rows for cell in row)
    mark = mark or _weigh(everything)[0]
    holds_it = (any(isinstance(c, str) and cell in c for c in cells) for cells in sheet.rows)
    row = next((number for number, holds in enumerate(holds_it, start=1) if holds), None)
    if not mark:
        message = (
            "may have a decimal mark or a thousands mark, and no other number in the file tells"
        )
        faults.add(sheet.origin, f"{tidy(cell)} {message}; set read.decimal to point or comma", row)
    elif mark == "point" and doubtful and (sheet.delimiter == ";" or any(map(_jumps, amounts))):
        said = notice("inputs.point", cell=tidy(cell), value=parse_number(cell, mark))
        faults.warn(sheet.origin, said, row)
    return mark or "point"


def _jumps(cells: Sequence[Any]) -> bool:
    """Whether a column goes from hundreds to the like of `1.060`, which is then 1,060."""
    texts = [cell for cell in cells if isinstance(cell, str)]
    whole = [abs(int(cell)) for cell in texts if _PLAIN.fullmatch(cell) and int(cell)]
    return min(whole, default=0) >= 100 and any("." in cell for cell in texts)


def _weigh(cells: Iterable[Any]) -> tuple[Mark | None, str | None]:
    """The decimal mark that the cells show, or else a cell that would read two ways."""
    votes = {"point": 0, "comma": 0}
    doubtful = None
    for cell in cells:
        if not isinstance(cell, str) or _PLAIN.fullmatch(cell):
            continue
        if _TWO_WAYS.fullmatch(cell):
            doubtful = cell if doubtful is None or "," in cell else doubtful
            continue
        point, comma = parse_number(cell, "point"), parse_number(cell, "comma")
        if (point is None) != (comma is None):
            votes["comma" if point is None else "point"] += 1
            if max(votes.values()) >= 1000:
                break
        elif point is not None and point != comma and not math.isnan(point):
            doubtful = cell if doubtful is None or "," in cell else doubtful
    if any(votes.values()):
        return ("point" if votes["point"] >= votes["comma"] else "comma"), None
    return None, doubtful
