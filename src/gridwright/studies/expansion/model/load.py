"""The load, and what happens to power that cannot be placed."""

from dataclasses import dataclass

import numpy as np

from gridwright.arrays import Floats
from gridwright.programs import Linear
from gridwright.studies.expansion.inputs.hours import load_shapes
from gridwright.studies.expansion.inputs.settings import ExpansionSettings
from gridwright.studies.expansion.model.part import ByStep, Part
from gridwright.studies.expansion.model.shared import Shared
from gridwright.studies.expansion.model.time import Time
from gridwright.tables.schema import Tables


@dataclass(frozen=True, eq=False)
class Load(Part):
    """`mw` is (period, step, bus), with the allowance for losses."""

    mw: ByStep
    lost_load_price: float | None

    @classmethod
    def of(cls, tables: Tables, settings: ExpansionSettings, time: Time) -> "Load":
        """Each bus's peak in each period, times its shape."""
        buses = tables["buses"]
        peak_mw = time.in_each_future(tables, lambda own: own["loads"].load_p_mw)
        shapes = load_shapes(tables) if time.is_hourly else tables["blocks"][["load_share"]].values
        load_mw = peak_mw.reshape(-1, 1, len(buses)) * shapes * (1 + settings.loss_allowance)
        load_mw = (load_mw + buses.shunt_g_mw.to_numpy()) * buses.in_service.to_numpy()
        return cls(load_mw, settings.lost_load_per_mwh)

    @property
    def total_mw(self) -> Floats:
        """Of all buses, as (period, step)."""
        return np.asarray(self.mw.sum(axis=2))


def add_load(shared: Shared, load: Load) -> Linear:
    """Returns the load that is shed, by bus. Without a price on it, that is a breach.

    0 <= shed <= load
    """
    may_shed = bool(load.lost_load_price or shared.fidelity.elastic)
    buses = np.flatnonzero((load.mw > 0).any(axis=(0, 1)) & may_shed)
    shed = shared.variables("shed_mw", load.mw[..., buses].clip(min=0))
    shared.inject(shed, buses)
    shared.supply -= load.mw
    if load.lost_load_price:
        shared.pay(shared.time.mean(shed), load.lost_load_price)
    else:
        shared.count_breach(shed, shared.time.share[:, None])
    return shed.sum_at(buses, load.mw.shape[-1])


def add_spillage(shared: Shared, forced_mw: Floats) -> None:
    """A breach that takes up what is forced into a bus, such as the output that must run."""
    if shared.fidelity.elastic:
        buses = np.flatnonzero(forced_mw.any(axis=(0, 1)))
        shared.inject(-shared.hourly_breach("balance", forced_mw[..., buses]), buses)
