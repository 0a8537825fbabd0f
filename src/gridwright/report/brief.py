"""The first screen: what to do, its cost, saving and reliability, how sure, and what changed."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from gridwright.language import Voice, is_money
from gridwright.report.case import CaseReport
from gridwright.report.changes import what_changed, what_changed_at_sites
from gridwright.studies.common.portfolio import Portfolio
from gridwright.studies.common.report.blocks import Answer, Brief
from gridwright.studies.common.report.remedies import first_remedy
from gridwright.studies.common.result import Result
from gridwright.studies.common.study import Study
from gridwright.studies.common.views import ScenarioView


@dataclass(frozen=True)
class Screen:
    """`answers` are by their questions. Without a plan, `action` says why, and the way out."""

    action: str
    has_plan: bool
    answers: dict[str, Answer]
    notes: Sequence[str] = ()


def first_screen(report: CaseReport, say: Voice) -> Screen:
    """The portfolio's or the first scenario's screen, with what only the whole case can tell."""
    if report.portfolio:
        screen = _portfolio_screen(report, report.portfolio, say)
    else:
        screen = scenario_screen(report.study, report.case.scenarios[0], say)
    answers = dict(screen.answers)
    if (report.sources.label == "assumed").any():
        sure = answers[say("How sure")]
        caption = sure.caption + say(" Some data is assumed.")
        answers[say("How sure")] = replace(sure, caption=caption, warning=True)
    notes = list(screen.notes)
    if report.portfolio:
        answers[say("What changed")] = what_changed_at_sites(report, report.portfolio, say)
    elif report.in_workspace:
        answers[say("What changed")] = what_changed(report, say)
        notes += _under_high_demand(report.study, report.case.scenarios, say)
    return replace(screen, answers=answers, notes=notes)


def scenario_screen(study: Study[Any], scenario: ScenarioView[Any], say: Voice) -> Screen:
    """A scenario's best plan, or why it has none."""
    best = scenario.best
    sure = {say("How sure"): _sureness(best, study.unit(scenario.tables, scenario.settings), say)}
    if not best.feasible:
        return Screen(_no_plan(best, say), False, sure)
    brief = study.brief(scenario, say)
    return Screen(brief.action, True, _answers(brief, say) | sure, brief.notes)


def _answers(brief: Brief, say: Voice) -> dict[str, Answer]:
    return ({say("The bid"): brief.bid} if brief.bid else {}) | {
        say("What it costs"): brief.cost,
        say("What it saves"): brief.saving,
        say("How reliable"): brief.reliability,
    }


def _portfolio_screen(report: CaseReport, portfolio: Portfolio, say: Voice) -> Screen:
    """The choice is exact, so it is as sure as the least sure of the plans that it chose among."""
    brief = portfolio.brief(say)
    names = {row["scenario"] for row in portfolio.rows}
    plans = [scenario.best for scenario in report.case.scenarios if scenario.name in names]
    gaps = [plan.gap for plan in plans if plan.feasible and plan.status != "optimal"]
    caption = say("The choice is the best among these plans, and each passed an independent audit.")
    if None in gaps:
        figure = say("Audited")
    elif gaps:
        gap = say.percent(_rounded(max(1e-4, *filter(None, gaps), 0.0), 2, math.ceil))
        figure = say("Each plan within {gap} of its best", gap=gap)
    else:
        figure = say("Proved best")
    without = sum(not plan.feasible for plan in plans)
    caption += say(" Alternatives without a plan: {n}.", n=without) * bool(without)
    sure = {say("How sure"): Answer(figure, caption, bool(without))}
    if not portfolio.figures:  # the required sites cannot all be served
        return Screen(brief.action, False, sure)
    return Screen(brief.action, True, _answers(brief, say) | sure, brief.notes)


def _no_plan(best: Result, say: Voice) -> str:
    if best.status == "infeasible":
        text = say("No plan exists as given: {why}.", why=best.notices[0])
    else:
        broken = dict.fromkeys(
            say.term(row["limit"]).removesuffix(" (%)").lower() for row in best.violations
        )
        text = say("No plan was found that keeps every limit.")
        text += say(" The nearest breaks: {limits}.", limits=say.join(broken)) * bool(broken)
    remedy = first_remedy(best.details, say)
    return text + say(" One exists with {changes}.", changes=remedy) * bool(remedy)


def _sureness(best: Result, unit: str, say: Voice) -> Answer:
    if best.status == "infeasible":
        return Answer(say("Proved"), say("No plan can keep all the limits, on this data."))
    if not best.feasible:
        return Answer(say("Not proved"), say("A longer search might yet find a plan."), True)
    audited = say("It passed an independent audit.")
    if best.status == "optimal":
        return Answer(say("Proved best"), audited)
    if best.gap is None:
        return Answer(say("Audited"), audited + say(" How near it is to the best is unknown."))
    gap = say.percent(_rounded(max(best.gap, 1e-4), 2, math.ceil))
    least = _rounded(best.bound or 0.0, 3, math.floor)
    floor = say(" No plan comes below {least}.", least=say.measure(least, unit))
    return Answer(say("Within {gap} of the best", gap=gap), audited + floor * (best.gap > 0.02))


def _rounded(value: float, digits: int, way: Callable[[float], int]) -> float:
    """A guarantee must stay true when it is rounded."""
    step = 10.0 ** (math.floor(math.log10(abs(value))) + 1 - digits) if value else 1.0
    return way(value / step) * step


def _under_high_demand(
    study: Study[Any], scenarios: Sequence[ScenarioView[Any]], say: Voice
) -> list[str]:
    """What the first scenario with high demand changes, against its twin with expected demand."""
    high = next((scenario for scenario in scenarios if scenario.level == "high"), None)
    if high is None:
        return [say("No scenario tests high demand.")]
    if high is scenarios[0]:
        return []
    twins = [s for s in scenarios if s.year == high.year and s.level == "expected"]
    twin = (twins or scenarios)[0]
    text = say("Under high demand ({name}): ", name=high.name)
    text += scenario_screen(study, high, say).action
    ours, theirs = high.best.objective, twin.best.objective
    unit, *others = {study.unit(s.tables, s.settings) for s in (high, twin)}
    if high.best.feasible and twin.best.feasible and ours is not None and theirs and not others:
        text += say(
            " {what}: {ours}, against {theirs} in {name}.",
            what=say("Cost") if is_money(unit) else say("Losses"),
            ours=say.measure(ours, unit),
            theirs=say.measure(theirs, unit),
            name=twin.name,
        )
    return [text]
