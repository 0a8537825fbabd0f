"""The cells of a sheet to a frame of typed columns."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from gridwright.errors import Faults, suggest
from gridwright.language import notice
from gridwright.tables import headers
from gridwright.tables.cell_units import without_units
from gridwright.tables.clocks import standard_offset_h
from gridwright.tables.fuel_units import HEAT_CONTENT, in_gigajoules
from gridwright.tables.headers import AS_IT_STANDS, Conversion
from gridwright.tables.layout import (
    SWITCHES,
    UNUSED,
    Field,
    check_header,
    data_rows,
    filled,
    find_header,
    other_fields,
    switch_fields,
    unread_headers,
    with_units_in_header,
)
from gridwright.tables.marks import POSITIONS, decimal_mark
from gridwright.tables.money import currency_of_cell, mark_of
from gridwright.tables.names import label, name_key, tidy
from gridwright.tables.numbers import (
    Mark,
    is_empty,
    mostly_numbers,
    parse_degrees,
    parse_number,
    plain_numbers,
)
from gridwright.tables.options import ReadOptions
from gridwright.tables.schema import Column, TableSpec
from gridwright.tables.sheets import Sheet
from gridwright.tables.times import (
    STAMP_OFFSET,
    UnreadableTimeError,
    clock_hours,
    parse_times,
    zone_in,
)
from gridwright.tables.workbook_cells import Merged, Percentage, Unsaved

MOST_FAULTS_PER_COLUMN = 100
SUM_TOLERANCE = 1e-3  # of a total, whose parts were rounded
LEAST_MULTIPLIER = 0.5  # a `growth` below this was meant as a rate
LEAST_PERCENT = 40  # a multiplier above this was probably meant as a percentage
LEAST_SUMMED = 3  # fewer rows add up to the next too often by chance

# `t` is left out: it is "true" in English, but "tidak" in Indonesian.
_FLAGS = {
    **dict.fromkeys(("true", "yes", "y", "ya", "benar", "on", "1", "x", "✓"), True),
    **dict.fromkeys(("in", "in service", "active", "aktif", "online", "operasi"), True),
    **dict.fromkeys(("out", "out of service", "inactive", "nonaktif", "offline", "retired"), False),
    **dict.fromkeys(("false", "no", "n", "f", "tidak", "salah", "off", "0"), False),
}


@dataclass(frozen=True)
class Reading:
    """What reading one sheet's cells needs to know."""

    origin: str
    rows: Sequence[int]
    mark: Mark
    options: ReadOptions
    faults: Faults


def parse_sheet(
    sheet: Sheet,
    spec: TableSpec,
    options: ReadOptions,
    faults: Faults,
    siblings: Sequence[Sheet] = (),
) -> pd.DataFrame | None:
    """The columns that a sheet gives, or None if it has faults. `siblings` share its file."""
    before = len(faults.errors)
    mapping = options.columns.get(spec.name, {})
    if spec.one_row:
        sheet = _names_across(sheet, spec, mapping, faults)
    at, fields = find_header(sheet, spec, mapping)
    if (merged := with_units_in_header(sheet, at)) is not sheet:
        sheet = merged
        at, fields = find_header(sheet, spec, mapping)
    if not any(map(any, sheet.rows)):
        faults.add(
            sheet.origin,
            "the table is empty; "
            f"it needs a header such as {', '.join(column.name for column in spec.columns[:4])}",
        )
        return None
    fields += switch_fields(sheet.rows[at], spec, fields, mapping)
    fields += other_fields(sheet, at, spec, fields, mapping)
    check_header(sheet, spec, at, fields, mapping, faults)
    if not fields:
        faults.add(
            sheet.origin,
            f"no row names the columns of {spec.name}: "
            f"{', '.join(column.name for column in spec.columns)}",
        )
        return None
    positions = data_rows(sheet, at, faults)
    _refuse_idle_switches(sheet, at, positions, fields, spec, mapping, faults)
    frame, mark = parse_columns(sheet, fields, positions, options, faults, siblings)
    converted = "".join(map(_as_converted, fields))
    found = f"{spec.name}, header in row {at + 1}, {len(frame)} rows{converted}"
    note_reading(sheet, mark, found, options, faults)
    if len(faults.errors) > before and any(
        c.required and c.name not in frame for c in spec.columns
    ):
        return None
    return _without_sum(frame, spec, sheet.origin, faults)


def _as_converted(field: Field) -> str:
    factor, offset = field.conversion.factor, field.conversion.offset
    if (factor, offset) == (1, 0):
        return ""
    return f"; {field.header} × {factor:g}{f' {offset:+g}' * bool(offset)} is {field.column.name}"


def _names_across(
    sheet: Sheet, spec: TableSpec, mapping: Mapping[str, str], faults: Faults
) -> Sheet:
    """A table of one row that is written as names down, turned into a header and a row."""
    numbers = [n for n, row in enumerate(sheet.rows, start=1) if len(filled(row)) > 1]
    rows = [sheet.rows[number - 1] for number in numbers]
    left = min((row.index(filled(row)[0]) for row in rows), default=0)
    listed = [[*row[left:], "", ""][:3] for row in rows]
    turned = [
        [f"{name} ({unit})" if headers.is_unit(unit) else name for name, _, unit in listed],
        [value for _, value, _ in listed],
    ]
    down = find_header(replace(sheet, rows=turned[:1]), spec, mapping)[1]
    across = find_header(sheet, spec, mapping)[1]
    if len(across) > 1 or not down or not mostly_numbers(turned[1][f.position] for f in down):
        return sheet
    faults.rows_of_names[sheet.origin] = {
        name: numbers[f.position] for f in down for name in (f.header, f.column.name)
    }
    if down[0].position == 1 and not mostly_numbers(turned[1][:1]):  # as `name,value` above them
        turned = [row[1:] for row in turned]
    return replace(sheet, rows=turned, how=f"{sheet.how}, with its names down")


def parse_columns(
    sheet: Sheet,
    fields: Sequence[Field],
    positions: Sequence[int],
    options: ReadOptions,
    faults: Faults,
    siblings: Sequence[Sheet] = (),
) -> tuple[pd.DataFrame, Mark]:
    """Some columns of the rows at `positions`, by row number, and their decimal mark."""
    rows = [sheet.rows[position] for position in positions]
    cells = {
        field: [row[field.position] if field.position < len(row) else "" for row in rows]
        for field in fields
    }
    conversions: dict[Field, list[Conversion]] = {}
    given = TableSpec(sheet.name, "", tuple(field.column for field in fields))
    for field in fields:
        cells[field], conversions[field] = without_units(field, cells[field], given)
    numeric = {f.column.name: cells[f] for f in fields if f.column.kind in ("number", "integer")}
    mark = decimal_mark(sheet, numeric, options, faults, siblings)
    reading = Reading(sheet.origin, [position + 1 for position in positions], mark, options, faults)
    columns: dict[str, Any] = {}
    for field in fields:
        if field.column.kind == "time":
            columns |= _parse_stamps(field, cells[field], reading)
        else:
            columns[field.column.name] = _parse_column(
                field, cells[field], conversions[field], reading
            )
    for field in (field for field in fields if headers.is_money(field.column)):
        pairs = zip(cells[field], conversions[field], strict=True)
        named = [currency_of_cell(cell) or conversion.currency for cell, conversion in pairs]
        if any(named):
            columns[mark_of(field.column.name)] = named
    if sheet.origin.lower().partition(", sheet ")[0].endswith(".xls"):
        _refuse_small_percentages(cells, reading)
    frame = pd.DataFrame(columns, index=pd.Index(reading.rows, name="row", dtype=np.int64))
    if HEAT_CONTENT in given.names or any(field.conversion.measured for field in fields):
        frame = in_gigajoules(frame, conversions, sheet.origin, faults)
    return frame, mark


def _refuse_idle_switches(
    sheet: Sheet,
    at: int,
    positions: Sequence[int],
    fields: Sequence[Field],
    spec: TableSpec,
    mapping: Mapping[str, str],
    faults: Faults,
) -> None:
    """A row that the user has switched off may not count because the switch is not read."""
    for place, header in unread_headers(sheet.rows[at], fields, mapping).items():
        if (on := SWITCHES.get(name_key(header))) is None:
            continue
        for position in positions:
            cell = label("".join(map(str, sheet.rows[position][place : place + 1]))).casefold()
            if _FLAGS.get(cell, not on if cell in ("open", "closed", "shut") else on) != on:
                message = (
                    f"{spec.name} does not read this column, so the row would count in spite of "
                    f"{cell!r}; delete the row, or call the column {UNUSED} in read.columns"
                )
                faults.add(sheet.origin, message, position + 1, header)


def _refuse_small_percentages(cells: Mapping[Field, Sequence[Any]], reading: Reading) -> None:
    """An old workbook does not tell us whether a cell that holds 0.95 shows 0.95 or 95%."""
    for field, column in cells.items():
        numbers = [abs(cell) for cell in column if isinstance(cell, int | float)]
        if field.conversion.factor == 0.01 and 0 < max(numbers, default=0) < 2:
            message = "these cells may be formatted as percentages; save the workbook as .xlsx"
            reading.faults.add(reading.origin, message, column=field.header)


def _without_sum(frame: pd.DataFrame, spec: TableSpec, origin: str, faults: Faults) -> pd.DataFrame:
    """A last row that adds up the others is a total if it has no name, and suspect if it has."""
    name = spec.columns[0]
    amounts = frame.select_dtypes("float").fillna(0.0)
    if name.kind != "label" or not name.required or name.name not in frame or len(frame) < 3:
        return frame
    above = amounts.iloc[:-1]
    last = amounts.iloc[-1]
    row = int(frame.index[-1])
    adds_up = (above.sum() - last).abs() < SUM_TOLERANCE * last.abs()
    if not (adds_up.any() and (adds_up | (last == 0)).all()):
        return frame
    if pd.isna(frame[name.name].iloc[-1]):
        faults.note(origin, f"row {row} is a total, not data")
        return frame.iloc[:-1]
    if (above.loc[:, adds_up] != 0).sum().max() >= LEAST_SUMMED:
        faults.warn(origin, notice("inputs.sum_of_rows"), row)
    return frame


def note_reading(sheet: Sheet, mark: Mark, what: str, options: ReadOptions, faults: Faults) -> None:
    """Say how a sheet was read, and warn if its code page is a guess."""
    faults.note(sheet.origin, f"read as {sheet.how}, with a decimal {mark}: {what}")
    if sheet.how.startswith("cp1252") and not options.encoding:
        faults.warn(sheet.origin, notice("inputs.code_page"))


def _parse_stamps(field: Field, cells: Sequence[Any], reading: Reading) -> dict[str, Any]:
    """A column of times as they are written, and beside it the zones that they name, if any."""
    try:
        written, offset_h = parse_times(cells, reading.options)
    except UnreadableTimeError as error:
        reading.faults.add(reading.origin, str(error), reading.rows[error.position], field.header)
        return {field.column.name: np.full(len(cells), "NaT", dtype="datetime64[us]")}
    zones = {STAMP_OFFSET: offset_h} if np.isfinite(offset_h).any() else {}
    return {field.column.name: written, **zones}


def _parse_column(
    field: Field, cells: Sequence[Any], conversions: Sequence[Conversion], reading: Reading
) -> Any:
    """A column's values. An empty or faulty cell is missing, and a faulty one is recorded."""
    column = field.column
    is_multiplier = column.name.endswith("_scale") or column.name in ("growth", "load_factor")
    is_amount = column.kind == "number" and not is_multiplier
    is_uniform = conversions.count(field.conversion) == len(cells)
    if is_amount and is_uniform and (numbers := plain_numbers(cells, reading.mark)) is not None:
        return _converted(numbers, field.conversion)
    values: list[Any] = []
    wrong = 0
    for row, cell, conversion in zip(reading.rows, cells, conversions, strict=True):
        try:
            if conversion.refused and conversion is not field.conversion:
                raise ValueError(conversion.refused)
            values.append(parse_cell(cell, column, reading.mark, conversion))
        except ValueError as error:
            values.append(None)
            if (wrong := wrong + 1) <= MOST_FAULTS_PER_COLUMN:
                reading.faults.add(reading.origin, str(error), row, column.name)
    if column.name == "growth" and any(0 < (x or 0) < LEAST_MULTIPLIER for x in values):
        reading.faults.warn(reading.origin, notice("inputs.growth_as_rate"), column=column.name)
    if is_multiplier:
        _speak_of_percent(values, column.name, reading)
    return np.array(values, dtype=float if column.kind in ("number", "integer") else object)


def _speak_of_percent(values: Sequence[float | None], name: str, reading: Reading) -> None:
    """A column of multipliers that are all like 90 or 115 is in percent. A few may be meant."""
    given = {row: x for row, x in zip(reading.rows, values, strict=True) if x}
    large = {row: x for row, x in given.items() if x >= LEAST_PERCENT}
    if not large:
        return
    row, first = next(iter(large.items()))
    listed = [f"{x:g}" for x in dict.fromkeys(large.values())]
    said = notice("inputs.like_percent", values=listed, name=name, value=first, meant=first / 100)
    report = reading.faults.add if 1 < len(large) == len(given) else reading.faults.warn
    report(reading.origin, said, row, name)


def parse_cell(
    cell: Any, column: Column, mark: Mark = "point", conversion: Conversion = AS_IT_STANDS
) -> Any:
    """One value, None for an empty cell, or a `ValueError` that says what is wrong."""
    if isinstance(cell, Unsaved):
        raise ValueError("this formula has no saved result; open and save the workbook in Excel")
    if isinstance(cell, Merged):
        if column.kind == "number" and not is_empty(cell.above):
            raise ValueError("this cell is merged with the one above; give each row its own number")
        cell = cell.above
    if column.kind in ("number", "integer"):
        if column.name == "hour" and (hours := clock_hours(cell)) is not None:
            return hours
        factor = conversion.factor
        in_percent = factor == 0.01 or column.name.endswith("percent")
        number = parse_number(cell, mark, 1.0 if in_percent else 0.01)
        if number is None and column.name in POSITIONS:
            number = parse_degrees(cell, column.name)
        if column.name == "utc_offset_h" and number is None:
            number = _offset_named(cell)
        if number is None:
            other_mark = parse_number(cell, "comma" if mark == "point" else "point") is not None
            reason = (
                f" with a decimal {mark}, as the rest of the file has (see read.decimal)"
                * other_mark
            )
            raise ValueError(f"{str(cell)!r:.60} is not a number{reason}")
        if math.isnan(number):
            return None
        as_percent = in_percent or isinstance(cell, Percentage) or "%" in str(cell)
        if column.name == "growth" and as_percent and number * factor < LEAST_MULTIPLIER:
            raise ValueError(
                f"this multiplies the loads, and is no yearly rate; for {number * factor:.4g} "
                f"more than the loads as given, write {1 + number * factor:.4g}"
            )
        return _converted(number, conversion)
    if column.kind == "flag":
        if is_empty(cell):
            return None
        words = _FLAGS | dict(column.states)
        if (word := label(cell).casefold()) not in words:
            raise ValueError(f"{str(cell)!r:.60} is neither true nor false")
        return words[word]
    text = label(cell) if column.kind == "label" else tidy(cell)
    if text in ("", "-", "–", "—"):  # but `NA` or `None` may be a name
        return None
    if column.choices:
        choices = {name_key(choice): choice for choice in column.choices}
        if name_key(text) not in choices:
            raise ValueError(
                f"{text!r} is not one of {', '.join(column.choices)}"
                + suggest(text, column.choices)
            )
        return choices[name_key(text)]
    return text


def _converted(numbers: Any, conversion: Conversion) -> Any:
    factor = conversion.factor
    # Dividing turns 12.3 kW into exactly 0.0123 MW more often than multiplying does.
    scaled = numbers / float(f"{1 / factor:.15g}") if factor < 1 else numbers * factor
    return scaled + conversion.offset


def _offset_named(cell: Any) -> float | None:
    """The hours ahead of UTC of the like of `WITA`, `UTC+8` or `+05:30`."""
    zone = zone_in(f"({tidy(cell)})")
    return None if zone is None else standard_offset_h(zone)
