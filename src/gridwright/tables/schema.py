"""What a table must hold, and the set of checked tables that a reading gives."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

import pandas as pd

from gridwright.errors import Faults

Kind = Literal["number", "integer", "label", "text", "flag", "time"]
ANY_UNIT = "any"


@dataclass(frozen=True)
class Column:
    """One column. Its name ends in its unit, to which other units in a header are converted.

    A `required` column must be there. An empty cell takes `default`, or is then a fault.
    A label that `refers` to a table must be one of that table's keys, and takes its spelling.
    """

    name: str
    doc: str
    kind: Kind = "number"
    required: bool = False
    default: float | bool | str | None = None
    minimum: float | None = None
    maximum: float | None = None
    positive: bool = False
    refers: str | None = None
    choices: tuple[str, ...] = ()
    aliases: tuple[str, ...] = ()
    may_be_unknown: bool = False
    """Such a flag is 1, 0 or NaN, where an empty cell of another is false."""
    states: tuple[tuple[str, bool], ...] = ()
    """A flag's own words, such as `open` for a branch that is not in service."""
    unit: str = ""
    """If the name does not end in it: the like of `money/kWh` or `MW|MVAr`, or `ANY_UNIT`."""


@dataclass(frozen=True)
class TableSpec:
    """One table. No two rows share a `key`; an optional key that is left out counts from 1."""

    name: str
    doc: str
    columns: tuple[Column, ...]
    key: tuple[str, ...] = ()
    required: bool = True
    may_be_empty: bool = False
    aliases: tuple[str, ...] = ()
    others: Column | None = None
    """What every further column is, in a table whose user names them."""
    one_row: bool = False
    """Such a table may be written as names down, with their values beside them."""
    stand_ins: tuple[str, ...] = ()
    """Tables that a required one can be made from, so that it may be left out beside them."""

    @property
    def names(self) -> list[str]:
        """The names of the columns."""
        return [column.name for column in self.columns]

    @property
    def time(self) -> str | None:
        """The column of times, if the table is a series."""
        return next(
            (c.name for c in self.columns if c.kind == "time" and self.key == (c.name,)), None
        )

    def widened(self, names: Iterable[str]) -> "TableSpec":
        """The spec with one of `others` for each name that it lacks."""
        known = {column.name for column in self.columns}
        more = (replace(self.others, name=n) for n in names if self.others and n not in known)
        return replace(self, columns=(*self.columns, *more))


@dataclass(frozen=True)
class Tables(Mapping[str, pd.DataFrame]):
    """Checked tables by name.

    Each frame has every column of its spec, and is indexed by the row number that the user sees.
    An optional table that was not given is empty. Treat the frames as read-only.
    """

    frames: Mapping[str, pd.DataFrame]
    origins: Mapping[str, str] = field(default_factory=dict)

    def __getitem__(self, name: str) -> pd.DataFrame:
        return self.frames[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.frames)

    def __len__(self) -> int:
        return len(self.frames)

    def origin(self, name: str) -> str:
        """The file, and the sheet if any, that a table came from."""
        return self.origins.get(name, name)

    def replace(self, **frames: pd.DataFrame) -> "Tables":
        """A copy with some tables replaced or added."""
        return Tables({**self.frames, **frames}, self.origins)

    def refuse(
        self, faults: Faults, name: str, rows: pd.Series, column: str | None, message: str
    ) -> None:
        """Record a fault at each row of a table where the mask `rows` holds."""
        for row in self[name].index[rows]:
            faults.add(self.origin(name), message, int(row), column)
