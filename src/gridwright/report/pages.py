"""A case's page, and the index of all cases."""

from dataclasses import asdict, replace
from typing import Any, get_args

import pandas as pd

from gridwright.language import Language, Voice, is_money, notice
from gridwright.report.brief import Screen, first_screen, scenario_screen
from gridwright.report.case import CaseReport, scenario_rows
from gridwright.report.changes import changes_sections
from gridwright.report.forecasts import forecast_sections
from gridwright.report.html import Part, render
from gridwright.report.methods import given_section, limits_section, methods_section
from gridwright.report.notices import Rank, ranked
from gridwright.report.rendering import index_page as index_page  # for the stages of version 0.1.0
from gridwright.studies.common.portfolio import Portfolio
from gridwright.studies.common.report.blocks import Block, Figures, Grid, Section, Text
from gridwright.studies.common.report.remedies import advice_sections, way_out
from gridwright.studies.common.study import Study
from gridwright.studies.common.views import MOST_DETAILED, ScenarioView

MOST_BYTES = 2_000_000
LIGHT_BYTES = 50_000
# The first screen has so many notices, and more only if they are critical.
MOST_NOTICES = 3
MOST_CRITICAL = 6
MOST_ASSUMED = 5


def case_page(report: CaseReport, language: Language) -> str:
    """The answers first, then the plan, and the evidence folded away.

    A page that would be too large to send has fewer scenarios in detail, and then loses its
    largest figures.
    """
    study, say = report.study, report.voice(language)
    first, *others = scenarios = report.case.scenarios
    evidence = say("How it was found and checked")
    before = [
        Part(say("What changed"), changes_sections(report, say)),
        Part(say("Scenarios compared"), _compared(report, say)),
    ]
    if report.portfolio:
        plan = Part(say("The plan"), _sites(report, report.portfolio, say), True)
        chosen = _chosen(report.portfolio)
        others = sorted(scenarios, key=lambda s: (not s.analysis, s.name not in chosen))
    else:
        plan = Part(say("The plan"), _plan(study, first, say), True)
        before.insert(0, Part(evidence, _evidence(study, first, say)))
    above = len(scenarios) - len(others)
    detailed = [
        Part(
            f"{say.term('scenario')} {s.name}",
            _plan(study, s, say),
            screen=_with_critical_notices(scenario_screen(study, s, say), s, say),
            within=[Part(evidence, _evidence(study, s, say))],
        )
        for s in others[: MOST_DETAILED - above]
    ]
    settings = report.forecast_settings
    after = [
        Part(
            say("Forecast"), forecast_sections(report.forecasts, settings, say) if settings else []
        ),
        Part(say("Assumptions and sources"), [_sources(report, say)]),
    ]
    values = {
        "report": report,
        "screen": first_screen(report, say),
        "caveats": _caveats(report, say),
    }
    heaviest = MOST_BYTES  # of one figure
    while True:
        parts = [plan, *(part for part in before if part.sections), *detailed]
        parts += [part for part in after if part.sections]
        left_out = len(others) - len(detailed)
        page = render("case.html", say, parts=parts, left_out=left_out, heaviest=heaviest, **values)
        if len(page.encode()) < MOST_BYTES or heaviest < LIGHT_BYTES:
            return page
        heaviest = heaviest if detailed else heaviest // 3
        del detailed[len(detailed) * 2 // 3 :]


def _with_critical_notices(screen: Screen, scenario: ScenarioView[Any], say: Voice) -> Screen:
    critical = ranked(scenario.best.notices if screen.has_plan else (), Rank.CRITICAL)
    notes = [say("Note: {what}.", what=said) for said in critical]
    return replace(screen, notes=[*notes, *screen.notes])


def _chosen(portfolio: Portfolio) -> set[str]:
    return {row["scenario"] for row in portfolio.rows if row["chosen"]}


def _site_notices(report: CaseReport, portfolio: Portfolio, say: Voice) -> list[str]:
    """The choice's own notices, and the critical ones of the plans that it chose."""
    chosen = _chosen(portfolio)
    owners: dict[str, list[str]] = {}
    for scenario in (s for s in report.case.scenarios if s.name in chosen):
        for said in ranked(scenario.best.notices, Rank.CRITICAL):
            owners.setdefault(said, []).append(scenario.name)
    of_plans = (
        notice("inputs.at", place=say.join(names, 3), what=x) for x, names in owners.items()
    )
    return [*portfolio.notices, *of_plans]


def _sites(report: CaseReport, portfolio: Portfolio, say: Voice) -> list[Section]:
    notes = [
        Text(say("Note: {what}.", what=x)) for x in ranked(_site_notices(report, portfolio, say))
    ]
    return [*portfolio.sections(say), Section("", notes)]


def _caveats(report: CaseReport, say: Voice) -> list[Text]:
    """What a reader of the first screen alone must not miss, the gravest first."""
    first = report.case.scenarios[0]
    if report.portfolio:
        findings = ranked(_site_notices(report, report.portfolio, say), Rank.NOTABLE)
    else:
        findings = ranked(first.best.notices if first.best.feasible else (), Rank.NOTABLE)
    grave_warnings = ranked(report.warnings, Rank.CRITICAL)
    notices = ranked([*findings, *grave_warnings])
    critical = len(ranked(notices, Rank.CRITICAL))
    shown = notices[: min(max(critical, MOST_NOTICES), MOST_CRITICAL)]
    caveats, exact = [], report.voice(say.language, plain=False)  # it names the column
    for position, said in enumerate(shown):
        voice = exact if said in grave_warnings else say
        caveats.append(Text(voice("Note: {what}.", what=said), warning=position < critical))
    if hidden := len(set(findings) - set(shown)):
        below = say("More notes ({n}): see How it was found and checked.", n=hidden)
        at_sites = say("More notes ({n}): see The sites.", n=hidden)
        caveats.append(Text(at_sites if report.portfolio else below))
    if set(report.warnings) - set(shown):
        caveats.append(
            Text(say("There are warnings about the input. See Assumptions and sources."))
        )
    if not report.portfolio and (tables := list(report.inherited.get(first.name, ()))):
        names = [name.replace("_", " ") for name in tables]
        text = say("This scenario inherits these tables from its case: {tables}.", tables=names)
        caveats.append(Text(text))
    if assumed := list(report.sources.data[report.sources.label == "assumed"]):
        lead = say("Assumed, and to be replaced before you rely on this plan:")
        more = [say("{n} more", n=len(assumed) - MOST_ASSUMED)] * (len(assumed) > MOST_ASSUMED)
        caveats.append(Text(f"{lead} {' · '.join(assumed[:MOST_ASSUMED] + more)}"))
    return caveats


def case_summary(report: CaseReport) -> dict[str, Any]:
    """What the index and the command line show of a case."""
    study, scenarios = report.study, report.case.scenarios
    voices = [report.voice(language) for language in get_args(Language)]
    rows = [
        row | {"unit": study.unit(scenario.tables, scenario.settings)}
        for row, scenario in zip(scenario_rows(scenarios), scenarios, strict=True)
    ]
    exact = report.voice("en", plain=False)
    screens = {say.language: first_screen(report, say) for say in voices}
    return {
        "study": study.name,
        "title": [say.term("title") for say in voices],
        "decision": [screen.action for screen in screens.values()],
        "screen": {language: asdict(screen) for language, screen in screens.items()},
        "assumed": bool((report.sources.label == "assumed").any()),
        "scenarios": rows,
        "remedies": {s.name: x for s in scenarios if (x := way_out(s.best.details, exact))},
        "portfolio": list(report.portfolio.rows) if report.portfolio else [],
        "notes": ranked(report.portfolio.notices, Rank.CRITICAL) if report.portfolio else [],
    }


def _compared(report: CaseReport, say: Voice) -> list[Section]:
    study, scenarios = report.study, report.case.scenarios
    own = [] if report.portfolio else study.overview(report.case, say)
    if len(scenarios) == 1:
        return own
    table = pd.DataFrame(scenario_rows(scenarios))[["scenario", "status", "objective", "gap"]]
    table.insert(3, "unit", [study.unit(s.tables, s.settings) for s in scenarios])
    if len(kinds := set(map(is_money, table.unit))) == 1:
        table = table.rename(columns={"objective": "total_cost" if True in kinds else "losses"})
    note = say("The last column is the most that a better plan could gain. It may gain less.")
    title = say("The best plan of each scenario")
    return [Section("", [Grid(title, table, note, ("status", "unit"))]), *own]


def _plan(study: Study[Any], scenario: ScenarioView[Any], say: Voice) -> list[Section]:
    best = scenario.best
    advice = advice_sections(best.details, study.unit(scenario.tables, scenario.settings), say)
    own = study.sections(scenario, say) if best.plan else []
    return [*own, *advice] if best.feasible else [*advice, *own]


def _evidence(study: Study[Any], scenario: ScenarioView[Any], say: Voice) -> list[Section]:
    best, unit = scenario.best, study.unit(scenario.tables, scenario.settings)
    known = {name: value for name, value in best.figures.items() if value is not None}
    # In a case in rupiah, `cost_idr` would repeat `cost`.
    known = {name: known[name] for name in {say.term(name): name for name in known}.values()}
    note = [Text(text)] if (text := study.figures_note(scenario, say)) else []
    sections = [Section(say("The audit's figures"), [Figures(known), *note])] if known else []
    sections.append(methods_section(scenario, unit, say))
    if len(best.limits):
        sections.append(limits_section(best, say))
    return [*sections, given_section(scenario, unit, say)] if scenario.given else sections


def _sources(report: CaseReport, say: Voice) -> Section:
    exact = report.voice(say.language, plain=False)  # whoever mends a file needs its own names
    warnings = ranked(report.warnings)
    blocks: list[Block] = [Text(exact.format("{}", said), warning=True) for said in warnings]
    heirs = [(name, ", ".join(tables)) for name, tables in report.inherited.items() if tables]
    title = say("Tables that scenarios inherit from the case")
    blocks.append(Grid(title, pd.DataFrame(heirs, columns=["scenario", say("Tables")])))
    if len(report.sources):
        title = say("Where the data comes from")
        return Section("", [*blocks, Grid(title, report.sources, translated=("label",))])
    unknown = say(
        "The case has no SOURCES.md, so this report cannot tell measured data from assumed."
    )
    return Section("", [*blocks, Text(unknown)])
