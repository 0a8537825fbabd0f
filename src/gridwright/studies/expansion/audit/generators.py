"""Each plant's output, and its energy by year and by month in each year of weather."""

import numpy as np

from gridwright.studies.expansion.audit.checks import Checks
from gridwright.studies.expansion.inputs.hours import monthly_factors


def check_generators(checks: Checks) -> None:
    """must-run <= output <= available;  energy <= capacity factor × capacity × hours"""
    built, p_mw = checks.built, checks.running.p_mw
    labels = ("generator " + built.units.generator).to_numpy(dtype=object)
    used = built.present[:, None] | (p_mw != 0)
    checks.in_steps("at_most", "p_max", labels, p_mw, built.most_mw, "MW", checks.base, used)
    checks.in_steps("at_least", "p_min", labels, p_mw, built.least_mw, "MW", checks.base, used)
    spans = [("energy", "", built.weather >= 0, built.units.capacity_factor.to_numpy())]
    if built.hourly:
        month = built.tables["hours"].time.dt.month.to_numpy()
        factors = monthly_factors(built.tables, built.units)
        spans += [
            ("monthly_energy", f"month {n}, ", month == n, factors[n - 1]) for n in np.unique(month)
        ]
    for when, weight in checks.weathers():
        for limit, span, within, factor in spans:
            used, hours = built.present & (factor < 1), weight * within
            if used.any():
                names = when[:, None] + span + labels
                most_mwh = hours.sum() * built.rated(factor)[used]
                checks.limits.at_most(limit, names[used], (hours @ p_mw)[used], most_mwh, "MWh")
