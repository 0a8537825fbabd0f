"""Words and numbers in the reader's language."""

import math
from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from string import Formatter
from typing import Any, Literal

Language = Literal["en", "id"]
Phrase = tuple[str, str]
"""The same words in English and in Indonesian."""

_SWAP_MARKS = str.maketrans(",.", ".,")
_SCALES = ((1e12, "trillion", "triliun"), (1e9, "billion", "miliar"), (1e6, "million", "juta"))


class Notice(str):
    """A finding in English, which carries its Indonesian along for the pages."""

    indonesian: str

    @classmethod
    def of(cls, english: str, indonesian: str) -> "Notice":
        """From finished texts."""
        made = cls(english)
        made.indonesian = indonesian
        return made


def notice(english: str, indonesian: str, /, **values: Any) -> Notice:
    """A finding in both languages, each filled in as `Voice` does it."""
    return Notice.of(
        Voice("en").format(english, **values), Voice("id").format(indonesian, **values)
    )


class Voice(Formatter):
    """`say("{n} lines", "{n} saluran", n=1200)` gives `1,200 lines` or `1.200 saluran`.

    A number is rounded by `number` unless it has a format of its own; a year needs `{year:d}`.
    A list is joined, and a `Notice` is given in the reader's language.
    """

    def __init__(self, language: Language = "en", terms: Mapping[str, Phrase] | None = None):
        self.language, self.terms = language, terms or {}

    def __call__(self, english: str, indonesian: str, /, **values: Any) -> str:
        return self.format(indonesian if self.language == "id" else english, **values)

    def format_field(self, value: Any, format_spec: str) -> str:
        if isinstance(value, list):
            return self.join(value)
        if isinstance(value, Notice):
            return value.indonesian if self.language == "id" else str(value)
        if value is not None and not isinstance(value, Real):
            return format(value, format_spec)
        if not format_spec or value is None or not math.isfinite(value):
            return self.number(value)
        return self._local(format(round(value) if "d" in format_spec else value, format_spec))

    def term(self, name: str) -> str:
        """What a figure, column, limit or status is called, with its unit."""
        phrase = self.terms.get(name)
        return phrase[self.language == "id"] if phrase else name

    def number(self, value: Any, decimals: int | None = None) -> str:
        """Four significant digits, but never fewer than the whole part has; a dash if unknown."""
        if value is None or not math.isfinite(value):
            return "–"
        if decimals is not None or isinstance(value, Integral):
            return self._local(f"{value:z,.{decimals or 0}f}")
        text = f"{value:z,.{decimals_for(value)}f}"
        return self._local(text.rstrip("0").rstrip(".") if "." in text else text)

    def amount(self, value: float | None) -> str:
        """A large number in words, as in `19.3 billion`."""
        for size, english, indonesian in _SCALES:
            if value is not None and abs(value) >= size:
                return f"{self.number(value / size)} {self(english, indonesian)}"
        return self.number(value)

    def percent(self, share: float | None) -> str:
        """A share, to two or three significant digits."""
        if share is None or not math.isfinite(share):
            return "–"
        digits = 3 if abs(share) >= 0.01 else 2
        return self.number(round(100 * share, min(decimals_for(100 * share, digits), 4))) + "%"

    def join(self, items: Iterable[object], most: int = 8) -> str:
        """`a, b and c`, cut short after `most`."""
        names = [self.format_field(x, "") if isinstance(x, str) else str(x) for x in items]
        if len(names) > most:
            names[most - 1 :] = [self("{n} more", "{n} lainnya", n=len(names) - most + 1)]
        return self(" and ", " dan ").join(filter(None, (", ".join(names[:-1]), *names[-1:])))

    def _local(self, text: str) -> str:
        return text.translate(_SWAP_MARKS) if self.language == "id" else text


def decimals_for(value: float, digits: int = 4) -> int:
    """The decimals that show so many significant digits, up to six."""
    return min(max(digits - 1 - math.floor(math.log10(abs(value))), 0), 6) if value else 0
