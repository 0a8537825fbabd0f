"""Files to grids of cells, before any meaning is given to them."""

import csv
import io
import re
from collections import Counter
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from gridwright.errors import bad_input
from gridwright.tables.downloads import rows_of_download
from gridwright.tables.text import read_bytes, read_text, shown

TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".epw", ".dmd")
WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xls", ".ods")
TABLE_SUFFIXES = (*TEXT_SUFFIXES, *WORKBOOK_SUFFIXES, ".parquet")

MOST_ROWS = 2_000_000
MOST_CELLS = 20_000_000

_DELIMITERS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars"}


@dataclass(frozen=True)
class Sheet:
    """Rows of cells; `rows[0]` is the user's row 1. An empty cell is `""`."""

    name: str
    origin: str
    rows: list[list[Any]]
    how: str
    delimiter: str | None = None


def read_sheets(path: Path, code_page: str | None = None) -> list[Sheet]:
    """Each sheet of a workbook, or the one table of any other file."""
    suffix = path.suffix.lower()
    if suffix in WORKBOOK_SUFFIXES:
        from gridwright.tables.workbooks import read_workbook

        return [
            Sheet(name, f"{shown(path)}, sheet {name}", rows, "a workbook's sheet")
            for name, rows in read_workbook(path, MOST_CELLS).items()
        ]
    if suffix == ".json":
        rows = rows_of_download(path)
        _check_size(path, len(rows), sum(map(len, rows)))
        return [Sheet(path.stem, shown(path), rows, "JSON")]
    return [_read_parquet(path) if suffix == ".parquet" else _read_delimited(path, code_page)]


def _check_size(path: Path, rows: int, cells: int) -> None:
    if rows > MOST_ROWS or cells > MOST_CELLS:
        raise bad_input(
            shown(path),
            f"the table is above the limit of {MOST_ROWS:,} rows or {MOST_CELLS:,} cells",
        )


def _read_delimited(path: Path, code_page: str | None) -> Sheet:
    text, encoding = read_text(path, code_page)
    declared = re.match(r'"?sep=(.)"?[ \t;,]*\n', text, re.IGNORECASE)
    if declared:
        text = text[declared.end() - 1 :]
    delimiter = declared[1] if declared else _likeliest_delimiter(text)
    _check_size(path, text.count("\n"), text.count(delimiter))
    rows: list[list[Any]] = []
    has_open_quote = text.count('"') % 2
    try:
        for row in csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True):
            # A quote that is never closed would swallow the rows below it.
            if has_open_quote and row and row[-1].endswith("\n"):
                raise csv.Error("a quotation mark opens and never closes")
            rows.append(row)
    except (csv.Error, ValueError) as error:
        raise bad_input(
            shown(path), f"cannot be split into cells: {error}", len(rows) + 1
        ) from None
    how = f"{encoding} text separated by {_DELIMITERS.get(delimiter, repr(delimiter))}"
    return Sheet(path.stem, shown(path), rows, how, delimiter)


def _likeliest_delimiter(text: str) -> str:
    """The delimiter that cuts the most lines into equally many cells; commas lose a tie."""

    def agreement(delimiter: str) -> int:
        reader = csv.reader(io.StringIO(text[:65_536]), delimiter=delimiter)
        try:
            widths = Counter(len(row) for row in islice(reader, 200) if len(row) > 1)
        except csv.Error:
            return 0
        return max(widths.values(), default=0)

    best = max(_DELIMITERS, key=agreement)
    return best if agreement(best) else ";"  # one column: a comma can only be part of a number


def _read_parquet(path: Path) -> Sheet:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(pa.BufferReader(read_bytes(path)))
        shape = file.metadata
        _check_size(path, shape.num_rows, shape.num_rows * shape.num_columns)
        table = file.read()
    except (pa.ArrowException, OSError) as error:
        raise bad_input(shown(path), f"cannot be read as parquet: {error}") from None
    columns = [
        ["" if cell is None or cell != cell else cell for cell in column.to_pylist()]
        for column in table.columns
    ]
    rows = [table.column_names, *map(list, zip(*columns, strict=True))]
    return Sheet(path.stem, shown(path), rows, "parquet")
