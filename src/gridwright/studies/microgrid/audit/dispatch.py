"""How the audit runs a dispatch: by the plan's own steps, each of which it checks."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from gridwright.arrays import Floats
from gridwright.errors import bad_input
from gridwright.language import Notice, notice
from gridwright.studies.common.audit import Audit, Limits
from gridwright.studies.microgrid.audit import accounts, frequency
from gridwright.studies.microgrid.audit.design import design_table, fleet_of, size_notices
from gridwright.studies.microgrid.audit.feeder import check_feeder
from gridwright.studies.microgrid.audit.gensets import output_limits, starts
from gridwright.studies.microgrid.audit.operation import (
    NOTABLY_UNSERVED,
    Operation,
    columns_of,
    in_role,
    r_squared,
    steps_table,
)
from gridwright.studies.microgrid.audit.storage import banks_of, check_bank, shares_of
from gridwright.studies.microgrid.audit.variable import available_kw
from gridwright.studies.microgrid.inputs.island import Columns, Island
from gridwright.studies.microgrid.inputs.profiles import YEAR_H
from gridwright.tables.names import label_key

if TYPE_CHECKING:
    from gridwright.studies.common.result import Frames
    from gridwright.studies.microgrid.inputs.settings import MicrogridSettings

NOTABLE = 1e-3  # of the peak load


def audit_dispatch(island: Island, settings: MicrogridSettings, plan: Frames) -> Audit:
    """Amounts are for the series."""
    limits, load_kw = Limits(settings.tolerance), island.load_kw
    fleet = fleet_of(island, plan["design"], limits)
    limits.equal("known_future", fleet.future[fleet.future != ""].to_numpy(), 0.0, 1.0)
    fleet = fleet.drop_duplicates("position", ignore_index=True)
    frames = {"design": design_table(island, fleet).drop(columns=["year", "power_kw", "future"])}
    for name in ("dispatch", "outputs"):
        if (last := plan[name].step.to_numpy().max(initial=0)) >= len(load_kw):
            limits.at_most("step", name, last, len(load_kw) - 1)
    columns = columns_of(fleet)
    asked = as_planned(island, columns, plan, limits)
    bus_kva = island.bus_kw + 1j * island.bus_kvar
    if (feeder := check_feeder(island, bus_kva, fleet["at"].to_numpy(), asked, limits)) is None:
        return Audit(None, {}, limits.frame(), frames)
    run = balanced(island, columns, asked, feeder.loss_kw, limits)
    check_steps(island, settings, columns, run, limits)

    ledger, by_unit = accounts.book(island, columns, run)
    costs, totals = accounts.costs(ledger), accounts.figures(ledger)
    lpsp = totals["lpsp"] or 0.0
    limits.at_most("unserved_share", "all steps", lpsp, settings.lpsp_max, scale=1.0)
    objective = float(costs.cost.sum())
    figures = {
        "cost": objective,
        **totals,
        "r_squared": r_squared(load_kw - run.unserved + run.dumped + feeder.loss_kw, load_kw),
        "loss_kwh": None if island.network is None else feeder.loss_kw.sum() * island.step_h,
        **feeder.figures,
    }
    names = pd.MultiIndex.from_product(
        (range(len(load_kw)), island.controlled_units["unit"]), names=("step", "unit")
    )
    frames |= {
        "design": frames["design"].join(by_unit),
        "outputs": pd.DataFrame({"p_kw": run.controlled.ravel()}, names).reset_index(),
        "dispatch": steps_table(fleet, load_kw, run).assign(**feeder.steps),
        "costs": costs,
    }
    notices = (*corrections(island, asked, run), *size_notices(fleet))
    if lpsp > NOTABLY_UNSERVED:
        notices += (notice("microgrid.unserved", kwh=totals["unserved_kwh"], share=lpsp),)
    details = {"ledger": ledger.entries}
    if island.has_inertia:
        details |= _security(island, settings, columns, run, limits)
        figures |= frequency.frequency_figures(details["frequency"])
        notices += tuple(frequency.frequency_notices(details["frequency"]))
    return Audit(objective, figures, limits.frame(), frames | feeder.frames, notices, details)


def _security(
    island: Island, settings: MicrogridSettings, fleet: Columns, run: Operation, limits: Limits
) -> dict[str, pd.DataFrame]:
    """Hours count as if the steps were repeated for a year."""
    weight_h = YEAR_H / len(island.load_kw)
    screened = frequency.screen(island, settings, fleet, run, weight_h, limits)
    binding_h, insecure_h = np.where((screened.binding, screened.insecure), weight_h, 0.0)
    timing = frequency.timing_of(island.tables["steps"].time, binding_h, insecure_h)
    return {"frequency": pd.DataFrame([screened.worst]), "frequency_timing": timing}


def _spelt(outputs: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    spelt = outputs.unit.map(label_key).map({label_key(name): name for name in names})
    if spelt.isna().any():
        unknown = outputs.unit[spelt.isna()].iloc[0]
        raise bad_input("outputs", f"there is no unit {unknown} in diesels or grid")
    return outputs.assign(unit=spelt)


def as_planned(island: Island, fleet: Columns, plan: Frames, limits: Limits) -> Operation:
    """The plan's steps, before the main genset balances them. This checks the batteries."""
    steps, units = np.arange(len(island.load_kw)), island.controlled_units
    capacity = fleet["capacity"]
    dispatch = plan["dispatch"].set_index("step").reindex(steps).fillna(0.0)
    outputs = _spelt(plan["outputs"], list(units["unit"]))
    asked = outputs.pivot(index="step", columns="unit", values="p_kw")
    output = asked.reindex(index=steps, columns=units["unit"]).to_numpy(dtype=float)
    running = (output > 0) | (~units["may_stop"] & (capacity[island.controlled] > 0))
    if island.has_main:
        running[:, 0] |= np.isnan(output[:, 0])
    columns = fleet | {"bank": np.zeros(len(capacity), dtype=int)}
    batteries, battery_kw = in_role(columns, "storage"), np.array(dispatch.battery_kw, dtype=float)
    bank = banks_of([island.bank], batteries)
    return Operation(
        controlled=np.nan_to_num(output),
        running=running,
        available=available_kw(island, in_role(columns, "variable")),
        banks=bank,
        bank_shares=shares_of(bank, batteries),
        bank_kw=battery_kw[:, None] * (bank.capacity_kwh > 0),
        stored_kwh=check_bank(island, bank, battery_kw, limits)[:, None].copy(),
        curtailed=dispatch.curtailed_kw.to_numpy(),
        dumped=np.zeros(len(steps)),
        unserved=dispatch.unserved_kw.to_numpy(),
    )


def balanced(
    island: Island, fleet: Columns, run: Operation, loss_kw: Floats, limits: Limits
) -> Operation:
    """The main genset gives what the feeder still needs. What it cannot hold back is dumped."""
    controlled, main = run.controlled.copy(), np.zeros(len(loss_kw))
    others = controlled[:, int(island.has_main) :].sum(axis=1)
    others += run.available.sum(axis=1) - run.curtailed + run.battery
    needed = island.load_kw - run.unserved + loss_kw - others
    if island.has_main:
        least_kw, _ = output_limits(fleet)
        controlled[:, 0] = main = run.running[:, 0] * needed.clip(min=least_kw[0])
    where = [f"step {n}" for n in range(len(main))]
    scale = max(island.load_kw.max(), 1.0)
    limits.at_most("balance", where, needed - main, 0.0, "kW", scale)
    return replace(run, controlled=controlled, dumped=(main - needed).clip(min=0))


def corrections(island: Island, asked: Operation, run: Operation) -> tuple[Notice, ...]:
    """Where a plan gave the main genset another output than the balance does."""
    change = np.abs(run.controlled - asked.controlled) * (asked.controlled > 0)
    if change.max(initial=0.0) <= NOTABLE * island.load_kw.max():
        return ()
    step = int(change[:, 0].argmax())
    said = notice(
        "microgrid.main_corrected",
        step=step,
        needed=run.controlled[step, 0],
        asked=asked.controlled[step, 0],
    )
    return (said,)


def check_steps(
    island: Island, settings: MicrogridSettings, fleet: Columns, run: Operation, limits: Limits
) -> None:
    """All but the bank. Before the first step, the gensets ran as they do in it."""
    where = np.array([f"step {n}" for n in range(len(island.load_kw))], dtype=object)
    scale = max(island.load_kw.max(), 1.0)
    units = {name: values[island.controlled] for name, values in fleet.items()}
    renewable = run.available.sum(axis=1)
    names = where[:, None] + ", " + island.controlled_units["unit"]
    least, most = output_limits(units)
    limits.at_least("p_min", names, run.controlled, run.running * least, "kW", scale)
    limits.at_most("p_max", names, run.controlled, most, "kW", scale)
    for limit, value, allowed in (
        ("curtailment", run.curtailed, renewable),
        ("shedding", run.unserved, island.load_kw),
    ):
        limits.at_most(limit, where, value, allowed, "kW", scale)
        limits.at_least(limit, where[value < 0], value[value < 0], 0.0, "kW", scale)
    if settings.supply_max:
        supply = run.controlled.sum(axis=1) + renewable - run.curtailed + run.battery
        limits.at_most("supply", where, supply, settings.supply_max * island.load_kw, "kW", scale)
    for step, n in np.argwhere(starts(units["may_stop"], run.running, run.running[0])):
        if len(stops := np.flatnonzero(~run.running[step:, n])) and units["min_up_h"][n]:
            hours = stops[0] * island.step_h
            limits.at_least("min_run", names[step, n], hours, units["min_up_h"][n], "h")
