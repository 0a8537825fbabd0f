"""Expressions against NumPy, and small programs whose optimum follows by arithmetic."""

import sys

import numpy as np
import pytest

from gridwright.programs import Program, Solver, solve, stack
from gridwright.programs.interior import least_value
from tests.support import command


def test_expressions_index_broadcast_and_add_up_as_arrays_do():
    rng, program = np.random.default_rng(1), Program()
    a, b = program.variables("a", (4, 3)), program.variables("b", 3)
    x, weights = rng.normal(size=program.size), rng.normal(size=(2, 4, 1))

    def formula(a, b):
        return (weights * (a - 2 * b + 1) / 3)[:, ::-2, [2, 0, 2]].sum(axis=1) - (5 - b)[0]

    expected = formula(x[:12].reshape(4, 3), x[12:])
    assert formula(a, b).value(x) == pytest.approx(expected)
    at_buses = formula(a, b).sum_at(np.array([1, 1, 0]), 2).value(x)
    assert at_buses == pytest.approx(np.c_[expected[:, 2], expected[:, :2].sum(axis=1)])
    assert stack((b, b[0] + 1)).value(x) == pytest.approx(np.c_[x[12:], np.full(3, x[12] + 1)])


def two_units():
    program = Program()
    output = program.variables("output_mw", high=[40, 100])
    program.require("balance", output.sum() == 60)
    program.minimise(output * [10, 30] + 1)
    return program, output


def test_both_solvers_take_the_same_program():
    program, output = two_units()
    solver = Solver(program)
    assert solver.solve().bound == pytest.approx(40 * 10 + 20 * 30 + 2)
    assert solve(program, "clarabel", gap=1e-5).bound == pytest.approx(1002, rel=1e-4)
    assert least_value(program) == pytest.approx(1002, rel=1e-6)
    solver.limit(output[1], 0, 10)
    assert solver.solve().infeasible


def test_a_cone_holds_a_length():
    program = Program()
    sides = program.variables("sides", low=[3, 4])
    program.require_cone("length", radius := program.variables("radius"), sides[0], sides[1])
    program.minimise(radius)
    assert least_value(program) == pytest.approx(5, rel=1e-6)


def test_solves_work_after_the_caller_has_run_highs_on_two_threads():
    script = """
import highspy
from gridwright.programs import Program, Solver
theirs = highspy.Highs()
theirs.setOptionValue("threads", 2)
theirs.addVariable(0, 1)
theirs.run()
program = Program()
program.minimise(program.variables("x", low=2.5, integer=True))
assert Solver(program).solve().bound == 3
"""
    command(sys.executable, "-c", script)
