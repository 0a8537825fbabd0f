"""A dispatch's costs as the methods see them: per unit of size and of output, in closed form."""

from dataclasses import dataclass

import numpy as np

from gridwright.arrays import Floats
from gridwright.finance import annuities, renewals
from gridwright.studies.microgrid.inputs.island import Island
from gridwright.studies.microgrid.inputs.profiles import YEAR_H


@dataclass(frozen=True)
class Prices:
    """USD over the series.

    A diesel of capacity S at output P costs `online` S + `output` P + `curve` P² / S in a step.
    `holding` is the O&M of one kW or kWh of each unit that no decision changes.
    """

    online: Floats
    output: Floats
    curve: Floats
    holding: Floats
    lost_load: float
    spill: float
    present: float
    """The present value of paying 1 USD in every such series, throughout the project."""

    @classmethod
    def of(cls, island: Island) -> "Prices":
        """The prices that an island's tables imply."""
        sets, site, step_h = island.controlled_units, island.site, island.step_h
        fuel, rate = sets["fuel_price_per_l"], site.discount_rate
        holding = island.units["fixed_om"] * island.years
        per_kwh = island.units["om_per_kwh"][island.variable]
        holding[island.variable] += per_kwh * island.yields.sum(axis=0) * step_h
        years = annuities(rate, site.project_years, paid="at_end")[0]
        return cls(
            step_h * (fuel * sets["no_load_l_per_kw"] + sets["running_cost_per_kw"]),
            step_h * (fuel * sets["fuel_l_per_kwh"] + sets["om_per_kwh"]),
            step_h * fuel * sets["curve_l_per_kw"],
            holding,
            step_h * site.lost_load_per_kwh,
            step_h * site.spill_cost_per_kwh,
            years / island.years,
        )


def dispatch_rates(island: Island, prices: Prices) -> tuple[Floats, float]:
    """The cost of one kW or kWh of each unit, and of one kW through the bank."""
    site, units, cells = island.site, island.units, island.storage
    life_years = np.minimum(units["life_years"], units["life_h"] / YEAR_H)
    bought = 1 + renewals(site.discount_rate, site.project_years, site.project_years / life_years)
    owning = units["added"] * units["capital"] * bought / prices.present + prices.holding
    size = units["least"][cells]
    wear = (units["capital"] / units["life_cycles"])[cells] @ size / (2 * size.sum() or 1)
    return owning, float(wear * island.step_h)
