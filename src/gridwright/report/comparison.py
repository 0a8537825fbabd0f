"""One page that sets the plans of several versions, or of a sweep's points, side by side."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from gridwright.language import Language, Voice, is_money
from gridwright.report.changes import as_written, cells_grid, decision_text
from gridwright.report.html import Part, figure_text, render
from gridwright.studies.common.report.blocks import Block, Chart, Grid, Section, Series, Text

MOST_CHARTED = 12  # scenarios of one case, and builds in one chart
MOST_FIGURE_BYTES = 200_000
MOST_SHOWN = 40  # scenarios of one case

Row = Mapping[str, Any]

_WITHOUT_A_PLAN = ("infeasible", "not_found")
_UNIT = re.compile(r"(.*) \(([^()]+)\)$")


def comparison_page(comparison: Row, language: Language) -> str:
    """From the document of `compare --json`."""
    parts = []
    for case, plans in _grouped(comparison["plans"], "case").items():
        say = Voice(language, plans[-1]["study"], True, plans[-1]["currency"] or "USD")
        changes = [change for change in comparison["changes"] if change["case"] == case]
        same_data = not any(change["kind"] == "input" for change in changes)
        scenarios = list(_grouped(plans, "scenario").items())
        scenarios.sort(key=lambda item: len({plan["objective"] for plan in item[1]}) == 1)
        standing = [row for row in comparison["standing"] if row["case"] == case]
        if inputs := _inputs(changes, standing, comparison["revisions"], say):
            parts.append(Part(f"{case}: {say('What changed')}", inputs, True))
        for position, (scenario, own) in enumerate(scenarios[:MOST_SHOWN]):
            charts = [*_cost(own, same_data, say), *_builds(own, say)] * (position < MOST_CHARTED)
            sections = [Section("", [*charts, *_side_by_side(own, say)])]
            title = f"{case}: {say.term('scenario')} {scenario}"
            parts.append(Part(title, sections, position == 0))
        if len(scenarios) > MOST_SHOWN:
            text = say("{n} more scenarios are left out.", n=len(scenarios) - MOST_SHOWN)
            parts.append(Part(case, [Section("", [Text(text)])], True))
    return render(
        "comparison.html",
        Voice(language),
        parts=parts,
        versions=comparison["revisions"],
        heaviest=MOST_FIGURE_BYTES,
    )


def _grouped(rows: Iterable[Row], key: str) -> dict[str, list[Row]]:
    groups: dict[str, list[Row]] = {}
    for row in rows:
        groups.setdefault(row[key], []).append(row)
    return groups


def _inputs(
    changes: Sequence[Row], standing: Sequence[Row], versions: Sequence[str], say: Voice
) -> list[Section]:
    """The cells in which each version differs from the first, and whether its plans stand."""
    cells = _grouped((change for change in changes if change["kind"] == "cell"), "revision")
    sections = [
        Section(say("{name} against {first}", name=name, first=versions[0]), [cells_grid(own, say)])
        for name, own in cells.items()
    ]
    verdicts = {
        "stands": say("The earlier plan stands"),
        "costlier": say("The earlier plan is no longer the best"),
        "fails": say("The earlier plan fails"),
        None: say("Not judged"),
    }
    if rows := [(row["scenario"], verdicts[row["verdict"]]) for row in standing]:
        title = say(
            "The plans of {first}, on the data of {last}", first=versions[0], last=versions[-1]
        )
        table = pd.DataFrame(rows, columns=["scenario", say("Verdict")])
        sections.append(Section("", [Grid(title, table)]))
    return sections


def _label(plan: Row, plans: Sequence[Row]) -> str:
    """A sweep's point is known by its values, and any other version by its name."""
    points = [own for own in plans if own["revision"].startswith(f"{own['case']}-")]
    twins = [own for own in points if own["varied"] == plan["varied"]]
    if plan["varied"] and twins == [plan]:
        return " · ".join(map(as_written, plan["varied"].values()))
    return str(plan["revision"])


def _side_by_side(plans: Sequence[Row], say: Voice) -> list[Block]:
    def grid(title: str, rows: Mapping[str, Sequence[str]], note: str = "") -> Grid:
        table = [(name, *cells) for name, cells in rows.items()]
        columns = [" ", *(_label(plan, plans) for plan in plans)]
        return Grid(title, pd.DataFrame(table, columns=columns), note)

    def across(block: str) -> dict[str, list[Any]]:
        names = dict.fromkeys(name for plan in plans for name in plan[block])
        return {name: [plan[block].get(name) for plan in plans] for name in names}

    main = {key: list(map(as_written, values)) for key, values in across("varied").items()}
    main[say.term("status")] = [say.term(plan["status"]) for plan in plans]
    main[_objective(plans, say)] = [say.measure(p["objective"], p["unit"] or "") for p in plans]
    main[say.term("gap")] = [say.percent(plan["gap"]).removesuffix("%") for plan in plans]
    stale = [plan["revision"] for plan in plans if plan["stale"]]
    note = say("These results are older than their inputs: {names}.", names=stale) * bool(stale)
    decisions = {
        say.place(name): [decision_text(value, say) for value in values]
        for name, values in sorted(across("decisions").items(), key=lambda x: len(set(x[1])) == 1)
    }
    figures = {
        say.term(name): ["–" if x is None else figure_text(name, x, say) for x in values]
        for name, values in across("figures").items()
        if any(value is not None for value in values)
    }
    return [
        grid(say("The plans side by side"), main, note),
        grid(say("Decisions, those that differ first"), decisions),
        grid(say("The audit's figures"), figures),
    ]


def _objective(plans: Sequence[Row], say: Voice) -> str:
    return say("Cost") if is_money(_unit(plans) or "USD") else say("Losses")


def _unit(plans: Sequence[Row]) -> str:
    """Results that an earlier release stored do not name theirs."""
    return next((plan["unit"] for plan in reversed(plans) if plan["unit"]), "")


def _cost(plans: Sequence[Row], same_data: bool, say: Voice) -> list[Chart]:
    """Against the first varied number, with a line for each value of the other settings."""
    unit, title = _unit(plans), _objective(plans, say)
    passed = [p for p in plans if p["status"] not in _WITHOUT_A_PLAN and p["unit"] in (unit, None)]
    if not passed:
        return []
    axis = f"{title} ({say.term(unit)})" if unit else title
    for key in plans[0]["varied"] if same_data else ():
        points = [plan for plan in passed if type(plan["varied"][key]) in (int, float)]
        if len({plan["varied"][key] for plan in points}) < 2:
            continue
        lines: dict[str, list[Row]] = {}
        for plan in sorted(points, key=lambda plan: plan["varied"][key]):
            rest = (
                f"{k.rpartition('.')[2]} {as_written(x)}"
                for k, x in plan["varied"].items()
                if k != key
            )
            lines.setdefault(", ".join(rest) or title, []).append(plan)
        series = [
            Series(name, [p["varied"][key] for p in own], [p["objective"] for p in own], kind)
            for name, own in lines.items()
            for kind in ("line", "points")
        ]
        return [Chart(title, key, axis, series)]
    bars = Series(
        title, [_label(p, plans) for p in passed], [p["objective"] for p in passed], "bar"
    )
    return [Chart(title, _varied_axis(plans, say), axis, [bars])]


def _builds(plans: Sequence[Row], say: Voice) -> list[Chart]:
    """A chart for each unit that decisions have, and one for the years of those that have one."""
    labels = [_label(plan, plans) for plan in plans]
    charts: list[Chart] = []
    by_unit: dict[str, dict[str, list[Any]]] = {}
    for name in dict.fromkeys(name for plan in plans for name in plan["decisions"]):
        values = [plan["decisions"].get(name) for plan in plans]
        given = [value for value in values if value is not None]
        if all(type(value) is int and 1900 < value < 2200 for value in given):
            by_unit.setdefault("year", {})[name] = values
        elif all(type(value) in (int, float) for value in given):
            what, unit = found.groups() if (found := _UNIT.match(name)) else (name, "")
            by_unit.setdefault(unit, {})[what] = values
    for unit, decisions in by_unit.items():
        # Those that move the most are drawn.
        ranked = sorted(decisions.items(), key=lambda item: -_spread(item[1]))[:MOST_CHARTED]
        if not _spread(ranked[0][1]) and charts:
            continue
        series = [
            Series(say.place(name), labels, values, "points" if unit == "year" else "bar")
            for name, values in ranked
        ]
        note = say("The {n} that differ the most are drawn.", n=MOST_CHARTED)
        title = say("Decisions") + f" ({say.term(unit)})" * bool(unit)
        x, y = _varied_axis(plans, say), say.term(unit)
        is_cut = len(decisions) > MOST_CHARTED
        charts.append(Chart(title, x, y, series, note * is_cut, stacked=unit not in ("year", "pu")))
    return charts


def _spread(values: Sequence[float | None]) -> float:
    amounts = [value or 0 for value in values]
    return max(amounts) - min(amounts)


def _varied_axis(plans: Sequence[Row], say: Voice) -> str:
    if all(_label(plan, plans) == plan["revision"] for plan in plans):
        return say("Version")
    return " · ".join(key.rpartition(".")[2] for key in plans[0]["varied"])
