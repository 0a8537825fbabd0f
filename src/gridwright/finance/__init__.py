"""Money over time: discounting, annuities, replacement, salvage and rates of return."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from gridwright.arrays import Floats

Paid = Literal["at_start", "at_end"]
"""When in a year its running costs fall."""

ROUNDING = 1e-12  # an amount this small beside the largest is left over from a subtraction
DOUBLE_ROOT = 1e-7  # rounding splits a double root by about the square root of its own size


def real_rate(nominal: Floats, inflation: Floats) -> Floats:
    """Fisher's equation."""
    return (1 + nominal) / (1 + inflation) - 1


def discount_factors(rates: ArrayLike, years: ArrayLike) -> Floats:
    """The present value of 1 after 0, 1, 2, … years, when each rate holds for so many."""
    each_year = np.repeat(np.asarray(rates, dtype=float), np.asarray(years))
    return np.append(1.0, np.cumprod(1 / (1 + each_year)))


def annuities(rates: ArrayLike, years: ArrayLike, *, paid: Paid) -> Floats:
    """For each of some spans in a row, the present value of 1 in each of its years."""
    factors, spans = discount_factors(rates, years), np.atleast_1d(np.asarray(years))
    due = factors[:-1] if paid == "at_start" else factors[1:]
    return np.asarray(np.add.reduceat(np.append(due, 0.0), spans.cumsum() - spans))


def purchase(factors: Floats, year: int, life_years: int) -> float:
    """The present cost of having plant worth 1 from a year to the end of `discount_factors`.

    It is replaced as each life ends, and the unspent share of the last life is salvage. Salvage
    never exceeds its share of the purchase, or at a real rate below 0 any idle plant would pay.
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


def rates_of_return(flows: ArrayLike) -> list[float]:
    """Every rate above -1 at which the present value of the flows is 0, in rising order.

    The present value is a polynomial in 1 / (1 + rate). It can have a root for each change of
    sign in the flows, such as a replacement that takes more than its year earns.
    """
    amounts = np.array(flows, dtype=float)
    amounts[np.abs(amounts) <= ROUNDING * np.abs(amounts).max(initial=0.0)] = 0.0
    roots = np.roots(amounts[::-1])
    is_real = np.abs(roots.imag) <= DOUBLE_ROOT * np.abs(roots)
    rates = np.sort(1 / roots.real[is_real & (roots.real > 0)] - 1)
    is_distinct = np.diff(rates, prepend=-np.inf) > DOUBLE_ROOT
    return [float(rate) for rate in rates[is_distinct]]


def rate_of_return(flows: ArrayLike, hurdle_rate: float = 0.0) -> float | None:
    """The internal rate of return, if there is one.

    Of several, this is the one that agrees with the present value at `hurdle_rate`. If that is a
    gain, it is the next rate above, at which the gain vanishes. If it is a loss, it is the next
    rate below. Where that side has none, it is the nearest on the other side.
    """
    rates = rates_of_return(flows)
    if not rates:
        return None
    direction = np.sign(present_value(hurdle_rate, flows))
    agreeing = [rate for rate in rates if direction * (rate - hurdle_rate) >= -DOUBLE_ROOT]
    return min(agreeing or rates, key=lambda rate: abs(rate - hurdle_rate))


def payback_years(flows: ArrayLike) -> float | None:
    """When their plain sum stops being negative for good, each year's being spread over it."""
    total = np.cumsum(np.asarray(flows, dtype=float))
    if total[-1] < 0 or not total.any():
        return None
    if (total >= 0).all():
        return 0.0
    last = np.flatnonzero(total < 0)[-1]
    return float(last - total[last] / (total[last + 1] - total[last]))
