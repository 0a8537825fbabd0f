"""The audit of an expansion plan: its cost and CO2, and every limit in every period and step.

Each limit is checked by arithmetic, in the file that has the name of its twin in `model/`.
"""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from gridwright.studies.common.audit import Audit, Limits
from gridwright.studies.expansion.audit import notices
from gridwright.studies.expansion.audit import tables as shown
from gridwright.studies.expansion.audit.adequacy import NO_FINDINGS, check_adequacy
from gridwright.studies.expansion.audit.built import Built
from gridwright.studies.expansion.audit.checks import Checks
from gridwright.studies.expansion.audit.commitment import check_commitment, commitment_table
from gridwright.studies.expansion.audit.curtailment import curtailment_by_cause
from gridwright.studies.expansion.audit.fuels import check_fuels
from gridwright.studies.expansion.audit.generators import check_generators
from gridwright.studies.expansion.audit.investments import check_investments
from gridwright.studies.expansion.audit.ledger import Ledger
from gridwright.studies.expansion.audit.line_outages import check_line_outages
from gridwright.studies.expansion.audit.lines import check_lines
from gridwright.studies.expansion.audit.links import check_links
from gridwright.studies.expansion.audit.peak import check_ac_flows
from gridwright.studies.expansion.audit.placing import Running
from gridwright.studies.expansion.audit.policies import check_policies, firm_mw
from gridwright.studies.expansion.audit.reserves import check_reserves
from gridwright.studies.expansion.audit.running import run
from gridwright.studies.expansion.audit.security import check_frequency
from gridwright.studies.expansion.audit.statements import statements
from gridwright.studies.expansion.audit.storage import check_storage
from gridwright.studies.expansion.inputs.hours import is_renewable
from gridwright.studies.expansion.inputs.plants import has_inertia
from gridwright.tables.schema import Tables

if TYPE_CHECKING:
    from gridwright.studies.expansion.inputs.settings import ExpansionSettings

COSTS = ["plant_cost", "line_cost", "operation_cost"]

Figures = dict[str, float | None]


def audit(
    tables: Tables,
    settings: "ExpansionSettings",
    plan: Mapping[str, pd.DataFrame],
    is_trial: bool = False,
) -> Audit:
    """Judge a plan. One that needs no integer schedule need only say what to build.

    A trial, by which a method chooses among plans, is spared what is reported and not limited.
    """
    built = Built(tables, settings, plan)
    running = run(built)
    checks = Checks(built, running, Limits(settings.tolerance))
    ledger = Ledger(built, running)
    summary, figures = _totals(built, running, ledger)
    details: dict[str, pd.DataFrame] = {}

    check_investments(checks)
    check_generators(checks)
    check_commitment(checks)
    check_storage(checks)
    check_links(checks)
    check_fuels(checks)
    check_reserves(checks)
    check_policies(checks)
    flow_mw, flows = check_lines(checks)
    if settings.co2_cap_t is not None:
        checks.limits.at_most("co2_cap", "horizon", summary.co2_t.sum(), settings.co2_cap_t, "t")
    if len(flows) and (settings.line_outages or not is_trial):
        details["line_outages"] = outages = check_line_outages(checks, flow_mw)
        figures["outage_loading_max"] = None if outages.splits.all() else outages.loading.max()
    if built.hourly and has_inertia(tables):
        frequency, timing = check_frequency(checks)
        figures, details = figures | frequency, details | timing
    if settings.ac_check:
        summary = summary.join(check_ac_flows(checks))
    risk = NO_FINDINGS
    if settings.lolp_max or not is_trial:
        risk = check_adequacy(tables, settings, plan, checks.limits, is_trial)

    frames = shown.decisions(built, running)
    if built.hourly:
        frames["energy"] = shown.energy(built, running)
        frames["operation"] = shown.operation(built, running)
    if built.hourly and built.given:
        frames["schedule"] = plan["schedule"].drop(columns="future")
    if built.committed.any():
        details["commitment"] = commitment_table(built, running)
    if built.hourly and figures["curtailed_mwh"] and not is_trial:
        details["curtailment"] = curtailment_by_cause(checks, flow_mw)
    if built.horizon.years.any() and not is_trial:
        lolp = risk.details["adequacy"].lolp.to_numpy() if risk.details else np.nan
        details |= statements(built, ledger, lolp)
    said = (
        *notices.of_inputs(built, ledger, plan),
        *notices.of_plan(built, figures, details),
        *risk.notices,
    )
    return Audit(
        float(summary.cost.sum()),
        figures | risk.figures,
        checks.limits.frame(),
        frames | {"summary": summary, "flows": flows},
        said,
        risk.details | details,
    )


def _totals(built: Built, running: Running, ledger: Ledger) -> tuple[pd.DataFrame, Figures]:
    """By period, and over the horizon."""
    horizon, settings, added = built.horizon, built.settings, built.added
    costs, years = ledger.present_costs(), horizon.years.to_numpy()
    summary = pd.DataFrame(
        {
            "year": built.year,
            "load_mw": (built.load_mva.real[:, None] * built.shapes).sum(axis=2).max(axis=1),
            "firm_mw": firm_mw(built),
            "interest_rate": horizon.interest_rate,
            "real_rate": ledger.discounting.real_rate,
            "idr_per_usd": horizon.idr_per_usd * (np.nan if settings.currency == "IDR" else 1),
            "cost": costs.sum(axis=1),
            "co2_t": years * ledger.total("co2_t"),
        }
    )
    figures: Figures = {}
    if years.any():
        rate = 1.0 if settings.currency == "IDR" else summary.idr_per_usd / settings.dollar
        rupiah = (summary.cost * rate).sum(skipna=False)
        figures["cost"] = summary.cost.sum()
        figures["cost_idr"] = None if np.isnan(rupiah) else rupiah
        figures["co2_t"] = summary.co2_t.sum()
        figures |= costs.sum().to_dict()
    figures["investment_cost"] = ledger.total("investment").sum()
    figures["new_mw"] = added.plant_mw.sum()
    figures["new_circuits"] = added.circuits.sum()
    if built.tables["generators"].retire_from_year.notna().any():
        figures["retired_mw"] = added.retired_mw.sum()
    if built.hourly or settings.lost_load_per_mwh or horizon.renewable_share_min.any():
        yearly, overall = _energy(built, running)
        summary, figures = summary.join(yearly), figures | overall
    if built.hourly:
        figures["new_storage_mw"] = added.store_mw.sum()
        figures["new_storage_mwh"] = added.store_mwh.sum()
    if built.committed.any():
        figures["starts"] = years @ ledger.total("start_count")
        figures["start_cost"] = float(ledger.discounting.paid_years @ ledger.total("starts"))
    return summary, figures


def _energy(built: Built, running: Running) -> tuple[pd.DataFrame, dict[str, float]]:
    """In a year of each period, and over the horizon, whose share is a ratio of energies."""
    unserved = shown.unserved_mw(built, running) @ built.weight
    curtailed = shown.curtailed_mw(built, running).sum(axis=2) @ built.weight
    served = (built.drawn_mw.sum(axis=2) @ built.weight - unserved).clip(1e-9)
    share = (1 - running.p_mw @ ~is_renewable(built.units) @ built.weight / served).clip(0, 1)
    yearly = pd.DataFrame({"unserved_mwh": unserved, "curtailed_mwh": curtailed}).round(3) + 0.0
    years = built.horizon.years.to_numpy().clip(1)
    overall = dict(years @ yearly) | {"renewable_share": np.average(share, weights=years * served)}
    return yearly.assign(renewable_share=share), overall
