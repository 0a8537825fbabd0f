"""Storage. Power is measured at the bus, and energy is what is held at the end of an hour."""

from dataclasses import dataclass

import numpy as np

from gridwright.arrays import Flags, Floats, Ints
from gridwright.components.storage import energy_after
from gridwright.programs import Linear, Variables
from gridwright.studies.expansion.inputs.plants import all_storage
from gridwright.studies.expansion.model.investments import Assets, bus_of, has_live_bus, installed
from gridwright.studies.expansion.model.part import ByPeriod, Part
from gridwright.studies.expansion.model.shared import Detail, Shared
from gridwright.studies.expansion.model.time import Time
from gridwright.tables.schema import Tables


@dataclass(frozen=True, eq=False)
class Storage(Part):
    """The existing rows, and then the candidates. An asset of -1 is none."""

    bus: Ints
    power_asset: Ints
    hours_asset: Ints
    size_mw: ByPeriod
    """For a count of one; 0 while the row is not in service."""
    least_duration_h: Floats
    charge_efficiency: Floats
    discharge_efficiency: Floats
    price: Floats
    """Of each MWh that it gives."""
    firm_share: Floats
    is_inverter: Flags

    @classmethod
    def of(cls, tables: Tables, time: Time, assets: Assets) -> "Storage":
        """From projected tables."""
        rows = all_storage(tables)
        existing = tables["storage"]
        none = np.full(len(existing), -1)
        size_mw = np.r_[existing.p_max_mw, assets.size[assets.storage_power]]
        return cls(
            bus=bus_of(tables, rows),
            power_asset=np.r_[none, assets.storage_power],
            hours_asset=np.r_[none, assets.storage_hours],
            size_mw=(time.in_service(rows) & has_live_bus(tables, rows)) * size_mw,
            least_duration_h=rows.duration_h.fillna(rows.duration_min_h).to_numpy(dtype=float),
            charge_efficiency=rows.charge_efficiency.to_numpy(dtype=float),
            discharge_efficiency=rows.discharge_efficiency.to_numpy(dtype=float),
            price=rows.cost_per_mwh.to_numpy(dtype=float) * time.is_timed,
            firm_share=rows.firm_share.to_numpy(dtype=float),
            is_inverter=rows.inverter.to_numpy(dtype=bool),
        )

    def __len__(self) -> int:
        return len(self.bus)

    def power_mw(self, assets: Linear) -> Linear:
        """What is installed, as (period, row)."""
        return installed(assets, self.power_asset, 1.0) * self.size_mw

    def energy_mwh(self, assets: Linear) -> Linear:
        """What that can hold."""
        further = installed(assets, self.hours_asset, 0.0) * self.size_mw
        return self.power_mw(assets) * self.least_duration_h + further


@dataclass(frozen=True, eq=False)
class Stored:
    """How storage runs, as (period, step, row). `power_mw` is installed, as (period, 1, row)."""

    charge: Variables
    discharge: Variables
    energy: Variables
    energy_before: Linear
    power_mw: Linear
    most_mw: Floats

    @property
    def output(self) -> Linear:
        """Below 0 while it charges."""
        return self.discharge - self.charge

    @property
    def headroom(self) -> Linear:
        """How much more it could give, by discharging more or charging less."""
        return self.power_mw - self.output


def add_storage(shared: Shared, storage: Storage, assets: Linear, most: Linear) -> Stored:
    """`assets` are what is installed, and never above `most`.

    energy[t] = energy[t - 1] + charge × its efficiency - discharge / its efficiency
    charge + discharge <= power
    energy <= capacity
    """
    program = shared.program
    most_mw = storage.power_mw(most).constant[:, None]
    most_mwh = storage.energy_mwh(most).constant[:, None]
    charge = shared.variables("charge_mw", most_mw)
    discharge = shared.variables("discharge_mw", most_mw)
    energy = shared.variables("energy_mwh", most_mwh)
    shared.inject(discharge - charge, storage.bus)
    shared.pay(shared.time.mean(discharge), storage.price)

    before = shared.time.before(program, "energy", energy, most_mwh)
    efficiency = storage.charge_efficiency, storage.discharge_efficiency
    program.require(
        "state of charge", energy == energy_after(before, charge, discharge, *efficiency)
    )
    new = np.flatnonzero(storage.power_asset >= 0)
    power_mw = storage.power_mw(assets)[:, None]
    capacity_mwh = storage.energy_mwh(assets)[:, None, new]
    program.require("storage power", (charge + discharge)[..., new] <= power_mw[..., new])
    program.require("storage capacity", energy[..., new] <= capacity_mwh)
    if shared.time.is_averaged:
        opening = before[:, :: shared.time.stretch, new]
        program.require("opening capacity", opening <= capacity_mwh)
    lossy = np.flatnonzero(storage.charge_efficiency * storage.discharge_efficiency < 1)
    one_way(shared, charge[..., lossy], discharge[..., lossy], most_mw[..., lossy])
    return Stored(charge, discharge, energy, before, power_mw, most_mw)


def one_way(shared: Shared, forward: Linear, back: Linear, most_mw: Floats) -> None:
    """Going both ways in an hour would burn a surplus as losses, which no equipment does.

    forward <= most × direction,  back <= most × (1 - direction)
    """
    if shared.is_integer:
        direction = shared.indicator("direction", forward - back)
        shared.require_from(Detail.INTEGER, "one way", forward <= direction * most_mw)
        shared.require_from(Detail.INTEGER, "or the other", back <= (1 - direction) * most_mw)
