"""The relaxation's parts, in order."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridwright.arrays import Floats
from gridwright.programs import Linear, Program, Variables
from gridwright.studies.microgrid.methods.sizing.problem import Sizing
from gridwright.studies.microgrid.methods.sizing.relaxation.cuts import RuleCuts
from gridwright.studies.microgrid.methods.sizing.relaxation.days import Epoch
from gridwright.studies.microgrid.methods.sizing.relaxation.dispatchable import add_dispatchable
from gridwright.studies.microgrid.methods.sizing.relaxation.frequency import add_security
from gridwright.studies.microgrid.methods.sizing.relaxation.gensets import add_genset
from gridwright.studies.microgrid.methods.sizing.relaxation.ownership import add_ownership
from gridwright.studies.microgrid.methods.sizing.relaxation.scope import Scope
from gridwright.studies.microgrid.methods.sizing.relaxation.storage import (
    Fading,
    add_banks,
    add_fading,
)
from gridwright.studies.microgrid.methods.sizing.relaxation.supply import (
    Supply,
    add_balance,
    add_reserves,
    add_shedding,
)
from gridwright.studies.microgrid.methods.sizing.relaxation.variable import add_variable, weighted
from gridwright.studies.microgrid.model.purchases import Purchases


class Box(NamedTuple):
    """Limits on each unit's total up to and with each (future, purchase), in kW or kWh.

    `charging` says whether the rule is cycle charging, if that is settled.
    """

    low: Floats
    high: Floats
    charging: bool | None = None


class Relaxation(NamedTuple):
    """`total` is as in `Box`. It, `power` and the objective are divided by `base_kw`."""

    program: Program
    total: Variables
    power: Variables
    base_kw: float


def relaxation(
    sizing: Sizing,
    purchases: Purchases,
    epochs: Sequence[Sequence[Epoch]],
    box: Box,
    ceiling: float,
) -> Relaxation:
    """`epochs` are by future. Projects that cost more than `ceiling` may be left out."""
    program, base_kw = Program(), max(sizing.island.load_kw.max(), 1.0)
    low, high = box.low / base_kw, box.high / base_kw
    total = program.variables("total", low=low, high=high)
    power = program.variables("power", high=high * purchases["converter_kw"])
    capacity = _add_purchases(program, purchases, total, power, sizing.common)
    for n, future in enumerate(sizing.futures):
        sizes = capacity[n], power[n], low[n], high[n]
        scope = Scope(program, purchases, sizing.settings, base_kw, future.weight, *sizes)
        fading = add_fading(scope, sizing.years[future])
        for epoch in epochs[n]:
            _add_operation(scope, epoch, fading, box.charging)
        add_ownership(scope, fading.early_cost, ceiling / base_kw)
    return Relaxation(program, total, power, base_kw)


def _add_purchases(
    program: Program, purchases: Purchases, total: Linear, power: Linear, last_common_year: int
) -> Linear:
    """Returns each purchase's own capacity: its unit's total, less the total before it."""
    later = np.append(False, np.diff(purchases.unit) == 0)
    capacity = total - total[:, np.arange(len(later)) - 1] * later
    program.require("nothing is sold", capacity[:, later] >= 0)
    beyond = power - capacity * purchases["converter_kw"]
    program.require("c_rate", beyond.between(np.where(purchases["power_apart"], -np.inf, 0), 0))
    for block in (total, power):
        common = block[:, (purchases.year <= last_common_year) & purchases["added"]]
        program.require("the same in all futures", common[1:] == common[:1])
    return capacity


def _add_operation(scope: Scope, epoch: Epoch, fading: Fading, charging: bool | None) -> None:
    purchases, island = scope.purchases, scope.purchases.island
    in_service = purchases.year < epoch.years[0].number
    scope.pay(scope.capacity * (in_service * purchases["fixed_om"] * epoch.discount.sum()))
    shed = add_shedding(scope, epoch)
    gensets = [add_genset(scope, epoch, own) for own in scope.in_service(epoch, island.gensets)]
    cables = [
        add_dispatchable(scope, epoch, own) for own in scope.in_service(epoch, island.dispatchable)
    ]
    sources = {
        int(purchases.unit[own[0]]): add_variable(scope, epoch, own)
        for own in scope.in_service(epoch, island.variable)
    }
    reserve_share = scope.settings.reserve_renewable * island.units["needs_reserve"]
    supply = Supply(
        load=epoch.load_kw / scope.base_kw,
        controlled=gensets + cables,
        variable=weighted(epoch, sources, np.ones(len(reserve_share))),
        reserve=weighted(epoch, sources, reserve_share),
        firm=weighted(epoch, sources, 1 - reserve_share),
        banks=add_banks(scope, epoch, fading),
        shed=shed,
    )
    surplus = add_balance(scope, epoch, supply)
    add_reserves(scope, epoch, supply)
    if scope.settings.limits_frequency:
        add_security(scope, epoch, supply, sources, surplus)
    RuleCuts(scope, epoch, supply, charging).add()
