"""All that a case's report is made from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import pandas as pd

from gridwright.forecast.settings import ForecastSettings
from gridwright.language import Language, Voice
from gridwright.studies.common.portfolio import Portfolio
from gridwright.studies.common.result import Frames, Result
from gridwright.studies.common.study import Study
from gridwright.studies.common.views import CaseView, ScenarioView


@dataclass(frozen=True, eq=False)
class Earlier:
    """The first scenario's last results. `objective` is None if there was no plan.

    `kept` is the audit of their builds on today's tables, where those are known and differ.
    `settings` has the earlier and today's value of each that differs. `cells` has the `table`,
    `row`, row's `name`, `column`, `before` and `after` of each cell that does.
    """

    day: date
    inputs: Mapping[str, str]
    settings: Mapping[str, tuple[Any, Any]]
    objective: float | None
    decisions: Mapping[str, float | str]
    kept: Result | None
    cells: Sequence[Mapping[str, Any]] = ()
    all_decisions: Mapping[str, Mapping[str, float | str]] = field(default_factory=dict)
    """By scenario."""


@dataclass(frozen=True, eq=False)
class CaseReport:
    """`sources` has `data`, `label` and `source`. `inputs` maps files to their SHA-256 hashes.

    `command` makes the report again. Outside a workspace it has no forecast, workbook or past.
    """

    study: Study[Any]
    case: CaseView[Any]
    forecasts: Frames
    forecast_settings: ForecastSettings | None
    sources: pd.DataFrame
    warnings: Sequence[str]
    inputs: Mapping[str, str]
    settings: str
    versions: Mapping[str, str]
    command: str
    earlier: Earlier | None = None
    in_workspace: bool = True
    inherited: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """By scenario, the tables that one with `tables` of its own takes from the case."""
    portfolio: Portfolio | None = None
    """The choice among the scenarios that have a `site`."""

    def voice(self, language: Language, plain: bool = True) -> Voice:
        """The case's words and currency."""
        return Voice(language, self.study.name, plain, self.case.scenarios[0].settings.currency)


def result_row(result: Result) -> dict[str, Any]:
    """A result's line in a table."""
    return {
        "status": result.status,
        "objective": result.objective,
        "bound": result.bound,
        "gap": result.gap,
        "gap_to_reference": result.gap_to_reference,
    }


def scenario_rows(scenarios: Sequence[ScenarioView[Any]]) -> list[dict[str, Any]]:
    """Each scenario's best result."""
    return [{"scenario": s.name, "method": s.best.method, **result_row(s.best)} for s in scenarios]
