"""Histories in any layout, to rows of `series`, `year`, `month` and `value`."""

from collections.abc import Mapping, Sequence
from itertools import groupby, pairwise
from pathlib import Path

import pandas as pd

from gridwright.errors import Faults, bad_input
from gridwright.forecast.layouts import When, cells_of
from gridwright.language import notice
from gridwright.tables.cells import note_reading, parse_cell
from gridwright.tables.headers import header_key
from gridwright.tables.marks import decimal_mark
from gridwright.tables.names import label_key, name_key
from gridwright.tables.options import ReadOptions
from gridwright.tables.reader import Source
from gridwright.tables.schema import Column, TableSpec
from gridwright.tables.sheets import Sheet
from gridwright.tables.text import shown

LEAST_POINTS = 3
LONGEST_GAP = 25  # years
MANY = 20  # series; more were downloaded, not chosen
LEAP = 300  # times the value before or after

_SERIES = Column(
    "series",
    "The series' name. It may be left out if there is one.",
    "label",
    aliases=("province", "provinsi", "region", "wilayah", "entity", "country", "name", "nama"),
)
_YEAR = Column(
    "year",
    "The year, or a month as in `2024-03`.",
    "integer",
    required=True,
    aliases=("tahun", "date", "tanggal", "period", "periode", "time"),
)
_MONTH = Column("month", "For a monthly series: a number or a name.", "text", aliases=("bulan",))
_VALUE = Column("value", "The amount, in any one unit.", required=True, aliases=("nilai",))
_PERCENT = Column("percent", "The value of a series such as `interest_percent`: 8% is 8.")

HISTORY = TableSpec(
    "history",
    "Past values of demand and other series.",
    (_SERIES, _YEAR, _MONTH, _VALUE),
    required=False,
)

OFFICIAL = TableSpec(
    "official_forecast",
    "A forecast to use instead of ours, in the history's unit.",
    (
        _SERIES,
        Column("year", "The year.", "integer", required=True, minimum=1000, maximum=2999),
        Column("value", "The expected amount.", required=True, minimum=0),
        Column("low", "The low amount. By default the expected one.", minimum=0),
        Column("high", "The high amount. By default the expected one.", minimum=0),
    ),
    key=("series", "year"),
    required=False,
)


def find_history(path: Path, options: ReadOptions, faults: Faults) -> pd.DataFrame | None:
    """A case's history, if it has one: a file or sheet named `history`, or a folder so named."""
    source = Source(path, options)
    for folder in sorted(path.iterdir()) if path.is_dir() else ():
        if folder.is_dir() and name_key(folder.name) == HISTORY.name:
            return read_history(folder, options, faults)
    found = source.find(HISTORY)
    if not found or sum(map(any, found[0].rows)) < 2:  # as in a template that was left empty
        return None
    return _checked([found[0]], options, faults)


def read_history(path: Path, options: ReadOptions, faults: Faults) -> pd.DataFrame:
    """The history in a file, or in a case's folder, or in a folder with a file for each year."""
    if (history := find_history(path, options, faults)) is not None:
        return history
    source = Source(path, options)
    sheets = [s for file in source.files for s in source.sheets(file) if any(map(any, s.rows))]
    if not sheets:
        raise bad_input(shown(path), "there is no history here")
    return _checked(sheets, options, faults)


def _checked(sheets: Sequence[Sheet], options: ReadOptions, faults: Faults) -> pd.DataFrame:
    rows: list[tuple[str, int, int, float]] = []
    names: dict[str, str] = {}
    seen: dict[tuple[str, When], tuple[str, int]] = {}
    firsts: dict[str, tuple[str, int]] = {}
    for sheet in sheets:
        cells = list(cells_of(sheet, HISTORY, options, faults))
        values = {"value": [cell.value for cell in cells]}
        mark = decimal_mark(sheet, values, options, faults, sheets)
        years = [cell.when[0] for cell in cells]
        found = f"a history of {len({cell.series for cell in cells}):,} series"
        span = f", from {min(years)} to {max(years)}" if years else ""
        note_reading(sheet, mark, found + span, options, faults)
        for cell in cells:
            name = names.setdefault(label_key(cell.series), cell.series)
            firsts.setdefault(name, (sheet.origin, cell.row))
            what = f"{name}, {cell.when[0]}-{cell.when[1]:02}".removesuffix("-00")
            try:
                value = parse_cell(cell.value, _PERCENT if _in_percent(name) else _VALUE, mark)
                if value is not None and not abs(value) < 1e100:
                    raise ValueError("the value must be finite")
            except ValueError as error:
                faults.add(sheet.origin, f"{what}: {error}", cell.row)
                continue
            if (name, cell.when) in seen:
                origin, row = seen[name, cell.when]
                place = f"row {row}" + f" of {origin}" * (origin != sheet.origin)
                faults.add(sheet.origin, f"{what} is already in {place}", cell.row)
            seen[name, cell.when] = sheet.origin, cell.row
            if value is not None:
                rows.append((name, *cell.when, value))
    faults.raise_any()
    history = pd.DataFrame(rows, columns=["series", "year", "month", "value"])
    # Dates that all fall in one month stand for their years.
    history.loc[history.groupby("series").month.transform("nunique") == 1, "month"] = 0
    # So do fiscal years, of which `2009/10` looks like a month.
    fiscal = history.month.eq(0) | history.month.eq((history.year + 1) % 100)
    history.loc[fiscal.groupby(history.series).transform("all"), "month"] = 0
    _speak_of_leaps(rows, seen, faults)
    return _long_enough(
        history, firsts, len(sheets) > 1 or len(firsts) > MANY, sheets[0].origin, faults
    )


def _speak_of_leaps(
    rows: Sequence[tuple[str, int, int, float]],
    seen: Mapping[tuple[str, When], tuple[str, int]],
    faults: Faults,
) -> None:
    """A mistyped year lies far from the others, and a change of unit makes the values leap."""
    for name, group in groupby(sorted(rows), key=lambda row: row[0]):
        points = [((year, month), value) for _, year, month, value in group]
        for count, ((earlier, before), (later, after)) in enumerate(pairwise(points), start=1):
            if later[0] - earlier[0] > LONGEST_GAP:
                stray = earlier if 2 * count < len(points) else later
                origin, row = seen[name, stray]
                faults.add(origin, f"{name}: {stray[0]} is far from the other years", row)
            elif 0 < LEAP * min(before, after) < max(before, after):
                origin, row = seen[name, later]
                message = notice("inputs.leap", name=name, before=before, after=after)
                faults.warn(origin, message, row)


def _in_percent(series: str) -> bool:
    return header_key(series).endswith("percent")


def _long_enough(
    history: pd.DataFrame,
    firsts: dict[str, tuple[str, int]],
    downloaded: bool,
    source: str,
    faults: Faults,
) -> pd.DataFrame:
    """Downloads list provinces that are too new to forecast; those only draw a warning."""
    months = history.groupby("series").month
    counts = months.size()
    mixed = (months.min() == 0) & (months.max() > 0)
    for name, (origin, row) in firsts.items():
        if (count := counts.get(name, 0)) < LEAST_POINTS:
            message = notice(
                "inputs.one_value" if count == 1 else "inputs.few_values", name=name, n=int(count)
            )
            lenient = counts.max() >= LEAST_POINTS and (downloaded or not count)
            (faults.warn if lenient else faults.add)(origin, message, row)
        elif mixed[name]:
            faults.add(origin, f"{name} has both yearly and monthly values", row)
    if not firsts:
        faults.add(source, "the history has no rows")
    faults.raise_any()
    return history[history.series.map(counts) >= LEAST_POINTS]
