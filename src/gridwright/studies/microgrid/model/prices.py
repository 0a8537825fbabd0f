"""What it costs to own a unit for the steps of a dispatch."""

import numpy as np

from gridwright.arrays import Floats
from gridwright.finance import annuities, renewals
from gridwright.studies.microgrid.inputs.island import Island
from gridwright.studies.microgrid.inputs.profiles import YEAR_H


def owning_cost(island: Island) -> Floats:
    """For one kW or kWh of each unit: fixed O&M, and if it is added, the annuity of its capital."""
    site, units = island.site, island.units
    rate, years = site.discount_rate, site.project_years
    life_years = np.minimum(units["life_years"], units["life_h"] / YEAR_H)
    present = units["added"] * units["capital"] * (1 + renewals(rate, years, years / life_years))
    yearly = present / annuities(rate, years, paid="at_end")[0] + units["fixed_om"]
    return np.asarray(yearly * island.years)
