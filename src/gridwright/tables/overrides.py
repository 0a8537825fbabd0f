"""A scenario's changes to single cells."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from gridwright.errors import Faults, suggest
from gridwright.tables.cells import parse_cell
from gridwright.tables.checks import conform, link
from gridwright.tables.headers import is_money
from gridwright.tables.money import currency_of_cell, mark_of
from gridwright.tables.names import label_key
from gridwright.tables.schema import Tables, TableSpec

Overrides = Mapping[str, Mapping[str, Mapping[str, Any]]]


def _key_part(cell: Any) -> str:
    return "" if pd.isna(cell) else label_key(cell)


def override(
    tables: Tables, specs: Sequence[TableSpec], changes: Overrides, where: str, faults: Faults
) -> Tables:
    """Apply table → row → column → value, and check the changed tables again.

    A row is named by its key, with `/` between the parts of a longer one, or by `*` for all rows.
    The first parts of a key name every row that begins so.
    A name that starts with `+` adds a row, and is its key if that is one column.
    `where` is the dotted key of `changes` in params.yaml.
    """
    by_name = {spec.name: spec for spec in specs}
    changed = {}

    def refuse(key: str, message: str) -> None:
        faults.add("params.yaml", message, column=f"{where}.{key}")

    for name, rows in changes.items():
        if name not in by_name:
            refuse(name, f"there is no table {name}{suggest(name, by_name)}")
            continue
        spec = by_name[name]
        frame = tables[name].astype(object)
        columns = {column.name: column for column in spec.widened(frame.columns).columns}
        keys = ["/".join(map(_key_part, parts)) for parts in frame[list(spec.key)].to_numpy()]
        for row, cells in rows.items():
            wanted = "/".join(map(label_key, row.split("/")))
            chosen = [row == "*" or f"{key}/".startswith(f"{wanted}/") for key in keys]
            if row.startswith("+") and not any(chosen):
                frame = frame.reindex([*frame.index, max(frame.index, default=1) + 1])
                cells = {spec.key[0]: row[1:], **cells} if len(spec.key) == 1 else cells
                chosen = [*chosen, True]
                keys.append("/".join(map(label_key, row[1:].split("/"))))
            if not any(chosen):
                refuse(
                    f"{name}.{row}",
                    f"there is no such row in {tables.origin(name)}{suggest(row, keys)}",
                )
            for column, value in cells.items():
                if column not in columns:
                    refuse(
                        f"{name}.{row}", f"there is no column {column}{suggest(column, columns)}"
                    )
                    continue
                try:
                    frame.loc[chosen, column] = parse_cell(
                        "" if value is None else value, columns[column]
                    )
                except ValueError as error:
                    refuse(f"{name}.{row}.{column}", str(error))
                if is_money(columns[column]):
                    codes = frame.get(mark_of(column), "")
                    frame[mark_of(column)] = np.where(chosen, currency_of_cell(value), codes)
        changed[name] = conform(
            frame, spec, f"{tables.origin(name)}, as changed by {where}", faults
        )
    return link(tables.replace(**changed), specs, faults) if changed else tables
