"""How the audit runs one year: by a dispatch rule, one step after another.

In each step, the net load is the load less what the variable sources have available.

1. Of the commitments that cover the net load and the reserve, with the batteries and the
   dispatchable sources, the cheapest runs. If none does, every genset runs.
2. Under load following, gensets and dispatchable sources give only what the batteries cannot.
   Under cycle charging, they give all that the load and the batteries can take.
3. The batteries take up the difference. What they cannot take is curtailed, and then dumped.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from gridwright.arrays import Flags, Floats, Ints, inner, kernel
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
from gridwright.studies.microgrid.audit.storage import Banks, banks_of, energy_after, power_limits
from gridwright.studies.microgrid.inputs.island import Columns
from gridwright.studies.microgrid.inputs.years import Year

if TYPE_CHECKING:
    from gridwright.studies.microgrid.inputs.settings import MicrogridSettings

SLIGHT_KW = 1e-9  # rounding starts no genset


class State(NamedTuple):
    """Each bank's state of charge; whether each genset runs, and for how many steps it must."""

    soc: Floats
    running: Flags
    held: Ints


class Ran(NamedTuple):
    """A year's operation, the shares of its reserves that were missing, and its closing state."""

    operation: Operation
    storage_kwh: float
    reserve_missing: float
    load_at_risk: float
    state: State


class _Plant(NamedTuple):
    gensets: Gensets
    commitments: Commitments
    dispatchable: Dispatchable
    banks: Banks


class _Record(NamedTuple):
    """What `_run_steps` fills in, by step. `stored_kwh` starts with the opening energy."""

    running: Flags
    genset_kw: Floats
    dispatchable_kw: Floats
    bank_kw: Floats
    stored_kwh: Floats


def by_rule(
    year: Year, settings: MicrogridSettings, fleet: Columns, rule: str, state: State
) -> Ran:
    """The `capacity` of `fleet` is what each purchase has left, and 0 before it is bought."""
    island, load_kw = year.island, year.load_kw
    variable, batteries = in_role(fleet, "variable"), in_role(fleet, "storage")
    column = np.searchsorted(island.variable, variable["position"])
    available = year.yields[:, column] * variable["capacity"]
    variable_kw = available.sum(axis=1)
    swinging_kw = available[:, variable["needs_reserve"]].sum(axis=1)
    reserve_kw = settings.reserve_load * load_kw + settings.reserve_renewable * swinging_kw
    net_kw = load_kw - variable_kw

    plant = _plant(year, settings, fleet, batteries)
    record = _empty_record(plant, len(load_kw))
    record.stored_kwh[0] = state.soc * plant.banks.capacity_kwh
    held = state.held.copy()
    charging = rule == "cycle-charging"
    missing_kw, at_risk_kw = _run_steps(
        net_kw, reserve_kw, plant, charging, island.step_h, state.running, held, record
    )

    controlled = np.hstack((record.genset_kw, record.dispatchable_kw))
    short_kw = net_kw - controlled.sum(axis=1) - record.bank_kw.sum(axis=1)
    short_kw[np.abs(short_kw) < SLIGHT_KW] = 0.0
    curtailed = np.minimum(-short_kw, variable_kw).clip(min=0)
    bank_kwh = plant.banks.capacity_kwh
    divisor_kwh = np.where(bank_kwh > 0, bank_kwh, 1.0)
    share_of_bank = batteries["capacity"] / divisor_kwh[batteries["bank"]]
    operation = Operation(
        controlled,
        running=np.hstack((record.running, record.dispatchable_kw > 0)),
        available=available,
        storage=record.bank_kw[:, batteries["bank"]] * share_of_bank,
        stored_kwh=record.stored_kwh,
        curtailed=curtailed,
        dumped=(-short_kw - curtailed).clip(min=0),
        unserved=short_kw.clip(min=0),
    )
    soc = np.where(bank_kwh > 0, record.stored_kwh[-1] / divisor_kwh, state.soc)
    return Ran(
        operation,
        storage_kwh=float(bank_kwh.sum()),
        reserve_missing=missing_kw / (reserve_kw.sum() or 1.0),
        load_at_risk=at_risk_kw / (load_kw.sum() or 1.0),
        state=State(soc, record.running[-1].copy(), held),
    )


def _plant(year: Year, settings: MicrogridSettings, fleet: Columns, batteries: Columns) -> _Plant:
    rows = in_role(fleet, "genset")
    gensets = gensets_in(year, rows)
    return _Plant(
        gensets,
        commitments_of(gensets, rows["may_stop"], settings.reserve_largest_set),
        dispatchable_in(year, in_role(fleet, "dispatchable")),
        banks_of(year.island.banks, batteries),
    )


def _empty_record(plant: _Plant, steps: int) -> _Record:
    gensets, banks = len(plant.gensets.most_kw), len(plant.banks.power_kw)
    return _Record(
        running=np.zeros((steps, gensets), dtype=bool),
        genset_kw=np.zeros((steps, gensets)),
        dispatchable_kw=np.zeros(plant.dispatchable.available_kw.shape),
        bank_kw=np.zeros((steps, banks)),
        stored_kwh=np.zeros((steps + 1, banks)),
    )


@kernel
def _run_steps(
    net_kw: Floats,
    reserve_kw: Floats,
    plant: _Plant,
    charging: bool,
    step_h: float,
    ran_before: Flags,
    held: Ints,
    record: _Record,
) -> tuple[float, float]:
    """Fill in `record`, and move `held` on. Returns the missing reserve, and the load at risk."""
    gives_kw, takes_kw = np.zeros((2, len(plant.banks.power_kw)))
    return _steps(
        net_kw, reserve_kw, plant, charging, step_h, ran_before, held, record, gives_kw, takes_kw
    )


@inner
def _steps(
    net_kw: Floats,
    reserve_kw: Floats,
    plant: _Plant,
    charging: bool,
    step_h: float,
    ran_before: Flags,
    held: Ints,
    record: _Record,
    gives_kw: Floats,
    takes_kw: Floats,
) -> tuple[float, float]:
    banks, commitments = plant.banks, plant.commitments
    missing_kw = 0.0
    at_risk_kw = 0.0
    for t in range(len(net_kw)):
        can_give_kw = 0.0
        can_take_kw = 0.0
        for b in range(len(gives_kw)):
            gives_kw[b], takes_kw[b] = power_limits(banks, b, record.stored_kwh[t, b], step_h)
            can_give_kw += gives_kw[b]
            can_take_kw += takes_kw[b]
        needed_kw = net_kw[t] - can_give_kw
        uncovered_kw = needed_kw - cheaper_than(plant.dispatchable, t, np.inf, np.inf)
        k = _cheapest(plant, t, needed_kw, uncovered_kw, reserve_kw[t], held, record)
        wanted_kw = net_kw[t] + can_take_kw if charging else needed_kw
        given_kw, _ = _supply(plant, k, t, wanted_kw, record)

        for n in range(len(held)):
            if commitments.members[k, n]:
                was_running = record.running[t - 1, n] if t else ran_before[n]
                held[n] = max((held[n] if was_running else plant.gensets.min_up_steps[n]) - 1, 0)
                record.running[t, n] = True
        battery_kw = min(max(net_kw[t] - given_kw, -can_take_kw), can_give_kw)
        for b in range(len(gives_kw)):
            # Banks share by what each could give, or take.
            if battery_kw > 0:
                record.bank_kw[t, b] = battery_kw * (gives_kw[b] / can_give_kw)
            elif battery_kw < 0:
                record.bank_kw[t, b] = battery_kw * (takes_kw[b] / can_take_kw)
            before_kwh = record.stored_kwh[t, b]
            after_kwh = energy_after(banks, b, before_kwh, record.bank_kw[t, b], step_h)
            record.stored_kwh[t + 1, b] = after_kwh
        lacking_kw = uncovered_kw + reserve_kw[t] - commitments.most_kw[k]
        missing_kw += min(max(lacking_kw, 0.0), reserve_kw[t])
        at_risk_kw += max(uncovered_kw - commitments.firm_kw[k], 0.0)
    return missing_kw, at_risk_kw


@inner
def _cheapest(
    plant: _Plant,
    t: int,
    needed_kw: float,
    uncovered_kw: float,
    reserve_kw: float,
    held: Ints,
    record: _Record,
) -> int:
    """Of the commitments that suffice, the one that gives what is needed at least cost; or all."""
    commitments = plant.commitments
    best = len(commitments.most_kw) - 1
    least_cost = np.inf
    for k in range(len(commitments.most_kw)):
        short_kw = uncovered_kw + max(reserve_kw - commitments.most_kw[k], -commitments.firm_kw[k])
        if short_kw > SLIGHT_KW or commitments.least_cost[k] >= least_cost:
            continue
        _, cost = _supply(plant, k, t, needed_kw, record)
        for n in range(len(held)):
            if held[n] and not commitments.members[k, n]:
                cost = np.inf
        if cost < least_cost:
            best = k
            least_cost = cost
    return best


@inner
def _supply(
    plant: _Plant, k: int, t: int, wanted_kw: float, record: _Record
) -> tuple[float, float]:
    """Record the outputs that come nearest to `wanted_kw`. Returns their sum, and an hour's cost.

    Dispatchable sources go ahead of the gensets if they cost no more for a further kWh.
    """
    commitments, sources = plant.commitments, plant.dispatchable
    ahead_kw = cheaper_than(sources, t, commitments.marginal_cost[k], np.inf)
    genset_kw = min(max(wanted_kw - ahead_kw, commitments.least_kw[k]), commitments.most_kw[k])
    genset_cost = share_output(plant.gensets, commitments, k, genset_kw, record.genset_kw[t])
    drawn_kw, cost = draw(sources, t, wanted_kw - genset_kw, np.inf, record.dispatchable_kw[t])
    return genset_kw + drawn_kw, genset_cost + cost
