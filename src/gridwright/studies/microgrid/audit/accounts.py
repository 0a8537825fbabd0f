"""A dispatch's ledger. Its one period is the given steps, and capital counts by its annuity."""

import numpy as np
import pandas as pd

from gridwright import finance
from gridwright.arrays import Floats
from gridwright.studies.microgrid.audit.cash import grouped
from gridwright.studies.microgrid.audit.gensets import starts
from gridwright.studies.microgrid.audit.ledger import (
    Entries,
    Ledger,
    island_entries,
    unit_entries,
    usage_of,
)
from gridwright.studies.microgrid.audit.operation import Operation
from gridwright.studies.microgrid.inputs.island import Columns, Island
from gridwright.studies.microgrid.inputs.profiles import YEAR_H

# The objective's parts, each from these categories of the ledger.
COSTS = {
    "annuity": ["annuity"],
    "wear": ["wear"],
    "fuel": ["fuel"],
    "electricity": ["electricity"],
    "om": ["fixed_om", "variable_om"],
    "lost_load": ["lost_load"],
    "spill": ["spill"],
}


def book(island: Island, fleet: Columns, run: Operation) -> tuple[Ledger, pd.DataFrame]:
    """The ledger, and the columns that the plan's `design` gains.

    `annuity` is the steps' share of the cost of owning a new unit, and `sunk` that of an old one.
    """
    used = usage_of(fleet, run, island.step_h)
    may_stop = fleet["may_stop"][island.gensets]
    running = run.running[:, island.gensets]
    started = starts(may_stop, running, running[0]).sum(axis=0)
    # One day says little about the hours of twenty years, so a genset ages all the time.
    with np.errstate(divide="ignore"):
        by_use = np.minimum(
            fleet["life_h"] / YEAR_H, fleet["life_cycles"] * island.years / used.cycles
        )
    life_years = np.minimum(fleet["life_years"], by_use)
    annuity = _annuity(island, fleet, life_years)
    entries = unit_entries(fleet, used, started, fuel_scale=1.0, years_held=island.years) | {
        "annuity": annuity * fleet["added"],
        "sunk": annuity * ~fleet["added"],
        "wear": fleet["capital"] * fleet["capacity"] * used.cycles / fleet["life_cycles"],
    }
    period = Entries(entries, island_entries(island.site, island.load_kw, run, island.step_h))
    columns = {"energy_kwh": used.energy_kwh, "fuel_l": used.fuel_l, "life_years": life_years}
    return Ledger.of(fleet, [period], first_year=1), pd.DataFrame(columns).replace(np.inf, np.nan)


def _annuity(island: Island, fleet: Columns, life_years: Floats) -> Floats:
    site = island.site
    rate, years = site.discount_rate, site.project_years
    plant = fleet["capital"] * fleet["capacity"]
    converter = fleet["converter_capital"] * fleet["power_kw"]
    owning = plant * (1 + finance.renewals(rate, years, years / life_years))
    owning += converter * (1 + finance.renewals(rate, years, years / site.converter_life_years))
    return np.asarray(owning * island.years / finance.annuities(rate, years, paid="at_end")[0])


def costs(ledger: Ledger) -> pd.DataFrame:
    """The objective's parts."""
    return grouped(ledger, COSTS).melt(var_name="item", value_name="cost")


def figures(ledger: Ledger) -> dict[str, float | None]:
    """The cost of energy counts the capital already spent, and neither lost load nor spill.

    Nor does it count wear, which is in the annuities' replacements.
    """
    total, served_kwh = ledger.by_year.sum(), ledger.served_kwh.sum()
    spent = total[["annuity", "sunk", "fuel", "electricity", "fixed_om", "variable_om"]].sum()
    return {
        "coe_per_kwh": spent / served_kwh if served_kwh > 0 else None,
        **total[["load_kwh", "unserved_kwh"]],
        "lpsp": total.unserved_kwh / (total.load_kwh or 1.0),
        "renewable_share": ledger.renewable_share(),
        **total[["spill_kwh", "fuel_l", "co2_kg"]],
    }
