"""Currencies, and how each language writes them.

In a catalogue, `USD` stands for the case's currency, whichever that is. Real dollars are `US$`.
"""

import re
from functools import cache

USD, IDR = "USD", "IDR"

_CODE = re.compile(r"\b[A-Z]{3}\b")
_RATE_OF_RETURN = "IRR"  # also the code of Iran's rial, which our readers never mean by it


@cache
def is_currency(code: str) -> bool:
    """Whether ISO 4217 has this code."""
    if code in (USD, IDR):
        return True
    if not _CODE.fullmatch(code):
        return False
    from babel.numbers import list_currencies

    return code in list_currencies()


def currency_in(words: str) -> str | None:
    """The code of the currency that a unit or a heading names, if it names one."""
    codes = (code for code in _CODE.findall(words) if code != _RATE_OF_RETURN)
    return next(filter(is_currency, codes), None)


def is_money(words: str) -> bool:
    """Whether a unit or a heading names a currency."""
    return bool(re.search(r"\b(Rp|[Rr]upiah)\b", words) or currency_in(words))


def symbol(currency: str, language: str) -> str:
    """Indonesian writes the rupiah as `Rp`. Any other currency goes by its code."""
    return "Rp" if (currency, language) == (IDR, "id") else currency


def with_symbol(number: str, currency: str, language: str) -> str:
    """`1,450 IDR`, or `Rp 1.450`: a code follows the number, and a symbol leads it."""
    sign = symbol(currency, language)
    return f"{number} {sign}" if sign == currency else f"{sign} {number}"
