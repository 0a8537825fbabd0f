"""Why solar and wind were curtailed, as far as each hour's state tells."""

import numpy as np
import pandas as pd

from gridwright.arrays import Floats
from gridwright.studies.expansion.audit.checks import Checks
from gridwright.studies.expansion.audit.policies import inverter_output_mw
from gridwright.studies.expansion.audit.tables import curtailed_mw
from gridwright.studies.expansion.inputs.hours import is_renewable

AT_LIMIT = 1e-3  # of the load or of a rating


def curtailment_by_cause(checks: Checks, flow_mw: Floats) -> pd.DataFrame:
    """In a year of each period. An hour has the first of these causes that fits it.

    surplus         no other plant was giving anything
    minimum_load    the others were at their minimum stable level, or at what they must run
    inverter_share  inverters served all that they may
    network         a line was full
    other_limits    what is left: reserve, frequency, ramps or contracts
    """
    built, running = checks.built, checks.running
    others = ~is_renewable(built.units)
    near_mw = AT_LIMIT * np.abs(built.drawn_mw).sum(axis=2)
    least_mw = np.maximum(built.least_mw, built.stable_mw(running))
    _, load_mw, served_mw = inverter_output_mw(checks)
    share = built.settings.inverter_share_max
    rating_mw = np.array([built.network(period).capacity_mva for period in range(built.periods)])
    is_full = np.abs(flow_mw) > (1 - AT_LIMIT) * built.settings.max_loading * rating_mw[:, None]
    causes = {
        "surplus": running.p_mw @ others <= near_mw,
        "minimum_load": (running.p_mw - least_mw) @ others <= near_mw,
        "inverter_share": (
            (served_mw > (share - AT_LIMIT) * load_mw) & (load_mw > 0) & (share < 1)
        ).any(axis=2),
        "network": is_full.any(axis=2),
        "other_limits": near_mw >= 0,
    }
    cause = np.argmax(list(causes.values()), axis=0)
    wasted_mw = curtailed_mw(built, running).sum(axis=2)
    rows = [
        {"year": year, "cause": name, "curtailed_mwh": round(mwh, 3)}
        for number, name in enumerate(causes)
        for year, mwh in zip(
            built.year, (wasted_mw * (cause == number)) @ built.weight, strict=True
        )
        if mwh >= 0.5
    ]
    return pd.DataFrame(rows, columns=["year", "cause", "curtailed_mwh"])
