"""What the power-flow kernels read and write, and the moves between members and lanes."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridwright.arrays import Complexes, Flags, Floats, Ints, inner, kernel
from gridwright.network.lanes import WIDTH, get, put, root, rows, spread

FAILED, CONVERGED, NEEDS_PIVOTING = 0, 1, 2


class Batch(NamedTuple):
    """Loads of (member, bus) and set points of (member, generator). One row serves all members."""

    load_p_mw: Floats
    load_q_mvar: Floats
    p_mw: Floats
    q_mvar: Floats
    vm_pu: Floats


class Roles(NamedTuple):
    """What each bus holds fixed, and what each generator does.

    A `reference` bus holds its voltage and angle: it has a slack unit, or it is dead. Any other bus
    with a unit that `regulates` holds its voltage while its units' output stays within `q_min_pu`
    and `q_max_pu`.
    """

    base_mva: float
    energised: Flags
    reference: Flags
    q_min_pu: Floats
    q_max_pu: Floats
    shunt_g_pu: Floats
    at: Ints
    running: Flags
    regulates: Flags


class Solution(NamedTuple):
    """Voltages of (member, bus), and for each member its loss, outcome and iterations."""

    voltage: Complexes
    vm_pu: Floats
    loss_mw: Floats
    outcome: NDArray[np.int8]
    iterations: NDArray[np.int32]


class State(NamedTuple):
    """One group of members, as (bus, lane): the voltage e + jf and the wanted injection p + jq."""

    e: Floats
    f: Floats
    p: Floats
    q: Floats
    scratch: Floats


@kernel
def new_state(buses: int) -> State:
    """Room for one group."""
    return State(rows(buses), rows(buses), rows(buses), rows(buses), rows(buses))


@inner
def load_group(state: State, batch: Batch, roles: Roles, start: Complexes, group: Ints) -> None:
    """Put the members `group` in the lanes. Spare lanes repeat the last member."""
    e, f, p, q, _ = state
    load_p_mw, load_q_mvar, p_mw, q_mvar, vm_pu = batch
    at, running, regulates = roles.at, roles.running, roles.regulates
    per_unit = 1 / roles.base_mva
    for bus in range(len(start)):
        put(e, bus, start[bus].real)
        put(f, bus, start[bus].imag)
    for lane in range(WIDTH):
        member = group[min(lane, len(group) - 1)]
        p_row, q_row = min(member, len(load_p_mw) - 1), min(member, len(load_q_mvar) - 1)
        for bus in range(len(start)):
            p[bus, lane] = -per_unit * load_p_mw[p_row, bus]
            q[bus, lane] = -per_unit * load_q_mvar[q_row, bus]
        for unit in range(len(at)):
            bus = at[unit]
            if running[unit]:
                p[bus, lane] += per_unit * p_mw[min(member, len(p_mw) - 1), unit]
            if regulates[unit]:  # `start` has length 1 here; the bus's last unit sets the voltage
                voltage = start[bus] * vm_pu[min(member, len(vm_pu) - 1), unit]
                e[bus, lane], f[bus, lane] = voltage.real, voltage.imag
            elif running[unit]:
                q[bus, lane] += per_unit * q_mvar[min(member, len(q_mvar) - 1), unit]


@inner
def store_group(
    state: State, roles: Roles, taken_pu: Floats, group: Ints, solution: Solution
) -> None:
    """Write out a group whose outcomes are set. `taken_pu` is the real power put in."""
    e, f, _, _, magnitude = state
    voltage, vm_pu, loss_mw, outcome, _ = solution
    energised, shunt_g_pu = roles.energised, roles.shunt_g_pu
    in_shunts = spread(0.0)
    for bus in range(len(e)):
        if not energised[bus]:
            put(e, bus, 0.0)
            put(f, bus, 0.0)
        squared = get(e, bus) * get(e, bus) + get(f, bus) * get(f, bus)
        put(magnitude, bus, root(squared))
        in_shunts += shunt_g_pu[bus] * squared
    put(taken_pu, 0, get(taken_pu, 0) - in_shunts)
    for lane, member in enumerate(group):
        valid = 1.0 if outcome[member] == CONVERGED else np.nan
        loss_mw[member] = valid * taken_pu[0, lane] * roles.base_mva
        for bus in range(len(e)):
            voltage[member, bus] = complex(valid * e[bus, lane], valid * f[bus, lane])
            vm_pu[member, bus] = valid * magnitude[bus, lane]
