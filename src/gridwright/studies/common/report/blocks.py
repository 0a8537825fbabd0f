"""What a study can put on a page. Blocks hold data and plain text; `report` draws and escapes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import pandas as pd


@dataclass(frozen=True)
class Text:
    """A paragraph."""

    text: str
    warning: bool = False


@dataclass(frozen=True)
class Figures:
    """Headline numbers, by the names of their terms."""

    values: Mapping[str, Any]


@dataclass(frozen=True)
class Grid:
    """A table whose column names are terms. Those in `translated` hold terms as values too.

    A column is shown in percent if its term ends in `(%)`, and without marks if it is a year.
    Money is rounded: it is known by a currency in its term or the row's `unit`, or is in `money`.
    """

    title: str
    frame: pd.DataFrame
    note: str = ""
    translated: tuple[str, ...] = ()
    money: tuple[str, ...] = ()


@dataclass(frozen=True)
class Series:
    """One set of points. An `area` stacks, a `band` runs from `low` up to `y`, a `limit` is dashed.

    Series of one name keep one colour throughout a chart. `notes` show when a point is hovered.
    A series has the customary colour of its `technology`, or of one that its name mentions.
    """

    name: str
    x: Any
    y: Any
    kind: Literal["line", "step", "points", "bar", "area", "band", "limit"] = "line"
    low: Any = None
    notes: Sequence[str] | None = None
    technology: str = ""


@dataclass(frozen=True)
class Chart:
    """Series on common axes, whose titles give the units. Text on the x axis makes categories."""

    title: str
    x: str
    y: str
    series: Sequence[Series]
    note: str = ""
    stacked: bool = False
    log_y: bool = False


@dataclass(frozen=True)
class Map:
    """Places and links, drawn from positions, or laid out where any position is missing.

    `places` has `name`, `lat`, `lon`, `size`, `group` and `note`. `links` has `start` and `end`,
    which are names of places, and `size`, `group` and `note`. Each group has a colour in the key.
    `places` may have `built`: lines of text on what is built there, and when.
    """

    title: str
    places: pd.DataFrame
    links: pd.DataFrame
    note: str = ""


Block = Text | Figures | Grid | Chart | Map


@dataclass(frozen=True)
class Section:
    """Blocks under a heading."""

    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Answer:
    """A figure of a few words, and a caption that says what it is."""

    figure: str
    caption: str
    warning: bool = False


@dataclass(frozen=True)
class Brief:
    """A plan, for a reader who stops at the first screen. `saving` is against doing nothing."""

    action: str
    cost: Answer
    saving: Answer
    reliability: Answer
    notes: Sequence[str] = ()
    bid: Answer | None = None
    """A tender's price, which is shown first."""
