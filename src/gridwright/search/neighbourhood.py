"""A distribution of moves that adapts its size and shape to the moves that did well.

This is covariance matrix adaptation, with the constants of Hansen's tutorial (arXiv:1604.00772).
It lets a walk follow the narrow, slanted valleys that limits cut into a problem.
"""

import math

import numpy as np

from gridwright.arrays import Floats


class Neighbourhood:
    """Draws `count` moves in `size` dimensions."""

    def __init__(self, size: int, count: int, step: float) -> None:
        self.size, self.count, self.step = size, count, step
        weights = math.log((count + 1) / 2) - np.log(np.arange(1, count // 2 + 1))
        self._weights = weights / weights.sum()
        mass = 1 / float(self._weights @ self._weights)  # the effective number of parents
        self._mass = mass
        self._step_rate = (mass + 2) / (size + mass + 5)
        self._damping = 1 + self._step_rate + 2 * max(0, math.sqrt((mass - 1) / (size + 1)) - 1)
        self._path_rate = (4 + mass / size) / (size + 4 + 2 * mass / size)
        self._rank_one_weight = 2 / ((size + 1.3) ** 2 + mass)
        self._rank_mu_weight = min(
            1 - self._rank_one_weight, 2 * (mass - 1.75 + 1 / mass) / ((size + 2) ** 2 + mass)
        )
        self._random_length = math.sqrt(size) * (1 - 1 / (4 * size) + 1 / (21 * size**2))
        self._step_path, self._shape_path = np.zeros(size), np.zeros(size)
        self._covariance = np.eye(size)
        self._axes = np.eye(size)
        self._lengths = np.ones(size)
        self._updates = 0

    @property
    def longest_step(self) -> float:
        """The typical length of a move along the longest axis."""
        return self.step * float(self._lengths.max())

    def draw(self, rng: np.random.Generator) -> Floats:
        """Moves, as (move, variable)."""
        normal = rng.standard_normal((self.count, self.size))
        moves: Floats = self.step * (normal * self._lengths) @ self._axes.T
        return moves

    def learn(self, ranked: Floats) -> Floats:
        """Adapt to moves ranked from best to worst, and return the blend of the better half."""
        good = ranked[: len(self._weights)] / self.step
        # A repaired move can be far longer than any that was drawn, and must not swamp the rest.
        whitened = good @ self._axes / self._lengths
        longest = math.sqrt(self.size) + 2
        shrink = longest / np.maximum(np.linalg.norm(whitened, axis=1), longest)[:, None]
        good, whitened = good * shrink, whitened * shrink
        blend: Floats = self._weights @ good
        move = self.step * blend

        self._step_path = self._follow(
            self._step_path, self._step_rate, self._axes @ (self._weights @ whitened)
        )
        self._shape_path = self._follow(self._shape_path, self._path_rate, blend)
        self._covariance *= 1 - self._rank_one_weight - self._rank_mu_weight
        self._covariance += self._rank_one_weight * np.outer(self._shape_path, self._shape_path)
        self._covariance += self._rank_mu_weight * (good.T * self._weights) @ good
        stride = float(np.linalg.norm(self._step_path)) / self._random_length
        self.step *= math.exp(min(1.0, self._step_rate / self._damping * (stride - 1)))

        self._updates += 1
        if self._updates % (1 + self.size // 10) == 0:
            variances, self._axes = np.linalg.eigh(self._covariance)
            self._lengths = np.sqrt(np.maximum(variances, 1e-14 * variances.max() + 1e-300))
        return move

    def _follow(self, path: Floats, rate: float, direction: Floats) -> Floats:
        return (1 - rate) * path + math.sqrt(rate * (2 - rate) * self._mass) * direction
