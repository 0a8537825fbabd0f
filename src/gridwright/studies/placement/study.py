"""The study's entry in the registry."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from gridwright.errors import Faults
from gridwright.network.model import Network
from gridwright.network.schema import check_network
from gridwright.search import METHODS
from gridwright.studies.common.loads import grow_buses
from gridwright.studies.common.outlook import Outlook
from gridwright.studies.common.result import Attempt, Bound, Frames, Result
from gridwright.studies.common.study import Study
from gridwright.studies.placement import report
from gridwright.studies.placement.audit import audit
from gridwright.studies.placement.inputs.requirements import Rules, misfits, ranking
from gridwright.studies.placement.inputs.settings import PlacementSettings
from gridwright.studies.placement.inputs.tables import PLAN, TABLES
from gridwright.tables.schema import Tables


class Placement(Study[PlacementSettings]):
    """Solvers and kernels are imported where they are used."""

    name = "placement"
    settings = PlacementSettings
    tables = TABLES
    plan = PLAN
    builds = ("units",)
    dispatches = False
    reference = "enumerate"
    searches = ("firefly", "pso", "ga")

    check_settings = staticmethod(misfits)
    audit = staticmethod(audit)
    brief = staticmethod(report.brief)
    sections = staticmethod(report.sections)
    overview = staticmethod(report.overview)

    def check(self, tables: Tables, faults: Faults) -> None:
        check_network(tables, faults)
        if not tables["generators"].in_service.any():
            message = "no generator is in service, and new units cannot balance a network"
            faults.add(tables.origin("generators"), message, column="in_service")

    def project(self, tables: Tables, outlook: Outlook) -> Tables:
        from gridwright.studies.placement.model.sensitivity import survey

        return survey(grow_buses(tables, outlook))

    def bound(self, tables: Tables, settings: PlacementSettings) -> Bound:
        from gridwright.studies.placement.methods.bound import cone_bound

        return cone_bound(tables, Rules.of(tables, settings))

    def run(
        self, tables: Tables, settings: PlacementSettings, method: str, rng: np.random.Generator
    ) -> Attempt:
        from gridwright.studies.placement.methods.searches import Encoding
        from gridwright.studies.placement.model.evaluation import Evaluator

        evaluator = Evaluator(tables, Rules.of(tables, settings), settings.tolerance)
        if method == self.reference:
            from gridwright.studies.placement.methods.enumeration import enumerate_sets

            share = tables["start"].ranked_at.iloc[0]
            attempt = enumerate_sets(evaluator, share, settings.time_limit_s)
        else:
            encoding = Encoding(evaluator, rng)
            found = METHODS[method](encoding.problem(), settings, rng)
            at, sizes = encoding.decode(found.x[None])
            attempt = Attempt.searched(evaluator.plan(at[0], sizes[0]), found.progress)
        return replace(attempt, details={"ranking": ranking(tables, settings.inject)})

    def analyse(self, tables: Tables, settings: PlacementSettings, best: Result) -> Frames:
        from gridwright.studies.placement.methods.analysis import analyse

        return analyse(tables, settings, best)

    def network(self, tables: Tables, result: Result) -> Network:
        from gridwright.studies.placement.methods.analysis import with_units

        return with_units(tables, result.plan)

    def unit(self, tables: Tables, settings: PlacementSettings) -> str:
        return "MW" if tables["profile"].empty else "MWh"

    def is_priced(self, settings: PlacementSettings) -> bool:
        return False

    def decisions(self, result: Result) -> Mapping[str, float | str]:
        units = result.plan["units"]
        return {
            f"unit at bus {bus} ({unit})": round(size, 3)
            for column, unit in (("p_mw", "MW"), ("q_mvar", "MVAr"))
            for bus, size in zip(units.bus, units[column], strict=True)
            if size
        }


STUDY = Placement()
