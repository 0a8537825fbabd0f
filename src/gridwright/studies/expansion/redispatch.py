"""The audit's own dispatch, for a plan that only says what to build."""

import numpy as np
from scipy import sparse

from gridwright.arrays import Floats
from gridwright.studies.expansion.built import Built, direct_flow

PENALTY = 1e4  # times the dearest unit's cost, for a MW beyond a branch's limit


def cheapest_dispatch(built: Built, paid_years: Floats) -> Floats:
    """Outputs of (period, block, unit). Where no dispatch keeps the limits, the nearest to them."""
    from scipy.optimize import linprog

    units, settings = built.units, built.settings
    hours = built.blocks.hours.to_numpy()
    share, co2 = hours / hours.sum(), units.co2_t_per_mwh.to_numpy()
    at_bus = np.eye(len(built.whole.buses))[built.whole.generators.at]
    limited = np.flatnonzero(units.capacity_factor < 1)
    matrices, limits, penalties = [], [], []
    for period in range(built.periods):
        network, drawn = built.network(period), built.drawn_mw[period]
        lines = network.branches
        rating = settings.max_loading * network.capacity_mva
        (idle, idle_deg), (flow, deg) = (
            direct_flow(network, injection)
            for injection in (-drawn, np.vstack((0 * drawn[:1], at_bus)))
        )
        factors, factors_deg = (flow[1:] - flow[0]).T, (deg[1:] - deg[0]).T
        inside = np.unique(network.islands.island)[:, None] == network.islands.island
        for rows, room, penalty in (
            (factors, rating - idle, 1),
            (-factors, rating + idle, 1),
            (factors_deg, lines.angle_max_deg - idle_deg, 1),
            (-factors_deg, idle_deg - lines.angle_min_deg, 1),
            (inside @ at_bus.T, drawn @ inside.T, 100),
            (-(inside @ at_bus.T), -drawn @ inside.T, 100),
        ):
            real = np.isfinite(room[0])
            each_block = sparse.kron(sparse.eye_array(len(share)), rows[real])
            matrices.append(sparse.kron(np.eye(built.periods)[[period]], each_block))
            limits.append(room[:, real].ravel())
            penalties.append(np.full(len(limits[-1]), penalty))
    energy = sparse.kron(share[None], np.eye(len(units))[limited])
    matrices.append(sparse.kron(sparse.eye_array(built.periods), energy))
    limits.append(np.tile(built.rated(units.capacity_factor.to_numpy())[limited], built.periods))
    penalties.append(np.full(len(limits[-1]), 1000))
    if settings.co2_cap_t is not None:
        matrices.append(np.kron(built.horizon.years.to_numpy(), np.kron(share, co2))[None])
        limits.append(np.array([settings.co2_cap_t / hours.sum()]))
        penalties.append(np.full(1, 0.1))

    price = units.cost_per_mwh.to_numpy() + settings.co2_price_per_t * co2
    cost = np.kron(paid_years, np.kron(share, price))
    matrix = sparse.vstack([sparse.csr_array(part) for part in matrices])
    eased = matrix.shape[0]
    lower = np.append(built.least_mw, np.zeros(eased))
    found = linprog(
        np.concatenate((cost / (np.abs(cost).max(initial=0) or 1), PENALTY * np.hstack(penalties))),
        sparse.hstack((matrix, -sparse.eye_array(eased))),
        np.hstack(limits),
        bounds=np.column_stack((lower, np.append(built.most_mw, np.full(eased, np.inf)))),
    )
    values = lower if found.x is None else found.x
    return np.asarray(values[: len(cost)].reshape(built.least_mw.shape))
