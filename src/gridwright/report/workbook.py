"""A case's plans and audits as an Excel workbook."""

from collections.abc import Mapping, Sequence
from typing import get_args

import numpy as np
import pandas as pd
from xlsxwriter.utility import xl_col_to_name

from gridwright.language import Language
from gridwright.report.case import CaseReport
from gridwright.report.financing import live_financing
from gridwright.report.xlsx import Formula, workbook_bytes
from gridwright.studies.common.views import MOST_DETAILED
from gridwright.tables.store import plain

MOST_ROWS_OF_A_SITE = 2000  # of one table; a year of hours at 100 sites would fill two sheets


def case_workbook(report: CaseReport) -> bytes:
    """A sheet for each table, with the rows of every scenario, method and plan made elsewhere.

    Of many sites, only those that were analysed have their hours. The sheet `left_out` says where
    the others' are.
    """
    sheets: dict[str, list[tuple[dict[str, str], pd.DataFrame]]] = {"runs": []}
    results, left_out = [], []
    has_many_sites = report.portfolio is not None and len(report.case.scenarios) > MOST_DETAILED
    for scenario in report.case.scenarios:
        place = {"scenario": scenario.name}
        is_brief = has_many_sites and not scenario.analysis
        folder = f"data/results/{report.case.name}/tables/{scenario.name}"
        sheets["runs"].append((place, scenario.runs))
        for result in (*scenario.results.values(), *scenario.given.values()):
            broken = int((~result.limits.holds).sum())
            own = {"violations": broken, **result.figures, "currency": scenario.settings.currency}
            results.append(place | result.scalars() | own)
            for name, frame in {**result.details, **result.plan, "limits": result.limits}.items():
                owner = place | {"method": result.method}
                if is_brief and len(frame) > MOST_ROWS_OF_A_SITE:
                    left_out.append(owner | {"table": name, "rows": len(frame), "folder": folder})
                else:
                    sheets.setdefault(name, []).append((owner, frame))
        for name, frame in scenario.analysis.items():
            sheets.setdefault(name, []).append((place, frame))
    tables = {"results": pd.DataFrame(results)}
    tables |= _statements(report)
    if report.portfolio:
        tables["portfolio"] = pd.DataFrame(report.portfolio.rows)
    tables |= {name: _stacked(name, parts) for name, parts in sheets.items()}
    if "cash_flow" in tables:
        tables |= _live(tables["cash_flow"], tables["results"])
    if "financing" in tables:
        tables |= live_financing(tables["financing"], tables["financing_terms"], tables["results"])
    tables |= {name: report.forecasts[name] for name in ("forecast", "backtest")}
    if left_out:
        tables["left_out"] = pd.DataFrame(left_out)
    inputs = pd.DataFrame(list(report.inputs.items()), columns=["file", "sha256"])
    return workbook_bytes({**tables, "sources": report.sources, "inputs": inputs})


def _statements(report: CaseReport) -> dict[str, pd.DataFrame]:
    """A sheet in each language, with the statements of every scenario and the years across."""
    sheets = {}
    for language in get_args(Language):
        say = report.voice(language)
        parts = [
            ({"scenario": scenario.name, "statement": statement.title}, statement.numbers())
            for scenario in report.case.scenarios
            for statement in report.study.statements(scenario, say)
        ]
        if parts:
            sheets[f"statements_{language}"] = _stacked("statements", parts).rename(
                columns=say.term
            )
    return sheets


def _stacked(name: str, parts: Sequence[tuple[Mapping[str, str], pd.DataFrame]]) -> pd.DataFrame:
    """Frames below each other, each after the columns that say whose it is."""
    frames = []
    for keys, frame in parts:
        clashes = {key: f"{name}_{key}" for key in keys if key in frame.columns}
        frames.append(frame.rename(columns=clashes) if clashes else frame)
    table = pd.concat(frames, ignore_index=True)
    owners = pd.DataFrame([keys for keys, _ in parts])
    owners = owners.iloc[np.repeat(owners.index, [len(frame) for frame in frames])]
    owners = owners.reset_index(drop=True)
    for key in owners.columns.intersection(table.columns):  # some rows name it themselves
        owners[key] = owners[key].fillna(table.pop(key))
    return pd.concat([owners, table], axis=1)


def _live(flows: pd.DataFrame, results: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Cash flows whose present values follow the rates on the sheet `present_values`."""
    keys, flows = ["scenario", "method"], flows.reset_index(drop=True)
    added = ["saving", "present_value", "baseline_present_value"]
    letter = {name: xl_col_to_name(n) for n, name in enumerate([*flows, *added])}
    year, total, baseline = (letter[name] for name in ("year", "total", "baseline_total"))
    cells, summary, figures = [], [], results.set_index(keys)
    for line, (key, own) in enumerate(flows.groupby(keys, sort=False), start=2):
        known, rate = figures.loc[key], f"present_values!$C${line}"
        for row in own.itertuples():
            n, factor = row.Index + 2, (1 + known.discount_rate) ** -row.year
            cells.append(
                (
                    Formula(f"={baseline}{n}-{total}{n}", row.baseline_total - row.total),
                    Formula(f"={total}{n}/(1+{rate})^{year}{n}", row.total * factor),
                    Formula(f"={baseline}{n}/(1+{rate})^{year}{n}", row.baseline_total * factor),
                )
            )
        first, last = own.index[[0, -1]] + 2
        saved, ours, theirs = (f"cash_flow!{letter[c]}{first}:{letter[c]}{last}" for c in added)
        formulas = {
            "net_present_cost": f"=SUM({ours})",
            "baseline_net_present_cost": f"=SUM({theirs})",
            "saving": f"=E{line}-D{line}",
            "irr": f'=IFERROR(IRR({saved},{plain(known.irr) or 0.1:.4f}),"")',
        }
        summary.append(
            dict(zip(keys, key, strict=True))
            | {"discount_rate": known.discount_rate}
            | {name: Formula(text, plain(known[name])) for name, text in formulas.items()}
        )
    live = flows.join(pd.DataFrame(cells, columns=added))
    return {"cash_flow": live, "present_values": pd.DataFrame(summary)}
