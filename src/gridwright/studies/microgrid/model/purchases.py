"""The purchases that a project may make, and what it costs to own them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gridwright.arrays import Flags, Floats, Ints, kernel
from gridwright.finance import discount_factors
from gridwright.studies.microgrid.inputs.island import Columns, Island

_INSTANT = 1e-9  # of a year


def in_multiples(size: Floats, multiple: Floats) -> Floats:
    """The nearest multiples, where those are above 0."""
    modular = multiple > 0
    return np.where(modular, multiple * np.round(size / np.where(modular, multiple, 1.0)), size)


class Purchases:
    """A unit and a year each, in that order. What exists counts as bought in year 0.

    Indexed by a column of the units, it gives that column for each purchase.
    """

    def __init__(self, island: Island, years: Sequence[Sequence[int]]) -> None:
        self.island, site = island, island.site
        self.unit = np.repeat(np.arange(len(years)), [len(own) for own in years])
        self.year = np.concatenate([np.array(own, dtype=np.intp) for own in years])
        self._columns = {name: values[self.unit] for name, values in island.units.items()}
        self._subsets: dict[bytes, Columns] = {}
        self.gensets = np.flatnonzero(self["role"] == "genset")
        self.dispatchable = np.flatnonzero(self["role"] == "dispatchable")
        self.variable = np.flatnonzero(self["role"] == "variable")
        self.storage = np.flatnonzero(self["role"] == "storage")
        self.in_bank = np.eye(len(island.banks))[self["bank"][self.storage]]
        self.discount = discount_factors(site.discount_rate, site.project_years)

    def __getitem__(self, name: str) -> Any:
        return self._columns[name]

    def __len__(self) -> int:
        return len(self.unit)

    def columns(self, rows: Ints) -> Columns:
        """The units' columns for some of the purchases."""
        key = rows.tobytes()
        if key not in self._subsets:
            self._subsets[key] = {name: values[rows] for name, values in self._columns.items()}
        return self._subsets[key]

    def plant(self, designs: int = 1) -> "Wear":
        """All but the converters."""
        use = np.tile(self["hours_run"] / self["life_h"], (designs, 1))
        return Wear(self, self["life_years"], self["age_years"], use)

    def converter_cost(self) -> Floats:
        """The present cost of the converter for one kW of each purchase."""
        life = np.full(len(self), float(self.island.site.converter_life_years))
        wear = Wear(self, life, self["age_years"] % life, np.zeros((1, len(self))))
        return np.asarray(self["converter_capital"] * wear.idle()[0])

    def early_cost(self) -> Floats:
        """The least that it costs if a dollar of (year, purchase) starts that year replaced early.

        Early is before its age required. That bears interest until it was due, and brings forward
        the end of the last life, which the purchase's lives share. The costs of all years add up.
        """
        wear, rate, early_years = self.plant(), self.island.site.discount_rate, []
        for year in range(1, len(self.discount)):
            early_years.append((self["life_years"] - wear.age[0]).clip(max=1.0))
            wear.pass_year(year, 0 * wear.use)
        early = np.array(early_years, dtype=float)
        interest = self.discount[:-1, None] * (1 - (1 + rate) ** -early)
        salvage = self.discount[-1] * early / self["life_years"] / (1 + wear.replaced)
        return np.asarray(interest + salvage)


class Wear:
    """The `age` and `use` of (design, purchase), and what replacing a dollar of each has cost."""

    def __init__(self, purchases: Purchases, life_years: Floats, age: Floats, use: Floats) -> None:
        self.purchases, self._life = purchases, life_years.astype(float)
        overdue = np.maximum(age / life_years, use) >= 1 - _INSTANT
        self.age, self.use, self._paid = age * ~overdue, use * ~overdue, overdue.astype(float)
        self.replaced = overdue.astype(float)

    def left(self) -> Floats:
        """The share of its capacity that has not faded."""
        return np.asarray((1 - self.purchases["degradation"]) ** self.age)

    def pass_year(self, year: int, use: Floats) -> None:
        """`use` is the share of its running hours or cycles that the year takes."""
        purchases = self.purchases
        rate = float(purchases.island.site.discount_rate)
        _wear(
            self.age,
            self.use,
            self._paid,
            self.replaced,
            use,
            self._life,
            purchases.year < year,
            year,
            rate,
        )

    def cost(self) -> Floats:
        """Once all years have passed. What exists earns no salvage until it has been replaced."""
        purchases, added = self.purchases, self.purchases["added"]
        salvage = (1 - np.maximum(self.age / self._life, self.use)) * (added | (self.replaced > 0))
        bought = added * purchases.discount[purchases.year]
        return np.asarray(bought + self._paid - salvage * purchases.discount[-1])

    def idle(self) -> tuple[Floats, Floats]:
        """For one design that time alone wears: its `cost`, and what is `left` in each year."""
        left = []
        for year in range(1, len(self.purchases.discount)):
            left.append(self.left()[0] * (self.purchases.year < year))
            self.pass_year(year, 0 * self.use)
        return self.cost()[0], np.array(left)


@kernel
def _wear(
    age: Floats,
    use: Floats,
    paid: Floats,
    replaced: Floats,
    more: Floats,
    life: Floats,
    there: Flags,
    year: int,
    rate: float,
) -> None:
    for design in range(len(age)):
        for n in np.flatnonzero(there):
            rest, pace = 1.0, more[design, n]
            while True:
                lasts = min(life[n] - age[design, n], (1 - use[design, n]) / pace)
                if lasts > rest + _INSTANT:
                    break
                rest = max(rest - lasts, 0.0)
                paid[design, n] += (1 + rate) ** (rest - year)
                replaced[design, n] += 1
                age[design, n] = use[design, n] = 0.0
            age[design, n] += rest
            use[design, n] += pace * rest
