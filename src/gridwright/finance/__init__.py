"""Money over time, in constant dollars and at real rates."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from gridwright.arrays import Floats

Paid = Literal["at_start", "at_end"]
"""When in a year its running costs fall."""


def real_rate(nominal: Floats, inflation: Floats) -> Floats:
    """Fisher's equation."""
    return (1 + nominal) / (1 + inflation) - 1


def discount_factors(rates: ArrayLike, years: ArrayLike) -> Floats:
    """The present value of 1 USD after 0, 1, 2, … years, when each rate holds for so many."""
    each_year = np.repeat(np.asarray(rates, dtype=float), np.asarray(years))
    return np.append(1.0, np.cumprod(1 / (1 + each_year)))


def annuities(rates: ArrayLike, years: ArrayLike, *, paid: Paid) -> Floats:
    """For each of some spans in a row, the present value of 1 USD in each of its years."""
    factors, spans = discount_factors(rates, years), np.atleast_1d(np.asarray(years))
    due = factors[:-1] if paid == "at_start" else factors[1:]
    return np.asarray(np.add.reduceat(np.append(due, 0.0), spans.cumsum() - spans))


def purchase(factors: Floats, year: int, life_years: int) -> float:
    """The present cost of having 1 USD of plant from a year to the end of `discount_factors`.

    It is bought again as each life ends, and what is left of the last is sold at its share. That
    never gains in value, as it would at a real rate below 0, where any idle plant would then pay.
    """
    end = len(factors) - 1
    if not end:
        return 1.0
    left = (year - end) % life_years / life_years
    bought = factors[year:end:life_years]
    return float(bought.sum() - left * min(factors[end], bought[-1]))


def renewals(rate: float, years: int, lives: ArrayLike) -> Floats:
    """As `purchase` from year 0 without the first one, for a project that uses up any `lives`.

    Replacements form a geometric series, since they need not fall at a year's end.
    """
    used, at_end = np.asarray(lives), (1 + rate) ** -years
    count = np.maximum(np.ceil(used) - 1, 0)
    ratio = at_end ** (1 / np.maximum(used, 1))
    bought = count if at_end == 1 else ratio * (1 - ratio**count) / (1 - ratio)
    return np.asarray(bought - (count + 1 - used) * at_end)


def present_value(rate: float, flows: ArrayLike) -> float:
    """Of amounts at the ends of years 0, 1, 2, …"""
    amounts = np.asarray(flows, dtype=float)
    return float(amounts @ discount_factors(rate, len(amounts) - 1))


def rate_of_return(flows: ArrayLike) -> float | None:
    """The rate at which their present value is 0, if there is one. Of several, the nearest to 0."""
    factors = np.roots(np.asarray(flows, dtype=float)[::-1])
    rates = 1 / factors.real[(factors.imag == 0) & (factors.real > 0)] - 1
    return float(rates[np.abs(rates).argmin()]) if len(rates) else None


def payback_years(flows: ArrayLike) -> float | None:
    """When their plain sum stops being negative for good, each year's being spread over it."""
    total = np.cumsum(np.asarray(flows, dtype=float))
    if total[-1] < 0 or not total.any():
        return None
    if (total >= 0).all():
        return 0.0
    last = np.flatnonzero(total < 0)[-1]
    return float(last - total[last] / (total[last + 1] - total[last]))
