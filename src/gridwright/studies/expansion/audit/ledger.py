"""The ledger: money, energy and fuel by period, element and category, in constant money.

The objective, the figures and the statements are all read from it, so they cannot disagree.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from gridwright import finance
from gridwright.arrays import Floats
from gridwright.studies.expansion.audit.built import Built
from gridwright.studies.expansion.audit.commitment import starts_and_stops
from gridwright.studies.expansion.audit.fuels import burnt_gj, unburnt_gj, untaken_mwh
from gridwright.studies.expansion.audit.investments import invested
from gridwright.studies.expansion.audit.placing import Running

SUPPORT_LIFE_YEARS = 40

RUNNING_COSTS = {
    "fixed_om": ("fixed_om",),
    "variable_om": ("variable_om", "no_load", "starts"),
    "fuel": ("fuel", "unburnt_fuel"),
    "other": ("untaken_energy", "co2_price", "lost_load"),
}
"""The categories that are paid in each year of a period, under their headings in the statements.

Two more fall once, in a period's first year: `investment` and `retirement`. `present_capital` is an
investment with its renewals, less what is left of it at the horizon, and `capital_charge` is the
level yearly payment of the same present value. The other categories are named by their units.
"""
_KINDS = {
    "candidate_generators": "plant",
    "candidate_storage": "storage",
    "candidate_branches": "circuit",
    "candidate_dc_lines": "link",
}


class Discounting:
    """Every payment falls at the start of its year, and is discounted to the first period's."""

    def __init__(self, horizon: pd.DataFrame) -> None:
        years = horizon.years.to_numpy()
        self.real_rate = finance.real_rate(
            horizon.interest_rate.to_numpy(), horizon.inflation.to_numpy()
        )
        self.first_year = years.cumsum() - years
        self.factors = finance.discount_factors(self.real_rate, years)
        self.paid_years = finance.annuities(self.real_rate, years, paid="at_start")


class Entry(NamedTuple):
    """`amounts` are (period, element), and for one year of the period unless they fall once."""

    kind: str
    category: str
    elements: list[str]
    amounts: Floats


class Ledger:
    """The kinds of element are plant, storage, circuit, link, shunt, fuel and bus."""

    def __init__(self, built: Built, running: Running) -> None:
        self.discounting = Discounting(built.horizon)
        self._periods = built.periods
        self.entries = [*self._capital(built), *_plants(built, running), *_others(built, running)]

    def total(self, *categories: str, kinds: Iterable[str] | None = None) -> Floats:
        """By period."""
        own = [x for x in self.entries if x.category in categories]
        own = [x for x in own if kinds is None or x.kind in kinds]
        return sum((entry.amounts.sum(axis=1) for entry in own), np.zeros(self._periods))

    def of(self, kind: str, category: str) -> Floats:
        """As (period, element)."""
        return next(x.amounts for x in self.entries if (x.kind, x.category) == (kind, category))

    def present_costs(self) -> pd.DataFrame:
        """By period. Together they are the objective. Capital counts where it is bought."""
        rates = self.discounting
        yearly = self.total(*(name for names in RUNNING_COSTS.values() for name in names))
        once = self.total("retirement") * rates.factors[rates.first_year]
        return pd.DataFrame(
            {
                "plant_cost": self.total("present_capital", kinds=("plant", "storage")),
                "line_cost": self.total("present_capital", kinds=("circuit", "link", "shunt")),
                "operation_cost": rates.paid_years * yearly + once,
            }
        )

    def _capital(self, built: Built) -> Iterator[Entry]:
        tables, rates = built.tables, self.discounting
        bought = [
            (_KINDS[name], list(tables[name].iloc[:, 0]), spent, tables[name].life_years.to_numpy())
            for name, spent in invested(built).items()
        ]
        # A bus buys the most capacitors, and the most reactors, that it has used so far.
        used = (np.maximum.accumulate(q.max(axis=1)) for q in (built.support, -built.support))
        owned_mvar = sum(q_mvar.clip(min=0) for q_mvar in used)
        for_shunts = np.diff(owned_mvar, axis=0, prepend=0) * built.settings.support_price
        buses = list(tables["buses"].bus)
        bought.append(("shunt", buses, for_shunts, np.full(len(buses), SUPPORT_LIFE_YEARS)))
        years_left = rates.paid_years[::-1].cumsum()[::-1, None]
        for kind, names, spent, lives in bought:
            present = np.zeros(spent.shape)
            for period, item in zip(*np.nonzero(spent), strict=True):
                share = finance.purchase(rates.factors, rates.first_year[period], int(lives[item]))
                present[period, item] = spent[period, item] * share
            charge = np.divide(present, years_left, out=0 * present, where=years_left > 0)
            yield Entry(kind, "investment", names, spent)
            yield Entry(kind, "present_capital", names, present)
            yield Entry(kind, "capital_charge", names, charge.cumsum(axis=0))


def _plants(built: Built, running: Running) -> Iterator[Entry]:
    units, hours, prices = built.units, built.weight, built.prices

    def column(name: str) -> Floats:
        return np.asarray(units[name], dtype=float)

    mwh = hours @ running.p_mw
    gj = hours @ burnt_gj(built, running)
    starts = hours @ starts_and_stops(built, running)[0]
    untaken = untaken_mwh(built, running)
    co2_t = gj * prices.co2_t_per_gj + mwh * np.nan_to_num(column("co2_t_per_mwh"))
    capacity_mw = column("p_max_mw")
    kept = np.divide(
        built.size_mw, capacity_mw, out=1.0 * built.present, where=built.size_mw < capacity_mw
    )
    old = built.tables["generators"]
    amounts: dict[str, ArrayLike] = {
        "energy_mwh": mwh,
        "fuel_gj": gj,
        "co2_t": co2_t,
        "start_count": starts,
        "untaken_mwh": untaken,
        "fixed_om": built.rated(column("fixed_cost_per_mw"))
        + kept * column("cost_per_h") * hours.sum(),
        "variable_om": mwh * column("cost_per_mwh"),
        "no_load": hours @ (running.online * built.committed) * column("no_load_cost_per_h"),
        "starts": starts * column("start_cost"),
        "fuel": gj * prices.fuel_per_gj,
        "untaken_energy": untaken * prices.per_mwh,
        "co2_price": co2_t * built.settings.co2_price_per_t,
    }
    for category, each in amounts.items():
        yield Entry("plant", category, list(units.generator), np.asarray(each))
    decommissioning = built.added.retired_mw * old.retirement_cost_per_mw.to_numpy()
    yield Entry("plant", "retirement", list(old.generator), decommissioning)


def _others(built: Built, running: Running) -> Iterator[Entry]:
    stores, links, fuels, hours = built.stores, built.links, built.fuels, built.weight
    given_mwh = hours @ running.discharge_mw
    names = list(stores.storage)
    yield Entry(
        "storage", "variable_om", names, given_mwh * stores.cost_per_mwh.to_numpy(dtype=float)
    )
    yield Entry(
        "storage", "fixed_om", names, built.store_mw * stores.fixed_cost_per_mw.to_numpy(float)
    )
    sent_mwh = hours @ np.abs(running.link_mw)
    yield Entry(
        "link", "variable_om", list(links.dc_line), sent_mwh * links.cost_per_mwh.to_numpy(float)
    )
    unburnt = unburnt_gj(built, running)
    yield Entry("fuel", "unburnt_gj", fuels.names, unburnt)
    yield Entry("fuel", "unburnt_fuel", fuels.names, unburnt * fuels.price_per_gj)
    buses, shed_mwh = list(built.tables["buses"].bus), hours @ running.shed_mw
    yield Entry("bus", "served_mwh", buses, hours @ built.drawn_mw - shed_mwh)
    yield Entry("bus", "lost_load", buses, shed_mwh * (built.settings.lost_load_per_mwh or 0.0))
