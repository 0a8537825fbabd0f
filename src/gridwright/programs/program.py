"""A program: named blocks of variables, constraints and cones, and a cost to minimise."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from gridwright.arrays import Flags, Floats, Ints
from gridwright.programs.linear import Constraint, Linear, Variables, stack


class Arrays(NamedTuple):
    """A linear or integer program as solvers take it.

    minimise    offset + cost x
    subject to  row_low <= matrix x <= row_high
                low <= x <= high
    """

    offset: float
    cost: Floats
    low: Floats
    high: Floats
    integer: Flags
    matrix: sparse.csc_array
    row_low: Floats
    row_high: Floats

    @property
    def has_integers(self) -> bool:
        """Whether any integer variable has a choice."""
        return bool((self.integer & (self.high > self.low)).any())


class Program:
    """All arguments broadcast. `blocks` and `rows` give the variables and constraints by name.

    State everything in its natural unit, and costs in plain money. Solvers' tolerances suit
    numbers near 1, so a variable or row of another size names its typical size as its `unit`.
    Only the solver counts in that unit. The objective is scaled without being asked.
    """

    def __init__(self) -> None:
        self.blocks: dict[str, Variables] = {}
        self.rows: dict[str, Ints] = {}
        self.cones: dict[str, Linear] = {}
        self.squares: list[tuple[Variables, Floats]] = []
        self.size = 0
        self._row_count = 0
        self._columns: list[Floats] = [np.zeros((3, 0))]
        self._constraints: list[tuple[Linear, Floats]] = []
        self._costs: list[Linear] = []
        self._variable_units: list[Floats] = [np.zeros(0)]
        self._row_units: list[Floats] = [np.zeros(0)]

    def variables(
        self,
        name: str,
        shape: int | tuple[int, ...] = (),
        low: ArrayLike = 0.0,
        high: ArrayLike = np.inf,
        integer: ArrayLike = False,
        *,
        unit: ArrayLike = 1.0,
    ) -> Variables:
        """A block of variables. Its shape is the common one of the shape and the limits."""
        frame, *columns = np.broadcast_arrays(np.empty(shape), low, high, integer)
        block = Variables(self.size + np.arange(frame.size).reshape(frame.shape))
        self._columns.append(np.array([column.ravel() for column in columns], dtype=float))
        self._variable_units.append(_units(np.where(integer, 1.0, unit), frame.shape))
        self.size += frame.size
        self.blocks[_free(name, self.blocks)] = block
        return block

    def require(self, name: str, constraint: Constraint, *, unit: ArrayLike = 1.0) -> Ints:
        """One row for each element. Returns the rows' numbers."""
        expression = constraint.expression.spread(constraint.shape)
        with np.errstate(invalid="ignore"):
            sides = [
                np.where(np.isinf(limit), limit, np.subtract(limit, expression.constant)).ravel()
                for limit in (constraint.low, constraint.high)
            ]
        self._constraints.append((expression, np.array(sides)))
        self._row_units.append(_units(unit, expression.shape))
        numbers = self._row_count + np.arange(expression.constant.size)
        self._row_count += numbers.size
        rows = numbers.reshape(expression.shape)
        self.rows[_free(name, self.rows)] = rows
        return rows

    def require_elastic(
        self,
        name: str,
        constraint: Constraint,
        most: ArrayLike = np.inf,
        penalty: ArrayLike = 0.0,
        *,
        unit: ArrayLike = 1.0,
    ) -> Linear:
        """Rows that may be missed by up to `most`, at `penalty` for each unit. Returns the misses.

        low <= expression + shortfall - excess <= high
        """
        expression = constraint.expression
        missed = Linear(np.zeros(constraint.shape))
        for side, limit, sign in (("below", constraint.low, 1), ("above", constraint.high, -1)):
            if np.isfinite(limit).any():
                slack = self.variables(f"{side} {name}", constraint.shape, high=most, unit=unit)
                expression = expression + sign * slack
                missed = missed + slack
        self.require(name, expression.between(constraint.low, constraint.high), unit=unit)
        self.minimise(missed * penalty)
        return missed

    def require_cone(self, name: str, radius: Linear, *sides: Linear) -> None:
        """Element by element, the length of the vector of `sides` is at most `radius`."""
        self.cones[_free(name, self.cones)] = stack((radius, *sides))

    def minimise(self, cost: Linear) -> None:
        """Add the sum of all elements to the objective."""
        self._costs.append(cost)

    def minimise_squares(self, variables: Variables, weights: Floats) -> None:
        """Add each variable's square, times its weight, to the objective of a cone program."""
        self.squares.append((variables, weights))

    def factors(self, *costs: Linear) -> Floats:
        """What each variable counts in the sum of some expressions."""
        each = (np.bincount(cost.variable, cost.factor, self.size) for cost in costs)
        return np.asarray(np.sum([np.zeros(self.size), *each], axis=0))

    def matrix(self, expressions: list[Linear]) -> sparse.csc_array:
        """The factors of expressions, with a row for each element."""
        firsts = np.cumsum([0, *(part.constant.size for part in expressions)])
        parts = [*expressions, Linear(0.0)]
        rows = np.concatenate([p.element + first for p, first in zip(parts, firsts, strict=True)])
        columns = np.concatenate([part.variable for part in parts])
        places = rows.astype(np.int32), columns.astype(np.int32)
        factors = np.concatenate([part.factor for part in parts])
        matrix = sparse.csc_array((factors, places), shape=(firsts[-1], self.size))
        matrix.eliminate_zeros()
        return matrix

    def arrays(self) -> Arrays:
        """All but the cones and the squares, as solvers take it."""
        low, high, integer = np.hstack(self._columns)
        return Arrays(
            float(sum(cost.constant.sum() for cost in self._costs)),
            self.factors(*self._costs),
            low,
            high,
            integer > 0,
            self.matrix([expression for expression, _ in self._constraints]),
            *np.hstack([np.zeros((2, 0)), *(sides for _, sides in self._constraints)]),
        )

    def units(self) -> tuple[Floats, Floats]:
        """What a solver counts each variable in, and each row."""
        return np.concatenate(self._variable_units), np.concatenate(self._row_units)


def _units(unit: ArrayLike, shape: tuple[int, ...]) -> Floats:
    """Flat. What has no size, such as the cost of a case without prices, is counted in ones."""
    size = np.abs(unit)
    return np.broadcast_to(np.where(size > 0, size, 1.0), shape).ravel()


def _free(name: str, taken: Collection[str]) -> str:
    """A name that is used again gets a number."""
    return f"{name} {len(taken)}" if name in taken else name
