"""That each candidate comes in its sizes and in its years, and that retirements are allowed."""

import numpy as np
import pandas as pd

from gridwright.arrays import Floats
from gridwright.studies.expansion.audit.built import Built
from gridwright.studies.expansion.audit.checks import Checks
from gridwright.studies.expansion.inputs.paths import capital_scales, storage_technologies


def invested(built: Built) -> dict[str, Floats]:
    """By table of candidates, what each period spends on each row, at face value."""
    tables, added = built.tables, built.added
    plants, storage = tables["candidate_generators"], tables["candidate_storage"]
    for_storage = added.store_mw * storage.cost_per_mw.to_numpy()
    for_storage += added.store_mwh * storage.capital_per_mwh.to_numpy()
    for_plants = added.plant_mw * plants.cost_per_mw.to_numpy()
    return {
        "candidate_generators": for_plants * capital_scales(tables, plants.technology),
        "candidate_storage": for_storage * capital_scales(tables, storage_technologies(storage)),
        "candidate_branches": added.circuits * tables["candidate_branches"].cost.to_numpy(),
        "candidate_dc_lines": added.links * tables["candidate_dc_lines"].cost.to_numpy(),
    }


def check_investments(checks: Checks) -> None:
    """Every row of the plan that builds or retires."""
    built = checks.built
    tables, added = built.tables, built.added
    checks.limits.equal("stray_row", built.strays, np.ones(len(built.strays)), 0.0)
    lines, links = tables["candidate_branches"], tables["candidate_dc_lines"]
    _check_candidates(
        checks, lines, added.circuits.astype(float), lines.max_circuits, 1.0, "max_circuits", ""
    )
    _check_candidates(checks, links, added.links, 1.0, 1.0, "most_built", "")
    for name, added_mw in (("generators", added.plant_mw), ("storage", added.store_mw)):
        rows = tables[f"candidate_{name}"]
        unit_mw = rows.unit_mw.fillna(rows.p_max_mw)
        _check_candidates(checks, rows, added_mw, rows.p_max_mw, unit_mw, "most_built", "MW")
    _check_durations(checks)
    _check_retirements(checks)


def _check_candidates(
    checks: Checks,
    rows: pd.DataFrame,
    added: Floats,
    most_given: pd.Series | float,
    step_given: pd.Series | float,
    limit: str,
    unit: str,
) -> None:
    """Each comes in multiples of its step, unless that is 0, and up to its most."""
    limits, year = checks.limits, checks.built.year
    names = ("candidate " + rows.iloc[:, 0]).to_numpy()
    most = (most_given * rows.in_service).to_numpy(dtype=float)
    step = np.broadcast_to(step_given, len(rows))
    total = added.sum(axis=0)
    limits.at_most(limit, names[total > 0], total[total > 0], most[total > 0], unit)

    period, item = np.nonzero(added * (step > 0) * bool(unit))
    count = added[period, item] / step[item]
    limits.equal("whole_units", names[item], count, count.round(), "", 1.0)

    period, item = np.nonzero(added * ~np.isnan(year)[:, None])
    earliest = rows.committed_year.fillna(rows.earliest_year).to_numpy()[item]
    limits.at_least("earliest_year", names[item], year[period], earliest, "", 1.0)
    latest = rows.latest_year.where(rows.committed_year.isna()).to_numpy()[item]
    limits.at_most("latest_year", names[item], year[period], latest, "", 1.0)

    decided = rows.committed_year.to_numpy()
    period, item = due = np.nonzero(~(year[:, None] < decided) & ~np.isnan(decided))
    all_of_it = np.where(step > 0, (most / step.clip(1e-9) + 1e-9) // 1 * step, most)[item]
    installed = added.cumsum(axis=0)[due]
    limits.at_least("committed", checks.when[period] + names[item], installed, all_of_it, unit)


def _check_durations(checks: Checks) -> None:
    rows, added = checks.built.tables["candidate_storage"], checks.built.added
    period, item = grown = np.nonzero(added.store_mw + added.store_mwh)
    names = checks.when[period] + "candidate " + rows.storage.to_numpy(dtype=object)[item]
    least_mwh = added.store_mw * rows.duration_min_h.fillna(rows.duration_h).to_numpy()
    checks.limits.at_least("duration", names, added.store_mwh[grown], least_mwh[grown], "MWh")
    most_mwh = (
        added.store_mw.cumsum(axis=0) * rows.duration_max_h.fillna(rows.duration_h).to_numpy()
    )
    held_mwh = added.store_mwh.cumsum(axis=0)
    checks.limits.at_most("duration", names, held_mwh[grown], most_mwh[grown], "MWh")


def _check_retirements(checks: Checks) -> None:
    """Only a row that has a `retire_from_year` may shrink, from then on and by whole units."""
    built, limits = checks.built, checks.limits
    rows, retired_mw = built.tables["generators"], built.added.retired_mw
    period, row = shrinks = np.nonzero(retired_mw)
    names = checks.when[period] + "generator " + rows.generator.to_numpy(dtype=object)[row]
    may_retire = built.year[:, None] >= rows.retire_from_year.to_numpy()
    allowed_mw = np.where(may_retire, rows.p_max_mw.to_numpy(), 0.0)
    limits.at_most(
        "retirement", names, retired_mw.cumsum(axis=0)[shrinks], allowed_mw[shrinks], "MW"
    )
    unit_mw = rows.unit_mw.fillna(rows.p_max_mw).to_numpy()[row]
    count = retired_mw[shrinks][unit_mw > 0] / unit_mw[unit_mw > 0]
    limits.equal("whole_units", names[unit_mw > 0], count, count.round(), "", 1.0)
