"""An epoch's sources together: the balance, the reserves, and the limit on what is not covered."""

from typing import NamedTuple

from gridwright.arrays import Floats
from gridwright.programs import Linear
from gridwright.studies.microgrid.methods.sizing.relaxation.days import Epoch
from gridwright.studies.microgrid.methods.sizing.relaxation.gensets import Controlled
from gridwright.studies.microgrid.methods.sizing.relaxation.scope import Scope, summed
from gridwright.studies.microgrid.methods.sizing.relaxation.storage import Storage
from gridwright.studies.microgrid.methods.sizing.relaxation.variable import Available


class Supply(NamedTuple):
    """`load` is (day, step). `firm` is what is available, less the `reserve` held against it."""

    load: Floats
    controlled: list[Controlled]
    variable: Available
    reserve: Available
    firm: Available
    banks: list[Storage]
    shed: Linear

    @property
    def charge(self) -> Linear:
        """Of all banks."""
        return summed(storage.charge for storage in self.banks)

    @property
    def discharge(self) -> Linear:
        """Of all banks."""
        return summed(storage.discharge for storage in self.banks)

    @property
    def could_give(self) -> Linear:
        """Of all banks."""
        return summed(storage.could_give for storage in self.banks)

    @property
    def most_stored_kw(self) -> float:
        """The greatest power that all banks can have."""
        return sum(storage.most_kw for storage in self.banks)


def add_shedding(scope: Scope, epoch: Epoch) -> Linear:
    """Unserved load, at its price and within `lpsp_max`."""
    shed = scope.program.variables("shed", high=epoch.mean(epoch.load_kw / scope.base_kw))
    scope.pay(shed * (scope.purchases.island.site.lost_load_per_kwh * epoch.price(epoch.discount)))
    _within_lpsp(scope, epoch, shed, epoch.load_kwh / scope.base_kw)
    return shed


def add_balance(scope: Scope, epoch: Epoch, supply: Supply) -> Linear:
    """Returns the surplus, which is curtailed.

    available + output + discharge - charge + shed >= load
    """
    output = summed(unit.output for unit in supply.controlled)
    given = supply.variable.mean + output + supply.discharge - supply.charge + supply.shed
    surplus = given - epoch.mean(supply.load)
    scope.program.require("balance", surplus >= 0)
    return surplus


def add_reserves(scope: Scope, epoch: Epoch, supply: Supply) -> None:
    """A rule lets reserve go missing only when every genset runs.

    online + could_give + firm + missing + shed >= (1 + reserve_load) load
    online - one genset + could_give + available + at_risk >= load
    """
    program, by_load = scope.program, scope.settings.reserve_load
    load, load_kwh = epoch.mean(supply.load), epoch.load_kwh / scope.base_kw
    spinning = summed(unit.online for unit in supply.controlled) + supply.could_give
    most = by_load * supply.load + supply.reserve.most
    missing = program.variables("missing", high=epoch.mean(most))
    covered = spinning + supply.firm.mean + missing + supply.shed
    program.require("reserve", covered >= (1 + by_load) * load)
    _within_lpsp(scope, epoch, missing, supply.reserve.yearly + by_load * load_kwh)
    gensets = [unit for unit in supply.controlled if unit.gensets]
    for genset in gensets:
        if genset.sure:
            program.require("all run", missing <= genset.running * epoch.most(most))
    if scope.settings.reserve_largest_set:
        at_risk = program.variables("at risk", high=load)
        _within_lpsp(scope, epoch, at_risk, load_kwh)
        for genset in gensets:
            left = supply.variable.mean + spinning - genset.online / genset.gensets
            program.require("a genset trips", left + at_risk >= load)


def _within_lpsp(scope: Scope, epoch: Epoch, short: Linear, total: Linear | float) -> None:
    excess = (short * epoch.group_weight).sum() - total * scope.settings.lpsp_max
    scope.program.require("lpsp_max", excess / epoch.weight.sum() <= 0)
