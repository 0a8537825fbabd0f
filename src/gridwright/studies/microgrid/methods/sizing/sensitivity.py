"""How a plan's saving moves with what is least sure. The plan stays as it is."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from gridwright.studies.common.audit import Limits
from gridwright.studies.common.futures import LEVELS
from gridwright.studies.common.result import Frames
from gridwright.studies.microgrid.audit.baseline import baseline
from gridwright.studies.microgrid.audit.sizing import life_of
from gridwright.studies.microgrid.inputs.island import Island
from gridwright.studies.microgrid.inputs.settings import MicrogridSettings
from gridwright.studies.microgrid.inputs.years import futures_years
from gridwright.tables.schema import Tables


def _scaled(*columns: str) -> Callable[[Tables, float], Tables]:
    def changed(tables: Tables, by: float) -> Tables:
        units = tables["units"]
        return tables.replace(units=units.assign(**units[list(columns)] * (1 + by)))

    return changed


def _growth(tables: Tables, by: float) -> Tables:
    growth = tables["growth"]
    paths = growth[[*LEVELS, "own"]]
    yearly = (paths / paths.shift()).replace(np.inf, np.nan).add(by).fillna(1.0)
    return tables.replace(growth=growth.assign(**yearly.cumprod() * paths.iloc[0]))


def _rate(tables: Tables, by: float) -> Tables:
    return tables.replace(
        site=tables["site"].assign(discount_rate=tables["site"].discount_rate + by)
    )


# Prices move by a share of themselves, and rates by points.
FACTORS = {
    "fuel_price": (0.25, _scaled("fuel_price_per_l")),
    "electricity_price": (0.25, _scaled("price_per_kwh")),
    "load_growth": (0.02, _growth),
    "capital_cost": (0.25, _scaled("capital", "converter_capital")),
    "discounting": (0.03, _rate),
}


def savings(island: Island, settings: MicrogridSettings, plan: Frames) -> pd.DataFrame:
    """Rows of `factor`, `change`, `saving`, and whether each year's limits still hold."""
    rows = [
        (factor, change, *_saving(Island.of(changed(island.tables, change)), settings, plan))
        for factor, (step, changed) in FACTORS.items()
        if factor != "electricity_price" or len(island.dispatchable)
        for change in (-step, step)
    ]
    return pd.DataFrame(rows, columns=["factor", "change", "saving", "holds"])


def _saving(island: Island, settings: MicrogridSettings, plan: Frames) -> tuple[float, bool]:
    limits, saving = Limits(settings.tolerance), 0.0
    for future, years in futures_years(island, settings).items():
        life = life_of(plan, years, settings, future.name, limits)
        usual = baseline(island, future, settings)
        saving += future.weight * (usual.net_present_cost - life.net_present_cost)
    return saving, bool(limits.frame().holds.all())
