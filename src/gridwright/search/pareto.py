"""Fronts of two objectives: a swarm that finds one, and ways to choose from one."""

from collections.abc import Callable

import numpy as np

from gridwright.arrays import Floats, Ints
from gridwright.search.progress import Progress
from gridwright.search.settings import SearchSettings

CELLS = 15  # of the grid, along each objective
KEPT = 100  # members of the repository
INERTIA = 0.4


def non_dominated(points: Floats) -> Ints:
    """The rows of (member, 2) that no other beats, once each, by rising first objective."""
    order = np.lexsort((points[:, 1], points[:, 0]))
    second = points[order, 1]
    return np.asarray(order[second < np.minimum.accumulate(np.append(np.inf, second[:-1]))])


def scaled(points: Floats) -> Floats:
    """Each objective from 0 at its best to 1 at its worst."""
    span = np.ptp(points, axis=0)
    return np.asarray((points - points.min(axis=0)) / np.where(span > 0, span, 1.0))


def representatives(points: Floats, count: int) -> Ints:
    """The member nearest the centre of each of `count` clusters of a sorted front.

    Along a front, clusters are runs of neighbours, so dynamic programming finds the best k-means
    division outright, with no seed (Bellman, 1973).
    """
    if len(points) <= count:
        return np.arange(len(points))
    unit, size = scaled(points), len(points)
    sums = np.vstack((np.zeros(2), unit.cumsum(axis=0)))
    squares = np.append(0.0, (unit**2).sum(axis=1).cumsum())
    length = np.arange(size + 1) - np.arange(size + 1)[:, None]
    spread = squares - squares[:, None] - ((sums - sums[:, None]) ** 2).sum(2) / length.clip(1)
    spread[length <= 0] = np.inf
    least, starts = spread[0], [np.zeros(size + 1, dtype=np.intp)]
    for _ in range(count - 1):
        totals = least[:, None] + spread
        least = totals.min(axis=0)
        starts.append(totals.argmin(axis=0))
    chosen, end = [], size
    for row in reversed(starts):
        start = int(row[end])
        cluster = unit[start:end]
        chosen.append(start + int(np.linalg.norm(cluster - cluster.mean(axis=0), axis=1).argmin()))
        end = start
    return np.array(chosen[::-1])


def knee(points: Floats) -> int | None:
    """The member farthest below the line between a front's ends, if any lies below it."""
    height = scaled(points).sum(axis=1)
    return int(height.argmin()) if len(points) > 2 and height.min() < 1 - 1e-9 else None


def mopso(
    first: Floats,
    evaluate: Callable[[Floats], Floats],
    settings: SearchSettings,
    progress: Progress,
    rng: np.random.Generator,
) -> Floats:
    """The repository of a swarm in the unit box (Coello, Pulido and Lechuga, 2004).

    `evaluate` takes (member, variable), may repair it in place, and returns two objectives and a
    violation for each member. Until one is feasible, the repository holds the nearest.
    """
    position = first[: progress.left].copy()
    velocity, tuning = np.zeros_like(position), settings.pso

    def scored() -> Floats:
        count = min(len(position), progress.left)
        scores = np.full((len(position), 3), np.inf)
        scores[:count] = evaluate(position[:count])
        best = np.lexsort((scores[:, 0], scores[:, 2]))[0]
        progress.record(count, float(scores[best, 0]), float(scores[best, 2]))
        return np.hstack((scores, position))

    memory = scored()
    repository = _archived(memory)
    while not progress.done:
        leaders = repository[_from_sparse_cells(repository[:, :2], len(position), rng), 3:]
        own, social = rng.random((2, *position.shape))
        velocity *= INERTIA
        velocity += tuning.cognitive * own * (memory[:, 3:] - position)
        velocity += tuning.social * social * (leaders - position)
        position += velocity
        velocity[(position < 0) | (position > 1)] *= -1
        # Mutation moves a growing share of the swarm to its leaders, a few variables off.
        mutated = rng.random(len(position)) < 0.3 + 0.6 * progress.share
        redrawn = mutated[:, None] & (rng.random(position.shape) * (position.shape[1] + 2) < 2)
        position[mutated] = leaders[mutated]
        position[redrawn] = rng.random(int(redrawn.sum()))
        np.clip(position, 0, 1, out=position)

        moved = scored()
        better, worse = (moved[:, :2] <= memory[:, :2]), (moved[:, :2] >= memory[:, :2])
        wins = better.all(axis=1) | (~worse.all(axis=1) & (rng.random(len(moved)) < 0.5))
        adopted = np.where(moved[:, 2] == memory[:, 2], wins, moved[:, 2] < memory[:, 2])
        memory[adopted] = moved[adopted]
        repository = _archived(np.vstack((repository, moved)))
    return repository[:, 3:]


def _archived(members: Floats) -> Floats:
    """The front of the most feasible members, less those that add the least area to it."""
    members = members[members[:, 2] == members[:, 2].min()]
    front = non_dominated(members[:, :2])
    members = members[front] if len(front) else members[:1]
    while len(members) > KEPT:
        area = np.diff(members[1:, 0]) * -np.diff(members[:-1, 1])
        members = np.delete(members, 1 + area.argmin(), axis=0)
    return np.asarray(members)


def _from_sparse_cells(points: Floats, count: int, rng: np.random.Generator) -> Ints:
    """A roulette in which a cell of the grid weighs less the more members it holds."""
    if len(points) == 1:
        return np.zeros(count, dtype=np.intp)
    cells = (scaled(points) * CELLS).astype(np.intp) @ (CELLS + 1, 1)
    _, cell, crowd = np.unique(cells, return_inverse=True, return_counts=True)
    weight = 1.0 / crowd[cell] ** 2
    return rng.choice(len(points), count, p=weight / weight.sum())
