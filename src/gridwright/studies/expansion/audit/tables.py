"""An audited plan as tables: its decisions in one order, and how the system then runs."""

from typing import Any

import numpy as np
import pandas as pd

from gridwright.arrays import Floats, Ints
from gridwright.studies.expansion.audit.built import Built
from gridwright.studies.expansion.audit.investments import invested
from gridwright.studies.expansion.audit.links import link_injections_mw
from gridwright.studies.expansion.audit.placing import Running
from gridwright.studies.expansion.inputs import hours
from gridwright.studies.expansion.inputs.plan import MOMENTS

OUTPUT, RUNNING = "_output_mw", "_running_units"  # after a technology, in the table `operation`


def decisions(built: Built, running: Running) -> dict[str, pd.DataFrame]:
    """The plan's own tables, with what a reader wants beside them."""
    tables, added, spent = built.tables, built.added, invested(built)

    def builds(table: str, columns: list[str], there: Any, **amounts: Any) -> pd.DataFrame:
        places = np.nonzero(there)
        amounts |= {"investment_cost": spent[table]} if table in spent else {}
        rows = _rows(built, tables[table][columns], *places)
        return rows.assign(**{name: each[places] for name, each in amounts.items()})

    by_block = running.p_mw[:, :0] if built.hourly else running.p_mw
    period, block, unit = on = np.nonzero(by_block)
    when, moment, bus = shunts = np.nonzero(built.support)
    support = _rows(built, tables["buses"][["bus"]], when, bus)
    plant, ends = ["generator", "technology", "bus"], ["from_bus", "to_bus"]
    link_mw = added.links * tables["candidate_dc_lines"].p_max_mw.to_numpy()
    return {
        "new_circuits": builds(
            "candidate_branches", ["branch", *ends], added.circuits, circuits=added.circuits
        ),
        "new_plants": builds(
            "candidate_generators", [*plant, "p_max_mw"], added.plant_mw, capacity_mw=added.plant_mw
        ),
        "new_storage": builds(
            "candidate_storage",
            ["storage", "bus"],
            added.store_mw + added.store_mwh,
            capacity_mw=added.store_mw,
            energy_mwh=added.store_mwh,
        ),
        "new_dc_lines": builds(
            "candidate_dc_lines", ["dc_line", *ends], link_mw, capacity_mw=link_mw
        ),
        "retirements": builds("generators", plant, added.retired_mw, capacity_mw=added.retired_mw),
        "dispatch": _rows(built, built.units[["generator", "technology"]], period, unit).assign(
            block=tables["blocks"].block.to_numpy()[block], p_mw=by_block[on]
        ),
        "support": support.assign(
            **({"moment": np.array(MOMENTS)[moment]} if built.hourly else {}),
            q_mvar=built.support[shunts],
        ),
    }


def energy(built: Built, running: Running) -> pd.DataFrame:
    """Each unit's capacity in each period, and what it gives and curtails in a year."""
    there = np.nonzero(built.present)
    return _rows(built, built.units[["generator", "technology"]], *there).assign(
        capacity_mw=np.where(np.isfinite(built.size_mw), built.size_mw, np.nan)[there],
        energy_mwh=(built.weight @ running.p_mw)[there].round(3),
        curtailed_mwh=(built.weight @ curtailed_mw(built, running))[there].round(3),
    )


def operation(built: Built, running: Running) -> pd.DataFrame:
    """A row for each hour of each period. The price is the mean over the load."""
    load = built.drawn_mw.clip(min=0)
    paid = np.where(load > 0, running.price * load, 0.0).sum(axis=2)
    columns = {
        "load_mw": built.drawn_mw.sum(axis=2),
        "unserved_mw": unserved_mw(built, running),
        "curtailed_mw": curtailed_mw(built, running).sum(axis=2),
        "charge_mw": running.charge_mw.sum(axis=2),
        "discharge_mw": running.discharge_mw.sum(axis=2),
        "stored_mwh": running.stored_mwh.sum(axis=2),
        "price_per_mwh": paid / load.sum(axis=2).clip(1e-9),
    }
    kinds = built.units.technology.replace("", "other")
    for kind in kinds[built.present.any(axis=0)].unique():
        columns[kind + OUTPUT] = running.p_mw @ (kinds == kind).to_numpy()
    for kind in kinds[built.present.any(axis=0) & built.committed].unique():
        columns[kind + RUNNING] = running.online @ ((kinds == kind).to_numpy() & built.committed)
    time = built.tables["hours"].time.to_numpy()
    when = {"year": built.year.repeat(len(time)), "time": np.tile(time, built.periods)}
    return pd.DataFrame(when | {name: a.ravel().round(4) + 0.0 for name, a in columns.items()})


def unserved_mw(built: Built, running: Running) -> Floats:
    """As (period, step): what is shed at a price, or else what is missing."""
    given = running.p_mw.sum(axis=2) + (running.discharge_mw - running.charge_mw).sum(axis=2)
    given += link_injections_mw(built, running).sum(axis=2)
    load = built.drawn_mw.sum(axis=2)
    return np.where(load - given > 1e-7 * np.abs(load).clip(1), load - given, 0.0)


def curtailed_mw(built: Built, running: Running) -> Floats:
    """What sun, wind and other renewables with a shape could have given, and did not."""
    units, wasted = built.units, hours.follows_weather(built.units)
    if built.hourly:
        shaped = np.array(hours.shape_of(built.tables, units)) != ""
        wasted |= shaped & hours.is_renewable(units)
    return np.where(wasted & np.isfinite(built.most_mw), built.most_mw - running.p_mw, 0.0)


def _rows(built: Built, table: pd.DataFrame, period: Ints, item: Ints) -> pd.DataFrame:
    return table.iloc[item].reset_index(drop=True).assign(year=built.year[period])
