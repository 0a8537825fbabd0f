"""Whether what an earlier plan builds still serves, and if not, what would repair it."""

from dataclasses import replace
from typing import Any, cast

import numpy as np

from gridwright.studies.common.audit import Audit
from gridwright.studies.common.remedies import advise, advised
from gridwright.studies.common.remedies.trials import Basis
from gridwright.studies.common.result import Attempt, Bound, Frames, Result
from gridwright.studies.common.runs import (
    Yardstick,
    conclude,
    decisions_only,
    given_plan,
    no_plan,
    run_method,
)
from gridwright.studies.common.settings import SolveSettings
from gridwright.studies.common.study import Study
from gridwright.tables.schema import Tables

SAME_COST = 1e-4  # relative; solvers stop nearer to the best than this


class _Holding:
    """A study whose every plan has given builds, so that its remedies are theirs too."""

    def __init__(self, study: Study[Any], builds: Frames) -> None:
        self._study, self._builds = study, builds

    def __getattr__(self, name: str) -> Any:
        return getattr(self._study, name)

    def bound(self, tables: Tables, settings: SolveSettings) -> Bound:
        kept = self._study.keep(tables, settings, self._builds)
        return Bound() if kept.plans else self._study.bound(kept.tables, settings)

    def run(
        self, tables: Tables, settings: SolveSettings, method: str, rng: np.random.Generator
    ) -> Attempt:
        study = self._study
        kept = self._study.keep(tables, settings, self._builds)

        def rank(plan: Frames) -> tuple[float, float]:
            return given_plan(study, tables, settings, "", decisions_only(study.plan, plan)).rank()

        if not kept.plans:
            return study.run(kept.tables, settings, method, rng)
        return Attempt(min(kept.plans, key=rank) if kept.plans[1:] else kept.plans[0])

    def audit(self, tables: Tables, settings: SolveSettings, plan: Frames) -> Audit:
        kept = self._study.keep(tables, settings, self._builds)
        return self._study.audit(kept.tables, settings, plan)

    verdict = audit


def audit_builds(
    study: Study[Any], tables: Tables, settings: SolveSettings, builds: Frames
) -> Result:
    """The audit of the builds on these tables, run as well as they can be."""
    holding = cast(Study[Any], _Holding(study, builds))
    bound = holding.bound(tables, settings)
    if bound.infeasible:
        run = no_plan(settings, study.reference, None)
    else:
        run = run_method(holding, tables, settings, study.reference, settings.seed)
    result = conclude(holding, settings, run, Yardstick.of(holding, settings, bound, [run]))
    cause = result.notices[:1] if result.status == "infeasible" else ()
    return replace(result, notices=(*cause, *study.keep(tables, settings, builds).findings))


def judge_builds(
    study: Study[Any], basis: Basis, tables: Tables, settings: SolveSettings, builds: Frames
) -> Result:
    """Their audit, and if they fail it, their remedies."""
    result = audit_builds(study, tables, settings, builds)
    if result.feasible:
        return result
    holding = cast(Study[Any], _Holding(study, builds))
    return advised(result, advise(holding, basis, tables, settings, result))
