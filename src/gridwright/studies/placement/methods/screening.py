"""A quadratic model of the loss, which rates a great many sets of buses without a power flow."""

import numpy as np

from gridwright.arrays import Floats, Ints
from gridwright.studies.placement.model.evaluation import Evaluator

MOST_SETS = 100_000  # rated for each count of units; up to this many, none is left out
MOST_BUSES = 600
NUDGE = 1e-3  # of the network's load


def screen(
    evaluator: Evaluator, at: Ints, sizes: Floats, share: float, count: int
) -> tuple[Ints, Floats]:
    """The best sets and their sizes, by a model taken around one plan at a share of the load.

    Sets grow a bus at a time, from the best smaller ones. The model ignores the network's limits.
    """
    ranked = evaluator.rules.candidates
    # On a large network: the plan's own buses, the top of the ranking, and a sample of the rest.
    stride = 1 + 2 * len(ranked) // MOST_BUSES if len(ranked) > MOST_BUSES else 1
    buses = np.unique(np.r_[at, ranked[: max(MOST_BUSES // 2, len(at))], ranked[::stride]])
    slope, curvature = _model(evaluator, buses, at, sizes, share)
    given = (evaluator.least != 0) | (evaluator.most != 0)
    kinds = np.flatnonzero(given | ~given.any())
    sets = np.zeros((1, 0), dtype=np.intp)
    if len(buses) == len(at):
        sets = np.arange(len(at) - 1)[None]
    while sets.shape[1] < len(at):
        sets = _grown(sets[: MOST_SETS // len(buses) // max(len(at) // 3, 1) ** 2 + 1], len(buses))
        columns = (2 * sets[:, :, None] + kinds).reshape(len(sets), -1)
        g, h = slope[columns], curvature[columns[:, :, None], columns[:, None, :]]
        best = np.linalg.solve(h, -g[:, :, None])[:, :, 0]
        best = best.clip(evaluator.least[columns % 2], evaluator.most[columns % 2])
        loss = (best * (g + np.einsum("sij,sj->si", h, best) / 2)).sum(axis=1)
        order = loss.argsort(kind="stable")
        sets = sets[order]
    chosen = np.zeros((len(sets[:count]), len(at), 2))
    chosen[:, :, kinds] = best[order[:count]].reshape(len(chosen), len(at), -1)
    return buses[sets[:count]], chosen


def _grown(sets: Ints, buses: int) -> Ints:
    """Every set with one more bus, each once."""
    parent, added = np.nonzero((sets[:, :, None] != np.arange(buses)).all(axis=1))
    grown = np.sort(np.c_[sets[parent], added], axis=1)
    grown = grown[np.lexsort(grown.T)]
    distinct: Ints = grown[np.r_[True, np.diff(grown, axis=0).any(axis=1)]]
    return distinct


def _model(
    evaluator: Evaluator, buses: Ints, at: Ints, sizes: Floats, share: float
) -> tuple[Floats, Floats]:
    """The loss's slope at no injection, and its curvature, by each bus's MW and then its MVAr.

    The loss is the sum of r |I|², and each current is nearly linear in the injections.
    """
    lines = evaluator.network.branches
    live = evaluator.network.islands.live
    impedance = np.where(live, lines.r_pu + 1j * lines.x_pu, 1.0)
    weight = np.sqrt(live * lines.circuits * lines.r_pu.clip(min=0)) / impedance
    ratio = lines.tap * np.exp(1j * np.radians(lines.shift_deg))
    nudge = NUDGE * (np.abs(evaluator.load).sum() or 1.0)

    extra = np.vstack((np.zeros(2), np.tile(nudge * np.eye(2), (len(buses), 1))))
    plans = np.c_[np.tile(at, (len(extra), 1)), np.r_[buses[0], buses.repeat(2)]]
    amounts = np.concatenate((np.tile(sizes, (len(extra), 1, 1)), extra[:, None]), axis=1)
    voltage = evaluator.flows(plans, amounts, share).voltage
    current = (voltage[:, lines.start] / ratio - voltage[:, lines.end]) * weight
    current = (
        current.reshape(len(extra), len(evaluator.hours), -1) * np.sqrt(evaluator.hours)[:, None]
    )
    current = np.dstack((current.real, current.imag)).reshape(len(extra), -1)
    change = np.nan_to_num(current[1:] - current[0]) / nudge
    base = np.nan_to_num(current[0])
    curvature = change @ change.T
    present = np.zeros((len(buses), 2))
    present[np.searchsorted(buses, at)] = sizes
    ridge = (1e-9 * curvature.diagonal().max() or 1.0) * np.eye(len(curvature))
    return change @ base - curvature @ present.ravel(), curvature + ridge
