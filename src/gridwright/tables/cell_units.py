"""A unit that is typed beside a number, as in `250 kW`, `2 juta` and `Rp 1.450/kWh`."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from gridwright.tables import headers
from gridwright.tables.headers import Conversion
from gridwright.tables.layout import Field
from gridwright.tables.marks import POSITIONS
from gridwright.tables.names import tidy
from gridwright.tables.numbers import CURRENCY_SIGN
from gridwright.tables.schema import TableSpec
from gridwright.tables.units import MONEY, ONE, parse_unit

_MEASURE = re.compile(
    rf"(?P<sign>{CURRENCY_SIGN})? ?(?P<number>[-−]?\d(?:[\d., ]*\d)?) ?"
    r"(?P<unit>(?:[^\W\d]|[/°$]).*)"
)
_HAS_LETTER = re.compile(r"[^\W\d]")
_OWN_WORDS = (*POSITIONS, "hour", "utc_offset_h")  # in `5 S`, S is south and no second


def without_units(
    field: Field, cells: Sequence[Any], spec: TableSpec
) -> tuple[list[Any], list[Conversion]]:
    """Each cell's number, and its conversion: by its own unit if it has one, else the header's.

    A cell with any other word stays as it is, and is then refused as no number.
    """
    numbers = list(cells)
    conversions = [field.conversion] * len(cells)
    column = field.column
    if column.kind not in ("number", "integer") or column.name in _OWN_WORDS:
        return numbers, conversions
    if field.conversion.per_step or not headers.own_units(column):
        return numbers, conversions
    if not _HAS_LETTER.search("".join(cell for cell in cells if isinstance(cell, str))):
        return numbers, conversions
    for position, cell in enumerate(cells):
        parts = _MEASURE.fullmatch(tidy(cell))
        if parts and (own := _conversion(field, parts["sign"] or "", parts["unit"], spec)):
            numbers[position], conversions[position] = parts["number"], own
    return numbers, conversions


def _conversion(field: Field, sign: str, written: str, spec: TableSpec) -> Conversion | None:
    text = f"{sign} {written}"
    unit = parse_unit(text)
    if unit is None or not headers.is_unit(written):
        return None
    # A bare scale or currency leaves the rest of the unit to the header.
    is_partial = unit.powers in (ONE.powers, MONEY.powers)
    if is_partial and (field.conversion.factor != 1 or field.conversion.measured or unit.size == 1):
        return None
    found = headers.mapped_conversion(f"({text.strip()})", field.column, spec)
    return replace(found, currency=found.currency or field.conversion.currency)
