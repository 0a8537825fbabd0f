"""What a report sets beside the best plan."""

from typing import Any

import numpy as np
import pandas as pd

from gridwright.network.model import Network
from gridwright.studies.common.audit import Audit
from gridwright.studies.common.futures import central
from gridwright.studies.common.result import Frames, Result
from gridwright.studies.common.runs import decisions_only, run_method
from gridwright.studies.common.study import Study
from gridwright.studies.expansion.audit.built import Built
from gridwright.studies.expansion.audit.peak import solve_peak
from gridwright.studies.expansion.audit.running import run
from gridwright.studies.expansion.inputs.builds import Builds
from gridwright.studies.expansion.inputs.futures import futures, in_future, rows_of
from gridwright.studies.expansion.inputs.hours import PLANTS
from gridwright.studies.expansion.inputs.plan import BUILDS, PLAN
from gridwright.studies.expansion.inputs.plants import COMMITTING, unit_size_mw
from gridwright.studies.expansion.inputs.settings import ExpansionSettings
from gridwright.studies.expansion.model.plan import plan_of
from gridwright.studies.expansion.model.system import Model
from gridwright.tables.schema import Tables

_CHEAPEST_ONLY = {"front_points": 1, "ac_check": False, "regret": False, "break_even": False}


def analyse(
    study: Study[ExpansionSettings], tables: Tables, settings: ExpansionSettings, best: Result
) -> Frames:
    """The plans that the best is set against, and the outages at its last peak."""
    found = {"nothing_built": _nothing_built(study, tables, settings)} if best.feasible else {}
    if settings.ac_check and best.feasible:
        from gridwright.network.outages import screen_outages

        found["outages"] = screen_outages(last_peak(tables, settings, best))
    is_priced = "hours" in tables and "cost" in best.figures
    if is_priced and "commitment" in best.details:
        found["ideal_units"] = _with_ideal_units(study, tables, settings, best)
    elif is_priced and not (settings.resolution == "blocks" or settings.hedge):
        found["on_blocks"] = _on_blocks(study, tables, settings, best)
    if (settings.limits_frequency or settings.line_outages) and best.feasible:
        found["security_price"] = _without_security(study, tables, settings)
    if settings.hosting_curve and best.feasible:
        found["hosting_curve"] = _hosting_curve(tables, settings, best)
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
    other = _cheapest(study, tables, settings, resolution="blocks")
    return _side_by_side("planned_on", best, "hours", blocks=other)


def _with_ideal_units(
    study: Study[ExpansionSettings], tables: Tables, settings: ExpansionSettings, best: Result
) -> pd.DataFrame:
    """The best plan; one made without commitment, as it claims to run; and that as it would."""
    ideal = tables.replace(**{name: _as_ideal(tables[name]) for name in PLANTS})
    plain = settings.without_frequency_limits()
    claimed = run = _cheapest(study, ideal, plain, reserve_largest_unit=False)
    if claimed.plan:
        builds = decisions_only(PLAN, {name: claimed.plan[name] for name in BUILDS})
        run = study.verdict(tables, settings.model_copy(update=_CHEAPEST_ONLY), builds)
    return _side_by_side("plan", best, "this_plan", ideal_as_claimed=claimed, ideal_as_run=run)


def _as_ideal(plants: pd.DataFrame) -> pd.DataFrame:
    """Units that never start or stop, and give every MWh at their cost at full load."""
    unit_mw = unit_size_mw(plants).clip(min=1e-9)
    return plants.assign(
        cost_per_mwh=plants.cost_per_mwh + plants.no_load_cost_per_h / unit_mw,
        heat_rate_gj_per_mwh=plants.heat_rate_gj_per_mwh + plants.no_load_gj_per_h / unit_mw,
        ramp_mw_per_h=np.nan,
        **dict.fromkeys(COMMITTING, 0.0),
    )


def _without_security(
    study: Study[ExpansionSettings], tables: Tables, settings: ExpansionSettings
) -> pd.DataFrame:
    """The cost of the best plan that is found without each kind of limit."""
    lifted = {}
    if settings.limits_frequency:
        lifted["frequency"] = settings.without_frequency_limits()
    if settings.line_outages:
        lifted["line_outages"] = settings.model_copy(update={"line_outages": False})
    audits = {limit: _cheapest(study, tables, own) for limit, own in lifted.items()}
    rows = [(limit, audit.objective) for limit, audit in audits.items() if audit.passed]
    return pd.DataFrame(rows, columns=["limit", "cost_without"])


def _hosting_curve(tables: Tables, settings: ExpansionSettings, best: Result) -> pd.DataFrame:
    from gridwright.studies.expansion.methods.hosting import hosting_curve

    future = central(futures(tables, settings))
    tables, plan = in_future(tables, future), decisions_only(PLAN, best.plan)
    model = Model.of(tables, settings.model_copy(update={"hedge": False}))
    return hosting_curve(model, plan_of(model, Builds.of(tables, rows_of(plan, future.name))))


def _cheapest(
    study: Study[ExpansionSettings], tables: Tables, settings: ExpansionSettings, **changes: Any
) -> Audit:
    own = settings.model_copy(update=_CHEAPEST_ONLY | changes)
    return run_method(study, tables, own, study.reference, 0, trial=True).audit


def _side_by_side(column: str, best: Result, name: str, **others: Audit) -> pd.DataFrame:
    shown = ("cost", "unserved_mwh", "curtailed_mwh", "new_mw", "new_storage_mwh")
    plans = [(name, best.feasible, best.figures)]
    plans += [(name, audit.passed, audit.figures) for name, audit in others.items()]
    return pd.DataFrame(
        {column: name, "feasible": passed} | {key: figures.get(key, np.nan) for key in shown}
        for name, passed, figures in plans
    )


def _nothing_built(
    study: Study[ExpansionSettings], tables: Tables, settings: ExpansionSettings
) -> pd.DataFrame:
    """One row: the audit of an empty plan, with the first `year` that fails and what breaks."""
    plain = settings.model_copy(update={"ac_check": False})
    audit = study.verdict(tables, plain, decisions_only(study.plan, {}))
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
