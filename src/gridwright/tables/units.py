"""Units as people write them, such as `million USD/MW`, `kcal/kWh` and `m³/s`."""

import math
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass
from fractions import Fraction
from functools import cache

from gridwright.language.currency import IDR, USD, currency_in


@dataclass(frozen=True)
class Unit:
    """A multiple of the base units, each to its power. Money may name its `currency`."""

    size: Fraction = Fraction(1)
    powers: frozenset[tuple[str, int]] = frozenset()
    currency: str = ""

    def __mul__(self, other: "Unit") -> "Unit":
        powers = Counter(dict(self.powers))
        powers.update(dict(other.powers))
        left = frozenset((base, power) for base, power in powers.items() if power)
        return Unit(self.size * other.size, left, self.currency or other.currency)

    def __pow__(self, exponent: int) -> "Unit":
        powers = frozenset((base, power * exponent) for base, power in self.powers if exponent)
        return Unit(self.size**exponent, powers, self.currency)

    def __truediv__(self, other: "Unit") -> "Unit":
        return self * other**-1

    def power_of(self, base: str) -> int:
        """The exponent of a base unit."""
        return dict(self.powers).get(base, 0)


def _base(name: str) -> Unit:
    return Unit(powers=frozenset({(name, 1)}))


# A fuel's heat is kept apart from electrical energy, since an efficiency lies between them. So are
# the calendar's years from the hours that a unit runs.
ONE = Unit()
MONEY, KW, HOUR, YEAR, METRE, KG, GJ = map(_base, ("money", "kW", "h", "year", "m", "kg", "GJ"))
ITEM = _base("item")
"""One of what a row counts: a unit, a circuit, a start, or a fuel's own measure."""
CELSIUS, FAHRENHEIT, KELVIN = map(_base, ("°C", "°F", "K"))
KWH = KW * HOUR
GJ_PER_KWH = Fraction("0.0036")

# The calorie and the Btu are those of the International Table, and the gallon is the US one.
_FAMILIES: dict[Unit, dict[str, str | float]] = {
    KW: {
        "w wp we watt watts": "1e-3",
        "kw kwp kwe kwac kwdc kilowatt kilowatts": 1,
        "mw mwp mwe mwac mwdc megawatt megawatts": "1e3",
        "gw gwp": "1e6",
        "hp": "0.7457",
    },
    _base("kVAr"): {"var": "1e-3", "kvar": 1, "mvar": "1e3"},
    _base("kVA"): {"va": "1e-3", "kva": 1, "mva": "1e3"},
    KWH: {
        "wh": "1e-3",
        "kwh kwhe": 1,
        "mwh mwhe": "1e3",
        "gwh": "1e6",
        "twh": "1e9",
        "kws": "1/3600",
        "mws": "1000/3600",
    },
    KW * KWH: {"kw2h": 1, "mw2h": "1e6"},
    GJ: {
        "kj": "1e-6",
        "mj": "1e-3",
        "gj": 1,
        "tj": "1e3",
        "pj": "1e6",
        "kcal kkal": "4.1868e-6",
        "mcal": "4.1868e-3",
        "gcal": "4.1868",
        "btu": "1.05505585262e-6",
        "therm": "0.105505585262",
        "mmbtu": "1.05505585262",
        "bbtu": "1.05505585262e3",
        "tbtu": "1.05505585262e6",
        "toe": "41.868",
        "kwhth": "0.0036",
        "mwhth": "3.6",
    },
    GJ / HOUR: {"bbtud": "1055055852620/24000000000"},
    _base("kV"): {"v volt volts": "1e-3", "kv": 1},
    _base("A"): {"amp amps ampere": 1, "ka": "1e3"},
    _base("ohm"): {"ohm ohms": 1},
    _base("Hz"): {"hz": 1},
    _base("degree"): {"deg degree degrees derajat": 1, "rad": 180 / math.pi},
    _base("cycle"): {"cycle cycles siklus": 1},
    METRE: {
        "cm": "1e-2",
        "m meter meters metre metres": 1,
        "km kms": "1e3",
        "ft feet": "0.3048",
        "mi mile miles": "1609.344",
    },
    METRE**3: {
        "l liter liters litre litres ltr": "1e-3",
        "kl kiloliter": 1,
        "gal gallon gallons": "0.003785411784",
        "bbl barrel barrels barel": "0.158987294928",
        "scf": "0.028316846592",
        "mscf": "28.316846592",
        "mmscf": "28316.846592",
    },
    METRE**3 / HOUR: {"cfs": "101.9406477312", "cumec cumecs": 3600, "mmscfd": "1179.868608"},
    METRE / HOUR: {"kmh kph": 1000, "mph": "1609.344", "kn knot knots kts": 1852, "mps": 3600},
    KG: {
        "g gram": "1e-3",
        "kg": 1,
        "t ton tons tonne tonnes": "1e3",
        "kt": "1e6",
        "lb lbs": "0.45359237",
    },
    HOUR: {
        "ms": "1/3600000",
        "s sec second seconds detik": "1/3600",
        "min mins minute minutes menit": "1/60",
        "h hr hrs hour hours jam": 1,
        "d day days hari": 24,
        "week weeks minggu": 168,
    },
    YEAR: {"month months mo bulan": "1/12", "y yr yrs year years annum tahun thn": 1},
    ITEM: {"unit units start starts circuit circuits sirkit customer pelanggan": 1},
    CELSIUS: {"c degc celsius": 1},
    FAHRENHEIT: {"f degf fahrenheit": 1},
    KELVIN: {"kelvin": 1},
    MONEY: {"money": 1},
    ONE: {"pu share fraction ratio": 1, "percent pct persen": "0.01"},
}
_UNITS = {
    name: Unit(Fraction(size)) * unit
    for unit, sizes in _FAMILIES.items()
    for names, size in sizes.items()
    for name in names.split()
}
_SCALES = {
    name: Unit(Fraction(10) ** exponent)
    for exponent, names in (
        (3, "thousand thousands ribu rb"),
        (6, "million millions mn mio juta jt"),
        (9, "billion billions bn miliar milyar"),
        (12, "trillion trillions triliun"),
    )
    for name in names.split()
}
_PREFIXES = {"k": "thousand", "m": "million", "mm": "million", "b": "billion"}
_CURRENCIES = {
    **dict.fromkeys(("usd", "dollar", "dollars", "dolar"), USD),
    **dict.fromkeys(("idr", "rp", "rupiah"), IDR),
    **dict.fromkeys(("eur", "euro", "euros"), "EUR"),
    "gbp": "GBP",
}
_CENTS = ("cent", "cents", "sen", "ct")
_REMARKS = re.compile(
    r"net+o?|gross|bruto|peak|puncak|ac|dc|real|nominal|rated|installed|terpasang|mean|avg|average"
    r"|max|total|co2e?|eq|e|el|lhv|hhv|gar|nar|in|dalam|x|of|fuel|decimal|(19|20)\d\d"
)
_SPELT_OUT = (
    (r"(?i)\bp\.u\.?", " pu "),
    (r"(?i)\bp\.a\.?|/a$", " per year "),
    (r"(?i)\bkw-hr\b", " kwh "),
    (r"(?i)\b(kg|g|t)co2", r"\1 co2"),
    (r"(?i)\b(k|mm?|b)(?:us)?\$", r" \1usd "),
    (r"(?i)(?:us)?\$", " usd "),
    ("€", " eur "),
    ("£", " gbp "),
    ("¢", " cent "),
    ("%", " percent "),
    ("[Ωω]", " ohm "),
    (r"[°º] ?", " deg"),
    ("/", " per "),
    (r"'?\b000s?\b", " 1000 "),
    (r"(?<=\d)[.,](?=000)", ""),
    (r"\b10\^(\d)", r"1e\1"),
    (r"\bx(?=1)", ""),
    (r"(?<=[a-zA-Z])\^?[-−]([123])\b", r"~\1"),
    (r"\^", ""),
)


def words_of(text: str) -> list[str]:
    """The words of a header or a unit, with its symbols spelt out: `Ω/km` is `ohm per km`."""
    text = unicodedata.normalize("NFKC", re.sub(r"10(?=[³⁶⁹])", "10^", text))
    for pattern, words in _SPELT_OUT:
        text = re.sub(pattern, words, text)
    return re.findall(r"(?:[^\W_]|~)+", text)


@cache
def parse_unit(text: str) -> Unit | None:
    """The unit that a text names, or None if any of its words is unknown.

    All that follows a `/` divides, as in `USD/kW-yr`. Remarks such as `net` count for nothing.
    """
    if text.strip() in ("K", "°K"):
        return KELVIN
    words = words_of(text)
    unit = ONE
    exponent = 1
    for word in _with_scales_in_full(words):
        if word == "per":
            exponent = -1
        elif (part := _word_as_unit(word)) is not None:
            unit *= part**exponent
        elif not is_remark(word):
            return None
    if unit.power_of("money") > 1:  # as in `US cents` or `cent USD`
        unit /= MONEY ** (unit.power_of("money") - 1)
    return unit


def is_remark(word: str) -> bool:
    """Whether a word beside a unit leaves it as it is, as `net` and a price's year do."""
    return bool(_REMARKS.fullmatch(word.casefold()))


def is_scale(word: str) -> bool:
    """Whether a word is the like of `million`."""
    return word.casefold() in _SCALES


def is_unit_word(word: str) -> bool:
    """Whether a word can be part of a unit."""
    return word.casefold() == "per" or all(map(_word_as_unit, _with_scales_in_full([word])))


def currency_of(word: str) -> str:
    """The code of the currency that a word names, or the empty text."""
    if word.casefold() in _UNITS:
        return ""
    return _CURRENCIES.get(word.casefold()) or (len(word) == 3 and currency_in(word)) or ""


def _with_scales_in_full(words: list[str]) -> list[str]:
    """`MUSD` and `USD m` as `million usd`. `Rp M` is left unknown: it may be million or miliar."""
    full: list[str] = []
    for position, word in enumerate(words):
        key = word.casefold()
        beside = {currency_of(other) for other in words[max(position - 1, 0) : position + 2]} - {""}
        if key in _PREFIXES and beside:
            full.append("?" if IDR in beside and key.startswith("m") else _PREFIXES[key])
        elif key[:-3] in _PREFIXES and key[-3:] in _CURRENCIES:
            full += _with_scales_in_full([key[:-3], key[-3:]])
        elif key == "c" and (beside or words[position + 1 : position + 2] == ["per"]):
            full.append("cent")
        elif key in ("us", "cusd"):
            full += ["usd", *["cent"] * (key == "cusd")]
        elif key.startswith("per") and key[3:] in _UNITS and key != "percent":
            full += ["per", key[3:]]
        else:
            full.append(word if currency_of(word) else key)
    return full


def _word_as_unit(word: str) -> Unit | None:
    if code := currency_of(word):
        return Unit(powers=MONEY.powers, currency=code)
    if word in _CENTS:
        return Unit(Fraction(1, 100)) * MONEY
    if re.fullmatch(r"10{0,12}|1e\d", word):
        return Unit(Fraction(word))
    if word in _UNITS or word in _SCALES:
        return _UNITS.get(word) or _SCALES[word]
    raised = re.fullmatch(r"([a-z]+)(~?)([123])", word)
    if raised and raised[1] in _UNITS:
        return _UNITS[raised[1]] ** (int(raised[3]) * (-1 if raised[2] else 1))
    return None
