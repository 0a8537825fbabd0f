"""The cells and settings that differ between two versions of a case."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from difflib import SequenceMatcher
from itertools import zip_longest
from pathlib import Path
from typing import Any

from gridwright.errors import Faults, GridwrightError
from gridwright.tables.sheets import TABLE_SUFFIXES, read_sheets

MOST_ALIGNED_ROWS = 2000  # aligning takes the square of this; more are compared by position
HEADER_WITHIN = 20  # rows; a title and notes may come first

_Row = tuple[int, dict[str, Any]]
"""A row's number as the user sees it, and its cells by column."""


@dataclass(frozen=True)
class Cell:
    """A cell that differs. `name` is its row's first cell, and None stands for an empty cell."""

    table: str
    row: int
    name: str
    column: str
    before: Any
    after: Any


def changed_cells(old: Path, new: Path, table: str) -> list[Cell]:
    """Between two versions of the file that is called `table`. Empty if either cannot be read."""
    try:
        before, after = _tables(old), _tables(new)
    except GridwrightError:
        return []
    cells = []
    for sheet in after | before:
        place = f"{table}, {sheet}" if sheet else table
        for was, now in _paired(before.get(sheet, []), after.get(sheet, [])):
            number, shown = now or was or (0, {})
            first = next(iter(shown.values()))
            name = "" if first is None else str(first)
            earlier, later = (row[1] if row else {} for row in (was, now))
            cells += [
                Cell(place, number, name, column, earlier.get(column), later.get(column))
                for column in later | earlier
                if earlier.get(column) != later.get(column)
            ]
    return cells


def flat_settings(settings: Any, prefix: str = "") -> dict[str, Any]:
    """Nested settings by dotted key."""
    if not isinstance(settings, Mapping):
        return {prefix: settings}
    parts = (flat_settings(value, f"{prefix}.{key}".lstrip(".")) for key, value in settings.items())
    return {key: value for part in parts for key, value in part.items()}


def _tables(file: Path) -> dict[str, list[_Row]]:
    """By sheet. The one table of a text file has no name."""
    if file.suffix.lower() not in TABLE_SUFFIXES:
        return _network_tables(file)
    return {sheet.name * ("sheet" in sheet.how): _rows(sheet.rows) for sheet in read_sheets(file)}


def _network_tables(file: Path) -> dict[str, list[_Row]]:
    from gridwright.network.files import network_files, read_with_network
    from gridwright.network.schema import NETWORK, check_network
    from gridwright.tables.options import ReadOptions
    from gridwright.tables.store import plain

    if not network_files(file):
        return {}
    tables = read_with_network([file], NETWORK, ReadOptions(), Faults(), check_network)
    return {
        name: list(zip(map(int, frame.index), plain(frame), strict=True))
        for name, frame in tables.items()
    }


def _rows(grid: list[list[Any]]) -> list[_Row]:
    filled = [sum(cell != "" for cell in row) for row in grid[:HEADER_WITHIN]]
    if not any(filled):
        return []
    top = next(n for n, count in enumerate(filled) if 2 * count > max(filled))
    header: list[str] = []
    for position, cell in enumerate([*grid[top], *[""] * max(map(len, grid))], start=1):
        name = str(cell).strip()
        header.append(name if name and name not in header else f"{name} #{position}".strip())
    return [
        (number, dict(zip(header, map(_value, row), strict=False)))
        for number, row in enumerate(grid, start=1)
        if number != top + 1 and any(cell != "" for cell in row)
    ]


def _value(cell: Any) -> Any:
    """A number where the text is plainly one. `1.500` may be a thousand and a half, so it stays."""
    if not isinstance(cell, str):
        if isinstance(cell, float) and cell.is_integer():
            return int(cell)
        return cell if isinstance(cell, int | float) else str(cell)
    text = cell.strip()
    if re.fullmatch(r"-?(0|[1-9]\d{0,14})(\.0)?", text):
        return int(float(text))
    if re.fullmatch(r"-?(0|[1-9]\d*)\.\d+", text) and repr(float(text)) == text:
        return float(text)
    return text or None


def _paired(old: list[_Row], new: list[_Row]) -> Iterator[tuple[_Row | None, _Row | None]]:
    """Each row with its other version, so that an inserted or moved row changes no other."""
    first = next((next(iter(row)) for _, row in old), "")
    old_names, new_names = ([row.get(first) for _, row in rows] for rows in (old, new))
    if len(set(old_names)) == len(old) and len(set(new_names)) == len(new):
        by_name, kept = dict(zip(old_names, old, strict=True)), set(new_names)
        # A row whose name has gone, in the place of a new name, was renamed.
        gone = {row[0]: row for name, row in by_name.items() if name not in kept}
        for name, row in zip(new_names, new, strict=True):
            yield by_name.get(name) or gone.pop(row[0], None), row
        yield from ((row, None) for row in gone.values())
    elif max(len(old), len(new)) > MOST_ALIGNED_ROWS:
        yield from zip_longest(old, new)
    else:
        was, now = ([repr(sorted(row.items())) for _, row in rows] for rows in (old, new))
        for _, i, j, k, m in SequenceMatcher(None, was, now, autojunk=False).get_opcodes():
            yield from zip_longest(old[i:j], new[k:m])
