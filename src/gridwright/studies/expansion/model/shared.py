"""What all parts add to: the balance at each bus, the cost, and the breaches of limits."""

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gridwright.arrays import Floats, Ints
from gridwright.programs import Linear, Program, Variables
from gridwright.programs.linear import Constraint
from gridwright.studies.expansion.model.time import Time

YEARLY = 1e-3  # a MWh beyond a year's limit is far cheaper to repair than one in a scarce hour


class Detail(IntEnum):
    """How much of commitment a program has. Each level relaxes the next, so all give bounds."""

    RUNNING = 0
    """Fractions of units run, with their minimum stable level and no-load cost."""
    STARTS = 1
    """They also pay to start."""
    TIMES = 2
    """They also keep their up and down times, and their ramps."""
    INTEGER = 3


@dataclass(frozen=True)
class Fidelity:
    """How a program treats its limits."""

    detail: Detail = Detail.TIMES
    elastic: bool = False
    """Whether limits may be breached, so that there is a solution whatever is built."""
    safe: bool = False
    """Whether the cuts on frequency err on the side of a secure plan, or of a valid bound."""
    cut_ratio: float = 1.5
    """Between the times of those cuts. 1.5 errs by at most 4% of the fall, and 1.1 by 0.23%."""


class Indicator(NamedTuple):
    """Binaries that the other variables settle: each is 1 where its `sign` is above 0."""

    variables: Variables
    sign: Linear


class Shared:
    """`supply` is (period, step, bus), in MW. `cost`, `emitted` and `breach` are by period.

    `breach` is the mean over the year of all that `breaches` pass their limits by, in MW.
    """

    def __init__(self, program: Program, time: Time, buses: int, fidelity: Fidelity) -> None:
        self.program = program
        self.time = time
        self.fidelity = fidelity
        self.supply = Linear(np.zeros((*time.shape, buses)))
        self.cost = self.emitted = self.breach = Linear(np.zeros(time.shape[0]))
        self.breaches: list[Linear] = []
        self.indicators: list[Indicator] = []
        self.starts: list[Variables] = []
        self.detailed_rows: list[tuple[Detail, Ints]] = []
        self.steps_of: list[tuple[Variables, Ints]] = []
        """The step of each variable that has one, by which a year is cut into windows."""

    @property
    def is_integer(self) -> bool:
        """Whether the counts of running units are integer."""
        return self.fidelity.detail == Detail.INTEGER

    def variables(
        self, name: str, high: ArrayLike, low: ArrayLike = 0.0, integer: bool = False
    ) -> Variables:
        """Variables of (period, step, element). The limits say how many elements there are."""
        shape = (*self.time.shape, 1)
        block = self.program.variables(name, shape, low, high, integer and self.is_integer)
        self.steps_of.append((block, np.arange(shape[1])[:, None]))
        return block

    def indicator(self, name: str, sign: Linear) -> Variables:
        """Binaries of (period, step, element) that are 1 where `sign` is above 0."""
        block = self.variables(name, np.ones(sign.shape), integer=True)
        self.indicators.append(Indicator(block, sign))
        return block

    def inject(self, power_mw: Linear, bus: Ints) -> None:
        """Add each element's power to the supply at its bus."""
        self.supply += power_mw.sum_at(bus, self.supply.shape[-1])

    def pay(self, mean_amount: Linear, price: ArrayLike) -> None:
        """Add to the cost, from the mean amount in an hour, as (period, element)."""
        self.cost += (mean_amount * price).sum(axis=1) * self.time.paid_hours

    def emit(self, mean_amount: Linear, co2_t: Floats) -> None:
        """Add to the CO2, likewise."""
        self.emitted += (mean_amount * co2_t).sum(axis=1) * self.time.hours

    def require_from(self, detail: Detail, name: str, constraint: Constraint) -> None:
        """Rows that only a program of at least this detail has."""
        if self.fidelity.detail >= detail:
            self.detailed_rows.append((detail, self.program.require(name, constraint)))

    def count_breach(self, breach: Linear, weight: ArrayLike) -> None:
        """`breach` leads with the period, and counts in the year's mean by `weight`."""
        self.breaches.append(breach)
        self.breach += (breach * weight).sum(axis=tuple(range(1, len(breach.shape))))

    def hourly_breach(self, name: str, most_mw: ArrayLike) -> Linear:
        """By how much a limit of (period, step, element) is passed; 0 unless limits are elastic."""
        if not self.fidelity.elastic:
            return Linear(0.0)
        breach = self.variables(f"beyond {name}", most_mw)
        self.count_breach(breach, self.time.share[:, None])
        return breach

    def limit_mean(
        self, name: str, constraint: Constraint, most_mw: ArrayLike, weight: ArrayLike = YEARLY
    ) -> None:
        """A limit on a mean over many hours, in MW, which may be passed if limits are elastic."""
        if self.fidelity.elastic:
            self.count_breach(self.program.require_elastic(name, constraint, most_mw), weight)
        else:
            self.program.require(name, constraint)
