"""The audit of a supply plan: its cost and every limit, row by row from the tables."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from gridwright.language import notice
from gridwright.studies.common.audit import Audit, Limits
from gridwright.studies.siting.inputs.tables import demands
from gridwright.tables.names import label_key
from gridwright.tables.schema import Tables

if TYPE_CHECKING:
    from gridwright.studies.siting.inputs.settings import SitingSettings

EARTH_RADIUS_KM = 6371.0088


def audit(tables: Tables, settings: "SitingSettings", plan: Mapping[str, pd.DataFrame]) -> Audit:
    """Judge who supplies whom. With `hedge`, amounts are expected values over the levels."""
    sites, regions = tables["sites"].set_index("site"), tables["demand"].set_index("region")
    futures, demand = demands(tables, settings.hedge, settings.weights)
    chances, spelt = {f.name: f.weight for f in futures}, {label_key(name): name for name in demand}
    given = plan["supply"][plan["supply"].energy_mwh > 0]
    given = given.assign(level=given.level.map(lambda name: spelt.get(label_key(name), name)))
    rows = _priced(tables, settings, given[given.level.isin(chances)])
    limits = Limits(settings.tolerance)
    for level in chances:
        own = rows[rows.level == level]
        when = f"{level}, " * settings.hedge
        arrived = (
            own.groupby("region")
            .energy_mwh.agg(["sum", "count"])
            .reindex(regions.index, fill_value=0)
        )
        sent = own.groupby("site").sent_mwh.sum()
        where = f"{when}region " + regions.index
        limits.at_least(
            "demand_met",
            where,
            arrived["sum"].to_numpy(),
            settings.share * demand[level].to_numpy(),
            "MWh",
        )
        limits.at_most(
            "capacity",
            f"{when}site " + sent.index,
            sent.to_numpy(),
            sites.capacity_mwh[sent.index].to_numpy(),
            "MWh",
        )
        if settings.single_source:
            limits.at_most("single_source", where, arrived["count"].to_numpy(), 1.0)
        shut = sent[sites.force[sent.index] == "shut"]
        limits.at_most("forced_shut", f"{when}site " + shut.index, shut.to_numpy(), 0.0, "MWh")
        barred = own[~own.allowed]
        limits.at_most(
            "pair",
            when + barred.site + " → " + barred.region,
            barred.energy_mwh.to_numpy(),
            0.0,
            "MWh",
        )

    built = sites[sites.index.isin(rows.site) | (sites.force == "open")]
    if settings.max_impact is not None:
        limits.at_most("max_impact", "open sites", built.impact.sum(), settings.max_impact)
    chance = rows.level.map(chances).astype(float)
    expected = rows[["energy_mwh", "sent_mwh", "transfer_cost"]].mul(chance, axis=0)
    by_site = expected.groupby(rows.site).sum().reindex(built.index, fill_value=0.0)
    most = rows.groupby(["site", "level"]).sent_mwh.sum().groupby("site").max()
    summary = pd.DataFrame(
        {
            "sent_mwh": by_site.sent_mwh,
            "capacity_mwh": built.capacity_mwh,
            "use": (most.reindex(built.index) / built.capacity_mwh).fillna(0.0),
            "fixed_cost": built.fixed_cost,
            "output_cost": built.cost_per_mwh * by_site.sent_mwh,
            "transfer_cost": by_site.transfer_cost,
        }
    )
    costs = summary[["fixed_cost", "output_cost", "transfer_cost"]].sum()
    figures = {
        **costs.to_dict(),
        "sites_open": len(built),
        "served_mwh": expected.energy_mwh.sum(),
        "loss_mwh": (expected.sent_mwh - expected.energy_mwh).sum(),
        "impact": built.impact.sum() if sites.impact.any() else None,
    }
    notices = [notice("common.futures_unused")] * (
        len(tables["futures"]) > 0 and not settings.hedge
    )
    if len(rows) < len(given):
        notices.append(notice("siting.levels_left_out"))
    if rows.by_distance.any() and settings.cost_per_mwh_km is None:
        notices.append(notice("siting.rate_assumed", rate=settings.transfer_rate))
    keys = ["site", "region", "level"] if settings.hedge else ["site", "region"]
    shown = [*keys, "energy_mwh", "sent_mwh", "transfer_cost"]
    frames = {"supply": rows[shown], "built": summary.rename_axis("site").reset_index()}
    return Audit(float(costs.sum()), figures, limits.frame(), frames, tuple(notices))


def _priced(tables: Tables, settings: "SitingSettings", supply: pd.DataFrame) -> pd.DataFrame:
    """The plan's rows, with what is sent and what sending costs. A barred pair costs nothing."""
    rows = supply.merge(tables["transfer"], "left", ["site", "region"], indicator=True)
    allowed = (rows["_merge"] == "both") | tables["transfer"].empty
    start = _on_sphere(tables["sites"].set_index("site").loc[rows.site])
    end = _on_sphere(tables["demand"].set_index("region").loc[rows.region])
    chord = np.linalg.norm(start - end, axis=0)
    direct = pd.Series(2 * EARTH_RADIUS_KM * np.arcsin((chord / 2).clip(max=1)), rows.index)
    km = rows.distance_km.fillna(direct).fillna(0.0)
    sent = rows.energy_mwh / (1 - settings.loss_per_km) ** km
    rate = rows.cost_per_mwh.fillna(km * settings.transfer_rate).where(allowed, 0.0)
    by_distance = allowed & rows.cost_per_mwh.isna()
    return rows.assign(
        allowed=allowed, sent_mwh=sent, transfer_cost=sent * rate, by_distance=by_distance
    )


def _on_sphere(places: pd.DataFrame) -> np.ndarray:
    lat, lon = np.radians(places.lat.to_numpy()), np.radians(places.lon.to_numpy())
    return np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
