"""The tables as arrays, for the solvers."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gridwright.arrays import Flags, Floats
from gridwright.studies.common.result import Frames
from gridwright.studies.siting.inputs.settings import SitingSettings
from gridwright.studies.siting.inputs.tables import demands
from gridwright.tables.schema import Tables

EARTH_RADIUS_KM = 6371.0088
LEAST_ARRIVING = 1e-6  # a pair that delivers a smaller share of what is sent is of no use


@dataclass(frozen=True, eq=False)
class Model:
    """The sites that may open, and the regions that need energy.

    `cost` and `sent` are (site, region), for each MWh that arrives. The cost is infinite where a
    pair is not allowed. `demand` is (level, region), with one level unless the plan is hedged.
    """

    sites: NDArray[np.object_]
    regions: NDArray[np.object_]
    levels: tuple[str, ...]
    weights: Floats
    demand: Floats
    capacity: Floats
    fixed_cost: Floats
    forced: Flags
    impact: Floats
    max_impact: float
    cost: Floats
    sent: Floats
    single_source: bool

    @classmethod
    def of(cls, tables: Tables, settings: SitingSettings) -> "Model":
        """The problem that checked tables and settings pose."""
        sites, regions = tables["sites"][tables["sites"].force != "shut"], tables["demand"]
        futures, amounts = demands(tables, settings.hedge, settings.weights)
        demand = settings.share * amounts.to_numpy(dtype=float).T
        needy = demand.any(axis=0)
        regions = regions[needy]
        demand = np.ascontiguousarray(demand[:, needy])
        km, rate = _routes(sites, regions, tables["transfer"], settings.transfer_rate)
        arriving = (1 - settings.loss_per_km) ** km  # 1 without losses, even at an unknown distance
        allowed = np.isfinite(rate) & (arriving >= LEAST_ARRIVING)
        sent = 1 / np.where(allowed, arriving, 1.0)
        cost = np.where(allowed, (rate + sites.cost_per_mwh.to_numpy()[:, None]) * sent, np.inf)
        return cls(
            sites=sites.site.to_numpy(dtype=object),
            regions=regions.region.to_numpy(dtype=object),
            levels=tuple(amounts),
            weights=np.array([future.weight for future in futures]),
            demand=demand,
            # No site can use more than this, and solvers need a finite number.
            capacity=np.minimum(sites.capacity_mwh.to_numpy(), sent @ demand.max(axis=0)),
            fixed_cost=sites.fixed_cost.to_numpy(),
            forced=(sites.force == "open").to_numpy(),
            impact=sites.impact.to_numpy(),
            max_impact=np.inf if settings.max_impact is None else settings.max_impact,
            cost=np.ascontiguousarray(cost),
            sent=np.ascontiguousarray(sent),
            single_source=settings.single_source,
        )

    @property
    def peak_mwh(self) -> float:
        """The total demand at the highest level."""
        return float(self.demand.sum(axis=1).max())

    def plan(self, energy: Floats) -> Frames:
        """The plan in which `energy`, as (level, site, region), arrives."""
        level, site, region = np.nonzero(energy > 0)
        supply = {
            "site": self.sites[site],
            "region": self.regions[region],
            "energy_mwh": energy[level, site, region],
            "level": np.array(self.levels, dtype=object)[level],
        }
        return {"supply": pd.DataFrame(supply)}


def _routes(
    sites: pd.DataFrame, regions: pd.DataFrame, transfer: pd.DataFrame, per_km: float
) -> tuple[Floats, Floats]:
    """Distances, and costs for each MWh sent, as (site, region)."""
    lat, lon = np.radians(sites[["lat", "lon"]].to_numpy().T)[:, :, None]
    to_lat, to_lon = np.radians(regions[["lat", "lon"]].to_numpy().T)
    haversine = np.sin((to_lat - lat) / 2) ** 2
    haversine += np.cos(lat) * np.cos(to_lat) * np.sin((to_lon - lon) / 2) ** 2
    km = 2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(haversine.clip(max=1)))
    if transfer.empty:
        return km, km * per_km
    i = pd.Index(sites.site).get_indexer(transfer.site)
    j = pd.Index(regions.region).get_indexer(transfer.region)
    used = (i >= 0) & (j >= 0)
    rows = transfer[used]
    pairs = (i[used], j[used])
    rate = np.full(km.shape, np.inf)
    km[pairs] = np.where(rows.distance_km.isna(), km[pairs], rows.distance_km)
    rate[pairs] = np.where(rows.cost_per_mwh.isna(), km[pairs] * per_km, rows.cost_per_mwh)
    return km, rate
