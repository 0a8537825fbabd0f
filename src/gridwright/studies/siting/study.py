"""The study's entry in the registry."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from gridwright.studies.common.result import Attempt, Bound, Frames, Result
from gridwright.studies.common.study import Study
from gridwright.studies.siting import report
from gridwright.studies.siting.audit import audit
from gridwright.studies.siting.inputs.keeping import keep
from gridwright.studies.siting.inputs.settings import SitingSettings
from gridwright.studies.siting.inputs.tables import (
    PLAN,
    TABLES,
    check,
    grow_demand,
    without_distance,
)
from gridwright.studies.siting.methods.bound import lagrangian_bound
from gridwright.studies.siting.methods.shortfall import shortfall
from gridwright.studies.siting.model import Model
from gridwright.tables.schema import Tables


class Siting(Study[SitingSettings]):
    """HiGHS and the kernels are imported where they are used."""

    name = "siting"
    settings = SitingSettings
    tables = TABLES
    plan = PLAN
    builds = ("built",)
    reference = "milp"
    searches = ("sa", "lns", "pso")

    check = staticmethod(check)
    project = staticmethod(grow_demand)
    audit = staticmethod(audit)
    keep = staticmethod(keep)
    brief = staticmethod(report.brief)
    sections = staticmethod(report.sections)
    overview = staticmethod(report.overview)

    def check_settings(self, tables: Tables, settings: SitingSettings) -> Mapping[str, str]:
        causes = {}
        levels = tables["levels"]
        if settings.loss_per_km and (unknown := without_distance(tables)).any():
            row = f"row {unknown.idxmax()} of {tables.origin('transfer')}"
            causes["loss_per_km"] = f"losses need distances or positions, and {row} has neither"
        if settings.hedge and tables["futures"].empty and levels.low.equals(levels.high):
            causes["hedge"] = (
                "low and high demand are the same; give the scenario a year, "
                "the regions low_mwh and high_mwh, or a table named futures"
            )
        if settings.max_impact is not None and not tables["sites"].impact.any():
            causes["max_impact"] = f"no site in {tables.origin('sites')} has an impact"
        return causes

    def bound(self, tables: Tables, settings: SitingSettings) -> Bound:
        model = Model.of(tables, settings)
        if reason := shortfall(model, settings.tolerance):
            return Bound(infeasible=reason)
        return Bound(lagrangian_bound(model))

    def run(
        self, tables: Tables, settings: SitingSettings, method: str, rng: np.random.Generator
    ) -> Attempt:
        model = Model.of(tables, settings)
        if not model.cost.size:  # no demand, or no site: nothing to decide
            return Attempt(model.plan(np.zeros((0, 0, 0))))
        if method == self.reference:
            from gridwright.studies.siting.methods.milp import solve_milp

            return solve_milp(model, settings)
        from gridwright.studies.siting.methods.searches import search

        return search(model, settings, method, rng)

    def regrets(self, tables: Tables, settings: SitingSettings, best: Result) -> Frames:
        if not settings.hedge:
            return {}
        from gridwright.studies.siting.methods.regret import regrets

        run = partial(self.run, rng=np.random.default_rng(best.seed or 0))
        own, supply = (partial(run, method=method) for method in (best.method, self.reference))
        return regrets(tables, settings, best, own, supply)

    def analyse(self, tables: Tables, settings: SitingSettings, best: Result) -> Frames:
        if not (best.feasible and best.figures["impact"] and best.figures["served_mwh"]):
            return {}
        from gridwright.studies.siting.methods.milp import trace_front

        return {"front": trace_front(tables, settings, best)} if settings.front_points > 1 else {}

    def unit(self, tables: Tables, settings: SitingSettings) -> str:
        return settings.currency

    def decisions(self, result: Result) -> Mapping[str, float | str]:
        built = result.plan["built"]
        return {
            f"site {name} (MWh)": round(mwh)
            for name, mwh in zip(built.site, built.sent_mwh, strict=True)
        }


STUDY = Siting()
