"""What changed since a case's last results, and whether their plan still stands."""

import json
from collections.abc import Mapping, Sequence
from pathlib import PurePosixPath
from typing import Any

import pandas as pd

from gridwright.language import Voice, is_money
from gridwright.report.case import CaseReport, Earlier
from gridwright.studies.common.portfolio import Portfolio
from gridwright.studies.common.report.blocks import Answer, Block, Grid, Section, Text
from gridwright.studies.common.result import Result
from gridwright.studies.common.standing import SAME_COST

MOST_FILES = 3
MOST_NAMED_CELLS = 2  # on the first screen
MOST_CELLS = 200


def what_changed(report: CaseReport, say: Voice) -> Answer:
    """The verdict on the first scenario's earlier plan, then the causes and the cost."""
    if (earlier := report.earlier) is None:
        return Answer(say("First results"), say("No earlier version has other results."))
    scenario = report.case.scenarios[0]
    best, unit = scenario.best, report.study.unit(scenario.tables, scenario.settings)
    caption = _causes(report, earlier, say)
    if best.feasible and earlier.objective is not None:
        before, now = (say.measure(value, unit) for value in (earlier.objective, best.objective))
        what = say("Cost") if is_money(unit) else say("Losses")
        moved = say(" {what}: {now}, from {before}.", what=what, now=now, before=before)
        caption += moved * (before != now)
    figure, warning = _verdict(report, earlier, best, say)
    return Answer(figure, caption, warning)


def what_changed_at_sites(report: CaseReport, portfolio: Portfolio, say: Voice) -> Answer:
    """The sites at which an alternative's plan is another than before, and the causes."""
    if (earlier := report.earlier) is None:
        return Answer(say("First results"), say("No earlier version has other results."))
    today = {
        scenario.name: report.study.decisions(scenario.best) if scenario.best.feasible else {}
        for scenario in report.case.scenarios
    }
    moved = {
        row["site"]
        for row in portfolio.rows
        if earlier.all_decisions.get(row["scenario"]) != today[row["scenario"]]
    }
    figure = say("Sites with other plans: {n}", n=len(moved)) if moved else say("The same plans")
    return Answer(figure, _causes(report, earlier, say))


def _causes(report: CaseReport, earlier: Earlier, say: Voice) -> str:
    causes = [*_edits(report, earlier, say), *[say("the settings")] * bool(earlier.settings)]
    caption = say("Since {day}", day=say.date(earlier.day))
    return (
        caption
        + say(", with changes to {what}", what=say.join(causes, MOST_FILES)) * bool(causes)
        + "."
    )


def _verdict(report: CaseReport, earlier: Earlier, best: Result, say: Voice) -> tuple[str, bool]:
    kept = earlier.kept
    if earlier.objective is None:
        return say("A plan now exists") if best.feasible else say("Still no plan"), False
    if best.feasible and report.study.decisions(best) == earlier.decisions:
        return say("The same plan"), False
    if not best.feasible or (kept and not kept.feasible):
        return say("The earlier plan fails"), True
    if kept is None or kept.objective is None or best.objective is None:
        return say("A new plan"), False
    if (regret := kept.objective - best.objective) <= SAME_COST * abs(kept.objective):
        return say("The earlier plan stands"), False
    share = say.percent(regret / abs(best.objective or kept.objective))
    return say("The earlier plan is now {share} worse", share=share), True


def changes_sections(report: CaseReport, say: Voice) -> list[Section]:
    """The decisions that differ, the limits that the earlier plan breaks, and the files."""
    if (earlier := report.earlier) is None:
        return []
    best = report.case.scenarios[0].best
    old, new = earlier.decisions, report.study.decisions(best) if best.feasible else {}
    rows = [
        (say.place(name), *(decision_text(chosen.get(name), say) for chosen in (old, new)))
        for name in {**new, **old}
        if old.get(name) != new.get(name)
    ]
    table = pd.DataFrame(rows, columns=["decision", "earlier", "now"])
    settings = [(key, *map(as_written, pair)) for key, pair in earlier.settings.items()]
    blocks: list[Block] = [
        cells_grid(earlier.cells, say),
        Grid(
            say("Settings that differ"),
            pd.DataFrame(settings, columns=[say("Setting"), "earlier", "now"]),
        ),
        Grid(say("Decisions that differ"), table),
    ]
    if kept := earlier.kept:
        blocks += [Text(say("Note: {what}.", what=finding)) for finding in kept.notices]
        title = say("Limits that the earlier plan now breaks")
        blocks.append(Grid(title, pd.DataFrame(kept.violations), translated=("limit",)))
    if files := _edited_files(report, earlier):
        blocks.append(Text(say("Files that changed: {files}.", files=say.join(files, 30))))
    return [Section("", blocks)] if rows or files or settings else []


def cells_grid(cells: Sequence[Mapping[str, Any]], say: Voice) -> Grid:
    """Each cell's place, and its value before and after."""
    rows = [
        (
            c["table"],
            f"{c['row']} ({c['name']})",
            c["column"],
            *map(as_written, (c["before"], c["after"])),
        )
        for c in cells[:MOST_CELLS]
    ]
    table = pd.DataFrame(rows, columns=[say("Table"), say("Row"), say("Column"), "earlier", "now"])
    note = say("{n} more cells differ.", n=len(cells) - MOST_CELLS) * (len(cells) > MOST_CELLS)
    return Grid(say("Cells that differ"), table, note)


def as_written(value: Any) -> str:
    """A cell or a setting as its file has it, so that the user finds it there."""
    if value is None:
        return "–"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)


def _edits(report: CaseReport, earlier: Earlier, say: Voice) -> list[str]:
    """A few cells by name, and otherwise their files."""
    files = _edited_files(report, earlier)
    if not 0 < len(earlier.cells) <= MOST_NAMED_CELLS:
        return files
    named = [
        say(
            "{column} in row {row:d} of {table} (from {before} to {after})",
            **{**cell, "before": as_written(cell["before"]), "after": as_written(cell["after"])},
        )
        for cell in earlier.cells
    ]
    return named + [f for f in files if not any(c["table"].startswith(f) for c in earlier.cells)]


def _edited_files(report: CaseReport, earlier: Earlier) -> list[str]:
    old, new = earlier.inputs, report.inputs
    paths = (PurePosixPath(file) for file in {**new, **old} if old.get(file) != new.get(file))
    return ["/".join(path.parts[3:]) for path in paths]  # after data/raw/<case>


def decision_text(value: float | str | None, say: Voice) -> str:
    """A year, a word or an amount."""
    if isinstance(value, int) and 1900 < value < 2200:
        return str(value)
    return say.term(value) if isinstance(value, str) else say.number(value)
