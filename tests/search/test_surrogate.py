import numpy as np

from gridwright.search.problem import Problem
from gridwright.search.screening import Screened
from gridwright.search.settings import SearchSettings
from gridwright.search.surrogate import surrogate
from gridwright.search.swarm import pso


def bowl(x):
    return ((x - 0.3) ** 2).sum(axis=1), np.zeros(len(x))


def test_the_surrogate_nears_a_bowls_bottom_with_few_evaluations():
    found = surrogate(
        Problem(-np.ones(12), np.ones(12), bowl), SearchSettings(), np.random.default_rng(1)
    )
    assert found.progress.evaluations == 1000
    np.testing.assert_allclose(found.x, 0.3, atol=0.02)


def test_the_surrogate_keeps_to_a_limit_and_bears_a_fixed_variable():
    def limited(x):
        return bowl(x)[0], (0.5 - x[:, 0]).clip(min=0)

    problem = Problem(np.array([0, 0, 2.0]), np.array([1, 1, 2.0]), limited)
    found = surrogate(problem, SearchSettings(evaluations=400), np.random.default_rng(1))
    assert found.x[0] >= 0.5
    np.testing.assert_allclose(found.x, [0.5, 0.3, 2], atol=0.03)


def test_a_screened_search_keeps_a_limit_that_only_the_exact_evaluation_knows():
    checked = []

    def exact(x):
        checked.append(len(x))
        return bowl(x)[0] + 1, (0.4 - x[:, 0]).clip(min=0)

    problem = Problem(np.zeros(2), np.ones(2), Screened(bowl, exact), evaluations=3000)
    found = pso(problem, SearchSettings(), np.random.default_rng(1))
    assert found.x[0] >= 0.4
    assert found.progress.objective == bowl(found.x[None])[0][0] + 1
    np.testing.assert_allclose(found.x, [0.4, 0.3], atol=0.01)
    assert sum(checked) < 3000
