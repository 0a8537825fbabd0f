"""A project's design as a problem for the search methods."""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

import numpy as np
import pandas as pd

from gridwright.arrays import Flags, Floats
from gridwright.search.problem import Problem
from gridwright.search.screening import Screened
from gridwright.studies.common.result import Frames
from gridwright.studies.microgrid.inputs.island import Island
from gridwright.studies.microgrid.inputs.problem import last_common_year
from gridwright.studies.microgrid.inputs.settings import MicrogridSettings
from gridwright.studies.microgrid.inputs.tables import RULES
from gridwright.studies.microgrid.inputs.years import futures_years
from gridwright.studies.microgrid.methods.sizing.costing import Candidates, Costing
from gridwright.studies.microgrid.methods.sizing.genes import Genes, tried_purchases
from gridwright.studies.microgrid.model.feeder import Feeder

MOST_EVALUATIONS, MOST_WHEN_HEDGED = 6000, 4000  # each future's later builds are then tuned apart

Found = TypeVar("Found")


class Sizing:
    """The genes are those of `Genes`, then the rule, unless that is set."""

    def __init__(self, island: Island, settings: MicrogridSettings) -> None:
        self.island, self.settings = island, settings
        self.years = futures_years(island, settings)
        self.futures = list(self.years)
        self.purchases = tried_purchases(island)
        self.common = last_common_year(island, settings)
        hold_back = settings.limits_frequency and bool(island.units["fast_response"].any())
        peak_kw = max(year.load_kw.max() for years in self.years.values() for year in years)
        self.genes = Genes(self.purchases, len(self.futures), self.common, hold_back * peak_kw)
        self.costings = [Costing(self.purchases, own, settings) for own in self.years.values()]
        self.feeder = None if island.network is None else Feeder(island, island.network, 1e-7)
        self._feeder_binds = False

    def problem(self, future: int | None = None) -> Problem:
        """For all futures, or for one. Only a design that may be the best is costed in full."""
        lower = np.append(self.genes.lower, [0.0] * (self.settings.rule is None))
        exact = partial(self.evaluate, future=future)
        evaluate = Screened(partial(exact, rough=True), exact)
        most = MOST_WHEN_HEDGED if len(self.futures) > 1 else MOST_EVALUATIONS
        budget = min(max(500 * len(lower), 200), most)
        return Problem(lower, np.ones(len(lower)), evaluate, evaluations=budget)

    def within_feeder(self, search: Callable[[], tuple[Floats, Found]]) -> tuple[Floats, Found]:
        """Search without power flows, and again with them only if the feeder refuses the result."""
        x, found = search()
        if self.feeder is None or self._feeder_binds:
            return x, found
        without = self.evaluate(x[None])[1]
        self._feeder_binds = True
        self._feeder_binds = bool(self.evaluate(x[None])[1] > without)
        return search() if self._feeder_binds else (x, found)

    def with_rules(self, x: Floats) -> Floats:
        """Each row of size genes, once for each rule that could make a difference."""
        if self.settings.rule:
            return x
        rules = (0.0, 1.0) if self.purchases["most"][self.purchases.storage].any() else (0.0,)
        return np.vstack([np.column_stack((x, np.full(len(x), rule))) for rule in rules])

    def _charging(self, x: Floats) -> Flags:
        rule = self.settings.rule
        return x[:, -1] > 0.5 if rule is None else np.full(len(x), rule == RULES[1])

    def evaluate(
        self, x: Floats, rough: bool = False, future: int | None = None
    ) -> tuple[Floats, Floats]:
        """The expected net present cost and the violation of (member, gene)."""
        capacity, power_kw = self.genes.sizes(x)
        control = self._charging(x), self.genes.response_share(x, power_kw)
        feeder = self.feeder if self._feeder_binds and not rough else None
        cost, violation = np.zeros((2, len(x)))
        for n in range(len(self.futures)) if future is None else (future,):
            designs = Candidates(capacity[:, n], power_kw[:, n], *control)
            own, passed = self.costings[n](designs, rough, feeder)
            cost += own * (self.futures[n].weight if future is None else 1.0)
            violation += passed
        return cost, violation

    def plan(self, x: Floats) -> Frames:
        """The tables of one member. Of the later purchases, only those that are made have a row."""
        own, shared = self.purchases, self.genes.shared | (len(self.futures) == 1)
        (capacity,), (power_kw,) = self.genes.sizes(x[None])
        first = np.append(True, np.diff(own.unit) > 0)
        rows = [
            pd.DataFrame(
                {
                    "unit": own["unit"],
                    "capacity": capacity[n],
                    "bus": self.island.buses[self.island.at[own.unit]],
                    "year": own.year,
                    "power_kw": np.where(own["power_apart"], power_kw[n], np.nan),
                    "future": np.where(shared, "", future.name),
                }
            )[(first | (capacity[n] > 0)) & (~shared | (n == 0))]
            for n, future in enumerate(self.futures)
        ]
        rule = RULES[int(self._charging(x[None])[0])]
        share = self.genes.response_share(x[None], power_kw[None])
        control = pd.DataFrame({"rule": rule, "response_share": share})
        return {"design": pd.concat(rows, ignore_index=True), "control": control}
