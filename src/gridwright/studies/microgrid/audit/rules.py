"""How the audit runs one year: by a dispatch rule, one step after another.

In each step, the net load is the load less what the variable sources have available.

1. Of the commitments that cover the net load and the reserve, with the batteries and the
   dispatchable sources, the cheapest runs. If none does, every genset runs.
2. Under load following, gensets and dispatchable sources give only what the batteries cannot.
   Under cycle charging, they give all that the load and the batteries can take.
3. The batteries take up the difference. What they cannot take is curtailed, and then dumped.

Under a limit on frequency, a commitment must also be secure. Each unit is then loaded no further
than the rest could make good, unless that would leave load unserved.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from gridwright.arrays import Flags, Floats, Ints, inlined, inner, kernel
from gridwright.studies.microgrid.audit.dispatchable import (
    Dispatchable,
    cheaper_than,
    dispatchable_in,
    draw,
)
from gridwright.studies.microgrid.audit.gensets import (
    Commitments,
    Gensets,
    commitments_of,
    gensets_in,
    share_output,
)
from gridwright.studies.microgrid.audit.operation import Operation, in_role
from gridwright.studies.microgrid.audit.security import (
    Security,
    bank_responses,
    is_secure,
    lower_to_secure,
    security_of,
)
from gridwright.studies.microgrid.audit.storage import (
    Banks,
    banks_of,
    energy_after,
    power_limits,
    shares_of,
)
from gridwright.studies.microgrid.audit.variable import available_kw
from gridwright.studies.microgrid.inputs.island import Columns
from gridwright.studies.microgrid.inputs.years import Year

if TYPE_CHECKING:
    from gridwright.studies.microgrid.inputs.settings import MicrogridSettings

SLIGHT_KW = 1e-9  # rounding starts no genset


class Control(NamedTuple):
    """A plan's table `control`."""

    rule: str
    response_share: float = 0.0


class State(NamedTuple):
    """Each bank's state of charge; whether each genset runs, and for how many steps it must."""

    soc: Floats
    running: Flags
    held: Ints


class Ran(NamedTuple):
    """A year's operation, the shares of its reserves that were missing, and its closing state.

    `constrained` has the steps in which frequency ruled out the cheapest commitment.
    """

    operation: Operation
    reserve_missing: float
    load_at_risk: float
    constrained: Flags
    state: State


class _Plant(NamedTuple):
    gensets: Gensets
    commitments: Commitments
    dispatchable: Dispatchable
    banks: Banks
    charging: bool
    step_h: float


class _Demand(NamedTuple):
    """By step."""

    net_kw: Floats
    variable_kw: Floats
    reserve_kw: Floats


class _Record(NamedTuple):
    """What `_run_steps` fills in, by step. `stored_kwh` starts with the opening energy."""

    running: Flags
    genset_kw: Floats
    dispatchable_kw: Floats
    bank_kw: Floats
    stored_kwh: Floats
    constrained: Flags


class _Headroom(NamedTuple):
    """What each bank, genset and dispatchable source can do in the step in hand."""

    gives_kw: Floats
    takes_kw: Floats
    fast_kw: Floats
    genset_kw: Floats
    dispatchable_kw: Floats


class _Step(NamedTuple):
    """`needed_kw` is the net load less what the banks can give, and with what they must take."""

    t: int
    net_kw: float
    variable_kw: float
    needed_kw: float
    can_give_kw: float
    can_take_kw: float


def by_rule(
    year: Year, settings: MicrogridSettings, fleet: Columns, control: Control, state: State
) -> Ran:
    """The `capacity` of `fleet` is what each purchase has left, and 0 before it is bought."""
    load_kw, variable = year.load_kw, in_role(fleet, "variable")
    available = available_kw(year.island, variable, year.steps)
    variable_kw = available @ np.ones(available.shape[1])
    swinging_kw = available @ variable["needs_reserve"].astype(float)
    reserve_kw = settings.reserve_load * load_kw + settings.reserve_renewable * swinging_kw
    demand = _Demand(load_kw - variable_kw, variable_kw, reserve_kw)

    plant = _plant(year, settings, fleet, control)
    security = security_of(settings, fleet, len(year.island.banks), available)
    record = _empty_record(plant, len(load_kw))
    bank_kwh = plant.banks.capacity_kwh
    record.stored_kwh[0] = state.soc * bank_kwh
    held = state.held.copy()
    missing_kw, at_risk_kw = _run_steps(demand, plant, security, state.running, held, record)

    controlled = np.hstack((record.genset_kw, record.dispatchable_kw))
    short_kw = demand.net_kw - controlled.sum(axis=1) - record.bank_kw.sum(axis=1)
    short_kw[np.abs(short_kw) < SLIGHT_KW] = 0.0
    curtailed = np.minimum(-short_kw, variable_kw).clip(min=0)
    operation = Operation(
        controlled,
        running=np.hstack((record.running, record.dispatchable_kw > 0)),
        available=available,
        banks=plant.banks,
        bank_shares=shares_of(plant.banks, in_role(fleet, "storage")),
        bank_kw=record.bank_kw,
        stored_kwh=record.stored_kwh,
        curtailed=curtailed,
        dumped=(-short_kw - curtailed).clip(min=0),
        unserved=short_kw.clip(min=0),
    )
    soc = np.divide(record.stored_kwh[-1], bank_kwh, out=state.soc.copy(), where=bank_kwh > 0)
    return Ran(
        operation,
        reserve_missing=missing_kw / (reserve_kw.sum() or 1.0),
        load_at_risk=at_risk_kw / (load_kw.sum() or 1.0),
        constrained=record.constrained,
        state=State(soc, record.running[-1].copy(), held),
    )


def _plant(year: Year, settings: MicrogridSettings, fleet: Columns, control: Control) -> _Plant:
    island, rows, batteries = year.island, in_role(fleet, "genset"), in_role(fleet, "storage")
    gensets = gensets_in(year, rows, settings.dollar)
    return _Plant(
        gensets,
        commitments_of(gensets, rows["may_stop"], settings.reserve_largest_set),
        dispatchable_in(year, in_role(fleet, "dispatchable")),
        banks_of(island.banks, batteries, control.response_share * settings.limits_frequency),
        charging=control.rule == "cycle-charging",
        step_h=island.step_h,
    )


def _empty_record(plant: _Plant, steps: int) -> _Record:
    gensets, banks = len(plant.gensets.most_kw), len(plant.banks.power_kw)
    return _Record(
        running=np.zeros((steps, gensets), dtype=bool),
        genset_kw=np.zeros((steps, gensets)),
        dispatchable_kw=np.zeros(plant.dispatchable.available_kw.shape),
        bank_kw=np.zeros((steps, banks)),
        stored_kwh=np.zeros((steps + 1, banks)),
        constrained=np.zeros(steps, dtype=bool),
    )


@kernel
def _run_steps(
    demand: _Demand,
    plant: _Plant,
    security: Security | None,
    ran_before: Flags,
    held: Ints,
    record: _Record,
) -> tuple[float, float]:
    """Fill in `record`, and move `held` on. Returns the missing reserve, and the load at risk."""
    banks, sources = len(plant.banks.power_kw), len(plant.dispatchable.cost_per_kwh)
    headroom = _Headroom(
        np.zeros(banks), np.zeros(banks), np.zeros(banks), np.zeros(len(held)), np.zeros(sources)
    )
    return _steps(demand, plant, security, ran_before, held, record, headroom)


@inner
def _steps(
    demand: _Demand,
    plant: _Plant,
    security: Security | None,
    ran_before: Flags,
    held: Ints,
    record: _Record,
    headroom: _Headroom,
) -> tuple[float, float]:
    commitments, sources = plant.commitments, plant.dispatchable
    missing_kw = 0.0
    at_risk_kw = 0.0
    for t, reserve_kw in enumerate(demand.reserve_kw):
        step = _opened(demand, plant, t, record, headroom)
        uncovered_kw = step.needed_kw - cheaper_than(sources, np.inf, sources.available_kw[t])
        k = _cheapest(plant, security, step, uncovered_kw, reserve_kw, held, record, headroom)
        if security is None:
            _operate(
                plant, k, step, plant.gensets.most_kw, sources.available_kw[t], record, headroom
            )
        else:
            _operate_securely(plant, security, k, step, record, headroom)
        for n in range(len(held)):
            if commitments.members[k, n]:
                was_running = record.running[t - 1, n] if t else ran_before[n]
                held[n] = max((held[n] if was_running else plant.gensets.min_up_steps[n]) - 1, 0)
                record.running[t, n] = True
        for b, bank_kw in enumerate(record.bank_kw[t]):
            before_kwh = record.stored_kwh[t, b]
            record.stored_kwh[t + 1, b] = energy_after(
                plant.banks, b, before_kwh, bank_kw, plant.step_h
            )
        lacking_kw = uncovered_kw + reserve_kw - commitments.most_kw[k]
        missing_kw += min(max(lacking_kw, 0.0), reserve_kw)
        at_risk_kw += max(uncovered_kw - commitments.firm_kw[k], 0.0)
    return missing_kw, at_risk_kw


@inlined
def _opened(demand: _Demand, plant: _Plant, t: int, record: _Record, headroom: _Headroom) -> _Step:
    """Step `t`, once it is known what each bank can do in it."""
    can_give_kw = 0.0
    can_take_kw = 0.0
    must_take_kw = 0.0
    for b, stored_kwh in enumerate(record.stored_kwh[t]):
        gives_kw, takes_kw, refill_kw = power_limits(plant.banks, b, stored_kwh, plant.step_h)
        headroom.gives_kw[b] = gives_kw
        headroom.takes_kw[b] = takes_kw
        can_give_kw += gives_kw
        can_take_kw += takes_kw
        must_take_kw += refill_kw
    needed_kw = demand.net_kw[t] - can_give_kw + must_take_kw
    return _Step(t, demand.net_kw[t], demand.variable_kw[t], needed_kw, can_give_kw, can_take_kw)


@inlined
def _cheapest(
    plant: _Plant,
    security: Security | None,
    step: _Step,
    uncovered_kw: float,
    reserve_kw: float,
    held: Ints,
    record: _Record,
    headroom: _Headroom,
) -> int:
    """Of the commitments that suffice, the one that gives what is needed at least cost; or all."""
    commitments, available = plant.commitments, plant.dispatchable.available_kw[step.t]
    best = len(commitments.most_kw) - 1
    least_cost = np.inf
    least_insecure_cost = np.inf
    for k in range(len(commitments.most_kw)):
        short_kw = uncovered_kw + max(reserve_kw - commitments.most_kw[k], -commitments.firm_kw[k])
        if short_kw > SLIGHT_KW or commitments.least_cost[k] >= least_cost:
            continue
        _, cost = _supply(
            plant, k, step.t, step.needed_kw, plant.gensets.most_kw, available, record
        )
        for n in range(len(held)):
            if held[n] and not commitments.members[k, n]:
                cost = np.inf
        if cost >= least_cost:
            continue
        if security is not None:  # noqa: SIM102  # numba drops only a test that stands alone
            if not _operate_securely(plant, security, k, step, record, headroom):
                least_insecure_cost = min(least_insecure_cost, cost)
                continue
        best = k
        least_cost = cost
    record.constrained[step.t] = least_insecure_cost < least_cost
    return best


@inlined
def _operate(
    plant: _Plant,
    k: int,
    step: _Step,
    genset_most_kw: Floats,
    source_most_kw: Floats,
    record: _Record,
    headroom: _Headroom,
) -> float:
    """Record all outputs under commitment `k`. Returns their surplus over the net load."""
    wanted_kw = step.net_kw + step.can_take_kw if plant.charging else step.needed_kw
    given_kw, _ = _supply(plant, k, step.t, wanted_kw, genset_most_kw, source_most_kw, record)
    battery_kw = _share_among_banks(step, step.net_kw - given_kw, headroom, record.bank_kw[step.t])
    return given_kw + battery_kw - step.net_kw


@inner
def _operate_securely(
    plant: _Plant, security: Security, k: int, step: _Step, record: _Record, headroom: _Headroom
) -> bool:
    """As `_operate`, within what could be lost. Returns whether every trip is then secure."""
    t, members = step.t, plant.commitments.members[k]
    genset_most_kw = plant.gensets.most_kw
    source_most_kw = plant.dispatchable.available_kw[t]
    if _secure_headroom(plant, security, k, t, headroom) >= step.needed_kw - SLIGHT_KW:
        genset_most_kw = headroom.genset_kw
        source_most_kw = headroom.dispatchable_kw
    surplus_kw = _operate(plant, k, step, genset_most_kw, source_most_kw, record, headroom)
    curtailed_kw = min(max(surplus_kw, 0.0), step.variable_kw)
    used_share = 1 - curtailed_kw / step.variable_kw if step.variable_kw > 0 else 0.0
    infeed_kw = security.variable_trip_kw[t] * used_share
    for drawn_kw in record.dispatchable_kw[t]:
        infeed_kw = max(infeed_kw, drawn_kw)
    bank_kw = record.bank_kw[t]
    bank_responses(
        security, plant.banks, record.stored_kwh[t], bank_kw, plant.step_h, headroom.fast_kw
    )
    return is_secure(
        security, plant.gensets, members, record.genset_kw[t], infeed_kw, bank_kw, headroom.fast_kw
    )


@inlined
def _secure_headroom(
    plant: _Plant, security: Security, k: int, t: int, headroom: _Headroom
) -> float:
    """Fill in the most that each unit may give, counting on the response that banks hold back."""
    fast_kw = 0.0
    for held_kw in plant.banks.held_kw:
        fast_kw += held_kw
    for n, most_kw in enumerate(plant.gensets.most_kw):
        headroom.genset_kw[n] = most_kw
    for n, most_kw in enumerate(plant.dispatchable.available_kw[t]):
        headroom.dispatchable_kw[n] = most_kw
    members = plant.commitments.members[k]
    return lower_to_secure(
        security, plant.gensets, members, fast_kw, headroom.genset_kw, headroom.dispatchable_kw
    )


@inlined
def _supply(
    plant: _Plant,
    k: int,
    t: int,
    wanted_kw: float,
    genset_most_kw: Floats,
    source_most_kw: Floats,
    record: _Record,
) -> tuple[float, float]:
    """Record the outputs that come nearest to `wanted_kw`. Returns their sum, and an hour's cost.

    Dispatchable sources go ahead of the gensets if they cost no more for a further kWh.
    """
    members, sources = plant.commitments.members[k], plant.dispatchable
    ahead_kw = cheaper_than(sources, plant.commitments.marginal_cost[k], source_most_kw)
    genset_kw, genset_cost = share_output(
        plant.gensets, members, genset_most_kw, wanted_kw - ahead_kw, record.genset_kw[t]
    )
    drawn_kw, cost = draw(sources, wanted_kw - genset_kw, source_most_kw, record.dispatchable_kw[t])
    return genset_kw + drawn_kw, genset_cost + cost


@inlined
def _share_among_banks(
    step: _Step, wanted_kw: float, headroom: _Headroom, bank_kw: Floats
) -> float:
    """Banks share by what each could give, or take. Returns what they give together."""
    battery_kw = min(max(wanted_kw, -step.can_take_kw), step.can_give_kw)
    for b in range(len(bank_kw)):
        bank_kw[b] = 0.0
        if battery_kw > 0:
            bank_kw[b] = battery_kw * (headroom.gives_kw[b] / step.can_give_kw)
        elif battery_kw < 0:
            bank_kw[b] = battery_kw * (headroom.takes_kw[b] / step.can_take_kw)
    return battery_kw
