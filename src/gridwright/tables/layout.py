"""Where the table lies in a sheet: below the titles, above the totals and the notes."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from itertools import zip_longest
from typing import Any

from gridwright.errors import Faults, suggest
from gridwright.language import notice
from gridwright.tables import headers
from gridwright.tables.headers import AS_IT_STANDS, Conversion
from gridwright.tables.names import name_key, tidy
from gridwright.tables.numbers import is_empty, mostly_numbers
from gridwright.tables.schema import Column, TableSpec
from gridwright.tables.sheets import Sheet

TITLE_ROWS = 50
UNUSED = "unused"
"""What `read.columns` maps a column to that is to be left out."""

SWITCHES = {
    **dict.fromkeys(("inservice", "status", "active", "aktif", "enabled", "online"), True),
    **dict.fromkeys(("service", "closed", "brstatus", "genstatus", "include", "included"), True),
    **dict.fromkeys(("outofservice", "disabled", "retired", "open", "exclude", "excluded"), False),
}
"""Headers that may switch a row off, each with the value that leaves it on."""

_TOTAL = re.compile(
    r"(?i)((grand|sub) ?)?(t ?o ?t ?a ?ls?|j ?u ?m ?l ?a ?h|jml\.?|sum)"
    r"(( | ?/ ?)(total|jumlah|keseluruhan|beban|load|all|semua))?\s*:?"
)
_NAMED_TOTAL = re.compile(r"(?i)((grand|sub)[- ]?)?(total|jumlah|jml\.?)[ (].*|.* total:?")
_COUNTERS = ("", "no", "nomor", "id", "index", "unnamed0")
_NOTE = re.compile(
    r"(?i)[#*]|```|(notes?|sources?|catatan|sumber|keterangan|ket)\b\s*[:.]|(notes?|catatan|keterangan)$"
)


@dataclass(frozen=True)
class Field:
    """A column of the spec, as one sheet has it."""

    column: Column
    position: int
    header: str
    conversion: Conversion = AS_IT_STANDS


def find_header(
    sheet: Sheet, spec: TableSpec, mapping: Mapping[str, str]
) -> tuple[int, list[Field]]:
    """The position of the row that names the most columns, and those columns."""
    by_name = {column.name: column for column in spec.columns}
    own = {
        headers.header_key(header): by_name[name]
        for header, name in mapping.items()
        if name in by_name
    }

    unused = _unused(mapping)

    def fields(row: Sequence[Any]) -> list[Field]:
        matches = (
            _match(position, tidy(cell), spec, own)
            for position, cell in enumerate(row[:1000])
            if headers.header_key(cell) not in unused
        )
        return [field for field in matches if field]

    best: tuple[int, list[Field]] = (
        next((n for n, row in enumerate(sheet.rows) if filled(row)), 0),
        [],
    )
    for position, row in enumerate(sheet.rows[:TITLE_ROWS]):
        found = fields(row)
        if len(found) > len(best[1]):
            best = position, found
    return best


def unread_headers(
    header: Sequence[Any], fields: Sequence[Field], mapping: Mapping[str, str]
) -> dict[int, str]:
    """By position, the headers that name no column and that the user has not called unused."""
    taken = {field.position for field in fields}
    unused = _unused(mapping)
    return {
        position: tidy(cell)
        for position, cell in enumerate(header[:1000])
        if position not in taken and tidy(cell) and headers.header_key(cell) not in unused
    }


def switch_fields(
    header: Sequence[Any], spec: TableSpec, fields: Sequence[Field], mapping: Mapping[str, str]
) -> list[Field]:
    """A column such as `status`, which stands for `in_service` where that is not given."""
    given = {field.column.name for field in fields}
    return [
        Field(column, position, text)
        for column in spec.columns
        if column.name == "in_service" and column.name not in given
        for position, text in unread_headers(header, fields, mapping).items()
        if SWITCHES.get(name_key(text)) and (column.states or name_key(text) != "closed")
    ][:1]


def other_fields(
    sheet: Sheet, at: int, spec: TableSpec, fields: Sequence[Field], mapping: Mapping[str, str]
) -> list[Field]:
    """The columns that the user names, in a table that takes such.

    A share in any notation is converted, and a remark is left out of the name. Any other unit
    stays in the name, for the study to judge.
    """
    found: list[Field] = []
    for position, text in unread_headers(sheet.rows[at], fields, mapping).items():
        name, remark = headers.split_brackets(text)
        if not spec.others or name_key(name) in _COUNTERS or _is_prose(sheet, at, position):
            continue
        conversion = headers.mapped_conversion(f"({remark})", spec.others, spec)
        if conversion.refused or conversion.per_step:
            name, conversion = text, AS_IT_STANDS
        like = (f.column for f in (*fields, *found) if _is_named(f.column, name))
        column = next(like, replace(spec.others, name=name))
        found.append(Field(column, position, text, conversion))
    return found


def _is_prose(sheet: Sheet, at: int, position: int) -> bool:
    """Whether a column holds words, and not one number."""
    cells = (row[position] for row in sheet.rows[at + 1 :] if position < len(row))
    holds_words = False
    for cell in cells:
        if mostly_numbers([cell]):
            return False
        holds_words |= not is_empty(cell)
    return holds_words


def _is_named(column: Column, name: str) -> bool:
    return name_key(name) in map(name_key, (column.name, *column.aliases))


def _unused(mapping: Mapping[str, str]) -> set[str]:
    return {headers.header_key(header) for header, name in mapping.items() if name == UNUSED}


def with_units_in_header(sheet: Sheet, at: int) -> Sheet:
    """The sheet with a row of units, if one follows the header, moved into the header."""
    below = sheet.rows[at + 1] if at + 1 < len(sheet.rows) else []
    named = [cell for cell in filled(below) if not is_empty(cell)]
    if len(below) > 1 and set(filled(below)) == {"-"}:  # a row of units that names none
        return replace(sheet, rows=[*sheet.rows[: at + 1], [], *sheet.rows[at + 2 :]])
    # An `M` in the first column is more likely a bus than a metre.
    known = sum(map(headers.is_unit, named))
    mostly = known > 2 and not any(tidy(cell)[:1].isdigit() for cell in named)  # as HOMER has it
    if not (mostly or (named and known == len(named) and below[0] not in named)):
        return sheet
    header = [
        f"{name} ({tidy(unit).strip('()[]')})" if unit in named else name
        for name, unit in zip_longest(sheet.rows[at], below, fillvalue="")
    ]
    return replace(sheet, rows=[*sheet.rows[:at], header, [], *sheet.rows[at + 2 :]])


def _match(position: int, header: str, spec: TableSpec, own: Mapping[str, Column]) -> Field | None:
    key = headers.header_key(header)
    if not key or (key[0].isdigit() and not own):
        return None
    stem = headers.split_brackets(header)[0]
    if mapped := own.get(key) or own.get(headers.header_key(stem)):
        return Field(mapped, position, header, headers.mapped_conversion(header, mapped, spec))
    # `life_h` and `life_years` share a stem, so a column's very name goes before any conversion.
    # Then the longest stem goes first, or `p_max_kw` would be `p_mw` with the remark `max`.
    longest_first = sorted(
        spec.columns, key=lambda column: -min(map(len, headers.stem_keys(column)))
    )
    for column in sorted(longest_first, key=lambda column: not _is_named(column, stem)):
        conversion = headers.named_conversion(header, column, spec)
        if conversion and not conversion.refused:
            return Field(column, position, header, conversion)
    return None


def check_header(
    sheet: Sheet,
    spec: TableSpec,
    at: int,
    fields: list[Field],
    mapping: Mapping[str, str],
    faults: Faults,
) -> None:
    """Refuse a header that lacks or repeats a column, and speak of those not used."""
    unknown = unread_headers(sheet.rows[at], fields, mapping)
    seen: dict[str, Field] = {}
    for field in fields:
        if field.conversion.refused:
            faults.add(sheet.origin, field.conversion.refused, at + 1, field.header)
        elif remark := field.conversion.unscaled:
            said = notice("inputs.unscaled", name=field.column.name, remark=remark)
            faults.warn(sheet.origin, said, at + 1, field.header)
        first = seen.setdefault(field.column.name, field)
        if first is not field:
            faults.add(
                sheet.origin,
                f"{first.header} and {field.header} are both {field.column.name}; keep one",
                at + 1,
            )
    absent = [column for column in spec.columns if column.name not in seen]
    for column in absent:
        if column.required:
            hint = suggest(column.name, unknown.values()).replace("did you mean", "is it") or ";"
            faults.add(
                sheet.origin,
                f"the column {column.name} is missing{hint} read.columns can map a name of your "
                "own to it",
                at + 1,
            )
    _speak_of_unknown(sheet, spec, at, unknown, absent, faults)


def _speak_of_unknown(
    sheet: Sheet,
    spec: TableSpec,
    at: int,
    unknown: Mapping[int, str],
    absent: Sequence[Column],
    faults: Faults,
) -> None:
    """A column that may be an absent one under another name would take a limit or a load along."""
    keys = {name_key(column.name): column.name for column in absent}
    lacks_numbers = any(column.kind == "number" and not column.required for column in absent)
    lacks_numbers &= len(unknown) <= 4  # many are better named in one line
    idle = []
    for position, text in unknown.items():
        cells = [row[position] for row in sheet.rows[at + 1 : at + 100] if position < len(row)]
        stem, unit = headers.split_brackets(text)
        meant = [column.name for column in absent if name_key(stem) in headers.stem_keys(column)]
        close = get_close_matches(headers.header_key(text), keys, n=1, cutoff=0.75)
        # Without brackets, `rating_mw` may be another quantity than `rating_mva`, kept as a note.
        suspects = [column for column in absent if unit or column.name == "inertia_s"]
        named = (headers.named_conversion(text, column, spec) for column in suspects)
        if refused := next((found.refused for found in named if found), ""):
            faults.add(sheet.origin, refused, at + 1, text)
        elif meant or close:
            name = meant[0] if meant else keys[close[0]]
            faults.warn(sheet.origin, notice("inputs.misnamed_column", name=name), at + 1, text)
        elif lacks_numbers and name_key(text) not in _COUNTERS and mostly_numbers(cells):
            faults.warn(sheet.origin, notice("inputs.unread_numbers"), at + 1, text)
        elif name_key(text) in _COUNTERS or not filled(cells):
            faults.note(sheet.origin, f"the column {text} is not used")
        else:
            idle.append(text)
    if idle:
        key = "inputs.unread_column" if len(idle) == 1 else "inputs.unread_columns"
        faults.warn(sheet.origin, notice(key, names=", ".join(idle)), at + 1)


def filled(row: Sequence[Any]) -> list[Any]:
    """The cells of a row that hold something."""
    return [cell for cell in row if cell != "" and not (isinstance(cell, str) and cell.isspace())]


def data_rows(sheet: Sheet, at: int, faults: Faults, named_totals: bool = True) -> list[int]:
    """The positions of the rows below a header that are data.

    Without `named_totals`, a row such as `Total demand` is data, as it is in a history.
    """
    header = sheet.rows[at]
    width = max(n for n, cell in enumerate(header) if filled([cell])) + 1
    kept = list(range(at + 1, _end_of_plain_rows(sheet, at)))
    in_notes = after_gap = False
    for position in range(at + 1 + len(kept), len(sheet.rows)):
        row = sheet.rows[position]
        cells = filled(row)
        if not cells:
            after_gap = bool(kept)
            continue
        first = cells[0].strip() if isinstance(cells[0], str) else ""
        if first and not first[0].isdigit():
            # A lone name could be a bus without load, so only a sentence after a gap is a note.
            prose = len(cells) == 1 and (in_notes or (after_gap and len(first.split()) > 3))
            marked = _NOTE.match(first) and (len(cells) == 1 or not _has_number(cells[1:]))
            if prose or marked or row == header:
                in_notes = row != header and not first.startswith("#")
                faults.note(sheet.origin, f"row {position + 1} is a note, not data")
                continue
            if _TOTAL.fullmatch(first):
                faults.note(sheet.origin, f"row {position + 1} is a total, not data")
                continue
            if named_totals and _NAMED_TOTAL.fullmatch(first):
                message = notice("inputs.named_total", name=first)
                faults.warn(sheet.origin, message, position + 1)
                continue
        if sheet.delimiter and len(row) > len(header) and filled(row[width:]):
            faults.add(
                sheet.origin,
                "this row has more cells than the header; "
                f"put quotes round a value that contains {sheet.delimiter!r}",
                position + 1,
            )
        kept.append(position)
        in_notes = after_gap = False
    return kept


def _end_of_plain_rows(sheet: Sheet, at: int) -> int:
    """Rows that fit the header and start with a digit, as in a series, need no closer look."""
    width = len(sheet.rows[at])
    body = enumerate(sheet.rows[at + 1 :], start=at + 1)
    others = (n for n, row in body if not (0 < len(row) <= width and _leads_with_digit(row[0])))
    return next(others, len(sheet.rows))


def _leads_with_digit(cell: Any) -> bool:
    return not isinstance(cell, str) or cell[:1].isdigit()


def _has_number(cells: Sequence[Any]) -> bool:
    return any(re.fullmatch(r"[-+\d.,eE% ]+", str(cell)) for cell in cells)
