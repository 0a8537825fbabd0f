"""What a reader must know of a plan, and of the inputs that it could not take as they are."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from gridwright.language import Notice, notice
from gridwright.studies.expansion.audit.built import Built
from gridwright.studies.expansion.audit.ledger import Ledger
from gridwright.studies.expansion.inputs.hours import monthly_factors

LEAST_USD_PER_MW = 1000.0  # no plant comes so cheap, so a price below it is in another currency
USUAL_USD_PER_MW = 1e5
LEAST_SHED_MWH = 0.5
FULL = 0.999


def of_inputs(built: Built, ledger: Ledger, plan: Mapping[str, pd.DataFrame]) -> Iterator[Notice]:
    """The inputs that count for less than a user may think."""
    horizon, settings, units = built.horizon, built.settings, built.units
    is_timed = horizon.years.any()
    has_running_costs = built.prices.per_mwh.any() or built.prices.co2_t_per_mwh.any()
    if has_running_costs and not is_timed:
        yield notice("expansion.untimed")
    if is_timed and not (horizon.discounted.any() or horizon.inflation.any()):
        yield notice("expansion.undiscounted")
    if (ledger.discounting.real_rate < 0).any():
        yield notice("expansion.negative_rate")
    if len(horizon) > 1 and (built.load_mva == built.load_mva[0]).all():
        yield notice("expansion.flat_load")
    if len(plan["dispatch"]) and (built.hourly or not built.given):
        yield notice("expansion.dispatch_set_aside")
    if len(plan["schedule"]) and not built.hourly:
        yield notice("expansion.schedule_set_aside")

    used = built.present.any(axis=0)
    has_outages = (units.forced_outage_rate > 0) | (units.maintenance_weeks > 0)
    if is_timed and not settings.derate_outages and (used & has_outages).any():
        yield notice("expansion.not_derated")
    is_limited = (units.capacity_factor < 1) | (monthly_factors(built.tables, units) < 1).any(
        axis=0
    )
    counted_whole = used & is_limited & units.firm_share.isna()
    if settings.reserve_margin and counted_whole.any():
        yield notice("expansion.firm_though_limited", plants=list(units.generator[counted_whole]))
    if settings.currency == "IDR" and built.tables["periods"].idr_per_usd.notna().any():
        yield notice("expansion.exchange_rate_unused")
    for name in ("candidate_generators", "candidate_storage"):
        price = built.tables[name].cost_per_mw
        for row in price.index[price.between(USUAL_USD_PER_MW, LEAST_USD_PER_MW * settings.dollar)]:
            table = built.tables.origin(name)
            yield notice("expansion.looks_like_dollars", table=table, row=row, price=price[row])


def of_plan(
    built: Built, figures: Mapping[str, float | None], details: Mapping[str, pd.DataFrame]
) -> Iterator[Notice]:
    """What the plan leaves exposed, and where it may have wanted more than it was offered."""
    if built.settings.lost_load_per_mwh and (figures.get("unserved_mwh") or 0) >= LEAST_SHED_MWH:
        yield notice("expansion.sheds_load", mwh=figures["unserved_mwh"])
    full = []
    for table, added_mw in (
        ("candidate_generators", built.added.plant_mw),
        ("candidate_storage", built.added.store_mw),
    ):
        rows = built.tables[table]
        is_sized = (rows.unit_mw < rows.p_max_mw) & rows.committed_year.isna()
        full += list(rows.iloc[:, 0][is_sized & (added_mw.sum(axis=0) >= FULL * rows.p_max_mw)])
    if full:
        yield notice("expansion.at_size_limit", candidates=full)
    if "frequency" in details and details["frequency"].insecure_h.any():
        rows = details["frequency"]
        worst = rows.loc[rows.insecure_h.idxmax()]
        key = "expansion.insecure" if worst.inertia_mws > 0 else "expansion.runs_alone"
        yield notice(key, hours=worst.insecure_h, unit=worst.unit)
    if "line_outages" in details and built.settings.line_outages:
        rows = details["line_outages"]
        if rows.splits.any():
            dark_mw = np.nanmax(rows.dark_mw)
            yield notice(
                "expansion.splits", branches=list(rows.branch[rows.splits].unique()), mw=dark_mw
            )
