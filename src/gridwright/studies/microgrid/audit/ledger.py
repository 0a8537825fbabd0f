"""The ledger in which every audit ends: money, energy and fuel by year, unit and category.

Totals, cash flows, financing and charts are all read from it, so they cannot disagree.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gridwright.arrays import Floats
from gridwright.studies.microgrid.audit.gensets import fuel_l
from gridwright.studies.microgrid.audit.operation import Operation
from gridwright.studies.microgrid.inputs.island import Columns

KEYS = ["year", "unit", "kind", "role", "new"]
PAID = ["capital", "replacement", "fuel", "electricity", "fixed_om", "variable_om"]
"""Money that changes hands. `electricity` is bought from a dispatchable source."""
IMPUTED = ["replacement_interest", "salvage", "lost_load", "spill"]
"""The rest of the objective. A replacement within a year bears interest to the year's end."""


class Entries(NamedTuple):
    """One year's amounts by category: of each purchase, and of the island as a whole."""

    purchases: dict[str, Floats]
    island: dict[str, float]


@dataclass(frozen=True, eq=False)
class Ledger:
    """`entries` has a row for each of `KEYS`, and a column for each category.

    Money is real, undiscounted, and falls at the year's end. The island's own row has no unit.
    `sunk` is what the units that exist are worth at the start, and less at the end if they were
    never replaced. It counts in the cost of energy alone.
    """

    entries: pd.DataFrame

    @classmethod
    def of(cls, fleet: Columns, years: Sequence[Entries], first_year: int = 0) -> "Ledger":
        """The purchases of one unit share an account, unless some exist and some are new."""
        owners = list(zip(*(fleet[key] for key in ("unit", "kind", "role", "added")), strict=True))
        accounts = [*dict.fromkeys(owners), ("", "", "", False)]
        to_account = np.eye(len(accounts))[[accounts.index(owner) for owner in owners]]
        categories = [*PAID, *IMPUTED, *(name for year in years for part in year for name in part)]
        amounts = {name: np.zeros((len(years), len(accounts))) for name in categories}
        for n, year in enumerate(years):
            for name, by_purchase in year.purchases.items():
                amounts[name][n] += by_purchase @ to_account
            for name, amount in year.island.items():
                amounts[name][n, -1] += amount
        keys = [(first_year + n, *account) for n in range(len(years)) for account in accounts]
        columns = dict(zip(KEYS, map(list, zip(*keys, strict=True)), strict=True))
        return cls(pd.DataFrame(columns | {name: a.ravel() for name, a in amounts.items()}))

    @classmethod
    def expected(cls, weighted: Iterable[tuple[float, "Ledger"]]) -> "Ledger":
        """The mean of the futures' ledgers, each with its weight."""
        weighted = list(weighted)
        if len(weighted) == 1:
            return weighted[0][1]
        parts = [weight * ledger.entries.set_index(KEYS) for weight, ledger in weighted]
        total = pd.concat(parts).groupby(level=KEYS, sort=False).sum().reset_index()
        return cls(total.sort_values("year", kind="stable", ignore_index=True))

    @cached_property
    def by_year(self) -> pd.DataFrame:
        """Each category's sum over all units."""
        return self.entries.drop(columns=KEYS[1:]).groupby("year").sum()

    @property
    def cost(self) -> Floats:
        """By year, all that the objective counts."""
        return np.asarray(self.by_year[[*PAID, *IMPUTED]].to_numpy().sum(axis=1))

    @property
    def served_kwh(self) -> Floats:
        """By year."""
        return np.asarray(self.by_year.load_kwh - self.by_year.unserved_kwh)

    @property
    def net_output_kwh(self) -> Floats:
        """By year, what the units put into the bus, less what their batteries take from it."""
        return np.asarray(self.by_year.output_kwh - self.by_year.charged_kwh)

    def new_plant(self) -> "Ledger":
        """The accounts of the new units other than gensets. It keeps every year."""
        own = self.entries.new & (self.entries.role != "genset")
        amounts = self.entries.drop(columns=KEYS).mul(own, axis=0)
        return Ledger(self.entries.assign(**amounts)[own | (self.entries.unit == "")])

    def output_kwh(self, *roles: str) -> Floats:
        """By year, what the units in some roles put into the bus."""
        own = self.entries.output_kwh * self.entries.role.isin(roles)
        return np.asarray(own.groupby(self.entries.year).sum())

    def renewable_share(self, by_year: bool = False) -> Any:
        """What the variable sources give, over what all sources but storage give."""
        renewable = self.output_kwh("variable")
        generated = renewable + self.output_kwh("genset", "dispatchable")
        if by_year:
            return renewable / np.where(generated > 0, generated, 1.0)
        return float(renewable.sum() / (generated.sum() or 1.0))


class Usage(NamedTuple):
    """By purchase. `energy_kwh` is the output, but of a variable source all that was available.

    A battery's full cycles are its charge plus its discharge at the bus, over twice its nameplate.
    """

    energy_kwh: Floats
    output_kwh: Floats
    charged_kwh: Floats
    running_h: Floats
    fuel_l: Floats
    cycles: Floats


def usage_of(fleet: Columns, run: Operation, hours: float) -> Usage:
    """`hours` is what each step stands for."""
    role, size = fleet["role"], fleet["capacity"]
    controlled = np.arange(run.controlled.shape[1])
    output_kwh, charged_kwh, running_h, squares = np.zeros((4, len(size)))
    output_kwh[controlled] = hours * _sums(run.controlled)
    output_kwh[role == "variable"] = hours * _sums(run.variable)
    output_kwh[role == "storage"] = hours * _sums(run.storage.clip(min=0))
    charged_kwh[role == "storage"] = hours * _sums((-run.storage).clip(min=0))
    running_h[controlled] = hours * _sums(run.running.astype(float))
    squares[controlled] = hours * _sums(run.controlled**2)
    energy_kwh = output_kwh.copy()
    energy_kwh[role == "variable"] = hours * _sums(run.available)
    throughput_kwh = (output_kwh + charged_kwh) * (role == "storage")
    cycles = throughput_kwh / (2 * np.where(size > 0, size, np.inf))
    litres = fuel_l(fleet, running_h, output_kwh, squares)
    return Usage(energy_kwh, output_kwh, charged_kwh, running_h, litres, cycles)


def _sums(by_step: Floats) -> Floats:
    """Over the steps. On a few columns, this is many times as fast as `sum`."""
    return np.asarray(np.ones(len(by_step)) @ by_step)


def unit_entries(
    fleet: Columns, used: Usage, starts: Floats, fuel_scale: float, years_held: Floats | float
) -> dict[str, Floats]:
    """What running each purchase costs, gives, burns and emits. `starts` is by genset."""
    started = np.zeros(len(used.fuel_l))
    started[: len(starts)] = starts
    return {
        "fuel": fuel_scale * fleet["fuel_price_per_l"] * used.fuel_l,
        "electricity": fleet["price_per_kwh"] * used.output_kwh,
        "fixed_om": fleet["fixed_om"] * fleet["capacity"] * years_held,
        "variable_om": fleet["om_per_kwh"] * used.energy_kwh
        + fleet["running_cost_per_kw"] * fleet["capacity"] * used.running_h
        + fleet["start_cost"] * started,
        "output_kwh": used.output_kwh,
        "charged_kwh": used.charged_kwh,
        "spill_kwh": used.energy_kwh - used.output_kwh,
        "fuel_l": used.fuel_l,
        "co2_kg": fleet["co2_kg_per_kwh"] * used.energy_kwh + fleet["co2_kg_per_l"] * used.fuel_l,
        "starts": started,
    }


def island_entries(site: Any, load_kw: Floats, run: Operation, hours: float) -> dict[str, float]:
    """What belongs to no unit. Curtailed energy is each source's own, and dumped energy is here."""
    unserved_kwh = hours * run.unserved.sum()
    return {
        "lost_load": site.lost_load_per_kwh * unserved_kwh,
        "spill": site.spill_cost_per_kwh * hours * (run.curtailed + run.dumped).sum(),
        "load_kwh": hours * load_kw.sum(),
        "unserved_kwh": unserved_kwh,
        "spill_kwh": hours * run.dumped.sum(),
    }
