"""A program in the units that suit a solver, and its answer back in the units of the program."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from gridwright.arrays import Floats
from gridwright.programs.answers import Solved
from gridwright.programs.program import Arrays, Program

SMALL_COST = 10.0  # what a solver sees of the costs' lower quartile
LARGEST_COST = 1e12  # the most that it sees of any cost
INFINITE_COST = 1e20  # from which HiGHS takes a cost to forbid its variable


def cost_unit(cost: Floats) -> float:
    """The money that a solver counts as 1. It is in proportion to the costs, so no currency shows.

    Solvers take a cost below their tolerance for none. So the unit follows the small costs, and
    not the penalties, nor the huge prices by which planners forbid things.
    """
    sizes = np.abs(cost[cost != 0])
    if not len(sizes):
        return 1.0
    quartile = np.partition(sizes, len(sizes) // 4)[len(sizes) // 4]
    unit = quartile / SMALL_COST
    return float(max(unit, sizes[sizes < INFINITE_COST * unit].max() / LARGEST_COST))


@dataclass(frozen=True, eq=False)
class Scaling:
    """What a solver counts as 1: of each variable, of each row, and of the objective."""

    variables: Floats
    rows: Floats
    cost: float

    @staticmethod
    def of(program: Program, arrays: Arrays) -> "Scaling":
        """The units that a program states, and one for the costs in its `arrays`."""
        variables, rows = program.units()
        return Scaling(variables, rows, cost_unit(arrays.cost * variables))

    @staticmethod
    def of_costs(arrays: Arrays) -> "Scaling":
        """For arrays whose variables and rows are of a good size already."""
        ones = np.ones_like(arrays.cost), np.ones_like(arrays.row_low)
        return Scaling(*ones, cost_unit(arrays.cost))

    def applied(self, arrays: Arrays) -> Arrays:
        """A copy of the program, as the solver is to have it."""
        matrix = arrays.matrix
        factors = matrix.data * self.variables.repeat(np.diff(matrix.indptr))
        factors /= self.rows[matrix.indices]
        return Arrays(
            offset=arrays.offset / self.cost,
            cost=arrays.cost * self.variables / self.cost,
            low=arrays.low / self.variables,
            high=arrays.high / self.variables,
            integer=arrays.integer,
            matrix=sparse.csc_array((factors, matrix.indices, matrix.indptr), matrix.shape),
            row_low=arrays.row_low / self.rows,
            row_high=arrays.row_high / self.rows,
        )

    def undone(self, solved: Solved) -> Solved:
        """The solver's answer in the program's own units."""
        return replace(
            solved,
            x=None if solved.x is None else solved.x * self.variables,
            bound=None if solved.bound is None else solved.bound * self.cost,
            duals=None if solved.duals is None else solved.duals * self.cost / self.rows,
        )
