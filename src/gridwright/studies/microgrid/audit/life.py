"""A fleet through the project's years: how it runs, wears out and is replaced, and what is paid."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gridwright import finance
from gridwright.arrays import Floats
from gridwright.studies.microgrid.audit.frequency import Screened
from gridwright.studies.microgrid.audit.gensets import starts
from gridwright.studies.microgrid.audit.ledger import (
    Entries,
    Ledger,
    Usage,
    island_entries,
    unit_entries,
    usage_of,
)
from gridwright.studies.microgrid.audit.operation import columns_of
from gridwright.studies.microgrid.audit.rules import Control, Ran, State, by_rule
from gridwright.studies.microgrid.inputs.years import Year

if TYPE_CHECKING:
    from gridwright.studies.microgrid.inputs.settings import MicrogridSettings

INSTANT = 1e-9  # of a year


@dataclass
class Part:
    """A purchase's plant, or its converter. It is spent by age or by use, whichever comes first.

    `use` is the share of its running hours or of its cycles that is gone.
    """

    price: float
    life_years: float
    age: float
    use: float
    replaced: int = 0

    @property
    def worth(self) -> float:
        """Its price, by the share of its life that is left."""
        return self.price * max(round(1 - max(self.age / self.life_years, self.use), 12), 0.0)

    def wear(self, years: float, use_per_year: float, last: bool = False) -> list[float]:
        """Let time pass. Returns how long before the end of that time each replacement fell.

        What wears out just as the `last` year ends is not replaced.
        """
        years_ago: list[float] = []
        while True:
            by_use = (1 - self.use) / use_per_year if use_per_year else np.inf
            lasts = 0.0 if self.use >= 1 else max(min(self.life_years - self.age, by_use), 0.0)
            if lasts > years + (-INSTANT if last else INSTANT):
                self.age += years
                self.use += use_per_year * years
                return years_ago
            years = max(years - lasts, 0.0)
            years_ago.append(years)
            self.age = self.use = 0.0
            self.replaced += 1


@dataclass
class Life:
    """`runs`, `used` and `shares` have an item for each year from 1, and `ledger` starts at 0.

    Years that run alike share one `Ran`. `shares` has the figures that `lpsp_max` limits.
    `screened` has each year's trips, once they have been checked.
    """

    fleet: pd.DataFrame
    years: list[Year]
    settings: MicrogridSettings
    control: Control
    runs: list[Ran] = field(default_factory=list)
    used: list[Usage] = field(default_factory=list)
    shares: list[dict[str, float]] = field(default_factory=list)
    screened: list[Screened] = field(default_factory=list)
    _entries: list[Entries] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.site = self.years[0].island.site
        self.columns = own = columns_of(self.fleet)
        self.plants = [
            Part(float(price), float(life_years), float(age), float(use))
            for price, life_years, age, use in zip(
                own["capital"] * own["capacity"],
                own["life_years"],
                own["age_years"],
                own["hours_run"] / own["life_h"],
                strict=True,
            )
        ]
        life_years = self.site.converter_life_years
        prices = own["converter_capital"] * own["power_kw"]
        self._converters = [
            Part(float(price), life_years, float(age) % life_years, 0.0)
            for price, age in zip(prices, own["age_years"], strict=True)
        ]

    @cached_property
    def ledger(self) -> Ledger:
        """Once every year has passed."""
        return Ledger.of(self.columns, self._entries)

    @property
    def net_present_cost(self) -> float:
        """Once every year has passed."""
        return finance.present_value(self.site.discount_rate, self.ledger.cost)

    def lived(self) -> Life:
        """Itself, once every year has passed."""
        for _ in self.passing():
            pass
        return self

    def passing(self) -> Iterator[Year]:
        """Run and book one year after another."""
        own = self.columns
        self._open()
        may_stop = own["may_stop"][own["role"] == "genset"]
        soc = np.array([bank.soc_start for bank in self.years[0].island.banks], dtype=float)
        state = State(soc, np.zeros_like(may_stop), np.zeros(len(may_stop), dtype=np.intp))
        known: dict[tuple[Any, ...], tuple[Ran, Usage, Floats]] = {}
        for year in self.years:
            fade = (1 - own["degradation"]) ** np.array([plant.age for plant in self.plants])
            working = own["capacity"] * fade * (own["year"] < year.number)
            alike = (*year.conditions, *working, *np.concatenate(state).round(12))
            if alike not in known:
                ran = by_rule(year, self.settings, own | {"capacity": working}, self.control, state)
                running = ran.operation.running[:, : len(may_stop)]
                started = np.count_nonzero(starts(may_stop, running, state.running), axis=0)
                known[alike] = ran, usage_of(own, ran.operation, year.weight_h), started * 1.0
            self._book(year, *known[alike])
            state = self.runs[-1].state
            yield year
        self._close()

    def life_used(self, used: Usage) -> Floats:
        """The share of each purchase's running hours or cycles that a year takes."""
        own = self.columns
        return np.asarray(used.running_h / own["life_h"] + used.cycles / own["life_cycles"])

    def _open(self) -> None:
        """Year 0: the first purchases, and the replacement of what exists but is worn out."""
        exists = ~self.columns["added"]
        entries = {"capital": self._bought(0), "sunk": self._worth() * exists}
        entries |= self._replacements(exists, 0.0, np.zeros(len(exists)), last=False)
        self._entries.append(Entries(entries, {}))

    def _book(self, year: Year, ran: Ran, used: Usage, started: Floats) -> None:
        in_service = self.columns["year"] < year.number
        entries = unit_entries(self.columns, used, started, year.fuel, in_service)
        entries["capital"] = self._bought(year.number)
        entries |= self._replacements(in_service, 1.0, self.life_used(used), year is self.years[-1])
        island = island_entries(self.site, year.load_kw, ran.operation, year.weight_h)
        self._entries.append(Entries(entries, island))
        self.runs.append(ran)
        self.used.append(used)
        lpsp = island["unserved_kwh"] / (island["load_kwh"] or 1.0)
        self.shares.append(
            {"lpsp": lpsp, "reserve_missing": ran.reserve_missing, "load_at_risk": ran.load_at_risk}
        )

    def _close(self) -> None:
        """What exists earns salvage only once it has been replaced."""
        original = self._worth(unreplaced_only=True) * ~self.columns["added"]
        left = self._worth() * (self.columns["year"] < len(self.years))
        self._entries[-1].purchases.update(salvage=original - left, sunk=-original)

    def _parts(self) -> Iterator[tuple[Part, Part]]:
        return zip(self.plants, self._converters, strict=True)

    def _worth(self, unreplaced_only: bool = False) -> Floats:
        return np.array(
            [
                sum(part.worth for part in parts if not (unreplaced_only and part.replaced))
                for parts in self._parts()
            ],
            dtype=float,
        )

    def _bought(self, year: int) -> Floats:
        prices = np.array([plant.price + converter.price for plant, converter in self._parts()])
        return np.asarray(prices * (self.columns["added"] & (self.columns["year"] == year)))

    def _replacements(
        self, in_service: Any, years: float, use: Floats, last: bool
    ) -> dict[str, Floats]:
        paid, interest = np.zeros((2, len(use)))
        for n in np.flatnonzero(in_service):
            for part, pace in ((self.plants[n], use[n]), (self._converters[n], 0.0)):
                for years_ago in part.wear(years, pace, last):
                    paid[n] += part.price
                    interest[n] += part.price * ((1 + self.site.discount_rate) ** years_ago - 1)
        return {"replacement": paid, "replacement_interest": interest}
