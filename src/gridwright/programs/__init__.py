"""One way to state a linear, integer or cone program, and one checked way to have it solved.

The studies solve each program many times over, and a general modelling layer would take longer to
translate it than HiGHS takes to solve it.
"""

from gridwright.programs.answers import Solved
from gridwright.programs.highs import Solver
from gridwright.programs.linear import Linear, Variables, stack
from gridwright.programs.program import Program
from gridwright.programs.solving import solve

__all__ = ["Linear", "Program", "Solved", "Solver", "Variables", "solve", "stack"]
