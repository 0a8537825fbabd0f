"""Each language's catalogue: the gettext files in its folder, one for each part of the product.

An entry's context says what it is. `notice` is a finding, by its key. `common` or a study's name is
a term: what pages call a figure, column, limit or status. `place` is a word with which audits say
where a limit applies, `method` is a method's name, and `name` a column or setting in plain words.
An entry without a context translates a page's English text.
"""

from functools import cache
from pathlib import Path
from typing import Any, Literal

Language = Literal["en", "id"]


@cache
def catalogue(language: Language) -> dict[tuple[Any, Any], str]:
    """Texts by context and name."""
    from babel.messages.pofile import read_po

    texts: dict[tuple[Any, Any], str] = {}
    for path in sorted((Path(__file__).parent / language).glob("[!.]*.po")):
        with path.open("rb") as file:
            entries = read_po(file, abort_invalid=True)
        texts |= {(entry.context, entry.id): str(entry.string) for entry in entries if entry.id}
    return texts
