"""How the audit runs an island: by a plan's own steps, or by a rule, one step after another."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from gridwright.arrays import Flags, Floats
from gridwright.studies.microgrid.island import Island

if TYPE_CHECKING:
    from gridwright.studies.microgrid.settings import MicrogridSettings

SLIGHT_KW = 1e-9  # rounding starts no diesel


@dataclass(frozen=True)
class Operation:
    """Power in kW by step. The first three have a column for each diesel or renewable unit."""

    diesel: Floats
    running: Flags
    available: Floats
    battery: Floats
    curtailed: Floats
    dumped: Floats
    unserved: Floats


def ranges(island: Island, capacity: Floats) -> tuple[Floats, Floats]:
    """Each diesel's least and greatest output while it runs."""
    sets, size = island.sets, capacity[island.diesels]
    least = np.maximum(sets["p_min_kw"], sets["min_loading"] * size)
    return least, np.minimum(sets["p_max_kw"], size)


def as_planned(island: Island, capacity: Floats, plan: Mapping[str, pd.DataFrame]) -> Operation:
    """The plan's steps, before the main diesel balances them."""
    steps, sets = np.arange(len(island.load_kw)), island.sets
    dispatch = plan["dispatch"].set_index("step").reindex(steps).fillna(0.0)
    asked = plan["outputs"].pivot(index="step", columns="unit", values="p_kw")
    output = asked.reindex(index=steps, columns=sets["unit"]).to_numpy(dtype=float)
    running = (output > 0) | (~sets["may_stop"] & (capacity[island.diesels] > 0))
    if island.has_main:
        running[:, 0] |= np.isnan(output[:, 0])
    return Operation(
        np.nan_to_num(output),
        running,
        island.yields * capacity[island.renewables],
        dispatch.battery_kw.to_numpy(),
        dispatch.curtailed_kw.to_numpy(),
        np.zeros(len(steps)),
        dispatch.unserved_kw.to_numpy(),
    )


def stored_kwh(island: Island, capacity: Floats, battery_kw: Floats) -> Floats:
    """The bank's energy at the start, and after each step."""
    stored = [island.bank.soc_start * capacity[island.batteries].sum()]
    for power in battery_kw.tolist():
        stored.append(stored[-1] * island.bank.kept - _drawn_kw(island, power) * island.step_h)
    return np.array(stored)


def _drawn_kw(island: Island, power: float) -> float:
    bank = island.bank
    return power / bank.discharge_efficiency if power > 0 else power * bank.charge_efficiency


def by_rule(
    island: Island, settings: "MicrogridSettings", capacity: Floats, rule: str
) -> tuple[Operation, float]:
    """A year under a rule, and the share of its reserve that was missing."""
    bank, step_h = island.bank, island.step_h
    size = float(capacity[island.batteries].sum())
    available = island.yields * capacity[island.renewables]
    renewable = available.sum(axis=1)
    reserves = settings.reserve_load * island.load_kw + settings.reserve_renewable * renewable
    least, most = ranges(island, capacity)
    crews = _crews(island, least, most)
    totals = list(zip((crews @ least).tolist(), (crews @ most).tolist(), strict=True))
    stored = bank.soc_start * size
    rating = bank.c_rate * size
    missing = 0.0
    rows = []
    for net, reserve in zip((island.load_kw - renewable).tolist(), reserves.tolist(), strict=True):
        stored *= bank.kept
        gives = min(
            rating, max(stored - bank.soc_min * size, 0) * bank.discharge_efficiency / step_h
        )
        takes = min(rating, max(bank.soc_max * size - stored, 0) / bank.charge_efficiency / step_h)
        needed, crew = net + reserve - gives, 0
        while totals[crew][1] < needed - SLIGHT_KW and crew < len(totals) - 1:
            crew += 1
        low, high = totals[crew]
        diesel = min(max(net + takes if rule == "cycle-charging" else net - gives, low), high)
        battery = min(max(net - diesel, -takes), gives)
        stored -= _drawn_kw(island, battery) * step_h
        missing += min(max(needed - high, 0), reserve)
        rows.append((crew, (diesel - low) / (high - low or 1), battery, net - diesel - battery))
    chosen, loading, battery_kw, rest = np.array(rows).T
    running = crews[chosen.astype(int)]
    curtailed = np.minimum(-rest, renewable).clip(min=0)
    operation = Operation(
        running * (least + np.outer(loading, most - least)),
        running,
        available,
        battery_kw,
        curtailed,
        (-rest - curtailed).clip(min=0),
        rest.clip(min=0),
    )
    return operation, missing / (reserves.sum() or 1.0)


def _crews(island: Island, least: Floats, most: Floats) -> Flags:
    """The combinations of diesels that may run together, from the weakest to the strongest."""
    options = [
        (False,) if not 0 < high >= low else (False, True) if may_stop else (True,)
        for low, high, may_stop in zip(least, most, island.sets["may_stop"], strict=True)
    ]
    # Of equally strong crews, the one whose sets stand earlier in the table comes first.
    crews = np.array([crew[::-1] for crew in product(*options[::-1])], dtype=bool)
    ordered: Flags = crews[np.argsort((crews @ most).round(6), kind="stable")]
    return ordered
