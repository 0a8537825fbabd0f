"""The study's entry in the registry."""

from pathlib import Path

import numpy as np

from gridwright.language import Notice
from gridwright.network.model import Network
from gridwright.studies.common.audit import Audit
from gridwright.studies.common.result import Attempt, Bound, Frames, Result
from gridwright.studies.common.runs import decisions_only
from gridwright.studies.common.study import Study
from gridwright.studies.expansion import report
from gridwright.studies.expansion.audit.built import Built
from gridwright.studies.expansion.audit.futures import audit_futures
from gridwright.studies.expansion.inputs.checks import check, check_settings
from gridwright.studies.expansion.inputs.commitment import needs_schedule
from gridwright.studies.expansion.inputs.futures import futures, in_future, rows_of
from gridwright.studies.expansion.inputs.horizon import project
from gridwright.studies.expansion.inputs.plan import BUILDS, PLAN
from gridwright.studies.expansion.inputs.settings import ExpansionSettings
from gridwright.studies.expansion.inputs.tables import TABLES
from gridwright.studies.expansion.methods.analysis import analyse, last_peak
from gridwright.studies.expansion.methods.decisions import decisions
from gridwright.studies.expansion.model.system import Model
from gridwright.studies.expansion.report.to_pypsa import write_pypsa
from gridwright.tables.names import name_key
from gridwright.tables.schema import Tables


class Expansion(Study[ExpansionSettings]):
    """Solvers are imported where they are used, since each takes a second to load."""

    name = "expansion"
    settings = ExpansionSettings
    tables = TABLES
    plan = PLAN
    builds = (*BUILDS, "support")
    reference = "milp"
    searches = ("mopso", "bpso")

    check = staticmethod(check)
    check_settings = staticmethod(check_settings)
    project = staticmethod(project)
    brief = staticmethod(report.brief)
    decisions = staticmethod(decisions)
    figures_note = staticmethod(report.figures_note)
    sections = staticmethod(report.sections)
    statements = staticmethod(report.statements)

    def bound(self, tables: Tables, settings: ExpansionSettings) -> Bound:
        from gridwright.studies.expansion.methods.bound import linear_bound

        return linear_bound(Model.of(tables, settings))

    def run(
        self, tables: Tables, settings: ExpansionSettings, method: str, rng: np.random.Generator
    ) -> Attempt:
        from gridwright.studies.expansion.methods.planning import attempt

        return attempt(Model.of(tables, settings), method, rng)

    def audit(self, tables: Tables, settings: ExpansionSettings, plan: Frames) -> Audit:
        return audit_futures(tables, settings, _with_schedule(tables, settings, plan))

    def verdict(self, tables: Tables, settings: ExpansionSettings, plan: Frames) -> Audit:
        return audit_futures(
            tables, settings, _with_schedule(tables, settings, plan), is_trial=True
        )

    def analyse(self, tables: Tables, settings: ExpansionSettings, best: Result) -> Frames:
        return analyse(self, tables, settings, best)

    def network(self, tables: Tables, result: Result) -> Network:
        """The last period's network at its peak."""
        settings = ExpansionSettings.model_validate({"hedge": "future" in result.plan["summary"]})
        return last_peak(tables, settings, result)

    def write_pypsa(
        self, tables: Tables, settings: ExpansionSettings, result: Result, folder: Path
    ) -> tuple[Notice, ...]:
        plan, said = decisions_only(PLAN, result.plan), dict[Notice, None]()
        if tables["periods"].empty:  # nothing priced the plan's own dispatch
            plan = {**plan, "dispatch": plan["dispatch"].iloc[:0]}
        for n, future in enumerate(futures(tables, settings), start=1):
            built = Built(in_future(tables, future), settings, rows_of(plan, future.name))
            own = f"{n}-{name_key(future.name)}" if future.name else ""
            said |= dict.fromkeys(write_pypsa(built, folder / own))
        return tuple(said)

    def unit(self, tables: Tables, settings: ExpansionSettings) -> str:
        return settings.currency


def _with_schedule(tables: Tables, settings: ExpansionSettings, plan: Frames) -> Frames:
    """The audit makes no integer decisions, so a plan that lacks them is given a schedule."""
    if len(plan["schedule"]) or not needs_schedule(tables, settings):
        return plan
    from gridwright.studies.expansion.methods.completion import completed

    return completed(tables, settings, plan)


STUDY = Expansion()
