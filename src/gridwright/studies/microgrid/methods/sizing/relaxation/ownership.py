"""What it costs to own the purchases, in the relaxation."""

import numpy as np

from gridwright.programs import Linear
from gridwright.studies.microgrid.methods.sizing.relaxation.scope import Scope, summed


def add_ownership(scope: Scope, early_cost: Linear, ceiling: float) -> None:
    """Capital and replacements, less salvage. No project that matters costs more than `ceiling`.

    A unit costs no less than if time alone wore it. Nor does it cost less than the lives that
    running uses up, each paid for as it is used, or all of them paid for at the project's end.
    """
    purchases, program = scope.purchases, scope.program
    scope.pay(scope.power * purchases.converter_cost())
    by_age = scope.capacity * purchases.plant().idle()[0] + early_cost
    at_end = purchases.discount[-1]
    for unit in np.unique(purchases.unit):
        bought = np.flatnonzero(purchases.unit == unit)
        own = {name: values[unit] for name, values in purchases.island.units.items()}
        capacity, price = scope.capacity[bought], own["capital"]
        if unit not in scope.worn or not price:
            scope.pay(by_age[bought] * price)
            continue
        as_used, used = map(summed, zip(*scope.worn[unit], strict=True))
        if own["added"]:
            interest = capacity * (purchases.discount[purchases.year[bought]] - at_end)
            paid_last = at_end * used + interest.sum()
        else:
            unspent = max(1 - own["hours_run"] / own["life_h"], 0.0) * capacity[0]
            as_used = as_used - unspent
            paid_last = at_end * (used - unspent)
        cost = program.variables("owning", high=ceiling / (price * scope.weight))
        for least in (by_age[bought].sum(), as_used, paid_last):
            program.require("wear", cost >= least)
        scope.pay(price * cost)
