"""Ranking notices by how far they can change the decision.

A notice is ranked by a flag above its entry in the English catalogue:

    #, critical
    msgctxt "notice"
    msgid "microgrid.unserved"

`critical` means that the plan may be the wrong one to build: load goes unserved, hours are
insecure, an input was ignored, or a size is at its limit. `routine` says how the work was done, and
never reaches the first screen. A notice without a flag comes between the two.
"""

import re
from collections.abc import Iterable
from enum import IntEnum
from functools import cache
from importlib.resources import files

from gridwright.language import Notice

_FLAGGED = re.compile(
    r'(?m)^#,.*\b(critical|routine)\b.*\n(?:#.*\n)*msgctxt "notice"\nmsgid "(.*)"'
)


class Rank(IntEnum):
    """The lower, the sooner a reader must see it."""

    CRITICAL = 0
    NOTABLE = 1
    ROUTINE = 2


def rank_of(said: object) -> Rank:
    """A notice's own rank. One without a flag that only wraps others has the gravest of theirs."""
    if not isinstance(said, Notice):
        return Rank.NOTABLE
    if said.key in _flags():
        return _flags()[said.key]
    inner = (rank_of(value) for value in said.values.values() if isinstance(value, Notice))
    return min(inner, default=Rank.NOTABLE)


def ranked(notices: Iterable[str], least: Rank = Rank.ROUTINE) -> list[str]:
    """The notices of at least this rank, the gravest first and otherwise in their order."""
    return sorted((said for said in notices if rank_of(said) <= least), key=rank_of)


@cache
def _flags() -> dict[str, Rank]:
    catalogues = (files("gridwright.language") / "en").iterdir()
    texts = (file.read_text("utf-8") for file in catalogues if re.match(r"\w.*\.po$", file.name))
    return {key: Rank[flag.upper()] for text in texts for flag, key in _FLAGGED.findall(text)}
