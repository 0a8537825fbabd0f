"""Newton's power flow for a batch, eight members at a time.

The unknowns of a bus are its change of angle and its relative change of magnitude. With
a + jb = V_i conj(Y_ik V_k), the power that bus i sends because of bus k, their block of the
Jacobian is [[b, a], [-a, b]], so no sine or cosine is ever taken. `blocks` is (4 × slot, lane),
with the slots of `elimination.Pattern`; `step` is (2 × bus, lane).
"""

from typing import NamedTuple

import numpy as np

from gridwright.arrays import Complexes, Floats, Ints, inner, kernel
from gridwright.network.batch import (
    CONVERGED,
    FAILED,
    NEEDS_PIVOTING,
    Batch,
    Roles,
    Solution,
    State,
    load_group,
    new_state,
    store_group,
)
from gridwright.network.elimination import Pattern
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

Block = tuple[Lanes, Lanes, Lanes, Lanes]

MOST_ITERATIONS = 20
DIVERGED = 1e16  # a squared mismatch
WEAK_PIVOT = 1e8  # how far a pivot may fall below its bus's admittances

# The rows of `Work.lane`.
ACTIVE, MISMATCH, WEAKNESS, SWITCHED, PATIENCE = range(5)


class Work(NamedTuple):
    """The arrays of one group. `floating` is 1 where a bus holds no voltage, and else 0."""

    blocks: Floats
    step: Floats
    sent_p: Floats
    sent_q: Floats
    floating: Floats
    lane: Floats


@kernel
def solve_newton(
    pattern: Pattern,
    y: Complexes,
    strength: Floats,
    roles: Roles,
    start: Complexes,
    batch: Batch,
    members: Ints,
    tolerance: float,
    solution: Solution,
) -> None:
    """Solve `members`. `y` is the admittance by slot, and `strength` its size at each bus."""
    buses = len(start)
    state, taken = new_state(buses), rows(1)
    work = Work(rows(4 * len(y)), rows(2 * buses), rows(buses), rows(buses), rows(buses), rows(5))
    for first in range(0, len(members), WIDTH):
        group = members[first : first + WIDTH]
        load_group(state, batch, roles, start, group)
        _solve_group(pattern, y, strength, roles, state, work, group, tolerance, solution)
        put(taken, 0, 0.0)
        for bus in range(buses):
            add(taken, 0, get(work.sent_p, bus))
        store_group(state, roles, taken, group, solution)


@inner
def _solve_group(
    pattern: Pattern,
    y: Complexes,
    strength: Floats,
    roles: Roles,
    state: State,
    work: Work,
    group: Ints,
    tolerance: float,
    solution: Solution,
) -> None:
    lane = work.lane
    for bus in range(len(work.floating)):
        put(work.floating, bus, 1.0)
    for unit in range(len(roles.at)):
        if roles.regulates[unit]:
            put(work.floating, roles.at[unit], 0.0)
    for k in range(WIDTH):
        lane[ACTIVE, k], lane[WEAKNESS, k], lane[PATIENCE, k] = k < len(group), 0, MOST_ITERATIONS
    iteration = 0
    while True:
        _linearise(pattern, y, state, work)
        _find_mismatch(roles, state, work)
        _release_voltages(roles, state, work, tolerance)
        for k, member in enumerate(group):
            if not lane[ACTIVE, k]:
                continue
            solution.iterations[member] = iteration
            if lane[SWITCHED, k]:
                lane[PATIENCE, k] = iteration + MOST_ITERATIONS
            elif lane[MISMATCH, k] < tolerance**2:
                solution.outcome[member], lane[ACTIVE, k] = CONVERGED, 0.0
            elif iteration >= lane[PATIENCE, k] or not lane[MISMATCH, k] < DIVERGED:
                weak = lane[WEAKNESS, k] > WEAK_PIVOT**2
                solution.outcome[member] = NEEDS_PIVOTING if weak else FAILED
                lane[ACTIVE, k] = 0.0
        if not anywhere(lane, ACTIVE):
            return
        if anywhere(lane, SWITCHED):
            _find_mismatch(roles, state, work)
        weakness = _eliminate(pattern, strength, roles, work)
        if iteration == 0:  # later, a weak pivot is more likely a sign of voltage collapse
            put(lane, WEAKNESS, weakness)
        _substitute(pattern, work)
        _advance(state, work)
        iteration += 1


@inner
def _get_block(blocks: Floats, slot: int) -> Block:
    at = 4 * slot
    return get(blocks, at), get(blocks, at + 1), get(blocks, at + 2), get(blocks, at + 3)


@inner
def _put_block(blocks: Floats, slot: int, block: Block) -> None:
    for entry in range(4):
        put(blocks, 4 * slot + entry, block[entry])


@inner
def _apply(block: Block, x: Lanes, y: Lanes) -> tuple[Lanes, Lanes]:
    return block[0] * x + block[1] * y, block[2] * x + block[3] * y


@inner
def _product(left: Block, right: Block) -> Block:
    a, c = _apply(left, right[0], right[2])
    b, d = _apply(left, right[1], right[3])
    return a, b, c, d


@inner
def _linearise(pattern: Pattern, y: Complexes, state: State, work: Work) -> None:
    """Fill the Jacobian, and the power that each bus sends into the network."""
    order, first, other, _, _ = pattern
    e, f = state.e, state.f
    blocks, sent_p, sent_q = work.blocks, work.sent_p, work.sent_q
    buses = len(order)
    for i in range(buses):
        put(sent_p, i, 0.0)
        put(sent_q, i, 0.0)
    for step, i in enumerate(order):
        e_i, f_i = get(e, i), get(f, i)
        squared = e_i * e_i + f_i * f_i
        own_p, own_q = y[i].real * squared, -y[i].imag * squared
        p, q = get(sent_p, i) + own_p, get(sent_q, i) + own_q
        for link in range(first[step], first[step + 1]):
            k, slot = other[link], buses + 2 * link
            real, imag = times(e_i, f_i, get(e, k), -get(f, k))
            a, b = times(real, imag, y[slot].real, -y[slot].imag)
            _put_block(blocks, slot, (b, a, -a, b))
            p, q = p + a, q + b
            a, b = times(real, -imag, y[slot + 1].real, -y[slot + 1].imag)
            _put_block(blocks, slot + 1, (b, a, -a, b))
            add(sent_p, k, a)
            add(sent_q, k, b)
        put(sent_p, i, p)
        put(sent_q, i, q)
        _put_block(blocks, i, (own_q - q, own_p + p, p - own_p, own_q + q))


@inner
def _find_mismatch(roles: Roles, state: State, work: Work) -> None:
    """Put each equation's mismatch in `step`, and note the largest, squared."""
    reference, p, q = roles.reference, state.p, state.q
    _, step, sent_p, sent_q, floating, lane = work
    worst = spread(0.0)
    for bus in range(len(reference)):
        dp = dq = spread(0.0)  # at a reference too, or a NaN would stay for the next group
        if not reference[bus]:
            dp = get(p, bus) - get(sent_p, bus)
            dq = (get(q, bus) - get(sent_q, bus)) * get(floating, bus)
        put(step, 2 * bus, dp)
        put(step, 2 * bus + 1, dq)
        worst = larger(worst, dp * dp + dq * dq)
    put(lane, MISMATCH, worst)


@inner
def _release_voltages(roles: Roles, state: State, work: Work, tolerance: float) -> None:
    """In solved lanes, hold each bus that is beyond a reactive limit at that limit instead."""
    lane, floating, sent_q, q = work.lane, work.floating, work.sent_q, state.q
    q_min_pu, q_max_pu = roles.q_min_pu, roles.q_max_pu
    solved = where(tolerance**2 - get(lane, MISMATCH), get(lane, ACTIVE), 0.0)
    put(lane, SWITCHED, 0.0)
    for bus in roles.at:
        if q_min_pu[bus] == -np.inf and q_max_pu[bus] == np.inf:
            continue
        output = get(sent_q, bus) - get(q, bus)
        above, below = output - q_max_pu[bus], q_min_pu[bus] - output
        switch = where(larger(above, below), solved * (1.0 - get(floating, bus)), 0.0)
        add(q, bus, where(switch, where(above, q_max_pu[bus], q_min_pu[bus]), 0.0))
        add(floating, bus, switch)
        add(lane, SWITCHED, switch)


@inner
def _eliminate(pattern: Pattern, strength: Floats, roles: Roles, work: Work) -> Lanes:
    """Gaussian elimination by blocks. Returns how weak the weakest pivot was, squared."""
    order, first, other, target, _ = pattern
    blocks, step, floating, reference = work.blocks, work.step, work.floating, roles.reference
    buses, done = len(order), 0
    weakness = zero = spread(0.0)
    for position, i in enumerate(order):
        inverse = zero, zero, zero, zero  # which drops the equations and unknowns of a reference
        if not reference[i]:
            a, b, c, d = _get_block(blocks, i)
            free = get(floating, i)
            b, c, d = b * free, c * free, where(free, d, strength[i])
            scale = 1.0 / (a * d - b * c)
            inverse = d * scale, -b * scale, -c * scale, a * scale * free
            relative = scale * strength[i] ** 2
            weakness = larger(weakness, where(relative * relative + 1.0, relative * relative, 0.0))
        x, y = _apply(inverse, get(step, 2 * i), get(step, 2 * i + 1))
        put(step, 2 * i, x)
        put(step, 2 * i + 1, y)
        links = range(first[position], first[position + 1])
        for link in links:
            slot = buses + 2 * link
            _put_block(blocks, slot, _product(inverse, _get_block(blocks, slot)))
        for link in links:
            left = _get_block(blocks, buses + 2 * link + 1)
            dx, dy = _apply(left, x, y)
            add(step, 2 * other[link], -dx)
            add(step, 2 * other[link] + 1, -dy)
            for across in links:
                change = _product(left, _get_block(blocks, buses + 2 * across))
                for entry in range(4):
                    add(blocks, 4 * target[done] + entry, -change[entry])
                done += 1
    return weakness


@inner
def _substitute(pattern: Pattern, work: Work) -> None:
    order, first, other, _, _ = pattern
    blocks, step, buses = work.blocks, work.step, len(order)
    for position in range(buses - 1, -1, -1):
        i = order[position]
        x, y = get(step, 2 * i), get(step, 2 * i + 1)
        for link in range(first[position], first[position + 1]):
            k = other[link]
            dx, dy = _apply(
                _get_block(blocks, buses + 2 * link), get(step, 2 * k), get(step, 2 * k + 1)
            )
            x, y = x - dx, y - dy
        put(step, 2 * i, x)
        put(step, 2 * i + 1, y)


@inner
def _advance(state: State, work: Work) -> None:
    """Turn and stretch the voltages of the lanes that are still active."""
    e, f, step, active = state.e, state.f, work.step, get(work.lane, ACTIVE)
    for bus in range(len(e)):
        # s / c is a Padé form of tan(half), so (c + js)² / (c² + s²) is the turn, with length 1.
        half = 0.5 * get(step, 2 * bus)
        c, s = 15.0 - 6.0 * half * half, half * (15.0 - half * half)
        stretch = (1.0 + get(step, 2 * bus + 1)) / (c * c + s * s)
        real, imag = times(
            get(e, bus), get(f, bus), (c * c - s * s) * stretch, 2.0 * c * s * stretch
        )
        put(e, bus, where(active, real, get(e, bus)))
        put(f, bus, where(active, imag, get(f, bus)))
