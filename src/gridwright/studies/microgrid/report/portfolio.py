"""Many sites on one page: each one's choice and its runner-up, and saving against capital."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gridwright.language import Notice, Voice
from gridwright.studies.common.report.blocks import Answer, Brief, Chart, Grid, Section, Series
from gridwright.studies.microgrid.methods.portfolio import Choice, View, choose
from gridwright.studies.microgrid.report.bid import bid_answer, financing_blocks
from gridwright.studies.microgrid.report.opening import named
from gridwright.tables.store import plain

ROW = ["site", "scenario", "chosen", "capital", "saving"]
MOST_NAMED = 4  # sites whose plant the first screen spells out


@dataclass(frozen=True, eq=False)
class Cluster:
    """The microgrid study's `Portfolio`. `scenarios` are by name."""

    choice: Choice
    scenarios: Mapping[str, View]
    budget: float | None

    @classmethod
    def of(
        cls, scenarios: Sequence[View], sites: Mapping[str, str], required: Collection[str]
    ) -> "Cluster":
        """For scenarios that all have a site."""
        budget = scenarios[0].settings.budget
        choice = choose(scenarios, sites, required, budget)
        return cls(choice, {scenario.name: scenario for scenario in scenarios}, budget)

    @property
    def rows(self) -> Sequence[Mapping[str, Any]]:
        rows: list[dict[str, Any]] = plain(self.choice.alternatives[ROW])
        return rows

    @property
    def figures(self) -> Mapping[str, float | None]:
        """Empty if the required sites cannot be served."""
        if not self.choice.feasible:
            return {}
        totals = {name: float(self._chosen[name].sum()) for name in ("capital", "saving")}
        if self.choice.bid is None:
            return totals
        return totals | self.choice.bid.figures | {"diesel_cost_per_kwh": self._diesel_cost()}

    @property
    def notices(self) -> tuple[Notice, ...]:
        currency = next(iter(self.scenarios.values())).settings.currency
        return tuple(said.in_currency(currency) for said in self.choice.notices)

    @property
    def _chosen(self) -> pd.DataFrame:
        return self.choice.alternatives[self.choice.alternatives.chosen]

    def _figure(self, name: str) -> pd.Series:
        """Of each chosen alternative."""
        results = (self.scenarios[scenario].best for scenario in self._chosen.scenario)
        return pd.Series([result.figures.get(name) for result in results], dtype=float)

    def _diesel_cost(self) -> float | None:
        """The mean over the sites that burn diesel today, by their load."""
        costs = self._figure("diesel_cost_per_kwh").dropna()
        weights = self._figure("load_kwh")[costs.index]
        return float(np.average(costs, weights=weights)) if len(costs) else None

    def brief(self, say: Voice) -> Brief:
        figures = self.figures
        if self.budget is None:
            limit = say("The first investment at all sites. No budget is set.")
        else:
            limit = say(
                "The first investment at all sites, of a budget of {budget}.",
                budget=say.measure(self.budget, "USD"),
            )
        saving = say("In present value, against the same service from diesel alone.")
        return Brief(
            self._action(say),
            Answer(say.measure(figures.get("capital", 0.0), "USD"), limit),
            Answer(say.measure(figures.get("saving", 0.0), "USD"), saving),
            self._served(say),
            bid=bid_answer(figures, say),
        )

    def _action(self, say: Voice) -> str:
        chosen, count = self._chosen, self.choice.alternatives.site.nunique()
        if not self.choice.feasible:
            return say("No choice serves all the sites that are required.")
        if chosen.empty:
            return say("Build nothing: no alternative saves money within the budget.")
        lead = say("Build at {n} of {count} sites.", n=len(chosen), count=count)
        if len(chosen) > MOST_NAMED:
            return lead
        plants = (f"{row.site}: {self._built(row.scenario, say)}." for row in chosen.itertuples())
        return " ".join((lead, *plants))

    def _built(self, scenario: str, say: Voice) -> str:
        design = self.scenarios[scenario].best.plan["design"]
        first = design[design.added & (design.capacity >= 0.5) & (design.year == 0)]
        return say.join(named(first, say)) or say("nothing new at first")

    def _served(self, say: Voice) -> Answer:
        if self._chosen.empty:
            return Answer(say("As today"), say("Every site carries on with what it has."))
        worst = float(self._figure("lpsp").max())
        caption = say("In the worst year of any site that is chosen.")
        if worst < 1e-9:
            return Answer(say("All load is served"), caption)
        return Answer(say("{share} of load unserved", share=say.percent(worst)), caption)

    def sections(self, say: Voice) -> list[Section]:
        tables = [self._choices(say), *self._runners_up(say)]
        sections = [Section("", [*tables, self._saving_chart(say)])]
        bid = self.choice.bid
        if bid is not None and bid.accounts is not None:
            sections.append(Section(say("The pooled financing"), financing_blocks(bid.years, say)))
        return sections

    def _choices(self, say: Voice) -> Grid:
        rows = {
            site: {"site": site, "choice": say("Not chosen")}
            for site in self.choice.alternatives.site
        }
        for chosen in self._chosen.itertuples():
            rows[chosen.site] |= {
                "choice": chosen.scenario,
                "investment": chosen.capital,
                "saving": chosen.saving,
                "tariff_per_kwh": self.scenarios[chosen.scenario].best.figures.get(
                    "tariff_per_kwh"
                ),
                "built": self._built(chosen.scenario, say),
            }
        return Grid(
            say("Each site's choice"), pd.DataFrame(rows.values()).dropna(axis=1, how="all")
        )

    def _runners_up(self, say: Voice) -> list[Grid]:
        table = self.choice.alternatives
        others = table[~table.chosen & table.capital.notna()]
        second = others.sort_values("saving", ascending=False).drop_duplicates("site").sort_index()
        if second.empty:
            return []
        shown = second[["site", "scenario", "capital", "saving"]]
        shown = shown.rename(columns={"scenario": "runner_up", "capital": "investment"})
        note = say(
            "The runner-up is the other alternative with the greatest saving. Where it saves more "
            "than the choice, the budget does more at other sites."
        )
        return [Grid(say("Each site's runner-up"), shown, note)]

    def _saving_chart(self, say: Voice) -> Chart:
        known = self.choice.alternatives.dropna(subset="saving")
        series = [
            Series(name, own.capital, own.saving, "points", notes=list(own.scenario))
            for name, own in (
                (say("Chosen"), known[known.chosen]),
                (say("Not chosen"), known[~known.chosen]),
            )
            if len(own)
        ]
        note = say("Each point is one alternative. The higher and further left, the better.")
        title = say("Saving against capital")
        return Chart(title, say.term("investment"), say.term("saving"), series, note)
