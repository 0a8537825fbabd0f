"""What the records of all parts have in common: arrays that are marked by their axes.

The marks let `steps.py` cut a model to one period, or average its hours, without knowing any part.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cache
from typing import Annotated, Any, Self, get_type_hints

from numpy.typing import NDArray


class Axes(Enum):
    """An array leads with the period, or with (period, step). Steps merge in one of three ways."""

    PERIOD = auto()
    MEAN_OF_STEPS = auto()
    MOST_OF_STEPS = auto()
    LEAST_OF_STEPS = auto()


ByPeriod = Annotated[NDArray[Any], Axes.PERIOD]
ByStep = Annotated[NDArray[Any], Axes.MEAN_OF_STEPS]
MostByStep = Annotated[NDArray[Any], Axes.MOST_OF_STEPS]
LeastByStep = Annotated[NDArray[Any], Axes.LEAST_OF_STEPS]

Changes = Mapping[Axes, Callable[[NDArray[Any]], NDArray[Any]]]


@dataclass(frozen=True, eq=False)
class Part:
    """A frozen record of arrays, or of other parts."""

    def changed(self, changes: Changes) -> Self:
        """A copy in which each marked array has undergone the change for its axes."""
        kind: type = type(self)
        values: dict[str, Any] = {
            name: changes[axes](getattr(self, name))
            for name, axes in _marks(kind).items()
            if axes in changes
        }
        parts = {name: own for name, own in vars(self).items() if isinstance(own, Part)}
        return replace(
            self, **values, **{name: own.changed(changes) for name, own in parts.items()}
        )


@cache
def _marks(record: type) -> dict[str, Axes]:
    hints = get_type_hints(record, include_extras=True)
    return {name: x.__metadata__[0] for name, x in hints.items() if hasattr(x, "__metadata__")}
