"""A solved case, as its report sees it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import pandas as pd

from gridwright.studies.common.outlook import Level
from gridwright.studies.common.result import Frames, Result
from gridwright.studies.common.settings import SolveSettings
from gridwright.tables.schema import Tables

MOST_DETAILED = 12  # scenarios of a case, which its page shows in full

S = TypeVar("S", bound=SolveSettings)


@dataclass(frozen=True, eq=False)
class ScenarioView(Generic[S]):
    """`results` has each method's best seed, and `best` is the best of those.

    `given` has the plans made elsewhere, and `analysis` what `Study.analyse` returned. `runs` has
    a row for each method and seed, and `convergence` the steps by which each improved.
    """

    name: str
    year: int | None
    level: Level
    tables: Tables
    settings: S
    best: Result
    results: Mapping[str, Result]
    given: Mapping[str, Result]
    analysis: Frames
    runs: pd.DataFrame
    convergence: pd.DataFrame


@dataclass(frozen=True, eq=False)
class CaseView(Generic[S]):
    """`yearly` has `series`, `year`, `value`, `low`, `high` and `observed`; it may be empty."""

    name: str
    scenarios: Sequence[ScenarioView[S]]
    yearly: pd.DataFrame
    history_unit: str | None = None


def spread_over_seeds(runs: pd.DataFrame) -> dict[str, Any]:
    """The median and the worst of the runs that passed the audit, and their share."""
    passed = runs.objective[runs.feasible]
    return {
        "objective_median": passed.median() if len(passed) else None,
        "objective_worst": passed.max() if len(passed) else None,
        "feasible_share": runs.feasible.mean(),
    }
