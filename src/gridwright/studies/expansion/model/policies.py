"""The planner's own rules: on how the system runs, and on what is built."""

from dataclasses import dataclass

import numpy as np

from gridwright.arrays import Flags, Floats
from gridwright.programs import Linear, Program
from gridwright.studies.expansion.inputs import paths
from gridwright.studies.expansion.inputs.settings import ExpansionSettings
from gridwright.studies.expansion.model.generators import Generators
from gridwright.studies.expansion.model.investments import Assets, Choices
from gridwright.studies.expansion.model.islands import Islands
from gridwright.studies.expansion.model.load import Load
from gridwright.studies.expansion.model.part import ByPeriod, Part
from gridwright.studies.expansion.model.shared import Shared
from gridwright.studies.expansion.model.storage import Storage
from gridwright.studies.expansion.model.time import Time
from gridwright.tables.schema import Tables


@dataclass(frozen=True, eq=False)
class Policies(Part):
    """A limit that is not given is infinite, or 0 if it is a least."""

    renewable_share: ByPeriod
    inverter_share: float
    firm_mw: ByPeriod
    """The peak, with the reserve margin."""
    build_limit_mw: ByPeriod
    """As (period, technology)."""
    limited_mw: Floats
    """What one of each asset counts in those limits, as (technology, asset)."""
    budget: Floats
    in_budget: Flags
    """As (budget, period). Each future has budgets of its own."""

    @classmethod
    def of(
        cls, tables: Tables, settings: ExpansionSettings, time: Time, load: Load, assets: Assets
    ) -> "Policies":
        """From projected tables."""
        limits = paths.build_limits_mw(tables)
        sized = np.r_[assets.plants, assets.storage_power]
        technologies = [
            *tables["candidate_generators"].technology,
            *paths.storage_technologies(tables["candidate_storage"]),
        ]
        limited_mw = np.zeros((len(limits), len(assets)))
        for row, name in enumerate(limits):
            limited_mw[row, sized] = paths.is_of(name, technologies) * assets.size[sized]
        budgets = [
            (periods[time.row] & (time.future == future), budget)
            for periods, budget in paths.budgets(tables)
            for future in range(len(time.futures))
        ]
        margin = settings.reserve_margin
        horizon = tables["horizon"]
        return cls(
            renewable_share=horizon.renewable_share_min.to_numpy()[time.row],
            inverter_share=settings.inverter_share_max,
            firm_mw=load.total_mw.max(axis=1) * (1 + margin if margin else 0.0),
            build_limit_mw=np.reshape(list(limits.values()), (-1, len(horizon))).T[time.row],
            limited_mw=limited_mw,
            budget=np.array([budget for _, budget in budgets]),
            in_budget=np.reshape([periods for periods, _ in budgets], (-1, len(time.row))),
        )


def limit_inverters(
    shared: Shared,
    policies: Policies,
    zones: Islands,
    load: Load,
    plants: Generators,
    output: Linear,
    storage: Storage,
    storage_output: Linear,
) -> None:
    """In each zone. What inverters put into storage serves no load.

    inverters' output <= inverter_share_max × load
    """
    if policies.inverter_share == 1:
        return
    served = zones.total(output * plants.is_inverter, plants.bus)
    served += zones.total(storage_output * storage.is_inverter, storage.bus)
    allowed_mw = policies.inverter_share * zones.load_mw(load.mw).clip(min=0)
    beyond = shared.hourly_breach("inverter share", np.full(len(zones), plants.ample_mw))
    shared.program.require("inverter share", served <= allowed_mw + beyond)


def ask_for_renewables(
    shared: Shared, policies: Policies, load: Load, plants: Generators, output: Linear, shed: Linear
) -> None:
    """In each year:  other plants' energy <= (1 - renewable_share_min) × the energy served"""
    if not policies.renewable_share.any():
        return
    others = (shared.time.mean(output) * ~plants.is_renewable).sum(axis=1)
    served = shared.time.mean(load.mw - shed).sum(axis=1)
    excess = (others - served * (1 - policies.renewable_share)) * (policies.renewable_share > 0)
    shared.limit_mean("renewable share", excess <= 0, plants.ample_mw)


def firm_mw(plants: Generators, storage: Storage, assets: Linear) -> Linear:
    """What counts towards the reserve margin in each period."""
    stored = (storage.power_mw(assets) * storage.firm_share).sum(axis=1)
    return (plants.installed(assets) * plants.firm_mw).sum(axis=1) + stored


def limit_building_speed(program: Program, policies: Policies, time: Time, assets: Linear) -> None:
    """MW of a technology that a period adds <= the sum of its years' max_mw_per_year"""
    added_mw = (_added(time, assets)[:, None] * policies.limited_mw).sum(axis=2)
    program.require("build limit", added_mw <= policies.build_limit_mw)


def limit_investment(
    program: Program, policies: Policies, time: Time, *built: tuple[Choices, Linear]
) -> None:
    """What a period adds, at face value <= its budget"""
    spent = [(_added(time, counts) * choices.capital).sum(axis=1) for choices, counts in built]
    in_budget = (sum(spent, Linear(0.0)) * policies.in_budget).sum(axis=1)
    usual = max(choices.capital.max(initial=0.0) for choices, _ in built) or 1.0
    program.require("budget", in_budget / usual <= policies.budget / usual)


def _added(time: Time, counts: Linear) -> Linear:
    return counts - counts[np.arange(len(time.row)) - 1] * (time.row > 0)[:, None]
