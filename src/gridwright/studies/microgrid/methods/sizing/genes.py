"""From a search's genes to the sizes of the purchases, and back."""

from itertools import combinations, product
from math import prod

import numpy as np

from gridwright.arrays import Flags, Floats, Ints
from gridwright.search.problem import MARGIN
from gridwright.studies.microgrid.inputs.island import Island
from gridwright.studies.microgrid.inputs.tables import RESPONSE_SHARES
from gridwright.studies.microgrid.model.purchases import Purchases, in_multiples

MOST_GENSETS = 6  # each one more doubles the commitments that every step weighs


def tried_purchases(island: Island) -> Purchases:
    """All that are allowed, but with fewer stages for gensets that would be too many."""
    years = [island.build_years(unit) for unit in range(len(island.units["unit"]))]
    new = island.gensets[island.units["added"][island.gensets]]
    for unit in new:
        most = max((MOST_GENSETS - len(island.gensets)) // len(new) + 1, 1)
        years[unit] = years[unit][:: -(-len(years[unit]) // most)]
    return Purchases(island, years)


class Genes:
    """A gene for each purchase's size, then one for each power that is sized apart.

    A size grows with the square of its gene, since the widest size allowed is seldom near the best.
    `size` and `power` number the genes of (future, purchase), with -1 for none. Up to the year
    `common`, all futures share one. If batteries are to keep up to `most_held_kw` free to answer a
    trip, the last gene is for that power. As a share, it would have to move with their size.
    """

    def __init__(
        self, purchases: Purchases, futures: int, common: int, most_held_kw: float
    ) -> None:
        self._most_held_kw = most_held_kw
        self.purchases, self.count = purchases, 0
        self.shared = purchases.year <= common
        first = np.append(True, np.diff(purchases.unit) > 0)
        self._last = np.append(first[1:], True)
        self._base = purchases["least"] * (first & (self._last | purchases["decided"]))
        self._earlier = np.triu(purchases.unit[:, None] == purchases.unit) * 1.0
        self._span = purchases["most"] - self._base @ self._earlier
        self.size = self._numbered(self._span > 0, futures)
        self.lower = np.full(self.count, -MARGIN)
        self.power = self._numbered(purchases["power_apart"], futures)
        self.response = np.arange(self.count, self.count + bool(most_held_kw))
        self.count += len(self.response)
        self.lower = np.append(self.lower, np.zeros(self.count - len(self.lower)))

    def _numbered(self, free: Flags, futures: int) -> Ints:
        numbers = np.full((futures, len(free)), -1)
        for n in np.flatnonzero(free):
            numbers[:, n] = self.count + np.arange(futures) * (not self.shared[n])
            self.count = int(numbers[-1, n]) + 1
        return numbers

    def sizes(self, x: Floats) -> tuple[Floats, Floats]:
        """The capacity and the converter's power of (design, future, purchase)."""
        own = self.purchases
        squares = np.column_stack((x[:, : self.count].clip(min=0) ** 2, np.zeros(len(x))))
        total = (self._base + squares[:, self.size] * self._span) @ self._earlier
        total = in_multiples(total, own["multiple"]).clip(own["least"] * self._last, own["most"])
        before = np.where(np.roll(self._last, 1), 0.0, np.roll(total, 1, axis=2))
        # A sum's rounding must not pass for a purchase.
        capacity = np.where(total - before > 1e-12 * total, total - before, 0.0)
        capacity = in_multiples(capacity, own["multiple"])
        rated, multiple = capacity * own["converter_kw"], own["power_multiple"] * own["power_apart"]
        power = in_multiples(
            rated * np.where(self.power < 0, 1.0, squares[:, self.power]), multiple
        )
        return capacity, np.where(power > rated * (1 + 1e-9), power - multiple, power)

    def response_share(self, x: Floats, power_kw: Floats) -> Floats:
        """By design. It gives the gene's power from the batteries of year 1, if there are any."""
        own = self.purchases
        first_kw = power_kw[:, 0] @ (own["fast_response"] & (own.year == 0))
        held_kw = self._most_held_kw * (x[:, self.response].clip(0, 1) ** 2).sum(axis=1)
        return np.asarray(
            (held_kw / np.where(first_kw > 0, first_kw, self._most_held_kw or 1.0)).clip(max=1)
        )

    def with_responses(self, x: Floats) -> Floats:
        """One design, once for each of some powers that its batteries might keep free."""
        tried = np.tile(x, (len(RESPONSE_SHARES) if len(self.response) else 1, 1))
        tried[:, self.response] = np.sqrt(RESPONSE_SHARES[: len(tried)])[:, None]
        return tried

    def of(self, capacity: Floats, power_kw: Floats) -> Floats:
        """The genes that come nearest to one design's (future, purchase)."""
        x, rated = np.zeros(self.count + 1), capacity * self.purchases["converter_kw"]
        x[self.size] = (capacity - self._base) / np.where(self._span > 0, self._span, 1.0)
        x[self.power] = np.where(rated > 1e-6, power_kw / rated.clip(min=1e-6), 0.5)
        return np.asarray(np.sqrt(x[:-1].clip(0, 1)))

    def seen_in(self, future: int, later_only: bool = False) -> Ints:
        """The genes that bear on a future."""
        numbers = np.append(
            *(own[future, ~(self.shared & later_only)] for own in (self.size, self.power))
        )
        return np.append(numbers[numbers >= 0], self.response[: not later_only])

    def pairs(self) -> list[tuple[int, int]]:
        """Genes that pay only together: of one stage, or of one unit in stages that follow."""
        own, found = self.purchases, set()
        for size, power in zip(self.size.tolist(), self.power.tolist(), strict=True):
            for a, b in combinations(range(len(own)), 2):
                if own.year[a] == own.year[b] or (own.unit[a] == own.unit[b] and b == a + 1):
                    found.add((size[a], size[b]))
            found |= set(zip(size, power, strict=True))
            for n in own.storage:
                found |= set(product((size[n], power[n]), self.response.tolist()))
        return sorted(pair for pair in found if min(pair) >= 0)

    def every(self, most: int) -> Floats | None:
        """The genes of every design up to the sizes tried, if there are at most so many."""
        own, sized = self.purchases, (self.size >= 0).any(axis=0)
        if len(self.response) or (self.power >= 0).any() or (own["multiple"][sized] == 0).any():
            return None
        counts = np.zeros(self.count + 1, dtype=int)
        counts[self.size] = np.round(self._span / np.where(sized, own["multiple"], np.inf)) + 1
        if prod(counts[:-1].tolist()) > most:
            return None
        return np.sqrt(list(product(*(np.linspace(0, 1, count) for count in counts[:-1]))))
