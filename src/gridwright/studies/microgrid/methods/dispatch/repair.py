"""From targets for each step to a dispatch that balances and keeps to the units' limits."""

from typing import NamedTuple

import numpy as np

from gridwright.arrays import Floats, Ints, inlined, kernel
from gridwright.components.frequency import SUSTAINED_H
from gridwright.studies.microgrid.inputs.island import Bank
from gridwright.studies.microgrid.model.storage import energy_after

# A repair may start a unit on standby, and stop one that is running but not held.
BARRED, STANDBY, RUNNING, HELD = range(4)
SLIGHT_KW = 1e-9


class Controlled(NamedTuple):
    """Arrays of (plan, unit), or by unit for one plan. Output lies between `low` and `high`.

    A step at output P costs `no_load` + `linear` P + `square` P².
    """

    low: Floats
    high: Floats
    no_load: Floats
    linear: Floats
    square: Floats
    primary_kw: Floats
    inertia: Floats


class Storage(NamedTuple):
    """The only bank, with the share of it that responds to a trip."""

    bank: Bank
    size_kwh: float
    step_h: float
    responding: float
    inertia: float


class Repaired(NamedTuple):
    """`power` is (plan, step, source). `short_kwh` is what each plan's bank lacks."""

    power: Floats
    dumped_kw: Floats
    stored_kwh: Floats
    short_kwh: Floats


class _Trip(NamedTuple):
    """The weights of B, R and E in each of the cuts on P; the bank's B and E; and room to work."""

    cuts: Floats
    fast_kw: float
    stored_inertia: float
    top: Floats
    output: Floats


@kernel
def repair(
    target: Floats,
    status: Ints,
    demand: Floats,
    units: Controlled,
    storage: Storage,
    cuts: Floats,
    guided: bool,
) -> Repaired:
    """The dispatch nearest to `target`, of (plan, step, source). It updates `status`.

    `status` is (plan, step, unit), and `demand`, which includes the losses, is (plan, step). If
    `guided`, the bank stores the surplus that it can use and saves for the steps in which the
    running units fall short, and each step's output comes from its cheapest commitment. With
    `cuts`, that is the cheapest of those that hold the frequency best.
    """
    plans, steps, count = status.shape
    found = Repaired(
        np.empty(target.shape),
        np.empty((plans, steps)),
        np.empty((plans, steps + 1)),
        np.zeros(plans),
    )
    levels, top, trial = np.empty((steps, 3)), np.empty(count), np.empty(count)
    bank, size = storage.bank, storage.size_kwh
    for plan in range(plans):
        own = _of_plan(units, plan)
        _energy_levels(target[plan], status[plan], demand[plan], own, storage, levels)
        stored = found.stored_kwh[plan]
        stored[0] = bank.soc_start * size
        for t in range(steps):
            state, aim, output = status[plan, t], target[plan, t], found.power[plan, t]
            variable, shed = aim[count], aim[count + 2]
            net = demand[plan, t] - variable - shed
            battery = _battery(aim, state, net, own, storage, stored[t], levels[t], guided)
            stored[t + 1] = energy_after(
                stored[t],
                max(-battery, 0.0),
                max(battery, 0.0),
                bank.charge_efficiency,
                bank.discharge_efficiency,
                storage.step_h,
                bank.kept,
            )
            due = (bank.soc_start if t == steps - 1 else bank.soc_min) * size
            found.short_kwh[plan] += max(due - stored[t + 1], 0.0)

            fast_kw = _fast_response(storage, battery, min(stored[t], stored[t + 1]))
            trip = _Trip(cuts, fast_kw, storage.inertia, top, trial)
            if guided:
                _commit(state, net - battery, own, trip)
            rest = _share(state, aim, net - battery, own, output)
            if guided and len(cuts) and _insecurity(_running(state), output, own, trip) > 0:
                _load(_running(state), net - battery, own, trip)
                rest = _share(state, trial, net - battery, own, output)
            more_shed = max(rest, -shed)
            curtailed = min(more_shed - rest, variable)
            output[count] = variable - curtailed
            output[count + 1] = battery
            output[count + 2] = shed + more_shed
            found.dumped_kw[plan, t] = more_shed - rest - curtailed
    return found


@kernel
def _of_plan(units: Controlled, plan: int) -> Controlled:
    """It returns arrays, so it must count their references, as no `inlined` function does."""
    return Controlled(
        units.low[plan],
        units.high[plan],
        units.no_load[plan],
        units.linear[plan],
        units.square[plan],
        units.primary_kw[plan],
        units.inertia[plan],
    )


@inlined
def _energy_levels(
    target: Floats,
    status: Ints,
    demand: Floats,
    units: Controlled,
    storage: Storage,
    levels: Floats,
) -> None:
    """Working backwards, three energies to hold after each step.

    The bank needs the first to end full enough, and the second for no further unit to start.
    With the third it displaces all the fuel that it can.
    """
    count = status.shape[1]
    needed = wanted = useful = storage.bank.soc_start * storage.size_kwh
    for t in range(len(demand) - 1, -1, -1):
        levels[t, 0], levels[t, 1], levels[t, 2] = needed, wanted, useful
        net = demand[t] - target[t, count] - target[t, count + 2]
        least, most, utmost = _ranges(status[t], units)
        needed = _energy_before(storage, needed, max(utmost - net, 0.0))
        wanted = _energy_before(storage, wanted, most - net)
        useful = _energy_before(storage, useful, least - net)


@inlined
def _kwh_per_kw(storage: Storage, discharging: bool) -> float:
    """By how much a step at 1 kW moves the stored energy."""
    if discharging:
        return storage.step_h / storage.bank.discharge_efficiency
    return storage.step_h * storage.bank.charge_efficiency


@inlined
def _energy_before(storage: Storage, energy: float, spare_kw: float) -> float:
    """The energy that becomes `energy` in a step with so much power to spare, or lacking."""
    bank, size = storage.bank, storage.size_kwh
    charge = min(max(spare_kw, -bank.c_rate * size), bank.c_rate * size)
    before = (energy - charge * _kwh_per_kw(storage, charge <= 0)) / bank.kept
    return min(max(before, bank.soc_min * size), bank.soc_max * size)


@inlined
def _output_down_to(storage: Storage, stored: float, level: float) -> float:
    """The output that leaves the bank at `level` after a step."""
    free = stored * storage.bank.kept - level
    return free / _kwh_per_kw(storage, free > 0)


@inlined
def _battery(
    aim: Floats,
    state: Ints,
    net: float,
    units: Controlled,
    storage: Storage,
    stored: float,
    levels: Floats,
    guided: bool,
) -> float:
    """The bank's output: near its target, and within what it and the other units can do."""
    variable, rating = aim[len(state)], storage.bank.c_rate * storage.size_kwh
    least, most, utmost = _ranges(state, units)
    battery = max(aim[len(state) + 1], net - most)
    if guided:
        storing = max(net - least, min(_output_down_to(storage, stored, levels[2]), 0.0))
        battery = min(battery, storing, _output_down_to(storage, stored, levels[1]))
    battery = min(max(battery, net - utmost), rating, _output_down_to(storage, stored, levels[0]))
    filling = _output_down_to(storage, stored, storage.bank.soc_max * storage.size_kwh)
    return float(max(battery, -rating, filling, -variable - utmost))


@inlined
def _fast_response(storage: Storage, output_kw: float, least_kwh: float) -> float:
    bank, size = storage.bank, storage.size_kwh
    sustained = (least_kwh - bank.soc_min * size) * bank.discharge_efficiency / SUSTAINED_H
    return storage.responding * max(min(bank.c_rate * size - output_kw, sustained), 0.0)


@inlined
def _ranges(state: Ints, units: Controlled) -> tuple[float, float, float]:
    """The least and the most that the running units give, and the most with those on standby."""
    least = most = utmost = 0.0
    for n in range(len(state)):
        least += units.low[n] * (state[n] >= RUNNING)
        most += units.high[n] * (state[n] >= RUNNING)
        utmost += units.high[n] * (state[n] != BARRED)
    return least, most, utmost


@inlined
def _running(state: Ints) -> int:
    """The commitment, with one bit for each unit."""
    commitment = 0
    for n in range(len(state)):
        commitment |= (state[n] >= RUNNING) << n
    return commitment


@inlined
def _commit(state: Ints, needed: float, units: Controlled, trip: _Trip) -> None:
    """Run the commitment that falls least short, in power or security, and then the cheapest."""
    free = fixed = 0
    for n in range(len(state)):
        free |= (STANDBY <= state[n] <= RUNNING) << n
        fixed |= (state[n] == HELD) << n
    best, best_lack, best_cost = fixed, np.inf, np.inf
    chosen = free
    while free:
        commitment = chosen | fixed
        lack = _load(commitment, needed, units, trip)
        if len(trip.cuts):
            lack += _insecurity(commitment, trip.output, units, trip)
        cost = 0.0
        for n in range(len(state)):
            kw = trip.output[n]
            cost += (commitment >> n & 1) * units.no_load[n]
            cost += (units.linear[n] + units.square[n] * kw) * kw
        if lack < best_lack or (lack == best_lack and cost < best_cost):
            best, best_lack, best_cost = commitment, lack, cost
        if not chosen:
            break
        chosen = (chosen - 1) & free  # the next smaller subset
    for n in range(len(state)):
        if free >> n & 1:
            state[n] = RUNNING if best >> n & 1 else STANDBY


@inlined
def _load(commitment: int, needed: float, units: Controlled, trip: _Trip) -> float:
    """Share `needed` in `trip.output`, by the units' secure ranges. Returns what they lack."""
    least = most = 0.0
    for n in range(len(trip.top)):
        trip.top[n] = units.high[n]
        if commitment >> n & 1:
            if len(trip.cuts):
                secure = _greatest_loss(commitment ^ (1 << n), units.low, units, trip)
                trip.top[n] = max(min(secure, units.high[n]), units.low[n])
            least += units.low[n]
            most += trip.top[n]
    loading = min(max((needed - least) / (most - least + SLIGHT_KW), 0.0), 1.0)
    for n in range(len(trip.top)):
        above = loading * (trip.top[n] - units.low[n])
        trip.output[n] = (commitment >> n & 1) * (units.low[n] + above)
    return max(needed - most - SLIGHT_KW, 0.0)


@inlined
def _greatest_loss(others: int, output: Floats, units: Controlled, trip: _Trip) -> float:
    """That the commitment `others` and the bank can meet, while those units give `output`."""
    governor_kw = 0.0
    inertia = trip.stored_inertia
    for n in range(len(trip.top)):
        if others >> n & 1:
            governor_kw += min(units.primary_kw[n], units.high[n] - output[n])
            inertia += units.inertia[n]
    loss = np.inf
    for cut in trip.cuts:
        loss = min(loss, cut[0] * trip.fast_kw + cut[1] * governor_kw + cut[2] * inertia)
    return loss


@inlined
def _insecurity(commitment: int, output: Floats, units: Controlled, trip: _Trip) -> float:
    """By how much the running units' outputs are too large to lose."""
    excess = 0.0
    for n in range(len(trip.top)):
        if commitment >> n & 1:
            secure = _greatest_loss(commitment ^ (1 << n), output, units, trip)
            excess += max(output[n] - secure - SLIGHT_KW, 0.0)
    return excess


@inlined
def _share(state: Ints, target: Floats, needed: float, units: Controlled, output: Floats) -> float:
    """Give the running units their outputs, and return what they leave of `needed`."""
    for n in range(len(state)):
        output[n] = min(max(target[n], units.low[n]), units.high[n]) * (state[n] >= RUNNING)
        needed -= output[n]
    for n in range(len(state)):  # the main genset is first, and so takes up all that it can
        if state[n] >= RUNNING:
            given = min(max(output[n] + needed, units.low[n]), units.high[n])
            needed -= given - output[n]
            output[n] = given
    return needed
