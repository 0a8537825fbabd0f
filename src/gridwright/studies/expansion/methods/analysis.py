"""What a report sets beside the best plan."""

import numpy as np
import pandas as pd

from gridwright.network.model import Network
from gridwright.studies.common.futures import central
from gridwright.studies.common.result import Frames, Result
from gridwright.studies.common.runs import decisions_only, run_method
from gridwright.studies.common.study import Study
from gridwright.studies.expansion.audit.built import Built
from gridwright.studies.expansion.audit.peak import solve_peak
from gridwright.studies.expansion.audit.running import run
from gridwright.studies.expansion.inputs.futures import futures, in_future, rows_of
from gridwright.studies.expansion.inputs.plan import PLAN
from gridwright.studies.expansion.inputs.settings import ExpansionSettings
from gridwright.tables.schema import Tables


def analyse(
    study: Study[ExpansionSettings], tables: Tables, settings: ExpansionSettings, best: Result
) -> Frames:
    """Building nothing, outages at the last peak, planning on blocks, and reliability's cost."""
    found = {"nothing_built": _nothing_built(study, tables, settings)} if best.feasible else {}
    if settings.ac_check and best.feasible:
        from gridwright.network.outages import screen_outages

        found["outages"] = screen_outages(last_peak(tables, settings, best))
    if (
        "hours" in tables
        and "cost" in best.figures
        and not (settings.resolution == "blocks" or settings.hedge)
    ):
        found["on_blocks"] = _on_blocks(study, tables, settings, best)
    if settings.lolp_max and best.feasible:
        from gridwright.studies.expansion.methods.adequacy_curve import reliability_curve

        found["reliability"] = reliability_curve(study, tables, settings, best)
    return found


def last_peak(tables: Tables, settings: ExpansionSettings, result: Result) -> Network:
    """The network at the last period's peak, in the expected future."""
    future, first_year = central(futures(tables, settings)), tables["horizon"].year.iloc[0]
    plan = rows_of(decisions_only(PLAN, result.plan), future.name)
    tables = in_future(tables, future)
    if settings.co2_cap_t is None:  # nothing else ties the last period's dispatch to the others'
        last, loads = tables["horizon"].tail(1), tables["loads"].tail(len(tables["buses"]))
        tables = tables.replace(horizon=last, loads=loads)
        for name in ("dispatch", "schedule", "support"):
            years = plan[name].year.fillna(first_year)
            plan[name] = plan[name][years == last.year.iloc[0]]
    built = Built(tables, settings, plan)
    return solve_peak(built, run(built), built.periods - 1).network


def _on_blocks(
    study: Study[ExpansionSettings], tables: Tables, settings: ExpansionSettings, best: Result
) -> pd.DataFrame:
    """The best plan, beside the one that blocks give. Both are audited over the hours."""
    blocks = {"resolution": "blocks", "front_points": 1, "ac_check": False}
    other = run_method(study, tables, settings.model_copy(update=blocks), study.reference, 0).audit
    shown = ("cost", "unserved_mwh", "curtailed_mwh", "new_mw", "new_storage_mwh")
    return pd.DataFrame(
        {"planned_on": name, "feasible": passed} | {key: figures.get(key, np.nan) for key in shown}
        for name, passed, figures in (
            ("hours", best.feasible, best.figures),
            ("blocks", other.passed, other.figures),
        )
    )


def _nothing_built(
    study: Study[ExpansionSettings], tables: Tables, settings: ExpansionSettings
) -> pd.DataFrame:
    """One row: the audit of an empty plan, with the first `year` that fails and what breaks."""
    plain = settings.model_copy(update={"ac_check": False})
    audit = study.audit(tables, plain, decisions_only(study.plan, {}))
    broken = audit.limits[~audit.limits.holds]
    years = pd.to_numeric(broken["where"].str.extract(r"(?:^|, )(\d{4})\b")[0])
    years = years.where(years.isin(tables["horizon"].year))
    row = {
        "feasible": audit.passed,
        "cost": audit.objective,
        "unserved_mwh": audit.figures.get("unserved_mwh", np.nan),
        "year": years.min(),
        "broken": " ".join(broken.limit[~(years > years.min())].unique()),
    }
    return pd.DataFrame([row])
