"""When two spellings are the same name."""

import re
import unicodedata

_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff"))
# Three zeros are left alone: `1.000` may be a thousand.
_WHOLE_NUMBER = re.compile(r"0*(\d+?)(?:[.,]0{1,2})?")


def tidy(cell: object) -> str:
    """A cell as text, with every kind of space trimmed and collapsed."""
    text = str(cell)
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.translate(_INVISIBLE))
    return " ".join(text.split())


def label(cell: object) -> str:
    """An identifier as it is shown: `1`, `1.0` and `01` are all `1`."""
    text = tidy(cell)
    whole = _WHOLE_NUMBER.fullmatch(text)
    return whole[1] if whole else text


def label_key(cell: object) -> str:
    """An identifier as it is compared: without letter case or spaces."""
    return label(cell).casefold().replace(" ", "")


def name_key(name: object) -> str:
    """A header, sheet or file name as it is compared: its letters and digits alone."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", tidy(name)).casefold())
