"""The study's tables."""

import numpy as np
import pandas as pd

from gridwright.errors import Faults
from gridwright.language import notice
from gridwright.studies.common.futures import FUTURES, LEVELS, Future, check_futures, futures_of
from gridwright.studies.common.outlook import Outlook, new_loads_table
from gridwright.tables.schema import Column, Tables, TableSpec

_POSITION = (
    Column("lat", "Latitude, in degrees.", minimum=-90, maximum=90, aliases=("latitude",)),
    Column("lon", "Longitude, in degrees.", minimum=-180, maximum=180, aliases=("longitude",)),
)
_SITE = Column("site", "The site that sends.", "label", required=True, refers="sites")
_REGION = Column("region", "The region that receives.", "label", required=True, refers="demand")

TABLES = (
    TableSpec(
        "sites",
        "Where a plant could be built.",
        (
            Column("site", "Its name.", "label", required=True),
            Column(
                "capacity_mwh",
                "The most it can send out.",
                required=True,
                default=np.inf,
                minimum=0,
            ),
            Column("fixed_cost", "Paid once if the site opens.", required=True, minimum=0),
            Column("cost_per_mwh", "Paid for each MWh of output built.", default=0.0, minimum=0),
            *_POSITION,
            Column("force", "A decision already taken.", "text", choices=("open", "shut")),
            Column("committed_year", "It is open from this year, and shut before.", "integer"),
            Column("impact", "What opening it takes, such as land.", default=0.0, minimum=0),
        ),
        key=("site",),
    ),
    TableSpec(
        "demand",
        "The regions to supply.",
        (
            Column("region", "Its name.", "label", required=True),
            Column("demand_mwh", "The energy it uses.", required=True, minimum=0),
            *_POSITION,
            Column("low_mwh", "Its low demand, for `hedge`. By default `demand_mwh`.", minimum=0),
            Column("high_mwh", "Its high demand, likewise.", minimum=0),
            Column("series", "The history it grows with. By default that of its name.", "text"),
        ),
        key=("region",),
    ),
    TableSpec(
        "transfer",
        "The pairs that are allowed. Without this table all are, at their great-circle distance.",
        (
            _SITE,
            _REGION,
            Column("cost_per_mwh", "For each MWh sent. By default from the distance.", minimum=0),
            Column("distance_km", "By default from the two positions.", minimum=0),
        ),
        key=("site", "region"),
        required=False,
    ),
    new_loads_table(_REGION, Column("demand_mwh", "The energy it uses.", required=True, minimum=0)),
    TableSpec(
        "earlier_estimates",
        "Demand as someone else foresaw it. The report sets it beside the history.",
        (
            Column("series", "A series of the history.", "label", required=True),
            Column("year", "The year that was foreseen.", "integer", required=True),
            Column("value", "In the history's unit.", required=True, minimum=0),
        ),
        key=("series", "year"),
        required=False,
    ),
    FUTURES,
)

PLAN = (
    TableSpec(
        "supply",
        "Who supplies whom. A site is open if it supplies anyone, or is forced open.",
        (
            _SITE,
            _REGION,
            Column("energy_mwh", "The energy that arrives.", required=True, minimum=0),
            Column("level", "With `hedge`, the future.", "label", default="expected"),
        ),
        key=("site", "region", "level"),
        may_be_empty=True,
    ),
)


def check(tables: Tables, faults: Faults) -> None:
    """Every allowed pair must have a cost, and every position both its parts."""
    demand, transfer = tables["demand"], tables["transfer"]
    tables.refuse(
        faults, "demand", demand.low_mwh > demand.demand_mwh, "low_mwh", "it is above demand_mwh"
    )
    tables.refuse(
        faults, "demand", demand.high_mwh < demand.demand_mwh, "high_mwh", "it is below demand_mwh"
    )
    check_futures(tables, faults)
    if (tables["futures"].fuel_scale != 1).any():
        faults.warn(tables.origin("futures"), notice("siting.no_fuel"), column="fuel_scale")
    sites = tables["sites"]
    barred = sites.committed_year.notna() & (sites.force == "shut")
    tables.refuse(faults, "sites", barred, "committed_year", "the site is forced shut")
    for name in ("sites", "demand"):
        lat, lon = tables[name].lat.isna(), tables[name].lon.isna()
        tables.refuse(faults, name, lat != lon, "lat", "a position needs both lat and lon")
        if transfer.empty and "transfer" not in tables.origins:
            message = "give a position, or a table named transfer with costs or distances"
            tables.refuse(faults, name, lat & lon, "lat", message)
    if transfer.empty and "transfer" in tables.origins:
        faults.add(tables.origin("transfer"), "the table has no rows, so no pair is allowed")
    message = "give a cost or distance_km, or positions for the site and the region"
    unpriced = transfer.cost_per_mwh.isna() & without_distance(tables)
    tables.refuse(faults, "transfer", unpriced, "cost_per_mwh", message)


def without_distance(tables: Tables) -> pd.Series:
    """The rows of `transfer` whose distance is neither given nor follows from positions."""
    sites, demand, transfer = tables["sites"], tables["demand"], tables["transfer"]
    placed = transfer.site.isin(sites.site[sites.lat.notna()])
    placed &= transfer.region.isin(demand.region[demand.lat.notna()])
    return transfer.distance_km.isna() & ~placed


def grow_demand(tables: Tables, outlook: Outlook) -> Tables:
    """Tables with the scenario's demand, and with `levels`: each region's at all three levels."""
    demand = tables["demand"]
    series = [
        name or (region if outlook.year and outlook.has(region) else "")
        for name, region in zip(demand.series, demand.region, strict=True)
    ]
    added = outlook.added(tables["new_loads"], demand.region, "demand_mwh")
    levels = demand[["region"]].copy()
    for level, given in zip(
        LEVELS, (demand.low_mwh, demand.demand_mwh, demand.high_mwh), strict=True
    ):
        amount = given.fillna(demand.demand_mwh).to_numpy(copy=True)
        used = amount > 0
        amount[used] *= outlook.growth(np.array(series, dtype=object)[used], level=level)
        levels[level] = amount + added
    sites = tables["sites"]
    due = np.where(sites.committed_year <= (outlook.year or np.inf), "open", "shut")
    return tables.replace(
        demand=demand.assign(demand_mwh=levels[outlook.level]),
        levels=levels,
        sites=sites.assign(force=sites.force.mask(sites.committed_year.notna(), due)),
    )


def demands(
    tables: Tables, hedge: bool, weights: tuple[float, ...]
) -> tuple[list[Future], pd.DataFrame]:
    """The futures to serve, even one of no weight, and the MWh of (region, future)."""
    if not hedge:
        futures = [Future("expected")]
    elif len(tables["futures"]):
        futures = futures_of(tables, hedge, weights)
    else:
        futures = [Future(level, w, level) for level, w in zip(LEVELS, weights, strict=True)]
    own = tables["demand"].demand_mwh
    mwh = {
        f.name: f.demand_scale * (tables["levels"][f.level] if f.level else own) for f in futures
    }
    return futures, pd.DataFrame(mwh)
