"""Words and numbers in the reader's language."""

import math
import re
from collections.abc import Iterable, Mapping
from datetime import date
from numbers import Integral, Real
from string import Formatter
from typing import Any

from gridwright.language.catalogue import Language, catalogue
from gridwright.language.currency import USD, currency_in, is_money, symbol, with_symbol

__all__ = ["Language", "Notice", "Voice", "decimals_for", "is_money", "notice", "significant"]

_SWAP_MARKS = str.maketrans(",.", ".,")
_NAME = re.compile(r"(?<![{\w.])[a-z][\w.]*\w")
_ASIDE = re.compile(r" \(\w+_\w+(, \w+_\w+)*\)")
_PRICED = re.compile(r"\{([^{}:]*)(?::([^{}]*))?\} USD\b")
_MONEY = "¤"  # leads the format of a value that its currency goes with
_WHOLE_FROM = 100  # an amount this large needs no decimals, whatever its format asks for
_SCALES = ((1e12, "trillion"), (1e9, "billion"), (1e6, "million"))


class Notice(str):
    """A finding: English text that keeps its facts, so that a page can word it afresh."""

    key: str
    values: Mapping[str, Any]

    def words(self, language: Language) -> str:
        """The finding in a language."""
        return _worded(self.key, self.values, language)

    def in_currency(self, currency: str) -> "Notice":
        """The same finding, of a case whose money is in this currency."""
        if currency == USD or USD not in self:
            return self
        return notice(self.key, **{**self.values, "currency": currency})

    @property
    def facts(self) -> dict[str, Any]:
        """The key and the values, as JSON can hold them."""
        return {"key": self.key, "values": {k: _stored(v) for k, v in self.values.items()}}

    @staticmethod
    def restored(stored: Any) -> Any:
        """From `facts`. What was stored as finished words alone keeps those words."""
        if isinstance(stored, list):
            return [Notice.restored(item) for item in stored]
        if not isinstance(stored, Mapping):
            return stored
        if ("notice", stored.get("key")) not in catalogue("en"):
            return notice("common.as_stored", text=stored)
        return notice(stored["key"], **{k: Notice.restored(v) for k, v in stored["values"].items()})


def notice(key: str, /, **values: Any) -> Notice:
    """The finding that the catalogues have under `key`, filled in as `Voice` does it."""
    made = Notice(_worded(key, values, "en"))
    made.key, made.values = key, values
    return made


def _worded(key: str, values: Mapping[str, Any], language: Language) -> str:
    say = Voice(language, currency=values.get("currency", USD))
    return say.format(catalogue(language)["notice", key], **values)


def _stored(value: Any) -> Any:
    if isinstance(value, list):
        return [_stored(item) for item in value]
    if isinstance(value, Notice):
        return value.facts
    return value.item() if hasattr(value, "item") else value


class Voice(Formatter):
    """`say("{n} lines", n=1200)` gives `1,200 lines` or `1.200 saluran`.

    A number is rounded by `number` unless it has a format of its own; a year needs `{year:d}`.
    A list is joined, and a `Notice` is given in the reader's language.
    A `plain` voice is for readers who never see the tables: its notices name no column or setting.
    `USD` in a text stands for the `currency`: `{x} USD/kWh` may give `Rp 1.450/kWh`.
    """

    def __init__(
        self,
        language: Language = "en",
        study: str = "common",
        plain: bool = False,
        currency: str = USD,
    ) -> None:
        self.language = language
        self._words = catalogue(language)
        self._study, self._plain = study, plain
        self.currency = currency

    def __call__(self, english: str, /, **values: Any) -> str:
        return self.format(self._words.get((None, english), english), **values)

    def format(self, format_string: str, /, *args: Any, **kwargs: Any) -> str:
        if self.currency != USD:
            format_string = _PRICED.sub(rf"{{\1:{_MONEY}\2}}", format_string)
        return super().format(self._in_currency(format_string, self.currency), *args, **kwargs)

    def format_field(self, value: Any, format_spec: str) -> str:
        if format_spec.startswith(_MONEY):
            is_large = isinstance(value, Real) and abs(float(value)) >= _WHOLE_FROM
            number = self.format_field(value, "" if is_large else format_spec[1:])
            return with_symbol(number, self.currency, self.language)
        if isinstance(value, list):
            return self.join(value)
        if isinstance(value, Notice) and self._plain:
            text = _ASIDE.sub("", self._words["notice", value.key])
            return self.format(_NAME.sub(lambda name: self.name(name[0]), text), **value.values)
        if isinstance(value, Notice):
            return value.in_currency(self.currency).words(self.language)
        if value is not None and not isinstance(value, Real):
            return format(value, format_spec)
        format_spec = "" if self._plain and format_spec.endswith("g") else format_spec
        if not format_spec or value is None or not math.isfinite(value):
            return self.number(value)
        return self._local(format(round(value) if "d" in format_spec else value, format_spec))

    def term(self, name: str) -> str:
        """What a figure, column, limit or status is called, with its unit."""
        currency = self._currency_of(name)
        key = name if currency == self.currency == USD else re.sub(f"^{currency}\\b", USD, name)
        words = self._words.get((self._study, key)) or self._words.get(("common", key))
        return self._in_currency(words or key, currency) if words or is_money(key[:4]) else name

    def name(self, name: str) -> str:
        """A column, setting or solver's word within a sentence: in words, if the voice is plain."""
        return self._words.get(("name", name), name) if self._plain else name

    def method(self, name: str) -> str:
        """What a method of solving or forecasting is called."""
        return self._words.get(("method", name), name)

    def place(self, where: str) -> str:
        """The place of a limit, such as `step 3, branch L4`. Only the audit's own words change."""
        known = "|".join(word for context, word in self._words if context == "place")
        if not known:
            return where
        pattern = rf"(?:^|(?<=, ))(?:{known})(?=[ ,]|$)"
        return re.sub(pattern, lambda word: self._words["place", word[0]], where)

    def number(self, value: Any, decimals: int | None = None) -> str:
        """Four significant digits, but never fewer than the whole part has; a dash if unknown."""
        if value is None or not math.isfinite(value):
            return "–"
        if decimals is not None or isinstance(value, Integral):
            return self._local(f"{value:z,.{decimals or 0}f}")
        text = f"{value:z,.{decimals_for(value)}f}"
        return self._local(text.rstrip("0").rstrip(".") if "." in text else text)

    def amount(self, value: float | None) -> str:
        """Three significant digits, since no assumption bears more: `31,200`, `19.3 billion`."""
        value = None if value is None else significant(value)
        for size, word in _SCALES:
            if value is not None and abs(value) >= size:
                return f"{self.number(value / size)} {self(word)}"
        return self.number(value)

    def measure(self, value: float | None, unit: str) -> str:
        """A number with its unit. Money is rounded as an `amount`."""
        large = value is not None and abs(value) >= 1e6
        number = self.amount(value) if large or is_money(unit) else self.number(value)
        currency = self._currency_of(unit)
        words = self.term(unit)
        sign = symbol(currency, self.language)
        if words.startswith(sign):
            return with_symbol(number, currency, self.language) + words.removeprefix(sign)
        return f"{number} {words}".strip()

    def percent(self, share: float | None) -> str:
        """A share, to two or three significant digits."""
        if share is None or not math.isfinite(share):
            return "–"
        digits = 3 if abs(share) >= 0.01 else 2
        return self.number(round(100 * share, min(decimals_for(100 * share, digits), 4))) + "%"

    def date(self, day: date) -> str:
        """As in `3 March 2026`."""
        from babel.dates import format_date

        return format_date(day, "d MMMM y", locale=self.language)

    def join(self, items: Iterable[object], most: int = 8) -> str:
        """`a, b and c`, cut short after `most`."""
        names = [self.format_field(x, "") if isinstance(x, str) else str(x) for x in items]
        if len(names) > most:
            names[most - 1 :] = [self("{n} more", n=len(names) - most + 1)]
        return self(" and ").join(filter(None, (", ".join(names[:-1]), *names[-1:])))

    def _currency_of(self, unit: str) -> str:
        """That which a unit such as `IDR/h` starts with, or else the voice's own."""
        named = currency_in(unit.partition("/")[0]) if len(unit.partition("/")[0]) == 3 else None
        return named if named and named != USD else self.currency

    def _in_currency(self, text: str, currency: str) -> str:
        if currency == USD:
            return text
        return re.sub(rf"\b({USD}|{currency})\b", symbol(currency, self.language), text)

    def _local(self, text: str) -> str:
        return text.translate(_SWAP_MARKS) if self.language == "id" else text


def decimals_for(value: float, digits: int = 4) -> int:
    """The decimals that show so many significant digits, up to six."""
    return min(max(digits - 1 - math.floor(math.log10(abs(value))), 0), 6) if value else 0


def significant(value: float, digits: int = 3) -> float:
    """Rounded to so many significant digits."""
    return float(f"{value:.{digits}g}")
