"""The builds of an earlier plan, set in today's tables."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import pandas as pd

from gridwright.language import Notice, notice
from gridwright.studies.common.result import Frames
from gridwright.tables.names import label_key
from gridwright.tables.schema import Tables, TableSpec


@dataclass(frozen=True)
class Kept:
    """`plans` are the ways to run the builds. With none, `tables` leave nothing else to build,
    and the reference method finds the best way."""

    tables: Tables
    plans: Sequence[Frames] = ()
    findings: Sequence[Notice] = ()


def still_there(
    rows: pd.DataFrame, column: str, labels: Iterable[str], table: str
) -> tuple[pd.DataFrame, list[Notice]]:
    """The rows that name one of today's labels, in today's spelling, and a finding for others."""
    today = {label_key(label): label for label in labels}
    found = pd.Series([today.get(label_key(name)) for name in rows[column]], rows.index, object)
    gone = dict.fromkeys(rows[column][found.isna()])
    findings = [notice("standing.gone", name=name, table=table) for name in gone]
    return rows.assign(**{column: found})[found.notna()], findings


def as_built(
    specs: Iterable[TableSpec], inputs: Iterable[TableSpec], tables: Tables, builds: Frames
) -> Kept:
    """For a study whose audit needs only the builds."""
    keys = {spec.name: spec.key[0] for spec in inputs if spec.key}
    plan = dict(builds)
    findings = []
    for spec in specs:
        for column in spec.columns:
            table = column.refers
            if table and column.name in plan.get(spec.name, ()):
                labels = tables[table][keys[table]]
                plan[spec.name], gone = still_there(plan[spec.name], column.name, labels, table)
                findings += gone
    return Kept(tables, [plan], findings)
