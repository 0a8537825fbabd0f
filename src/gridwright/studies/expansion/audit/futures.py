"""The audit of a plan in every future that it must serve."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from gridwright.language import notice
from gridwright.studies.common.audit import Audit, Limits
from gridwright.studies.expansion.audit import audit
from gridwright.studies.expansion.inputs.futures import (
    decided_periods,
    futures,
    in_future,
    rows_of,
    side_by_side,
)
from gridwright.studies.expansion.inputs.plan import BUILDS
from gridwright.tables.names import label_key
from gridwright.tables.schema import Tables

if TYPE_CHECKING:
    from gridwright.studies.common.result import Frames
    from gridwright.studies.expansion.inputs.settings import ExpansionSettings

# Of these the worst future's is reported. The other figures are expected values.
HIGHEST = (
    *("lole_h", "lolp", "lole_days", "shortfall_days", "eens_mwh", "events_per_year"),
    *("rocof_hz_per_s", "insecure_h", "outage_loading_max"),
)
LOWEST = ("nadir_hz",)
_OF_THE_WORST = {"adequacy_timing": "lolp", "frequency_timing": "insecure_h"}


def audit_futures(
    tables: Tables, settings: "ExpansionSettings", plan: "Frames", is_trial: bool = False
) -> Audit:
    """Under `hedge`, the objective is the expected cost, and every limit holds in every future."""
    cases, limits = futures(tables, settings), Limits(settings.tolerance)
    known = ["", *(label_key(future.name) for future in cases)]
    for name, rows in plan.items():
        unknown = [name for name in rows.future.unique() if label_key(name) not in known]
        strays = rows.future[rows.future.isin(unknown)]
        names = [f"{name}, row {row}, {future}" for row, future in strays.items()]
        limits.equal("stray_row", names, np.ones(len(names)), 0.0)
    each = {
        f.name: audit(in_future(tables, f), settings, rows_of(plan, f.name), is_trial)
        for f in cases
    }
    first, *_ = audits = list(each.values())
    if not settings.hedge:
        unused = (notice("expansion.futures_unused"),) * (len(tables["futures"]) > 0)
        checked = _joined(first.limits, limits.frame())
        return replace(first, limits=checked, notices=first.notices + unused)

    year = tables["horizon"].year.iloc[decided_periods(tables, settings) - 1]
    for name, (key, *sizes) in BUILDS.items():
        early = {
            future: found.plan[name][~(found.plan[name].year > year)]
            .groupby([key, "year"], dropna=False)[sizes]
            .sum()
            for future, found in each.items()
        }
        amounts = pd.concat(early, axis=1).fillna(0.0)
        for size in sizes if len(amounts) else ():
            built = amounts.xs(size, axis=1, level=1)
            names = [f"candidate {label}" for label, _ in amounts.index]
            limits.equal("same_first_builds", names, built.max(axis=1), built.min(axis=1))

    def overall(values: list[float | None], name: str = "") -> float | None:
        if None in values:
            return None
        numbers = np.array(values, dtype=float)
        if name in HIGHEST + LOWEST:
            return float(numbers.max() if name in HIGHEST else numbers.min())
        return float(numbers @ [future.weight for future in cases])

    named = [a.limits.assign(where=f"{name}, " + a.limits["where"]) for name, a in each.items()]
    return replace(
        first,
        objective=overall([found.objective for found in audits]),
        figures={k: overall([a.figures.get(k) for a in audits], k) for k in first.figures},
        limits=_joined(*named, limits.frame()),
        plan=side_by_side({name: found.plan for name, found in each.items()}, year),
        notices=tuple(text for found in audits for text in found.notices),
        details=_details(each),
    )


def _details(audits: dict[str, Audit]) -> "Frames":
    """Each future's rows under its name. When a risk falls is told of the worst future alone."""
    details = {}
    for name in dict.fromkeys(name for found in audits.values() for name in found.details):
        own = {future: found for future, found in audits.items() if name in found.details}
        if name in _OF_THE_WORST:
            figure = _OF_THE_WORST[name]
            details[name] = max(own.values(), key=lambda x: x.figures[figure] or 0.0).details[name]
        else:
            each = [found.details[name].assign(future=future) for future, found in own.items()]
            details[name] = pd.concat(each, ignore_index=True)
    return details


def _joined(*limits: pd.DataFrame) -> pd.DataFrame:
    return pd.concat([each for each in limits if len(each)] or limits[:1], ignore_index=True)
