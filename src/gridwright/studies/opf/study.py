"""The study's entry in the registry."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from gridwright.network.model import Network
from gridwright.network.schema import check_network
from gridwright.search import METHODS
from gridwright.studies.common.loads import grow_buses
from gridwright.studies.common.result import Attempt, Bound, Frames, Result
from gridwright.studies.common.study import Study
from gridwright.studies.opf import report
from gridwright.studies.opf.audit import audit, dispatched
from gridwright.studies.opf.inputs.settings import OpfSettings
from gridwright.studies.opf.inputs.tables import PLAN, TABLES
from gridwright.studies.opf.model.voltages import with_usual_voltages
from gridwright.tables.schema import Tables


class Opf(Study[OpfSettings]):
    """Solvers are imported where they are used, since each takes a second to load."""

    name = "opf"
    settings = OpfSettings
    tables = TABLES
    plan = PLAN
    reference = "ipopt"
    searches = ("pso-sa", "pso", "sa")

    check = staticmethod(check_network)
    project = staticmethod(grow_buses)
    audit = staticmethod(audit)
    brief = staticmethod(report.brief)
    sections = staticmethod(report.sections)

    def check_settings(self, tables: Tables, settings: OpfSettings) -> Mapping[str, str]:
        network = Network.from_tables(tables)
        priced = network.p_costs or network.q_costs or not network.running.any()
        if settings.objective == "cost" and not priced:
            return {"objective": "no generator has a cost; give costs, or set this to losses"}
        return {}

    def bound(self, tables: Tables, settings: OpfSettings) -> Bound:
        from gridwright.studies.opf.methods.bound import cone_bound

        return cone_bound(Network.from_tables(tables), settings)

    def run(
        self, tables: Tables, settings: OpfSettings, method: str, rng: np.random.Generator
    ) -> Attempt:
        network, assumed = with_usual_voltages(Network.from_tables(tables))
        if not network.running.any():
            return Attempt(None)
        if method == self.reference:
            from gridwright.studies.opf.methods.ipopt import solve_ipopt

            attempt = solve_ipopt(network, settings)
        else:
            from gridwright.studies.opf.methods.searches import Dispatch

            dispatch = Dispatch(network, settings)
            found = METHODS[method](dispatch.problem(), settings, rng)
            attempt = Attempt.searched(dispatch.plan(found.x), found.progress)
        # An optimum within assumed limits is none of the problem as it was given.
        converged = attempt.converged and not assumed
        return replace(attempt, converged=converged, notices=(*assumed, *attempt.notices))

    def analyse(self, tables: Tables, settings: OpfSettings, best: Result) -> Frames:
        if not (settings.outages and best.feasible):
            return {}
        from gridwright.network.outages import screen_outages

        return {"outages": screen_outages(dispatched(Network.from_tables(tables), best.plan))}

    def network(self, tables: Tables, result: Result) -> Network:
        return dispatched(Network.from_tables(tables), result.plan)

    def unit(self, tables: Tables, settings: OpfSettings) -> str:
        return f"{settings.currency}/h" if settings.objective == "cost" else "MW"

    def is_priced(self, settings: OpfSettings) -> bool:
        return settings.objective == "cost"

    def decisions(self, result: Result) -> Mapping[str, float | str]:
        dispatch = result.plan["dispatch"]
        return {
            f"generator {name} (MW)": round(p_mw, 1)
            for name, p_mw in zip(dispatch.generator, dispatch.p_mw, strict=True)
        }


STUDY = Opf()
