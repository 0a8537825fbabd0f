"""The study's entry in the registry."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from gridwright.arrays import Floats
from gridwright.search import METHODS
from gridwright.search.progress import Progress
from gridwright.search.surrogate import surrogate
from gridwright.studies.common.audit import Audit
from gridwright.studies.common.result import Attempt, Bound, Frames, Result
from gridwright.studies.common.runs import decisions_only
from gridwright.studies.common.study import Study
from gridwright.studies.microgrid import report
from gridwright.studies.microgrid.audit import audit
from gridwright.studies.microgrid.audit.ledger import Ledger
from gridwright.studies.microgrid.inputs.bills import is_made
from gridwright.studies.microgrid.inputs.checks import check
from gridwright.studies.microgrid.inputs.equipment import size_unit
from gridwright.studies.microgrid.inputs.island import project
from gridwright.studies.microgrid.inputs.keeping import keep
from gridwright.studies.microgrid.inputs.problem import check_problem, posed
from gridwright.studies.microgrid.inputs.settings import MicrogridSettings
from gridwright.studies.microgrid.inputs.tables import PLAN, TABLES
from gridwright.studies.microgrid.methods import security
from gridwright.studies.microgrid.methods.dispatch import analysis
from gridwright.studies.microgrid.methods.dispatch.bound import quick_proof
from gridwright.studies.microgrid.methods.dispatch.milp import Milp
from gridwright.studies.microgrid.methods.dispatch.problem import Dispatch
from gridwright.studies.microgrid.methods.sizing.lenders import lenders_cases
from gridwright.studies.microgrid.methods.sizing.milp import solve_project
from gridwright.studies.microgrid.methods.sizing.problem import Sizing
from gridwright.studies.microgrid.methods.sizing.regret import with_regret
from gridwright.studies.microgrid.methods.sizing.sensitivity import savings
from gridwright.studies.microgrid.methods.sizing.shapes import other_shapes
from gridwright.studies.microgrid.model.feeder import Feeder
from gridwright.studies.microgrid.report.portfolio import Cluster
from gridwright.tables.schema import Tables


class Microgrid(Study[MicrogridSettings]):
    """It dispatches some hours, or sizes a project over all its years."""

    name = "microgrid"
    settings = MicrogridSettings
    tables = TABLES
    plan = PLAN
    builds = ("design",)
    reference = "milp"
    searches = ("firefly", "ga", "pso", "surrogate")

    check = staticmethod(check)
    check_settings = staticmethod(check_problem)
    project = staticmethod(project)
    keep = staticmethod(keep)
    verdict = staticmethod(audit)
    brief = staticmethod(report.brief)
    sections = staticmethod(report.sections)
    figures_note = staticmethod(report.figures_note)
    overview = staticmethod(report.overview)
    portfolio = staticmethod(Cluster.of)

    def bound(self, tables: Tables, settings: MicrogridSettings) -> Bound:
        """The relaxation is the reference method's first step, so that method brings the bound."""
        return quick_proof(posed(tables, settings), settings)

    def run(
        self, tables: Tables, settings: MicrogridSettings, method: str, rng: np.random.Generator
    ) -> Attempt:
        island = posed(tables, settings)
        model = Sizing(island, settings) if island.sizing else Dispatch(island, settings)
        if method == self.reference:
            return solve_project(model) if isinstance(model, Sizing) else Milp(model).attempt()

        def search() -> tuple[Floats, Progress]:
            found = {**METHODS, "surrogate": surrogate}[method](model.problem(), settings, rng)
            return found.x, found.progress

        if isinstance(model, Sizing):
            x, progress = model.within_feeder(search)
            made = with_regret(model, x)
        else:
            x, progress = search()
            made = Attempt(model.plan(x))
        notices = model.feeder.flow.notices if model.feeder else ()
        return replace(Attempt.searched(made.plan or {}, progress, made.details), notices=notices)

    def audit(self, tables: Tables, settings: MicrogridSettings, plan: Frames) -> Audit:
        """Relief needs a second plan, so it joins the figures after the verdict is in."""
        judged = audit(tables, settings, plan)
        if "cost" not in judged.figures or not tables["units"].added.any():
            return judged
        relief = analysis.relief(
            judged, analysis.without_added(posed(tables, settings).tables, settings)
        )
        return replace(judged, figures={**judged.figures, **relief})

    def analyse(self, tables: Tables, settings: MicrogridSettings, best: Result) -> Frames:
        island, found = posed(tables, settings), dict[str, pd.DataFrame]()
        tables = island.tables
        if settings.limits_frequency and best.feasible:
            found |= security.without_limits(island, settings)
        if island.sizing:
            if not best.feasible:
                return found
            plan = decisions_only(PLAN, best.plan)
            if settings.hosting_curve:
                found["hosting"] = security.hosting_curve(island, settings, plan)
            if best.figures["saving"] is not None:
                found["savings"] = savings(island, settings, plan)
            if "financing" in best.details:
                found |= lenders_cases(island, settings, plan, Ledger(best.details["ledger"]))
            if is_made(tables) and tables["units"].added.any():
                found |= other_shapes(island, settings, plan)
            return found
        if island.network is not None:
            found["sensitivity"] = Feeder(island, island.network).sensitivity()
            if settings.front and best.feasible:
                found["front"] = analysis.front(tables, settings, best)
        if island.units["added"].any() and (before := analysis.without_added(tables, settings)):
            found["without_added"] = pd.DataFrame([before.figures], dtype=float)
        return found

    def unit(self, tables: Tables, settings: MicrogridSettings) -> str:
        return settings.currency + "/day" * (posed(tables, settings).hours == 24)

    def decisions(self, result: Result) -> Mapping[str, float | str]:
        design, chosen = result.plan["design"], dict[str, float | str]()
        for row in design[design.added].itertuples():
            year, future = getattr(row, "year", 0), getattr(row, "future", "")
            name = row.unit + f", year {year}" * bool(year) + f", {future}" * bool(future)
            chosen[f"{name} ({size_unit(row.kind)})"] = round(row.capacity, 1)
            if getattr(row, "power_kw", 0) > 0:
                chosen[f"{name} (kW)"] = round(row.power_kw, 1)
            if row.bus:
                chosen[f"{row.unit}, bus"] = row.bus
        if "control" in result.plan:
            chosen["rule"] = result.plan["control"].rule.iloc[0]
        return chosen


STUDY = Microgrid()
