import numpy as np
import pytest

from gridwright.search import METHODS
from gridwright.search.problem import Problem
from gridwright.search.settings import SearchSettings

pytestmark = pytest.mark.parametrize("method", METHODS)


def search(method, evaluate, size=4, seed=0, **settings):
    problem = Problem(np.full(size, -5.0), np.full(size, 5.0), evaluate)
    return METHODS[method](problem, SearchSettings(**settings), np.random.default_rng(seed))


def bowl_beyond_a_wall(x):
    """The least sum of squares with a sum of at least 4 is at (1, 1, 1, 1)."""
    return (x**2).sum(axis=1), (4 - x.sum(axis=1)).clip(min=0)


def test_the_optimum_on_a_limit_is_found_from_the_feasible_side(method):
    found = search(method, bowl_beyond_a_wall)
    assert found.x.sum() >= 4
    assert (found.x**2).sum() == pytest.approx(4, rel=0.02)


@pytest.mark.parametrize("budget", [1, 49, 1234])
def test_exactly_the_budget_is_spent_inside_the_box(method, budget):
    seen = []

    def evaluate(x):
        seen.extend(x.copy())
        return bowl_beyond_a_wall(x)

    found = search(method, evaluate, evaluations=budget)
    assert len(seen) == found.progress.evaluations == budget
    assert np.abs(seen).max() <= 5


def test_a_seed_fixes_the_run(method):
    a, b, c = (search(method, bowl_beyond_a_wall, seed=s, evaluations=500).x for s in (1, 1, 2))
    assert (a == b).all()
    assert (a != c).any()


def test_members_that_cannot_be_evaluated_rank_last(method):
    def evaluate(x):
        return np.where(x[:, 0] < 2, np.nan, (x**2).sum(axis=1)), np.zeros(len(x))

    assert search(method, evaluate).x == pytest.approx([2, 0, 0, 0], abs=0.05)


def test_a_time_limit_says_that_it_ended_the_run(method):
    found = search(method, bowl_beyond_a_wall, evaluations=10**9, time_limit_s=0.01)
    assert found.progress.stopped == "time_limit"
