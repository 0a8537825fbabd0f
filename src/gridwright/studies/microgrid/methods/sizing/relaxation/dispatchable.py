"""Dispatchable sources in the relaxation."""

from gridwright.arrays import Ints
from gridwright.programs import Linear
from gridwright.studies.microgrid.methods.sizing.relaxation.days import Epoch
from gridwright.studies.microgrid.methods.sizing.relaxation.gensets import Controlled
from gridwright.studies.microgrid.methods.sizing.relaxation.scope import Scope
from gridwright.studies.microgrid.model.gensets import hourly_cost


def add_dispatchable(scope: Scope, epoch: Epoch, bought: Ints) -> Controlled:
    """The purchases of one unit, with the cost of its output. It is built in one piece.

    output <= availability (p_max_kw / rating) size
    """
    island = scope.purchases.island
    units, unit = island.units, int(scope.purchases.unit[bought[0]])
    arriving = min(units["p_max_kw"][unit] / units["allowed"][unit], 1.0)
    availability = epoch.mean(epoch.availability[..., unit - len(island.gensets)])
    online = scope.capacity[bought].sum() * (arriving * availability)
    most = arriving * scope.high[bought[-1]]
    output = scope.program.variables("imported", high=most * availability)
    scope.program.require("available", output <= online)
    scope.pay(output * epoch.price(epoch.discount * hourly_cost(units).linear[unit]))
    return Controlled(unit, 0, online, output, running=Linear(1.0), least=0.0, most=most)
