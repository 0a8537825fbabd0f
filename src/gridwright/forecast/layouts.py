"""Where a sheet has its series and its dates: down the columns, along a row, or both."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cache
from itertools import pairwise
from typing import Any

from gridwright.errors import Faults, bad_input
from gridwright.language import notice
from gridwright.tables.headers import split_brackets
from gridwright.tables.layout import TITLE_ROWS, UNUSED, data_rows, filled, with_units_in_header
from gridwright.tables.names import label, label_key, name_key, tidy
from gridwright.tables.numbers import is_empty, mostly_numbers, parse_number
from gridwright.tables.options import ReadOptions
from gridwright.tables.schema import TableSpec
from gridwright.tables.sheets import Sheet
from gridwright.tables.times import MONTHS
from gridwright.tables.workbook_cells import as_shown

When = tuple[int, int]
"""A year and a month, which is 0 for a whole year."""

_FULL_DATE = re.compile(r"(\d\d?)[-/. ](\d\d?)[-/. ]([12]\d{3})")
_CLOCK = re.compile(r"[ t]\d\d?:\d\d.*")
_VARIABLE = re.compile(r"(?i)variab|indi[ck]ator|series|measure|metric")
_NO_NAME = re.compile(r"(?i)\b(units?|satuan|code|kode|notes?|catatan|source|sumber)\b")
_COUNTERS = ("", "no", "nomor")


@dataclass(frozen=True)
class Cell:
    """One value as it is written."""

    series: str
    when: When
    value: Any
    row: int


def cells_of(sheet: Sheet, spec: TableSpec, options: ReadOptions, faults: Faults) -> Iterator[Cell]:
    """The values of a sheet, whose headers may be the names and aliases in `spec`."""
    roles = {
        name_key(n): column.name for column in spec.columns for n in (column.name, *column.aliases)
    }
    roles |= {name_key(own): name for own, name in options.columns.get(spec.name, {}).items()}
    lone = None
    for at, row in enumerate(sheet.rows[:TITLE_ROWS]):
        named = [roles.get(name_key(c)) or roles.get(name_key(split_brackets(c)[0])) for c in row]
        dates = {n: when for n, when in enumerate(_whens(row, options, None)) if when}
        beside = len(filled(row[min(dates) :])) - len(dates) if dates else 0  # such as a total
        # Below one year's header, amounts such as 1500 and 2100 are no years.
        steady = all(0 < abs(b[0] - a[0]) <= 10 for a, b in pairwise(dates.values()))
        if (
            dates
            and beside <= 1
            and ("month" in named or (len(dates) > 1 and (steady or not lone)))
        ):
            return _across(_Table(sheet, at, named, faults), dates)
        if dates and min(dates) > 0 and not beside:  # one year's file, or the date of a download
            lone = lone or (at, named, dates)
        if len(filled(row)) > 1 and {"year", "month"} & set(named):
            return _down(_Table(with_units_in_header(sheet, at), at, named, faults), options)
        if not dates and not lone and (place := _dates_below(sheet, at, options)) is not None:
            named = [*named, *[None] * place][: max(len(named), place + 1)]
            named[place] = "year"
            return _down(_Table(sheet, at, named, faults), options)
    if lone:
        return _across(_Table(sheet, *lone[:2], faults), lone[2])
    raise bad_input(
        sheet.origin,
        "no row names the years; give the columns series, year and value, or years as headers",
    )


class _Table:
    """The rows below a header. `named` has the role of each column, if it has one."""

    def __init__(self, sheet: Sheet, at: int, named: list[str | None], faults: Faults) -> None:
        self.origin = sheet.origin
        self.at = at
        self.named = named
        self.faults = faults
        self.header = [tidy(cell) for cell in sheet.rows[at]]
        self.positions = data_rows(sheet, at, faults, named_totals=False)
        self.rows = [
            [*sheet.rows[n], *[""] * (len(named) - len(sheet.rows[n]))] for n in self.positions
        ]

    def column(self, place: int) -> list[Any]:
        return [as_shown(row[place]) for row in self.rows]

    def series(
        self, first: int | None, texts: Sequence[int], keys: Sequence[Any]
    ) -> tuple[list[str], list[int]]:
        """Each row's name, and its columns: `first`, and those that set repeats apart."""

        @cache
        def spelt(place: int) -> list[str]:
            return [label_key(cell) for cell in self.column(place)]

        def distinct(places: Sequence[int]) -> int:
            return len(set(zip(keys, *map(spelt, places), strict=True)))

        used = [] if first is None else [first]
        for place in sorted(texts, key=lambda n: not _VARIABLE.search(self.header[n])):
            if distinct([*used, place]) > distinct(used):
                used.append(place)
        varying = [place for place in used if len(set(spelt(place))) > 1] or used[:1]
        parts = zip(*map(self.column, varying), strict=True) if varying else [()] * len(keys)
        return [": ".join(filter(None, map(label, names))) for names in parts], used

    def warn_of_others(self, used: Sequence[int]) -> None:
        idle = [
            name
            for n, name in enumerate(self.header)
            if n not in used and name_key(name) not in _COUNTERS and self.named[n] != UNUSED
        ]
        if idle:
            key = "inputs.unread_column" if len(idle) == 1 else "inputs.unread_columns"
            self.faults.warn(self.origin, notice(key, names=", ".join(idle)), self.at + 1)


def _across(table: _Table, dates: dict[int, When]) -> Iterator[Cell]:
    """Years along the header. Rows are series, or months, or months of series."""
    given = [n for n, role in enumerate(table.named) if role != UNUSED and filled(table.column(n))]
    left = [n for n in given if n < min(dates)] or [
        n for n in given if n not in dates and not mostly_numbers(table.column(n))
    ]
    # A number before the name only counts the rows.
    texts = [n for n in left if not mostly_numbers(table.column(n))] or left[:1]
    month_at = next((n for n in left if _holds_months(table, n)), None)
    months = (
        [None] * len(table.rows) if month_at is None else [*map(_month, table.column(month_at))]
    )
    texts = [n for n in texts if n != month_at]
    names, used = table.series(texts[0] if texts else None, texts[1:], months)
    table.warn_of_others([*used, *dates, *([] if month_at is None else [month_at])])
    for position, row, name, month in zip(table.positions, table.rows, names, months, strict=True):
        if month_at is not None and not month:
            table.faults.warn(
                table.origin, notice("inputs.no_month", name=tidy(row[month_at])), position + 1
            )
            continue
        name = name or label([*filled(row[: min(dates)]), "value"][0] if texts else "value")
        for column, when in dates.items():
            yield Cell(name, (when[0], month or when[1]), row[column], position + 1)


def _holds_months(table: _Table, place: int) -> bool:
    cells = [label(cell).casefold() for cell in table.column(place)]
    named = sum(cell in MONTHS for cell in cells)
    return table.named[place] == "month" or (named > 2 and 2 * named > len(cells))


def _down(table: _Table, options: ReadOptions) -> Iterator[Cell]:
    """Dates down a column. The other columns are one value, or series, or the twelve months."""
    header, named = table.header, table.named
    place = {role: named.index(role) for role in filter(None, named)}
    others = [
        n for n, role in enumerate(named) if not role and name_key(header[n]) not in _COUNTERS
    ]
    numeric = [n for n in others if mostly_numbers(table.column(n))]
    texts = [n for n in others if n not in numeric and all(map(tidy, table.column(n)))]
    texts.sort(key=lambda n: bool(_NO_NAME.search(header[n])))
    months = {n: MONTHS[header[n].casefold()] for n in others if header[n].casefold() in MONTHS}
    months = months if len(months) > 2 and "month" not in place else {}
    first = place.get("series", texts[0] if texts else None)
    columns = [place["value"]] if "value" in place else list(months) or numeric
    if not columns or (first is not None and len(columns) > 1 and not months):
        message = "the column value is missing; read.columns can map a name of your own to it"
        raise bad_input(table.origin, message, table.at + 1)
    written = table.column(place.get("year", place.get("month", 0)))
    whens = _whens(written, options, table.origin)
    for n, cell in enumerate(
        table.column(place["month"]) if {"year", "month"} <= set(place) else ()
    ):
        when = whens[n]
        if when and not is_empty(cell):
            written[n], whens[n] = cell, (when[0], month) if (month := _month(cell)) else None
    names, used = table.series(first, [n for n in texts if n != first], whens)
    table.warn_of_others([*used, *columns, *place.values()])
    for position, row, name, when, cell in zip(
        table.positions, table.rows, names, whens, written, strict=True
    ):
        if when is None or (used and not name):
            cause = f"{str(cell)!r:.40} is no year or month" if not when else "it has no series"
            table.faults.add(table.origin, f"{name}: {cause}" if name else cause, position + 1)
            continue
        for column in columns:
            own = name or ("value" if months else header[column])
            yield Cell(own, (when[0], months.get(column, when[1])), row[column], position + 1)


def _dates_below(sheet: Sheet, at: int, options: ReadOptions) -> int | None:
    """The first column that has dates below a row of names, whatever its own name."""
    row, below = sheet.rows[at], [row for row in sheet.rows[at + 1 : at + 6] if filled(row)][:3]
    if not filled(row[1:]) or len(below) < 3 or not all(len(filled(row)) > 1 for row in below):
        return None
    for place in range(min(map(len, (row, *below)))):
        cells = [row[place] for row in below]
        whens = _whens(cells, options, None)
        years = [when[0] for when in whens if when]
        if len(years) == 3 and max(years) - min(years) <= 20:
            return place
        if parse_number(cells[0], "point") is not None and name_key(row[place]) not in _COUNTERS:
            break
    return None


def _month(cell: Any) -> int | None:
    text = label(cell).casefold()
    return int(text) if text.isdecimal() and 1 <= int(text) <= 12 else MONTHS.get(text)


def _whens(cells: Sequence[Any], options: ReadOptions, origin: str | None) -> list[When | None]:
    """Of `01/02/2024`, the day is the part that passes 12, or that stays as the dates go on."""
    texts = [_CLOCK.sub("", label(cell).casefold()).rstrip("*) ") for cell in cells]
    full = [_FULL_DATE.fullmatch(text) for text in texts]
    firsts, seconds = ({int(parts[n]) for parts in full if parts} for n in (1, 2))
    if options.date_order:
        month_first = options.date_order == "month-first"
    elif max(firsts | seconds, default=13) > 12:
        month_first = max(seconds, default=0) > 12
    elif min(len(firsts), len(seconds)) == 1 or origin is None:
        month_first = len(firsts) > len(seconds)
    else:
        message = "the dates may have the day or the month first; set read.date_order"
        raise bad_input(origin, message)
    return [
        _when(cell, f"{parts[3]}-{parts[1 if month_first else 2]}" if parts else text)
        for cell, text, parts in zip(cells, texts, full, strict=True)
    ]


def _when(cell: Any, text: str) -> When | None:
    if isinstance(cell, date):
        return cell.year, cell.month
    if year := re.fullmatch(r"([12]\d{3})(?: \[yr\1\])?", text):  # as the World Bank's DataBank
        return int(year[1]), 0
    fiscal = re.fullmatch(r"([12]\d{3})[-/–](\d\d|\d{4})", text)
    if fiscal and str(int(fiscal[1]) + 1).endswith(fiscal[2]) and not _month(fiscal[2]):
        return int(fiscal[1]), 0
    first = re.fullmatch(r"(?P<year>[12]\d{3})[-/ m](?P<month>\w+)(?:[-/]\d\d?)?", text)
    found = first or re.fullmatch(r"(?:\d\d?[-/ ])?(?P<month>\w+)[-/ ](?P<year>[12]\d{3})", text)
    month = _month(found["month"]) if found else None
    return (int(found["year"]), month) if found and month else None
