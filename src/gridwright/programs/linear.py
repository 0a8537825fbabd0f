"""Arrays of linear expressions, which index, broadcast and add up as NumPy's do."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gridwright.arrays import Floats, Ints

_NONE = np.zeros(0, dtype=np.intp)


class Linear:
    """`constant`, plus a `factor` times a `variable` in each flat position of `element`."""

    __array_ufunc__ = None  # so that `array * expression` comes here

    def __init__(
        self,
        constant: ArrayLike,
        element: Ints = _NONE,
        variable: Ints = _NONE,
        factor: ArrayLike = (),
    ) -> None:
        self.constant: Floats = np.asarray(constant, dtype=float)
        self.element, self.variable = element, variable
        self.factor: Floats = np.asarray(factor, dtype=float)

    @property
    def shape(self) -> tuple[int, ...]:
        """That of the array."""
        return self.constant.shape

    def __getitem__(self, key: Any) -> "Linear":
        return self._taken(np.asarray(self._positions()[key]))

    def __add__(self, other: "Linear | ArrayLike") -> "Linear":
        other = other if isinstance(other, Linear) else Linear(other)
        constant = self.constant + other.constant
        return _joined(constant, [part.spread(constant.shape) for part in (self, other)])

    def __mul__(self, factors: ArrayLike) -> "Linear":
        own = self.spread(np.broadcast_shapes(self.shape, np.shape(factors)))
        each = np.broadcast_to(np.asarray(factors, dtype=float), own.shape)
        scaled = own.factor * each.ravel()[own.element]
        return Linear(own.constant * each, own.element, own.variable, scaled)

    __radd__, __rmul__ = __add__, __mul__

    def __truediv__(self, divisors: ArrayLike) -> "Linear":
        return self * np.divide(1.0, divisors)

    def __neg__(self) -> "Linear":
        return self * -1.0

    def __sub__(self, other: "Linear | ArrayLike") -> "Linear":
        return self + -(other if isinstance(other, Linear) else Linear(other))

    def __rsub__(self, other: ArrayLike) -> "Linear":
        return -self + other

    def __le__(self, other: "Linear | ArrayLike") -> "Constraint":
        return Constraint(self - other, -np.inf, 0.0)

    def __ge__(self, other: "Linear | ArrayLike") -> "Constraint":
        return Constraint(self - other, 0.0, np.inf)

    def __eq__(self, other: "Linear | ArrayLike") -> "Constraint":  # type: ignore[override]
        return Constraint(self - other, 0.0, 0.0)

    def between(self, low: ArrayLike = -np.inf, high: ArrayLike = np.inf) -> "Constraint":
        """Both limits at once. An infinite one is none."""
        return Constraint(self, low, high)

    def sum(self, axis: int | tuple[int, ...] | None = None) -> "Linear":
        """Over some axes, or all."""
        total = self.constant.sum(axis=axis, keepdims=True)
        target = np.broadcast_to(np.arange(total.size).reshape(total.shape), self.shape).ravel()
        return Linear(total.squeeze(axis), target[self.element], self.variable, self.factor)

    def sum_at(self, places: Ints, count: int) -> "Linear":
        """The last axis added up by place, as units' outputs are by bus."""
        total = np.zeros((*self.shape[:-1], count))
        np.add.at(total.T, places, self.constant.T)
        lead, item = np.divmod(self.element, max(len(places), 1))
        return Linear(total, lead * count + places[item], self.variable, self.factor)

    def value(self, x: Floats) -> Floats:
        """In a solution."""
        sums = np.bincount(self.element, self.factor * x[self.variable], self.constant.size)
        return np.asarray(self.constant + sums.reshape(self.shape))

    def spread(self, shape: tuple[int, ...]) -> "Linear":
        """Broadcast to a shape."""
        if shape == self.shape:
            return self
        return self._taken(np.broadcast_to(self._positions(), shape))

    def _positions(self) -> Ints:
        return np.arange(self.constant.size).reshape(self.shape)

    def _taken(self, positions: Ints) -> "Linear":
        counts = np.bincount(self.element, minlength=self.constant.size)
        wanted = counts[positions.ravel()]
        offset = (counts.cumsum() - counts)[positions.ravel()] - (wanted.cumsum() - wanted)
        element = np.arange(len(wanted)).repeat(wanted)
        terms = self.element.argsort(kind="stable")[offset[element] + np.arange(len(element))]
        constant = self.constant.ravel()[positions]
        return Linear(constant, element, self.variable[terms], self.factor[terms])


class Variables(Linear):
    """Plain variables. `index` is their positions in a solution."""

    def __init__(self, index: Ints) -> None:
        self.index = index = np.asarray(index)
        each = np.arange(index.size)
        super().__init__(np.zeros(index.shape), each, index.ravel(), np.ones(index.size))

    def __getitem__(self, key: Any) -> "Variables":
        return Variables(self.index[key])

    def value(self, x: Floats) -> Floats:
        return np.asarray(x[self.index])


class Constraint(NamedTuple):
    """`low` ≤ `expression` ≤ `high`, element by element."""

    expression: Linear
    low: ArrayLike
    high: ArrayLike

    @property
    def shape(self) -> tuple[int, ...]:
        """The common shape of the expression and its limits."""
        return np.broadcast_shapes(self.expression.shape, np.shape(self.low), np.shape(self.high))


def stack(parts: Sequence[Linear]) -> Linear:
    """Expressions side by side, along a new last axis."""
    shape, count = np.broadcast_shapes(*(part.shape for part in parts)), len(parts)
    spread = [part.spread(shape) for part in parts]
    placed = [
        Linear(0.0, part.element * count + n, part.variable, part.factor)
        for n, part in enumerate(spread)
    ]
    return _joined(np.stack([part.constant for part in spread], axis=-1), placed)


def _joined(constant: Floats, parts: Sequence[Linear]) -> Linear:
    names = ("element", "variable", "factor")
    return Linear(constant, *(np.concatenate([getattr(p, name) for p in parts]) for name in names))
