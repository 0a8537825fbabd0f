"""What every part of the relaxation works within."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from gridwright.arrays import Floats, Ints
from gridwright.programs import Linear, Program
from gridwright.studies.microgrid.inputs.settings import MicrogridSettings
from gridwright.studies.microgrid.methods.sizing.relaxation.days import Epoch
from gridwright.studies.microgrid.model.purchases import Purchases


@dataclass(frozen=True, eq=False)
class Scope:
    """One future, by purchase. `low` and `high` limit its unit's total up to and with it.

    `worn` gathers, by unit, the capacity × lives that running uses up: discounted, and plain.
    """

    program: Program
    purchases: Purchases
    settings: MicrogridSettings
    base_kw: float
    weight: float
    capacity: Linear
    power: Linear
    low: Floats
    high: Floats
    worn: dict[int, list[tuple[Linear, Linear]]] = field(default_factory=dict)

    def pay(self, cost: Linear) -> None:
        """Add a present cost, by the future's chance."""
        self.program.minimise(cost * self.weight)

    def in_service(self, epoch: Epoch, units: Ints) -> list[Ints]:
        """For each of some units, its purchases before an epoch, if it may have any."""
        bought = self.purchases.year < epoch.years[0].number
        found = [np.flatnonzero(bought & (self.purchases.unit == unit)) for unit in units]
        return [own for own in found if len(own)]

    def wear(self, unit: int, epoch: Epoch, lives: Linear) -> None:
        """Note the capacity × lives that each hour uses up."""
        discounted = (lives * epoch.price(epoch.discount)).sum()
        plain = (lives * epoch.price(np.ones_like(epoch.discount))).sum()
        self.worn.setdefault(unit, []).append((discounted, plain))


def summed(parts: Iterable[Linear]) -> Linear:
    """0 if there are none."""
    return sum(parts, Linear(0.0))
