"""The same seeded random programs on every solver.

Each is built backwards from a solution and duals that meet the optimality conditions, so its
optimum is known without any solver.
"""

import numpy as np
import pytest

from gridwright.programs import Linear, Program, Solver, barrier, highs, interior, solve
from gridwright.programs.decomposition import solve_fixed

SOLVERS = ("highs", "clarabel", "barrier")
SEEDS = range(12)
ROWS, COLUMNS = 25, 40


def times(matrix, x):
    return (x * matrix).sum(axis=1)


def planted(seed, degenerate=False, spread=0, money=1.0):
    """A program and its optimum. Rows and columns differ in size by 10 to the power ±`spread`."""
    rng = np.random.default_rng(seed)
    matrix = rng.normal(size=(ROWS, COLUMNS)) * (rng.random((ROWS, COLUMNS)) < 0.2)
    if degenerate:
        matrix = matrix.round()
        matrix[-4:] = matrix[:4] + matrix[1:5]  # rows that depend on others
        matrix[:, -4:] = matrix[:, :4]  # columns that are alike
    at = rng.choice([-1, 0, 1], COLUMNS)  # at the lower limit, between, or at the upper
    binds = rng.choice([-1, 0, 1], ROWS, p=[0.45, 0.1, 0.45] if degenerate else None)
    high = rng.uniform(1, 10, COLUMNS)
    best = np.choose(at + 1, [0 * high, high * rng.random(COLUMNS), high])
    reduced, duals = -at * rng.random(COLUMNS), -binds * rng.random(ROWS)
    if degenerate:  # limits that bind and are worth nothing
        reduced *= rng.random(COLUMNS) < 0.5
        duals *= rng.random(ROWS) < 0.5
    cost = money * (reduced + duals @ matrix)
    far = rng.choice([0.0, 1.0, np.inf], ROWS)
    below = matrix @ best - np.where(binds < 0, 0, far + (binds == 0))
    above = matrix @ best + np.where(binds > 0, 0, far + (binds == 0))

    row_size = 10 ** rng.uniform(-spread, spread, ROWS)
    size = 10 ** rng.uniform(-spread, spread, COLUMNS)
    stated = spread > 3  # so wide a spread needs the program to state its units
    program = Program()
    x = program.variables("x", high=high * size, unit=size if stated else 1)
    rows = times(row_size[:, None] * matrix / size, x).between(below * row_size, above * row_size)
    program.require("rows", rows, unit=row_size if stated else 1)
    program.minimise(x * (cost / size) + money)
    return program, cost @ best + COLUMNS * money


KINDS = {
    "plain": {},
    "degenerate": {"degenerate": True},
    "badly scaled": {"spread": 2.5},
    "with stated units": {"spread": 9},
    "in rupiah": {"money": 1.6e10, "degenerate": True},
    "in billions": {"money": 1e-9},
}


@pytest.mark.parametrize("using", SOLVERS)
@pytest.mark.parametrize("kind", KINDS)
def test_every_solver_reaches_the_planted_optimum(using, kind):
    for seed in SEEDS:
        program, optimum = planted(seed, **KINDS[kind])
        solved, arrays = solve(program, using, gap=1e-8), program.arrays()
        near = 1e-5 * KINDS[kind].get("money", 1) * COLUMNS
        assert solved.status == "optimal", seed
        assert arrays.offset + arrays.cost @ solved.x == pytest.approx(optimum, abs=near)
        assert optimum - near <= solved.bound <= optimum + near / 1000


@pytest.mark.parametrize("using", SOLVERS)
@pytest.mark.parametrize("kind", ["plain", "degenerate", "in rupiah"])
def test_every_solver_proves_that_an_optimum_cannot_be_beaten(using, kind):
    for seed in SEEDS:
        program, optimum = planted(seed, **KINDS[kind])
        arrays, money = program.arrays(), KINDS[kind].get("money", 1)
        cost = (program.blocks["x"] * arrays.cost).sum() + arrays.offset
        program.require("better", cost <= optimum - money / 10, unit=money)
        solved = solve(program, using, gap=1e-8)
        assert (solved.status, solved.x, solved.bound) == ("infeasible", None, None), seed


@pytest.mark.parametrize("seed", SEEDS)
def test_an_unbounded_program_is_told_from_an_infeasible_one(seed):
    program, _ = planted(seed)
    ray = program.variables("ray", 2)
    program.require("tie", ray[0] - 2 * ray[1] == program.blocks["x"][0])
    program.minimise(ray * [1, -2.1])
    assert [solve(program, using).status for using in SOLVERS[:2]] == ["unbounded"] * 2
    with pytest.raises(ValueError, match="finite limits"):
        solve(program, "barrier")
    program.require("impossible", program.blocks["x"].sum() <= -1)
    assert [solve(program, using).status for using in SOLVERS[:2]] == ["infeasible"] * 2


def commitment(seed, hours=168):
    """Relaxed unit commitment with twin rows, a flat night and free sun: all ties."""
    rng, program = np.random.default_rng(seed), Program()
    size = rng.choice([10.0, 50.0], 3).repeat(2)
    count = rng.integers(1, 4, 3).repeat(2)
    day = np.sin(np.arange(hours) * np.pi / 12).clip(min=0).round(1)
    load = 0.4 * (size @ count) * (1 + day.round())
    online, starts, stops = (program.variables(name, (hours, 6), high=count) for name in "abc")
    output = program.variables("output", (hours, 6), high=size * count)
    sun = program.variables("sun", high=load.max() * day * rng.random())
    shed = program.require_elastic("balance", output.sum(axis=1) + sun == load, load, 1e5)
    before = np.arange(hours) - 1
    program.require("most", output <= size * online)
    program.require("least", output >= 0.5 * size * online)
    program.require("change", online - online[before] == starts - stops)
    program.require("up", sum(starts[np.arange(hours) - lag] for lag in range(6)) <= online)
    program.require(
        "down", sum(stops[np.arange(hours) - lag] for lag in range(6)) <= count - online
    )
    program.minimise(output * rng.choice([30, 200], 3).repeat(2) + starts * 500)
    return program, shed


@pytest.mark.parametrize("seed", range(4))
def test_the_barrier_agrees_with_simplex_on_relaxed_unit_commitment(seed):
    program, shed = commitment(seed)
    vertex, inside = solve(program), solve(program, "barrier", gap=1e-8)
    assert inside.status == "optimal"
    assert inside.bound == pytest.approx(vertex.bound, rel=1e-6)
    assert shed.value(inside.x).sum() == pytest.approx(shed.value(vertex.x).sum(), abs=1e-3)


@pytest.mark.parametrize("using", SOLVERS)
def test_the_currency_does_not_change_the_solution(using):
    dollars, rupiah = (solve(planted(3, True, money=m)[0], using, gap=1e-8) for m in (1, 16_000))
    assert rupiah.x == pytest.approx(dollars.x, abs=1e-4)
    assert rupiah.bound == pytest.approx(16_000 * dollars.bound, rel=1e-6)


def two_units(load_mw=60):
    program = Program()
    output = program.variables("output_mw", high=[40, 100], unit=[1, 1000])
    program.minimise(output * [10, 30])
    return program, output, output.sum() == load_mw


@pytest.mark.parametrize("using", SOLVERS)
def test_an_elastic_row_is_missed_only_at_its_penalty(using):
    for load_mw, missed_mw, dual in ((60, 0, 30), (150, 10, 1000), (-5, 5, -1000)):
        program, _, balance = two_units(load_mw)
        missed = program.require_elastic("balance", balance, most=50, penalty=1000, unit=100)
        solved = solve(program, using)
        assert missed.value(solved.x) == pytest.approx(missed_mw, abs=1e-4)
        assert solved.duals[program.rows["balance"]] == pytest.approx(dual, rel=1e-5)


def test_a_changed_program_is_solved_and_checked_as_it_now_stands():
    program, output, balance = two_units()
    row = program.require("balance", balance, unit=10)
    spare = program.variables("spare", high=5)
    solver = Solver(program)
    solver.set_factors(row, output[1], 0.5)
    assert solver.solve().bound == pytest.approx(40 * 10 + 40 * 30)
    solver.set_factors(row, spare, 2.0)
    solver.limit_rows(row, 70, 70)
    solver.set_costs(output, [1e9, 3e9])
    assert solver.solve().bound == pytest.approx(40 * 1e9 + 40 * 3e9)
    solver.minimise(Linear(7.0) - output[1])
    assert solver.solve().bound == pytest.approx(7 - 100)


def test_an_integer_program_looks_only_below_its_cutoff():
    program = Program()
    count = program.variables("count", 2, high=9, integer=True)
    program.require("load", (count * [3, 5]).sum() >= 11)
    program.minimise(count * [4e9, 6e9])
    assert Solver(program).solve(cutoff=15e9).bound == pytest.approx(14e9)
    below = Solver(program).solve(cutoff=13.9e9)
    assert below.infeasible or below.bound == pytest.approx(13.9e9)


def test_an_imprecise_answer_gives_no_bound(monkeypatch):
    program, _ = planted(1)
    monkeypatch.setattr(barrier, "MOST_STEPS", 4)
    conic = interior._Conic.solve
    monkeypatch.setattr(interior._Conic, "solve", lambda *a, **k: conic(*a, **k, max_iter=3))
    answers = [solve(program, using) for using in ("barrier", "clarabel")]
    # HiGHS calls these optimal: one misses its rows, and the other is not the cheapest.
    for tolerance in ("primal_feasibility_tolerance", "dual_feasibility_tolerance"):
        answers.append(highs.Solver(program, presolve="off", **{tolerance: 20.0}).solve())
    for solved in answers:
        assert (solved.status, solved.stopped, solved.bound) == ("imprecise", "solver", None)


def test_another_solver_takes_over_from_an_imprecise_one(monkeypatch):
    program, optimum = planted(1)
    monkeypatch.setattr(barrier, "MOST_STEPS", 4)
    found = solve_fixed(program, simplex_rows=0)
    assert found.precise
    assert (found.value, found.intercept) == pytest.approx((optimum, optimum))


def knapsacks():
    rng, program = np.random.default_rng(0), Program()
    weights = rng.uniform(1, 100, (5, 40))
    taken = program.variables("taken", 40, high=1, integer=True)
    program.require("room", times(weights, taken) <= weights.sum(axis=1) / 2)
    program.minimise(-taken * (weights.mean(axis=0) + 10 * rng.random(40)))
    return program


def test_a_node_limit_has_its_own_status_and_a_bound_that_holds():
    program = knapsacks()
    solver = Solver(program.arrays())
    early = solver.solve(nodes=1)
    best = solver.solve(gap=1e-2)
    assert (early.status, best.status in ("optimal", "gap")) == ("node_limit", True)
    assert early.bound <= solver.cost @ best.x


def test_fixing_variables_relaxes_the_integers():
    program = Program()
    count = program.variables("count", 2, high=9, integer=True)
    program.require("load", (count * [3, 5]).sum() >= 11)
    program.minimise(count * [4, 6])
    assert solve_fixed(program).value == pytest.approx(6 * 11 / 5)
