"""What could change in a supply plan."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from gridwright.studies.common.remedies.levers import EASE, Change, Lever, choice, set_row, setting
from gridwright.studies.common.remedies.trials import Trials
from gridwright.studies.common.result import Result
from gridwright.studies.siting.inputs.settings import SitingSettings
from gridwright.studies.siting.inputs.tables import demands

_DEMANDS = ("demand_mwh", "low_mwh", "high_mwh")


def limits(trials: Trials[SitingSettings]) -> Iterator[Lever]:
    """The sites' capacities, the cheapest site first, and the settings."""
    sites = trials.tables["sites"]
    settings = trials.settings
    most_mwh = np.ceil(10 * trials.tables["levels"].high.sum())

    def change(site: Any, mwh: float) -> Change:
        return set_row("sites", site.site, capacity_mwh=site.capacity_mwh + mwh)

    usable = sites[np.isfinite(sites.capacity_mwh) & (sites.force != "shut")]
    for site in usable.sort_values(["cost_per_mwh", "fixed_cost"], kind="stable").itertuples():
        yield Lever(
            *("capacity", f"site {site.site}", "MWh", 0, most_mwh, partial(change, site)),
            year=trials.basis.outlook.year,
            limit="capacity",
            step=EASE * site.capacity_mwh,
        )
    yield from setting(settings, "max_impact", sites.impact.sum(), "max_impact")
    yield from choice(settings, "single_source", False)
    yield from setting(settings, "share", min(settings.share, 0.001))


def additions(trials: Trials[SitingSettings], result: Result) -> Iterator[list[Lever]]:
    """Less demand in each region, the largest first. What is shed is of the share to serve."""
    demand = demands(trials.tables, trials.settings.hedge, trials.settings.weights)[1].max(axis=1)
    regions = trials.basis.tables["demand"].assign(served_mwh=trials.settings.share * demand)

    def change(region: Any, mwh: float) -> Change:
        given = {name: getattr(region, name) for name in _DEMANDS}
        kept = max(1 - mwh / region.served_mwh, 0.0)
        return set_row("demand", region.region, **{k: kept * x for k, x in given.items() if x > 0})

    year = trials.basis.outlook.year
    ranked = regions.sort_values("served_mwh", ascending=False)
    yield [
        Lever("load", f"region {x.region}", "MWh", 0, x.served_mwh, partial(change, x), year)
        for x in ranked[ranked.demand_mwh > 0].itertuples()
    ]
