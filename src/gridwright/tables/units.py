"""Headers to columns: any spelling of a column's name, with any unit of its quantity."""

import math
import re
from functools import cache

from gridwright.tables.names import name_key, tidy
from gridwright.tables.schema import Column

_FAMILIES: tuple[dict[str, float], ...] = (
    {"w": 1e-3, "kw": 1, "mw": 1e3, "gw": 1e6},
    {"wp": 1e-3, "kwp": 1, "mwp": 1e3},
    {"var": 1e-3, "kvar": 1, "mvar": 1e3},
    {"va": 1e-3, "kva": 1, "mva": 1e3},
    {"wh": 1e-3, "kwh": 1, "mwh": 1e3, "gwh": 1e6, "twh": 1e9},
    {"v": 1e-3, "kv": 1},
    {"m": 1e-3, "km": 1, "mi": 1.609344, "miles": 1.609344},
    {"pu": 1, "percent": 0.01},
    {"deg": 1, "degrees": 1, "rad": 57.29577951308232},
    {"kg": 1, "t": 1e3},
)
_BRACKETS = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]\s*$")
_CURRENCY = re.compile(r"(?i)\busd\b|us\$|\$")


def header_key(header: object) -> str:
    """A header as it is compared, with its symbols spelt out: `R (Ω/km)` is `rohmperkm`."""
    text = _CURRENCY.sub("", tidy(header)).casefold()
    for symbol, word in (("/", "per"), ("%", "percent"), ("ω", "ohm"), ("°", "deg")):
        text = text.replace(symbol, word)
    return name_key(text)


@cache
def spellings(column: Column) -> dict[str, float]:
    """The header keys that mean a column, each with the factor to the column's own unit."""
    found = {}
    for name in (column.name, *column.aliases):
        stem, unit = _split_unit(name)
        for other, factor in _conversions(unit).items() if column.kind == "number" else ():
            found[name_key(stem + other)] = found[name_key(name + other)] = factor
        found[name_key(name)] = 1.0
    return found


def factor_for(header: str, column: Column) -> float:
    """The factor for a header that the user mapped to a column; NaN for a unit of another kind.

    The unit stands in brackets, or is the header's last word, as in `Beban kW`.
    """
    own = _split_unit(column.name)[1]
    stem, remark = split_brackets(header)
    words = re.split(r"[ _]+", stem)
    given = header_key(remark or (words[-1] if len(words) > 1 else ""))
    if (factors := _conversions(own)).keys() & {given} and column.kind == "number":
        return factors[given]
    # A lone letter at the end of a name is seldom a unit.
    other_kind = (bool(remark) or len(given) > 1) and any(given in f for f in _FAMILIES)
    return math.nan if own and other_kind and not own.startswith("per") else 1.0


def split_brackets(header: object) -> tuple[str, str]:
    """`Load P (kW)` as `Load P` and `kW`."""
    text = tidy(header)
    brackets = _BRACKETS.search(text)
    return (text[: brackets.start()], brackets[1]) if brackets else (text, "")


def stem_keys(column: Column) -> set[str]:
    """The keys of a column's name with and without its unit."""
    return {name_key(column.name), name_key(_split_unit(column.name)[0])}


def is_unit(cell: object) -> bool:
    """Whether a cell holds a unit and nothing else, as `kW`, `(%)` and `USD/MWh` do."""
    key = header_key(cell)
    known = any(key.removeprefix("per") in family or key in family for family in _FAMILIES)
    return known or key == "ohmperkm" or bool(_CURRENCY.search(str(cell)))


def has_unit(column: Column) -> bool:
    """Whether the column's name ends in a unit."""
    return bool(_split_unit(column.name)[1])


def _split_unit(name: str) -> tuple[str, str]:
    words = name.split("_")
    if len(words) > 1 and any(words[-1] in family for family in _FAMILIES):
        cut = -2 if words[-2] == "per" else -1
        return "_".join(words[:cut]), "".join(words[cut:])
    return name, ""


def _conversions(unit: str) -> dict[str, float]:
    if not unit:
        return {"percent": 0.01}
    per = unit.startswith("per") and unit != "percent"
    base = unit.removeprefix("per") if per else unit
    family = next(family for family in _FAMILIES if base in family)
    if per:
        return {"per" + other: family[base] / size for other, size in family.items()}
    return {other: size / family[base] for other, size in family.items()}
