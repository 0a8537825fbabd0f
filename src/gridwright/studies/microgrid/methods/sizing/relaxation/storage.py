"""Batteries in the relaxation. Stored energy counts from `soc_min`."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridwright.arrays import Flags, Ints
from gridwright.components.storage import energy_after
from gridwright.programs import Linear
from gridwright.studies.microgrid.inputs.island import Bank
from gridwright.studies.microgrid.inputs.years import Year
from gridwright.studies.microgrid.methods.sizing.relaxation.days import Epoch
from gridwright.studies.microgrid.methods.sizing.relaxation.scope import Scope


class Fading(NamedTuple):
    """The `working` capacity of (year, battery), and by purchase what renewing it early costs."""

    working: Linear
    early_cost: Linear


class Storage(NamedTuple):
    """One bank, of the purchases `bought`. `could_give` is the most that it could in a step.

    The last five are what is known of its size. `kw_per_kwh` is 0 if its power is sized apart.
    """

    bank: Bank
    bought: Ints
    charge: Linear
    discharge: Linear
    could_give: Linear
    stored: Linear
    usable: Linear
    rating: Linear
    least_kwh: float
    most_kwh: float
    least_kw: float
    most_kw: float
    kw_per_kwh: float


def add_fading(scope: Scope, years: Sequence[Year]) -> Fading:
    """A battery fades with its age, unless cycling wears it out early and it is new again."""
    purchases, batteries = scope.purchases, scope.purchases.storage
    left = purchases.plant().idle()[1][:, batteries]
    faded = (1 - left) * (purchases.year[batteries] <= np.arange(len(left))[:, None])
    faded *= _may_wear_out(scope, years)
    early = scope.program.variables("replaced early", high=scope.high[batteries] * (faded > 0))
    scope.program.require("replaced early", (early - scope.capacity[batteries])[faded > 0] <= 0)
    cost = (early * purchases.early_cost()[:, batteries]).sum(axis=0)
    working = scope.capacity[batteries] * left + early * faded
    return Fading(working, cost.sum_at(batteries, len(purchases)))


def _may_wear_out(scope: Scope, years: Sequence[Year]) -> Flags:
    """The batteries whose cycles would end before their years, if they gave the whole load."""
    purchases = scope.purchases
    own = purchases.columns(purchases.storage)
    load_kwh = max(year.load_kw.sum() * year.weight_h for year in years) / scope.base_kw
    steps = max(len(year.load_kw) for year in years)
    left = ((1 - own["degradation"]) ** own["life_years"]).min(initial=1.0)
    # In a year, for each kWh of capacity.
    given = load_kwh / (left * scope.low[purchases.storage]).clip(min=1e-12)
    banks = [purchases.island.banks[number] for number in own["bank"]]
    taken = [
        (out / bank.discharge_efficiency + (1 - bank.kept) * steps + 1) / bank.charge_efficiency
        for out, bank in zip(given, banks, strict=True)
    ]
    return np.asarray((given + taken) * np.ceil(own["life_years"] + 1) >= 2 * own["life_cycles"])


def add_banks(scope: Scope, epoch: Epoch, fading: Fading) -> list[Storage]:
    """Those that an epoch may have."""
    purchases = scope.purchases
    in_service = purchases.year < epoch.years[0].number
    banks = [
        (bank, np.flatnonzero(in_service & (purchases["bank"] == number)))
        for number, bank in enumerate(purchases.island.banks)
    ]
    return [_add_bank(scope, epoch, fading, bank, bought) for bank, bought in banks if len(bought)]


def _add_bank(scope: Scope, epoch: Epoch, fading: Fading, bank: Bank, bought: Ints) -> Storage:
    """A group's day may end emptier than it began, if the year as a whole loses one full charge.

    stored[t + 1] <= kept stored[t] + (η_in charge - discharge / η_out) step_h
    charge + discharge <= rating
    could_give <= min(rating, η_out stored[t] / step_h)

    What an idle bank leaks below `soc_min` is made good, free of charge.
    """
    program, purchases, step_h = scope.program, scope.purchases, scope.purchases.island.step_h
    groups, steps = epoch.shape
    latest = bought[np.append(np.diff(purchases.unit[bought]) > 0, True)]
    most_kwh, span = scope.high[latest].sum(), bank.soc_max - bank.soc_min
    most_kw = bank.c_rate * most_kwh
    # One variable for each sum of capacities keeps the rows short.
    usable = program.variables("bank", (groups, 1), high=span * most_kwh)
    rating = program.variables("rating", high=most_kw)
    working = fading.working[[year.number - 1 for year in epoch.years]]
    yearly = working[:, np.isin(purchases.storage, bought)].sum(axis=1)
    program.require("bank", usable[:, 0] == (yearly * (span * epoch.shares)).sum(axis=1))
    program.require("rating", rating == scope.power[bought].sum())

    charge = program.variables("charge", epoch.shape, high=most_kw)
    discharge = program.variables("discharge", epoch.shape, high=most_kw)
    could_give = program.variables("could give", epoch.shape, high=most_kw)
    stored = program.variables("stored", (groups, steps + 1), high=span * most_kwh)
    program.require("c_rate", charge + discharge <= rating)
    program.require("soc_max", stored <= usable)
    efficiencies = bank.charge_efficiency, bank.discharge_efficiency
    after = energy_after(stored[:, :-1], charge, discharge, *efficiencies, step_h, bank.kept)
    program.require("state of charge", stored[:, 1:] <= after)
    drawn = (stored[:, :1] - stored[:, -1:]) * (epoch.group_weight / epoch.worth.sum())
    program.require("each year may start full", drawn.sum() <= span * scope.capacity[bought].sum())
    program.require("could give", could_give <= rating)
    program.require("could give", could_give <= stored[:, :-1] * (efficiencies[1] / step_h))
    if len(latest) == 1:
        cycles = (charge + discharge) / (2 * purchases["life_cycles"][latest[0]])
        scope.wear(purchases.unit[latest[0]], epoch, cycles)

    own, least = purchases.columns(latest), scope.low[latest]
    oldest = np.minimum(own["life_years"], own["age_years"] + epoch.years[-1].number - 1)
    kw_per_kwh = 0.0 if own["power_apart"].any() else bank.c_rate
    return Storage(
        bank,
        bought,
        charge,
        discharge,
        could_give,
        stored,
        usable,
        rating,
        least_kwh=least @ (1 - own["degradation"]) ** oldest,
        most_kwh=most_kwh,
        least_kw=kw_per_kwh * least.sum(),
        most_kw=most_kw,
        kw_per_kwh=kw_per_kwh,
    )
