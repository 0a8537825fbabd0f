"""The forward-backward sweep for radial networks (Shirmohammadi and others, 1988)."""

from typing import NamedTuple

import numpy as np

from gridwright.arrays import Complexes, Floats, Ints, inner, kernel
from gridwright.network.admittance import Admittances
from gridwright.network.batch import (
    CONVERGED,
    FAILED,
    Batch,
    Roles,
    Solution,
    State,
    load_group,
    new_state,
    store_group,
)
from gridwright.network.lanes import (
    WIDTH,
    Lanes,
    add,
    anywhere,
    get,
    larger,
    put,
    rows,
    spread,
    times,
    where,
)
from gridwright.network.model import Network

MOST_SWEEPS = 40


class Tree(NamedTuple):
    """Branches, each after the one that feeds it.

    With J the current that `child` draws, V_child = `ratio` V_parent − `impedance` J. `shunt` is by
    bus, and includes the branches' charging.
    """

    child: Ints
    parent: Ints
    ratio: Complexes
    impedance: Complexes
    shunt: Complexes


def tree_of(network: Network, y: Admittances, roles: Roles) -> Tree | None:
    """None unless the network has no loop, and only its slack units hold a voltage."""
    lines = network.branches
    live = np.flatnonzero(network.islands.live).tolist()
    if (
        len(live) != (~roles.reference).sum()
        or not roles.reference[roles.at[roles.regulates]].all()
    ):
        return None
    touching: list[list[int]] = [[] for _ in roles.reference]
    for line in live:
        touching[lines.start[line]].append(line)
        touching[lines.end[line]].append(line)
    # Breadth first, so that neighbours in the list seldom wait for each other's result.
    reached = list(np.flatnonzero(roles.reference))
    seen = roles.reference.copy()
    steps = []
    for parent in reached:
        for line in touching[parent]:
            child = lines.start[line] + lines.end[line] - parent
            if not seen[child]:
                seen[child] = True
                reached.append(child)
                steps.append((child, parent, line))
    children, parents, branch = np.array(steps, dtype=np.intp).reshape(-1, 3).T.copy()
    downstream, ratio = lines.start[branch] == parents, y.ratio[branch]
    shunt = y.shunt.copy()
    np.add.at(shunt, lines.start, y.charging / lines.tap**2)
    np.add.at(shunt, lines.end, y.charging)
    impedance = np.where(downstream, 1.0, np.abs(ratio) ** 2) / y.series[branch]
    return Tree(children, parents, np.where(downstream, 1 / ratio, ratio), impedance, shunt)


@kernel
def solve_sweep(
    tree: Tree,
    roles: Roles,
    start: Complexes,
    batch: Batch,
    members: Ints,
    tolerance: float,
    solution: Solution,
) -> None:
    """Solve `members`, eight at a time. The currents are (bus, lane)."""
    buses = len(start)
    state, real, imag = new_state(buses), rows(buses), rows(buses)
    active, change, taken = rows(1), rows(1), rows(1)
    for first in range(0, len(members), WIDTH):
        group = members[first : first + WIDTH]
        load_group(state, batch, roles, start, group)
        for lane in range(WIDTH):
            active[0, lane] = lane < len(group)
        for sweep in range(1, MOST_SWEEPS + 1):
            _sum_currents(tree, state, real, imag)
            put(change, 0, _drop_voltages(tree, state, real, imag, get(active, 0)))
            for lane, member in enumerate(group):
                if active[0, lane]:
                    solved = change[0, lane] < tolerance**2
                    solution.outcome[member] = CONVERGED if solved else FAILED
                    solution.iterations[member] = sweep
                    active[0, lane] = not solved and change[0, lane] < 1e6
            if not anywhere(active, 0):
                break
        _sum_currents(tree, state, real, imag)
        put(taken, 0, _power_taken(tree, state, real, imag))
        store_group(state, roles, taken, group, solution)


@inner
def _sum_currents(tree: Tree, state: State, real: Floats, imag: Floats) -> None:
    """Backward: the current that each bus draws, with all that lies beyond it."""
    child, parent, ratio, _, shunt = tree
    e, f, p, q, _ = state
    for bus in range(len(shunt)):
        e_i, f_i = get(e, bus), get(f, bus)
        inverse = 1.0 / (e_i * e_i + f_i * f_i)
        g = shunt[bus].real - get(p, bus) * inverse
        b = shunt[bus].imag + get(q, bus) * inverse
        a, b = times(g, b, e_i, f_i)
        put(real, bus, a)
        put(imag, bus, b)
    for k in range(len(child) - 1, -1, -1):
        a, b = get(real, child[k]), get(imag, child[k])
        if ratio[k] != 1:
            a, b = times(a, b, ratio[k].real, -ratio[k].imag)
        add(real, parent[k], a)
        add(imag, parent[k], b)


@inner
def _drop_voltages(tree: Tree, state: State, real: Floats, imag: Floats, active: Lanes) -> Lanes:
    """Forward: new voltages. Returns the largest change of a voltage or a bus's power, squared."""
    child, parent, ratio, impedance, _ = tree
    e, f, p, q, _ = state
    worst = spread(0.0)
    for k, bus in enumerate(child):
        a, b = get(e, parent[k]), get(f, parent[k])
        if ratio[k] != 1:
            a, b = times(a, b, ratio[k].real, ratio[k].imag)
        drop_e, drop_f = times(get(real, bus), get(imag, bus), impedance[k].real, impedance[k].imag)
        a, b = a - drop_e, b - drop_f
        de, df = a - get(e, bus), b - get(f, bus)
        power = get(p, bus) * get(p, bus) + get(q, bus) * get(q, bus)
        worst = larger(worst, (de * de + df * df) * (1.0 + power))
        put(e, bus, where(active, a, get(e, bus)))
        put(f, bus, where(active, b, get(f, bus)))
    return worst


@inner
def _power_taken(tree: Tree, state: State, real: Floats, imag: Floats) -> Lanes:
    """The real power that the branches and shunts take."""
    child, _, _, impedance, shunt = tree
    e, f = state.e, state.f
    total = spread(0.0)
    for k, bus in enumerate(child):
        total += impedance[k].real * (
            get(real, bus) * get(real, bus) + get(imag, bus) * get(imag, bus)
        )
    for bus in range(len(shunt)):
        total += shunt[bus].real * (get(e, bus) * get(e, bus) + get(f, bus) * get(f, bus))
    return total
