"""What the limits on frequency cost, and how much PV they allow."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from gridwright.studies.common.audit import Limits
from gridwright.studies.common.futures import central
from gridwright.studies.common.result import Frames
from gridwright.studies.common.runs import decisions_only
from gridwright.studies.microgrid.audit import audit
from gridwright.studies.microgrid.audit.design import fleet_of
from gridwright.studies.microgrid.audit.life import Life
from gridwright.studies.microgrid.audit.rules import Control
from gridwright.studies.microgrid.audit.sizing import frequency_years
from gridwright.studies.microgrid.inputs.island import Island
from gridwright.studies.microgrid.inputs.settings import MicrogridSettings
from gridwright.studies.microgrid.inputs.tables import PLAN, RESPONSE_SHARES
from gridwright.studies.microgrid.inputs.years import Year, futures_years
from gridwright.studies.microgrid.methods.dispatch.milp import Milp
from gridwright.studies.microgrid.methods.dispatch.problem import Dispatch
from gridwright.studies.microgrid.methods.sizing.milp import best_design
from gridwright.studies.microgrid.methods.sizing.problem import Sizing

MOST_CURTAILED = 0.1  # of the PV's energy, beyond which it does not count as taken
STORAGE_HOURS = (
    0.0,
    0.25,
    0.5,
    1.0,
    2.0,
    4.0,
    8.0,
)  # of the peak load, at which the curve is drawn
PV_PRECISION = 0.01  # of the peak load


def without_limits(island: Island, settings: MicrogridSettings) -> Frames:
    """The audited cost and figures of the best plan found that ignores frequency, if any is."""
    free = settings.without_frequency_limits()
    if island.sizing:
        plan: Frames | None = best_design(Sizing(island, free))
    else:
        plan = Milp(Dispatch(island, free)).attempt().plan
    if (
        plan is None
        or not (judged := audit(island.tables, free, decisions_only(PLAN, plan))).passed
    ):
        return {}
    row = {"objective": judged.objective, **judged.figures}
    return {"security_price": pd.DataFrame([row], dtype=float)}


def hosting_curve(island: Island, settings: MicrogridSettings, plan: Frames) -> pd.DataFrame:
    """Rows of `storage_kwh` and `pv_kw`, beside the plan's other units of year 1.

    `pv_kw` is NaN where the island is insecure even without PV.
    """
    futures = futures_years(island, settings)
    design = plan["design"][plan["design"].year == 0]
    fleet = fleet_of(island, design, Limits(settings.tolerance))
    trial = _Hosting(
        fleet, futures[central(list(futures))][0], settings, plan["control"].rule.iloc[0]
    )
    sizes_kwh = [float(f"{hours * trial.peak_kw:.2g}") for hours in STORAGE_HOURS]
    return pd.DataFrame({"storage_kwh": sizes_kwh, "pv_kw": list(map(trial.most_pv, sizes_kwh))})


@dataclass(frozen=True, eq=False)
class _Hosting:
    """The audit of one year, with all PV like one row and all storage like another."""

    fleet: pd.DataFrame
    year: Year
    settings: MicrogridSettings
    rule: str

    @cached_property
    def peak_kw(self) -> float:
        return float(self.year.load_kw.max())

    def most_pv(self, storage_kwh: float) -> float:
        """By doubling and then bisection. The answer is a size that the audit has passed."""
        if not self._takes(0.0, storage_kwh):
            return np.nan
        taken_kw, refused_kw = 0.0, self.peak_kw
        while refused_kw < 100 * self.peak_kw and self._takes(refused_kw, storage_kwh):
            taken_kw, refused_kw = refused_kw, 2 * refused_kw
        while refused_kw - taken_kw > PV_PRECISION * self.peak_kw:
            middle_kw = (taken_kw + refused_kw) / 2
            if self._takes(middle_kw, storage_kwh):
                taken_kw = middle_kw
            else:
                refused_kw = middle_kw
        return taken_kw

    def _takes(self, pv_kw: float, storage_kwh: float) -> bool:
        """Whether it is secure and little is curtailed, with the least response that suffices."""
        fleet = self.fleet.copy()
        for kind, size in (("pv", pv_kw), ("battery", storage_kwh)):
            rows = fleet.index[fleet.kind == kind]
            like = rows[fleet.added[rows].argmax()]
            fleet.loc[rows, ["capacity", "power_kw"]] = 0.0
            fleet.loc[like, ["capacity", "power_kw"]] = size, size * fleet.converter_kw[like]
            fleet.loc[like, "year"] = 0
        for share in RESPONSE_SHARES if storage_kwh else (0.0,):
            life = Life(fleet, [self.year], self.settings, Control(self.rule, share)).lived()
            if frequency_years(life, "", Limits(self.settings.tolerance))[0].insecure.any():
                continue
            used, is_pv = life.used[0], (fleet.kind == "pv").to_numpy()
            return bool(used.output_kwh @ is_pv >= (1 - MOST_CURTAILED) * used.energy_kwh @ is_pv)
        return False
