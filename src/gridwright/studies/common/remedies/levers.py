"""What could be changed in a scenario, said as params.yaml would say it."""

import json
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any

import numpy as np
import pandas as pd

from gridwright.settings import Settings, merged

Change = Mapping[str, Any]
"""Keys of a scenario: `set`, `solve`, `load_factor` or `year`."""

EASE = 0.05  # of a limit's value, to see what the limit costs


@dataclass(frozen=True, eq=False)
class Lever:
    """An amount that may move from `start`, as given, towards `end`. `change` states any amount.

    Levers that have a `guess` at their distance move together, in that proportion. `limit` is what
    the audit calls the limit that this eases, and `step` is the distance at which to price it.
    """

    remedy: str
    where: str
    unit: str
    start: float
    end: float
    change: Callable[[float], Change]
    year: int | None = None
    guess: float | None = None
    integer: bool = False
    limit: str = ""
    step: float = 0.0

    @property
    def span(self) -> float:
        """The greatest distance."""
        return abs(self.end - self.start)

    def amount(self, distance: float) -> float:
        """The amount at a distance from the start."""
        moved = self.start + np.sign(self.end - self.start) * distance
        return tidy(self.end if distance >= self.span else moved)


Moves = Mapping[Lever, float]
"""Levers, each with its distance from the start."""


def change_of(moves: Moves) -> Change:
    """All the moves as one change."""
    return reduce(merged, (lever.change(lever.amount(far)) for lever, far in moves.items()), {})


def tidy(value: float, digits: int = 10) -> float:
    """To so many significant digits."""
    return float(f"{value:.{digits}g}")


def set_row(table: str, row: str, **values: Any) -> Change:
    """New values for a row's cells. A name that starts with + adds the row."""
    cells = {name: tidy(x) if isinstance(x, float) else x for name, x in values.items()}
    return {"set": {table: {row: cells}}}


def setting(
    settings: Settings, name: str, end: float, limit: str = "", unit: str = "", **more: Any
) -> Iterator[Lever]:
    """The lever of a setting, if it is set and can move. `start` stands in for an empty one."""
    start = more.pop("start", None)
    start = start if getattr(settings, name) is None else getattr(settings, name)

    def change(amount: float) -> Change:
        return {"solve": {name: round(amount) if more.get("integer") else amount}}

    if start is not None and np.isfinite(start) and start != end:
        more.setdefault("step", 1.0 if more.get("integer") else EASE * abs(start))
        yield Lever(name, "", unit, start, end, change, limit=limit, **more)


def choice(settings: Settings, name: str, value: str | bool | None) -> Iterator[Lever]:
    """The lever of a setting that is no number, if it has another value. `where` names it."""
    if getattr(settings, name) != value:
        where = value if isinstance(value, str) else json.dumps(value)
        yield Lever(name, where, "", 0, 1, lambda _: {"solve": {name: value}}, integer=True)


def cells(
    rows: pd.DataFrame,
    table: str,
    column: str,
    end: Any,
    place: str,
    limit: str = "",
    unit: str = "",
    **more: Any,
) -> Iterator[Lever]:
    """A lever for each row's limit in a column. `place` is the audit's word for such a row."""

    def change(name: str, amount: float) -> Change:
        return set_row(table, name, **{column: amount})

    rows = rows.assign(_end=end)
    rows = rows[rows.in_service] if "in_service" in rows else rows
    for name, start, last in zip(rows.iloc[:, 0], rows[column], rows._end, strict=True):
        if np.isfinite([start, last]).all() and start != last:
            own = {"step": 1.0 if more.get("integer") else EASE * abs(start), **more}
            name = f"{name:g}" if isinstance(name, float) else str(name)
            where = f"{place} {name}".strip()
            how = partial(change, name)
            yield Lever(column, where, unit, start, last, how, limit=limit, **own)
