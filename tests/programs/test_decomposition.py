"""Benders cuts and the level method, on a plant whose best size follows from arithmetic.

Sun costs 35 for a MW and diesel 10 for a MWh. A MW of sun pays while it displaces diesel in more
than three hours, so the best size is the fourth highest load.
"""

import numpy as np
import pytest

from gridwright.programs import Program, solve
from gridwright.programs.decomposition import solve_fixed, solve_together
from gridwright.programs.interior import nearest

SUN, DIESEL, MOST_MW = 35.0, 10.0, 100.0
LOADS_MW = np.random.default_rng(1).uniform(10, 90, (3, 24))  # of three islands
BEST_MW = np.sort(LOADS_MW)[:, -4]


def running_cost(sizes_mw):
    return DIESEL * (LOADS_MW - sizes_mw[:, None]).clip(min=0).sum()


OPTIMUM = SUN * BEST_MW.sum() + running_cost(BEST_MW)


def subproblem(money):
    program = Program()
    sizes = program.variables("size_mw", 3, high=MOST_MW)
    sun, diesel = (program.variables(name, LOADS_MW.shape, high=MOST_MW) for name in "sd")
    program.require("capacity", sun <= sizes[:, None])
    program.require("balance", sun + diesel == LOADS_MW)
    program.minimise(money * DIESEL * diesel)
    return program, sizes


def master(money):
    program = Program()
    sizes = program.variables("size_mw", 3, high=MOST_MW)
    program.minimise(money * SUN * sizes)
    return program, sizes


@pytest.mark.parametrize("simplex_rows", [0, 1000])
def test_a_cut_touches_the_cost_at_its_point_and_lies_below_it_elsewhere(simplex_rows):
    points = np.random.default_rng(2).uniform(0, MOST_MW, (8, 3))
    for point in points:
        found = solve_fixed(*subproblem(1.0), point, simplex_rows=simplex_rows)
        assert found.value == pytest.approx(running_cost(point))
        assert found.intercept + found.subgradient @ point == pytest.approx(found.value)
        cut = found.intercept + points @ found.subgradient
        assert (cut <= np.array([running_cost(other) for other in points]) + 1e-6).all()


@pytest.mark.parametrize("money", [1.0, 16_000.0])
def test_the_level_method_closes_its_gap_at_the_optimum(money):
    program, sizes = master(money)
    running = program.variables("running", unit=money)
    program.minimise(running)
    trial, best, least = np.zeros(3), None, np.inf
    for _ in range(60):
        found = solve_fixed(*subproblem(money), trial)
        cut = (sizes * found.subgradient).sum() + found.intercept
        program.require("cut", running >= cut, unit=money)
        cost = money * SUN * trial.sum() + found.value
        if cost < least:
            best, least = trial, cost
        bound = solve(program).bound
        assert bound <= money * OPTIMUM * (1 + 1e-9)
        if least - bound < 1e-6 * least:
            break
        level = bound + 0.3 * (least - bound)
        trial = sizes.value(nearest(program, sizes, best, np.ones(3), level))
    assert least == pytest.approx(money * OPTIMUM, rel=1e-6)
    assert best == pytest.approx(BEST_MW, abs=0.01)


def test_the_level_step_is_a_weighted_projection():
    program = Program()
    x = program.variables("x", 2, high=10)
    program.minimise(x + 1)
    # The least of (a - 4)² + 4 (b - 4)² on a + b = 3 has a - 4 = 4 (b - 4).
    step = nearest(program, x, np.array([4.0, 4.0]), np.array([1.0, 2.0]), 5.0)
    assert step == pytest.approx([0, 3], abs=1e-2)
    assert nearest(program, x, np.array([4.0, 4.0]), np.ones(2), 1.0) is None


def test_subproblems_solved_together_give_the_optimum_and_a_cut_each():
    program, sizes = master(1.0)
    halves = [(*subproblem(0.5), sizes) for _ in range(2)]
    x, bound, optima = solve_together(program, halves, gap=1e-8)
    assert sizes.value(x) == pytest.approx(BEST_MW, abs=1e-3)
    assert OPTIMUM * (1 - 1e-6) <= bound <= OPTIMUM
    for found in optima:
        cut = found.intercept + found.subgradient @ BEST_MW
        assert cut == pytest.approx(running_cost(BEST_MW) / 2, rel=1e-5)


def test_a_solve_that_runs_out_of_time_is_not_precise_but_its_bound_holds():
    program, sizes = master(1.0)
    _, bound, (found,) = solve_together(program, [(*subproblem(1.0), sizes)], 1e-8, seconds=0.0)
    assert not found.precise
    assert bound <= OPTIMUM
