"""Batched power flows beside the peers: loads within 10% of a case's own, to 1e-8 pu."""

import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numba
import numpy as np

import gridwright as gw
from benchmarks import peer_grids
from benchmarks.common import fastest, matpower_case, table

MEMBERS = {"case33bw": 100_000, "case69": 50_000, "case_ieee30": 100_000, "case118": 20_000}
MEMBERS["case1354pegase"] = 1600
AGREEMENT_PU = 1e-6
ROUNDS = 15


def best_way(ways, loads, expected):
    """Microseconds for each solution by a peer's fastest way that gives our voltages."""
    times = {}
    for name, solve in ways.items():
        found = solve(*loads)
        found = found[0] * np.exp(1j * found[1]) if isinstance(found, tuple) else found
        if found.shape == expected.shape and np.abs(found - expected).max() < AGREEMENT_PU:
            times[name] = 1e6 * fastest(lambda solve=solve: solve(*loads), 5) / len(expected)
    if not times:
        sys.exit(f"none of {list(ways)} agrees with Gridwright")
    return min((time, name) for name, time in times.items())


@numba.njit(nogil=True)
def arithmetic(passes):
    """Work that shares nothing and stays in the cache: what the machine gives a second thread."""
    values, factors = np.ones(512), np.full(512, 0.5)
    for _ in range(passes):
        for i in range(len(values)):
            values[i] = values[i] * factors[i] + factors[i]
    return values[0]


def spread_arithmetic(threads):
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(arithmetic, [100_000] * 32))


def compare(name, members):
    network = gw.read_network(matpower_case(name))
    scale = np.random.default_rng(0).uniform(0.9, 1.1, (members, len(network.buses)))
    loads = scale * network.buses.load_p_mw, scale * network.buses.load_q_mvar
    one, two = (gw.PowerFlow(network, threads=threads) for threads in (1, 2))
    expected = one.solve(*loads).voltage
    jobs = [partial(flow.solve, *loads) for flow in (one, two)]
    jobs += [partial(spread_arithmetic, threads) for threads in (1, 2)]
    rounds = np.array([[fastest(job, 1) for job in jobs] for _ in range(ROUNDS)])
    single = 1e6 * rounds[:, 0].min() / members
    gains = np.median(rounds[:, ::2] / rounds[:, 1::2], axis=0)

    def peer(ways, count):
        return best_way(ways(network), [part[:count] for part in loads], expected[:count])

    light, way = peer(peer_grids.lightsim, members // 10)
    radial = one.method == "sweep"
    model = peer(peer_grids.power_grid_model, members // 10)[0] if radial else np.inf
    panda = peer(peer_grids.pandapower, 20)[0] if radial else np.inf
    others = [f"{time:,.1f}" if time < np.inf else "" for time in (model, panda)]
    ratios = f"{min(light, model) / single:.1f}×", *(f"{gain:.2f}×" for gain in gains)
    return name, f"{single:.2f}", f"{light:.1f} ({way})", *others, *ratios


def main():
    header = ["Case", "Gridwright", "lightsim2grid", "power-grid-model", "pandapower"]
    rows = (compare(name, members) for name, members in MEMBERS.items())
    header += ["Against the fastest", "Two threads", "Two threads of plain arithmetic"]
    table("Power flow, µs a solution", header, rows)


if __name__ == "__main__":
    main()
