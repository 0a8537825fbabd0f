"""Headers to columns: any spelling of a column's name, with any unit of its quantity.

A unit in a header is converted or refused. It is never dropped.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache

from gridwright.tables import units
from gridwright.tables.names import name_key, tidy
from gridwright.tables.schema import ANY_UNIT, Column, TableSpec
from gridwright.tables.units import ONE, Unit, parse_unit, words_of

_BRACKETS = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]\s*$")
_MONEY = re.compile(r"(^|_)(cost|price|capital|upkeep|om|tariff|budget|lost_load)(_|$)")
_NOT_MONEY = re.compile(r"_(scale|escalation|share|rate|years)$")
_NAMED_UNITS = {
    "lat": "deg",
    "lon": "deg",
    "hour": "h",
    "hours": "h",
    "hours_run": "h",
    "years": "years",
    "c_rate": "1/h",
    "temperature_coefficient": "1/degC",
    "idr_per_usd": ANY_UNIT,
    "capacity": "kW|kWh",
    **dict.fromkeys(("value", "low", "high", "impact"), ANY_UNIT),
}
"""The units of columns whose names do not end in theirs."""
_UNSAID = (
    (r"^(fixed_cost|upkeep)_|^(demand|low|high|capacity)_mwh$|_weeks$", units.YEAR),
    (r"(interest|discount|loan)_rate|inflation|degradation|_growth|_escalation", units.YEAR),
    (r"^(running_cost|no_load_l|curve_l)_|self_discharge", units.HOUR),
    (r"^daily_", Unit(Fraction(24)) * units.HOUR),
    (r"^energy_kwh$", Unit(Fraction(1, 12)) * units.YEAR),
    (r"cost$|^unit_|^kwh_per_month$|^rating_|^no_load_.*_per_h$", units.ITEM),
)
"""What some columns are for each of, though their names leave it unsaid, as fixed O&M's year."""
_KELVIN_AT_0_C = 273.15
_STORED_ENERGY = "; that is the stored energy, so divide it by the unit's size in MW"


@dataclass(frozen=True)
class Conversion:
    """A cell times `factor`, plus `offset`, is in the column's own unit, unless it is `refused`.

    Three kinds are finished later, when more is known: money in a `currency`, an energy
    `per_step` of a series, and a fuel that is `measured` in the unit that its row names.
    """

    factor: float = 1.0
    offset: float = 0.0
    currency: str = ""
    per_step: bool = False
    measured: Unit | None = None
    refused: str = ""
    unscaled: str = ""
    """A remark such as `million` on a column that may be in any unit, and so stays as it is."""


AS_IT_STANDS = Conversion()


def header_key(header: object) -> str:
    """A header as it is compared, with its symbols spelt out: `R (Ω/km)` is `rohmperkm`."""
    return name_key("".join(words_of(tidy(header))))


def split_brackets(header: object) -> tuple[str, str]:
    """`Load P (kW)` as `Load P` and `kW`."""
    text = tidy(header)
    brackets = _BRACKETS.search(text)
    return (text[: brackets.start()], brackets[1]) if brackets else (text, "")


def is_unit(cell: object) -> bool:
    """Whether a cell holds a unit and nothing else, as `kW`, `(%)` and `USD/MWh` do."""
    words = [word for word in words_of(tidy(cell)) if not units.is_remark(word)]
    return any(not word.isdigit() for word in words) and parse_unit(tidy(cell)) is not None


def is_money(column: Column) -> bool:
    """Whether a column holds amounts of the case's currency."""
    return column.kind == "number" and any(own.power_of("money") for own in own_units(column))


def stem_keys(column: Column) -> set[str]:
    """The keys of a column's name with and without its unit."""
    return {name_key(column.name), name_key(_split_name(column.name)[0])}


@cache
def own_units(column: Column) -> tuple[Unit, ...]:
    """The units in which a column's numbers are right as they stand. There are none for any."""
    stem, written = _split_name(column.name)
    said = column.unit or _NAMED_UNITS.get(column.name)
    if said == ANY_UNIT or column.kind not in ("number", "integer"):
        return ()
    if not said and _MONEY.search(stem) and not _NOT_MONEY.search(column.name):
        said = f"money {written}"
    found = [unit for text in (said or written).split("|") if (unit := parse_unit(text))]
    unsaid = (each for pattern, each in _UNSAID if re.search(pattern, column.name))
    return (*found, *(found[0] / each for each in unsaid))


def named_conversion(header: str, column: Column, spec: TableSpec) -> Conversion | None:
    """The conversion, if a header spells the column's name. Its unit may be of the wrong kind."""
    text, remark = split_brackets(header)
    for name in (column.name, *column.aliases):
        for ending in _endings(text, name, column):
            if not ending and not remark and name_key(text) != name_key(name):
                continue  # `load_p` does not say its unit
            return _conversion(ending, remark, column, spec)
    return None


def mapped_conversion(header: str, column: Column, spec: TableSpec) -> Conversion:
    """The conversion for a header of the user's own, such as `Beban kW` or `CAPEX (USD/kW)`."""
    if (named := named_conversion(header, column, spec)) is not None:
        return named
    text, remark = split_brackets(header)
    wrong_kind = None
    for run in _runs_of_unit_words(text, column):
        found = _conversion(run, remark, column, spec)
        if not found.refused:
            return found
        # A lone letter, or a word such as `day`, is seldom meant as a unit.
        bases = {base for base, _ in (parse_unit(run) or ONE).powers}
        if len(run) > 1 and bases - {"h", "year", "item"}:
            wrong_kind = wrong_kind or found
    if wrong_kind and not is_unit(remark):
        return wrong_kind
    return _conversion("", remark, column, spec)


def to_own_unit(given: Unit, column: Column) -> Conversion | None:
    """The conversion from a unit of the column's own kind; None from any other."""
    for own in own_units(column):
        unit = given
        if own.power_of("money") and not unit.power_of("money"):
            unit *= units.MONEY  # `per kW` and `million` leave the currency unsaid
        if own.power_of("m") == -2 and unit.power_of("GJ"):  # the sun's MJ are no fuel
            unit *= Unit(1 / units.GJ_PER_KWH) * units.KWH / units.GJ
        if unit.powers == own.powers:
            return Conversion(float(unit.size / own.size), currency=unit.currency)
        if (own, unit) == (units.CELSIUS, units.KELVIN):
            return Conversion(offset=-_KELVIN_AT_0_C)
        if (own, unit) == (units.CELSIUS, units.FAHRENHEIT):
            return Conversion(5 / 9, -32 * 5 / 9)
    return None


def _conversion(ending: str, remark: str, column: Column, spec: TableSpec) -> Conversion:
    """From the unit in which a name ends, and the remark in brackets after it."""
    own = own_units(column)
    if not own or _is_date(column):
        scaled = column.kind == "number" and any(map(units.is_scale, words_of(remark)))
        return Conversion(unscaled=remark) if scaled else AS_IT_STANDS
    in_name = parse_unit(ending) or ONE
    in_brackets = parse_unit(remark)
    if in_brackets is None:
        in_words = not any(units.is_unit_word(w) or w[0].isdigit() for w in words_of(remark))
        if own[0] != ONE or not in_words:
            return Conversion(refused=f"{remark} is no unit that is known; give {column.name}")
        in_brackets = ONE
    if (in_name, in_brackets) == (ONE, ONE) and not is_unit(f"{ending} {remark}"):
        return AS_IT_STANDS
    readings = [in_name * in_brackets]
    if ending and is_unit(remark):  # `cost_per_mw (USD/kW)`, where the brackets have the last word
        alone = replace(in_brackets, currency=in_brackets.currency or in_name.currency)
        readings.insert(0 if alone.powers or not in_name.powers else 1, alone)
    if not ending and is_money(column) and in_brackets.powers <= units.MONEY.powers:
        readings.append(in_brackets * own[0] / units.MONEY)  # `CAPEX (million Rp)`
    for given in readings:
        if found := to_own_unit(given, column):
            return found
    return _of_another_kind(readings, remark or ending, column, spec)


def _of_another_kind(
    readings: list[Unit], written: str, column: Column, spec: TableSpec
) -> Conversion:
    for given in readings:
        if spec.others and not given.powers:  # a shape may be in any unit, or in none
            return Conversion(float(given.size))
        if spec.time and (mean := to_own_unit(given / units.HOUR, column)):
            return replace(mean, per_step=True)
    if own_units(column)[0].power_of("GJ") and "gj_per_unit" in spec.names:
        given = next((unit for unit in readings if unit.powers != units.MONEY.powers), readings[0])
        # The time tells `max_gj_per_day` from `max_gj_per_year`, which share a stem.
        if all(
            given.power_of(base) == own_units(column)[0].power_of(base) for base in ("h", "year")
        ):
            return Conversion(currency=given.currency, measured=given)
    is_stored = column.name == "inertia_s" and readings[0].powers == units.KWH.powers
    cause = _STORED_ENERGY if is_stored else ""
    return Conversion(refused=f"{written} cannot be converted to the unit of {column.name}{cause}")


def _is_date(column: Column) -> bool:
    return column.kind == "integer" and bool(re.search(r"(^|_)(year|month|day)$", column.name))


@cache
def _split_name(name: str) -> tuple[str, str]:
    """`heat_rate_gj_per_mwh` as `heat_rate` and `gj per mwh`."""
    words = name.split("_")
    cut = words.index("per") if "per" in words else len(words)
    if not all(map(units.is_unit_word, words[cut:])):
        return name, ""
    before = parse_unit(words[cut - 1]) if len(words) > 1 and cut else None
    is_word = words[cut - 1] in ("year", "month", "day", "share", "ratio", "start", "circuits")
    if before is not None and not is_word and units.is_unit_word(words[cut - 1]):
        cut -= 1
    return "_".join(words[:cut]), " ".join(words[cut:])


def _endings(text: str, name: str, column: Column) -> Iterator[str]:
    """The unit that follows a name's stem in a header, or the empty text if nothing does."""
    if name_key(text) == name_key(name) and not re.search("[%$€£]", text):
        yield _split_name(name)[1]
        return
    words = words_of(text)
    currencies = [word for word in words if is_money(column) and units.currency_of(word)]
    if currencies == words[:1]:  # as in `USD cost per MWh`
        words = [*words[1:], *currencies]
    if len(words) > 1 and words[-1] in currencies and "per" in words:
        words.insert(words.index("per"), words.pop())
    stem, written = _split_name(name)
    for start, otherwise in ((name, written), (stem, "")):
        ending = _after(words, name_key(start))
        if ending == "":
            yield otherwise
        elif ending and own_units(column) and not _is_date(column) and is_unit(ending):
            unit = parse_unit(ending) or ONE
            if otherwise and unit.powers <= units.MONEY.powers:  # `cost_per_mw million`
                ending = f"{ending} {otherwise}" if unit.powers or "per" in otherwise else ending
            yield ending


def _after(words: list[str], key: str) -> str | None:
    """What follows the letters of `key` in some words, if they start with those."""
    for position, word in enumerate(words):
        if not key:
            return " ".join(words[position:])
        own = name_key(word)
        if not (key.startswith(own) or own.startswith(key)):
            return None
        if len(own) > len(key):
            return " ".join([own[len(key) :], *words[position + 1 :]])
        key = key[len(own) :]
    return None if key else ""


def _runs_of_unit_words(text: str, column: Column) -> Iterator[str]:
    """The stretches of a header that name a unit: the longest first, and of those the last."""
    words = words_of(text)
    own_words = set(_split_name(column.name)[0].split("_"))  # `min` in `P min` is no minute
    usable = [
        units.is_unit_word(word) and not word.isdigit() and word.casefold() not in own_words
        for word in words
    ]
    for end in range(len(words), 0, -1):
        if usable[end - 1] and not any(usable[end : end + 1]):
            start = max((n + 1 for n in range(end) if not usable[n]), default=0)
            last_above = next((n for n in range(start, end) if words[n] == "per"), end)
            for first in range(start, max(last_above, start + 1)):
                run = " ".join(words[first:end])
                if is_unit(run) and (len(run) > 1 or (end == len(words) and end > 1)):
                    yield run
