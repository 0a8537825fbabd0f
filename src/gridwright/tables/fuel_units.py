"""A fuel's price for a tonne or a litre, converted by its row's `unit` and `gj_per_unit`."""

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from itertools import product

import pandas as pd

from gridwright.errors import Faults
from gridwright.tables.headers import Conversion, to_own_unit
from gridwright.tables.layout import Field
from gridwright.tables.schema import Column
from gridwright.tables.units import GJ, ITEM, Unit, parse_unit

HEAT_CONTENT = "gj_per_unit"


def in_gigajoules(
    frame: pd.DataFrame,
    conversions: Mapping[Field, Sequence[Conversion]],
    origin: str,
    faults: Faults,
) -> pd.DataFrame:
    """The frame with each cell that is in a fuel's own measure converted by its row."""
    frame = frame.copy()
    # The other columns need the heat content, so it goes first.
    for field in sorted(conversions, key=lambda field: field.column.name != HEAT_CONTENT):
        name = field.column.name
        for (row, cells), conversion in zip(frame.iterrows(), conversions[field], strict=True):
            given = conversion.measured
            if given is None or pd.isna(cells[name]):
                continue
            measure = cells.get("unit")
            own_unit = parse_unit(measure) if isinstance(measure, str) else None
            content = math.nan if name == HEAT_CONTENT else cells.get(HEAT_CONTENT, math.nan)
            factor = _factor(given, field.column, own_unit, content)
            if factor is None:
                needs = "unit" if name == HEAT_CONTENT else f"{HEAT_CONTENT} and a unit"
                message = (
                    f"to convert this to {name}, the row needs a {needs} of the same kind as "
                    "this one, such as t for a weight or kl for a volume"
                )
                faults.add(origin, message, int(row), field.header)
            else:
                frame.loc[row, name] *= factor
    return frame


def _factor(given: Unit, column: Column, own_unit: Unit | None, content_gj: float) -> float | None:
    """A row says that one item is `own_unit`, and is `content_gj`. So those ratios are 1."""
    ones = [ITEM / own_unit] if own_unit else []
    if 0 < content_gj < math.inf:
        ones.append(Unit(Fraction(content_gj)) * GJ / ITEM)
    for exponents in product((0, 1, -1), repeat=len(ones)):
        unit = given
        for one, exponent in zip(ones, exponents, strict=True):
            unit *= one**exponent
        if found := to_own_unit(unit, column):
            return found.factor
    return None
