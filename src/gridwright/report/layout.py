"""Positions for a network that has none."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import shortest_path

from gridwright.arrays import Floats, Ints

PIVOTS = 50
MOST_REFINED = 400
REFINEMENTS = 300


def lay_out(count: int, start: Ints, end: Ints) -> Floats:
    """Points of (node, 2) whose distances follow the number of links between them.

    Scaling from a few pivots (Brandes and Pich, 2006) gives the outline, and stress majorisation
    (Gansner, Koren and North, 2004) then spreads a small network evenly.
    """
    if count < 3:
        return np.column_stack((np.arange(count), np.zeros(count)))
    graph = coo_array((np.ones(len(start)), (start, end)), (count, count)).tocsr()
    pivots = np.arange(count)[:: 1 if count <= MOST_REFINED else count // PIVOTS]
    hops = shortest_path(graph, directed=False, unweighted=True, indices=pivots).T
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 1
    centred = hops**2 - (hops**2).mean(axis=0)
    axes, lengths, _ = np.linalg.svd(centred - centred.mean(axis=1)[:, None], full_matrices=False)
    points: Floats = axes[:, :2] * np.sqrt(lengths[:2])
    points += np.random.default_rng(0).normal(0, 0.01 * points.std(), points.shape)
    if count <= MOST_REFINED:
        weight = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
        inverse = np.linalg.pinv(np.diag(weight.sum(axis=1)) - weight)
        for _ in range(REFINEMENTS):
            pull = weight * hops / (np.linalg.norm(points[:, None] - points, axis=2) + 1e-9)
            points = inverse @ (pull.sum(axis=1)[:, None] * points - pull @ points)
    return points
