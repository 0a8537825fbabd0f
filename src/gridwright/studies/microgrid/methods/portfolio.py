"""The best set of alternatives for many sites under one budget, and their pooled bid."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
import pandas as pd

from gridwright.arrays import Flags
from gridwright.errors import GridwrightError
from gridwright.finance.project import Project
from gridwright.language import Notice, notice
from gridwright.programs import Program, Solved, Solver
from gridwright.studies.common.views import ScenarioView
from gridwright.studies.microgrid.audit.baseline import baseline
from gridwright.studies.microgrid.audit.financing import Bid, project_of
from gridwright.studies.microgrid.audit.ledger import Ledger
from gridwright.studies.microgrid.inputs.bills import is_made
from gridwright.studies.microgrid.inputs.financing import given_tariff
from gridwright.studies.microgrid.inputs.problem import posed
from gridwright.studies.microgrid.inputs.settings import MicrogridSettings
from gridwright.studies.microgrid.inputs.years import futures_years

View = ScenarioView[MicrogridSettings]

MOST_NODES = 200_000  # of branch and bound; 100 sites take a few hundred
ROUNDING = 1e-12  # by which a sum of capital may pass the budget
SAME_SERVICE = 1e-3  # the share by which the loads of one site's alternatives may differ
# These shape the tariff or the costs, which each site's own cash flows have in them already.
OWN_TERMS = ["tariff_per_kwh", "tariff_escalation", "inflation", "scope", "yield_uncertainty"]


@dataclass(frozen=True, eq=False)
class Choice:
    """`alternatives` has `site`, `scenario`, `chosen`, `capital`, `saving` and `required`.

    It is not `feasible` if some required site cannot be served. `bid` is of the pooled cash flows.
    """

    alternatives: pd.DataFrame
    feasible: bool
    bid: Bid | None
    notices: tuple[Notice, ...]


def choose(
    scenarios: Sequence[View],
    sites: Mapping[str, str],
    required: Collection[str],
    budget: float | None,
) -> Choice:
    """Set each site's alternatives against one baseline, and choose the greatest saving."""
    table = pd.DataFrame([{"site": sites[s.name], **_alternative(s)} for s in scenarios])
    table["required"] = table.site.isin(list(required))
    service = _services(table)
    table["saving"] = table.groupby([table.site, service]).diesel_cost.transform("min") - table.cost
    notices = _doubts(table, service)
    if made := {sites[s.name] for s in scenarios if is_made(s.tables)}:
        notices.append(notice("tender.loads_made", count=len(made), sites=table.site.nunique()))

    # Where diesel alone cannot serve a site that is required, its cheapest alternative is best.
    worth = table.saving.fillna(-table.cost.where(table.required))
    offered = table.assign(worth=worth).dropna(subset="worth")
    least_capital = offered[offered.required].groupby("site").capital.min()
    table["chosen"] = False
    if unserved := sorted(set(table.site[table.required]) - set(least_capital.index)):
        notices.insert(0, notice("tender.required_without_plan", sites=unserved))
    elif budget is not None and least_capital.sum() > budget * (1 + ROUNDING):
        notices.insert(0, notice("tender.budget_too_small", least=np.ceil(least_capital.sum())))
    else:
        table.loc[offered.index, "chosen"], gain = best_set(offered, budget)
        notices += [notice("tender.choice_unproved", gain=gain)] * (gain > 0)
        bid, said = _pooled(list(compress(scenarios, table.chosen)))
        return Choice(table, True, bid, (*notices, *said))
    return Choice(table, False, None, tuple(notices))


def best_set(offered: pd.DataFrame, budget: float | None) -> tuple[Flags, float]:
    """The multiple-choice knapsack, and the most that a better set could gain: 0 once proved.

    maximise    Σ worth × chosen
    subject to  Σ capital × chosen <= budget
                Σ chosen <= 1 at each site, and = 1 at a site that is required
    """
    if offered.empty:
        return np.zeros(0, dtype=bool), 0.0
    site, names = pd.factorize(offered.site)
    capital, worth = offered.capital.to_numpy(), offered.worth.to_numpy()
    is_required = np.bincount(site, offered.required) > 0
    program = Program()
    chosen = program.variables("chosen", high=(worth > 0) | is_required[site], integer=True)
    program.require("one for each site", chosen.sum_at(site, len(names)).between(is_required, 1))
    if budget is not None:
        program.require("budget", (chosen * capital).sum() <= budget, unit=capital.mean())
    program.minimise(-chosen * worth)
    while True:
        solved = Solver(program).solve(nodes=MOST_NODES)
        taken = _taken(solved)
        if budget is None or capital[taken].sum() <= budget * (1 + ROUNDING):
            break
        # The solver's tolerance let this set pass the budget by a hair.
        program.require("not this set", chosen[taken].sum() <= taken.sum() - 1)
    if solved.status == "optimal":
        return taken, 0.0
    most = worth.clip(min=0).sum() if solved.bound is None else -solved.bound
    return taken, float(most - worth[taken].sum())


def _taken(solved: Solved) -> Flags:
    if solved.x is None:
        raise GridwrightError(f"no set of sites was found: the solver ended as {solved.status}")
    return solved.x > 0.5


def _alternative(scenario: View) -> dict[str, str | float | None]:
    """Without an audited plan over years, it has no figures and cannot be chosen."""
    best = scenario.best
    row: dict[str, str | float | None] = {"scenario": scenario.name}
    if not best.feasible or "ledger" not in best.details or "investment" not in best.figures:
        return row | dict.fromkeys(("capital", "cost", "diesel_cost", "load_kwh", "rate"), np.nan)
    return row | {
        "capital": best.figures["investment"],
        "cost": best.figures["net_present_cost"],
        "diesel_cost": _diesel_cost(scenario),
        "load_kwh": best.details["ledger"].load_kwh.sum(),
        "rate": best.figures["discount_rate"],
    }


def _diesel_cost(scenario: View) -> float | None:
    """The net present cost of serving the plan's own load from what exists and new gensets."""
    tables, settings, figures = scenario.tables, scenario.settings, scenario.best.figures
    if not len(tables["baseline_load"]):
        return np.nan if figures["saving"] is None else figures["baseline_net_present_cost"]
    island = posed(tables.replace(baseline_load=tables["baseline_load"].iloc[:0]), settings)
    lives = {
        future: baseline(island, future, settings) for future in futures_years(island, settings)
    }
    unserved = max(year["lpsp"] for life in lives.values() for year in life.shares)
    if unserved > settings.lpsp_max + settings.tolerance:
        return np.nan
    return sum(future.weight * life.net_present_cost for future, life in lives.items())


def _services(table: pd.DataFrame) -> pd.Series:
    """For each alternative, the first of its site's that has the same load and discount rate."""
    first = {}
    for row in table.itertuples():
        is_alike = np.isclose(table.load_kwh, row.load_kwh, SAME_SERVICE) & (table.rate == row.rate)
        first[row.Index] = min(table.index[is_alike & (table.site == row.site)], default=-1)
    return pd.Series(first)


def _doubts(table: pd.DataFrame, service: pd.Series) -> list[Notice]:
    has_plan = table.cost.notna()
    services = service[has_plan].groupby(table.site).nunique()
    names = {
        "tender.alternatives_without_plan": table.scenario[~has_plan],
        "tender.no_diesel_baseline": table.site[has_plan & table.saving.isna()].unique(),
        "tender.unlike_alternatives": services.index[services > 1],
    }
    return [notice(key, names=list(own)) for key, own in names.items() if len(own)]


def _pooled(chosen: Sequence[View]) -> tuple[Bid | None, list[Notice]]:
    """One project owns all chosen sites, with one loan and one tax account."""
    terms = [scenario.tables["finance"] for scenario in chosen]
    if not any(map(len, terms)):
        return None, []
    distinct = pd.concat(terms).drop(columns=OWN_TERMS).drop_duplicates()
    if len(distinct) > 1 or not all(map(len, terms)):
        return None, [notice("tender.unlike_terms")]
    finance = terms[0].iloc[0]
    projects = [project_of(s.tables, Ledger(s.best.details["ledger"])) for s in chosen]
    if pd.isna(finance.equity_irr_target):
        # Each site sells at its own tariff, so the index holds the price itself.
        projects = [
            replace(
                project, tariff_index=project.tariff_index * (given_tariff(scenario.tables) or 0)
            )
            for project, scenario in zip(projects, chosen, strict=True)
        ]
    bid = Bid.of(Project.pooled(projects), finance, 1.0)
    return bid, bid.notices
