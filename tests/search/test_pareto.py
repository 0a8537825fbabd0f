from itertools import combinations

import numpy as np

from gridwright.search.binary import bpso
from gridwright.search.pareto import knee, mopso, non_dominated, representatives
from gridwright.search.progress import Progress
from gridwright.search.settings import SearchSettings, SwarmTuning


def test_a_front_drops_beaten_and_repeated_points():
    points = np.array([[2, 2], [1, 3], [2, 3], [2, 2], [3, 1], [4, 1]], dtype=float)
    assert non_dominated(points).tolist() == [1, 0, 4]


def test_representatives_are_the_middles_of_plain_clusters():
    x = np.array([0, 1, 2, 20, 21, 22, 23, 24, 50], dtype=float)
    assert representatives(np.column_stack((x, -x)), 3).tolist() == [1, 5, 8]


def test_only_a_bent_front_has_a_knee():
    assert knee(np.array([[0, 10], [1, 2], [5, 1], [10, 0]], dtype=float)) == 1
    assert knee(np.array([[0, 2], [1, 1], [2, 0]], dtype=float)) is None


def test_mopso_spans_the_known_front_of_zdt1():
    def evaluate(x):
        g = 1 + 9 * x[:, 1:].mean(axis=1)
        return np.column_stack((x[:, 0], g - np.sqrt(x[:, 0] * g), np.zeros(len(x))))

    rng, progress = np.random.default_rng(1), Progress(5_010)
    front = evaluate(mopso(rng.random((50, 5)), evaluate, SearchSettings(), progress, rng))
    assert np.median(front[:, 1] - (1 - np.sqrt(front[:, 0]))) < 0.01
    assert np.ptp(front[:, 0]) > 0.9
    assert progress.evaluations == 5_010


def test_bpso_fills_a_knapsack_as_enumeration_does():
    rng = np.random.default_rng(1)
    weight, value = rng.integers(1, 20, (2, 12))
    subsets = (list(items) for n in range(13) for items in combinations(range(12), n))
    best = max(value[items].sum() for items in subsets if weight[items].sum() <= 50)

    def evaluate(bits):
        return -(bits @ value), (bits @ weight - 50).clip(0)

    assert (
        bpso(rng.random((20, 12)) < 0.5, evaluate, SwarmTuning(), Progress(3_000), rng) @ value
        == best
    )
