"""Frames against their specs: defaults, ranges, keys and references."""

from collections.abc import Sequence
from pathlib import PurePosixPath
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gridwright.arrays import Flags
from gridwright.errors import Faults, suggest
from gridwright.language.currency import USD
from gridwright.tables.money import has_dollar_default, mark_of
from gridwright.tables.names import label_key
from gridwright.tables.schema import Column, Tables, TableSpec

Cells = NDArray[Any]

MOST_ROWS_NAMED = 100
NO_LIMIT = 1e15  # other tools write 1e20 or 1e30 for a limit that there is not


def conform(frame: pd.DataFrame, spec: TableSpec, origin: str, faults: Faults) -> pd.DataFrame:
    """The frame with every column of its spec, typed, defaulted and checked."""
    spoken_of = {(fault.row, fault.column) for fault in faults.errors if fault.source == origin}
    spec = spec.widened(frame.columns)
    columns, marks = {}, {}
    for column in spec.columns:
        given = frame[column.name].to_numpy() if column.name in frame else np.full(len(frame), None)
        empty = pd.isna(given)
        left_out = spec.key == (column.name,) and not column.required and empty.all()
        if left_out and column.kind != "time":
            given = np.arange(1, len(frame) + 1).astype(str).astype(object)
            empty = ~empty
        values = _filled(given, empty, column)
        unreadable = column.kind == "time" and empty.all() and spoken_of
        for wrong, message in [] if unreadable or left_out else _rules(values, column, spec):
            for at in np.flatnonzero(wrong)[:MOST_ROWS_NAMED]:
                if ((row := int(frame.index[at])), column.name) not in spoken_of:
                    faults.add(origin, message.format(values[at]), row, column.name)
        columns[column.name] = _typed(values, column)
        if (codes := _currencies(frame, column, empty)) is not None:
            marks[mark_of(column.name)] = pd.array(codes, dtype=str)
    conformed = pd.DataFrame(columns | marks, index=frame.index.astype(np.int64).rename("row"))
    _check_key(conformed, spec, origin, faults)
    return conformed


def _currencies(frame: pd.DataFrame, column: Column, empty: Flags) -> Cells | None:
    """The currency of each cell, if any has one. A default amount is in dollars."""
    mark = mark_of(column.name)
    by_default = USD if has_dollar_default(column) else ""
    if mark not in frame and not by_default:
        return None
    given = frame[mark].fillna("").to_numpy(dtype=object) if mark in frame else ""
    codes: Cells = np.where(empty, by_default, given).astype(object)
    return codes if any(codes) else None


def _filled(given: Cells, empty: Flags, column: Column) -> Cells:
    """The default in each empty cell, and numbers as floats."""
    is_number = column.kind in ("number", "integer")
    default = column.default
    if empty.any() and (is_number or default is not None):
        given = np.where(empty, np.nan if default is None else default, given.astype(object))
    values = given.astype(float) if is_number else given
    if isinstance(default, float) and np.isinf(default):
        values[values * np.sign(default) >= NO_LIMIT] = default
    return values


def _rules(values: Cells, column: Column, spec: TableSpec) -> list[tuple[Flags, str]]:
    rules = []
    if column.required or spec.key == (column.name,):
        rules.append((pd.isna(values), "the cell is empty"))
    if column.kind not in ("number", "integer"):
        return rules
    if column.default is None or np.isfinite(column.default):
        rules.append((np.isinf(values), "it must be finite"))
    if column.kind == "integer":
        rules.append(
            (np.isfinite(values) & (values != values.round()), "{:g} is not a whole number")
        )
    if column.positive:
        rules.append((values <= 0, "{:g} must be above 0"))
    if column.minimum is not None:
        least = "negative" if column.minimum == 0 else f"below {column.minimum:g}"
        rules.append((values < column.minimum, f"{{:g}} is {least}"))
    if column.maximum is not None:
        above = np.isfinite(values) & (values > column.maximum)
        message = f"{{0:g}} is above {column.maximum:g}"
        if column.maximum <= 1 and (values[above] <= 100).all():
            message += "; if it is in percent, write {0:g}%"
        rules.append((above, message))
    return rules


def _typed(values: Cells, column: Column) -> Any:
    """Integers that may be missing stay floats, with NaN. A missing text is `""`."""
    if column.kind == "integer" and (column.required or column.default is not None):
        return values.astype(np.int64) if (np.abs(values) < 2**53).all() else values
    if column.kind == "flag" and column.may_be_unknown:
        return np.where(pd.isna(values), np.nan, values).astype(float)
    if column.kind == "flag":
        return np.where(pd.isna(values), False, values).astype(bool)
    if column.kind == "time":
        return pd.Series(values).astype("datetime64[us]").array
    if column.kind in ("label", "text"):
        return pd.array(np.where(pd.isna(values), "", values.astype(object)), dtype=str)
    return values


def _check_key(frame: pd.DataFrame, spec: TableSpec, origin: str, faults: Faults) -> None:
    kinds = {column.name: column.kind for column in spec.columns}
    if not spec.key or frame.empty or kinds[spec.key[0]] == "time":  # a series has its own check
        return
    parts = [(_label_keys if kinds[name] == "label" else list)(frame[name]) for name in spec.key]
    first = dict[tuple[Any, ...], int]()
    repeats = 0
    for at, key in enumerate(zip(*parts, strict=True)):
        if first.setdefault(key, at) != at and key[0] != "" and not any(map(pd.isna, key)):
            what = ", ".join(f"{name} {frame[name].iloc[at]}" for name in spec.key)
            message = f"{what} is already in row {frame.index[first[key]]}"
            faults.add(origin, message, int(frame.index[at]), spec.key[-1])
            if (repeats := repeats + 1) == MOST_ROWS_NAMED:
                return


def _label_keys(labels: pd.Series) -> list[str]:
    names = labels.tolist()
    keys = {name: label_key(name) for name in set(names)}
    return [keys[name] for name in names]


def link(tables: Tables, specs: Sequence[TableSpec], faults: Faults) -> Tables:
    """Tables whose references are checked, and spelt as the keys that they refer to are.

    A table that is referred to names its rows in its first column.
    """
    linked: dict[str, pd.DataFrame] = {}
    for spec in specs:
        for column in spec.columns:
            if not column.refers or spec.name not in tables or column.refers not in tables:
                continue
            frame = linked.get(spec.name, tables[spec.name])
            target, given = tables[column.refers], frame[column.name]
            if frame.empty:
                continue
            known = {label_key(name): name for name in target.iloc[:, 0].tolist()} | {"": ""}
            names = given.tolist()
            keys = _label_keys(given)
            unknown = [at for at, key in enumerate(keys) if key not in known]
            for count, at in enumerate(unknown[:MOST_ROWS_NAMED]):
                name = names[at]
                where = PurePosixPath(tables.origin(column.refers)).name
                hint = suggest(name, known.values()) if count < 10 and not name.isdigit() else ""
                faults.add(
                    tables.origin(spec.name),
                    f"there is no {target.columns[0]} {name} in {where}{hint}",
                    int(frame.index[at]),
                    column.name,
                )
            if (spelt := list(map(known.get, keys, names))) != names:
                linked[spec.name] = frame.assign(**{column.name: pd.array(spelt, dtype=str)})
    return tables.replace(**linked)
