"""Stored files: each says which format it has, what wrote it, and from which inputs."""

import json
import math
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from gridwright.errors import bad_input
from gridwright.tables.schema import Tables
from gridwright.tables.text import shown
from gridwright.version import FORMAT, __version__, check_format

_KEY = b"gridwright"


def write_frame(
    frame: pd.DataFrame, path: Path, inputs: Mapping[str, str], origin: str | None = None
) -> None:
    """Store a frame as parquet. `inputs` maps each input file to its hash."""
    table = pa.Table.from_pandas(frame, preserve_index=frame.index.name == "row")
    about = {"format": FORMAT, "version": __version__, "inputs": dict(inputs), "origin": origin}
    path.parent.mkdir(parents=True, exist_ok=True)
    metadata = {**table.schema.metadata, _KEY: json.dumps(about, sort_keys=True).encode()}
    pq.write_table(table.replace_schema_metadata(metadata), path)


def write_tables(
    tables: Mapping[str, pd.DataFrame], folder: Path, inputs: Mapping[str, str]
) -> None:
    """Store each table as `<name>.parquet`."""
    origins = tables.origins if isinstance(tables, Tables) else {}
    for name, frame in tables.items():
        write_frame(frame, folder / f"{name}.parquet", inputs, origins.get(name))


def load_tables(folder: Path) -> Tables:
    """The tables that `write_tables` stored."""
    frames, origins = {}, {}
    for path in sorted(folder.glob("[!.]*.parquet")):
        try:
            with pq.ParquetFile(path) as file:
                table = file.read(use_threads=False)
            about = json.loads(table.schema.metadata[_KEY])
        except (pa.ArrowException, OSError, KeyError, TypeError):
            raise bad_input(
                shown(path),
                "this is not a file that Gridwright stored; run `dvc checkout` to restore it",
            ) from None
        check_format(about, shown(path))
        frames[path.stem] = table.to_pandas(use_threads=False)
        if about["origin"]:
            origins[path.stem] = about["origin"]
    return Tables(frames, origins)


def json_text(document: Mapping[str, Any], versioned: bool = True) -> str:
    """A document as it is stored."""
    about = {"format": FORMAT, "version": __version__} if versioned else {}
    return json.dumps(plain({**about, **document}), indent=1, ensure_ascii=False) + "\n"


def write_json(document: Mapping[str, Any], path: Path, versioned: bool = True) -> None:
    """Store a document, with the same bytes on every system."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json_text(document, versioned), encoding="utf-8", newline="\n")


def plain(value: Any) -> Any:
    """A value as JSON can hold it. Frames become rows, and what is not finite becomes null."""
    if isinstance(value, str):
        return value
    if isinstance(value, pd.DataFrame):
        names = list(map(str, value))
        columns = (_plain_column(cells) for _, cells in value.items())
        return [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [plain(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    if value is pd.NA or value is pd.NaT or (isinstance(value, float) and not math.isfinite(value)):
        return None
    return value.isoformat() if isinstance(value, datetime) else value


def _plain_column(cells: pd.Series) -> list[Any]:
    numbers = isinstance(cells.dtype, np.dtype) and cells.dtype.kind in "biuf"
    return cells.tolist() if numbers and np.isfinite(cells).all() else list(map(plain, cells))
