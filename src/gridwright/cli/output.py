"""What commands print. Results go to standard output, and all else to standard error."""

import json
import math
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import typer

if TYPE_CHECKING:
    from gridwright.studies.common.result import Result

MOST_ROWS = 40

_SHARES: tuple[str, ...] = (
    "gap",
    "gap_to_reference",
    "feasible_share",
    "loading",
    "loading_max",
    "smape",
    "bias",
)
_SHARES += ("error",)
_encoded = json.JSONEncoder(allow_nan=False, default=str).encode


def print_json(document: Mapping[str, Any]) -> None:
    """One document, in ASCII so that no console can garble it."""
    print(_json_text(document, "\n"))


def _json_text(value: Any, margin: str) -> str:
    """A line for each row of a table. `json` is many times slower when it indents."""
    inner = margin + " "
    if value and isinstance(value, dict):
        parts = (f"{_encoded(str(key))}: {_json_text(x, inner)}" for key, x in value.items())
        return f"{{{inner}{f',{inner}'.join(parts)}{margin}}}"
    if value and isinstance(value, list):
        return f"[{inner}{f',{inner}'.join(map(_encoded, value))}{margin}]"
    return _encoded(value)


def tell(lines: Iterable[object], prefix: str = "") -> None:
    """Lines on standard error, each once."""
    for line in dict.fromkeys(map(str, lines)):
        print(prefix + line, file=sys.stderr)


def print_table(
    rows: Sequence[Mapping[str, Any]], title: str = "", most: int | None = MOST_ROWS
) -> None:
    """Rows in aligned columns, which are never wrapped or cut."""
    if not rows:
        return
    columns = []
    for name in rows[0]:
        cells = [name, *(cell(name, row.get(name)) for row in rows[:most])]
        numeric = any(type(row.get(name)) in (int, float) for row in rows[:most])
        width = max(map(len, cells))
        columns.append([text.rjust(width) if numeric else text.ljust(width) for text in cells])
    print(f"\n{title}" if title else "")
    for number, line in enumerate(zip(*columns, strict=True)):
        typer.secho("  ".join(line).rstrip(), bold=number == 0)
    if most and len(rows) > most:
        print(f"and {len(rows) - most:,} more rows; --json gives all")


def cell(name: str, value: Any) -> str:
    """A value to seven significant digits, without control characters."""
    if value is None:
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, float):
        return "".join(c if c.isprintable() else " " for c in str(value))
    if name in _SHARES:
        return f"{value:z.3%}"
    whole = math.floor(math.log10(abs(value))) + 1 if value else 1
    text = f"{value:z,.{min(max(7 - whole, 0), 6)}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def finish_with(
    result: "Result", currency: str, as_json: bool, warnings: Iterable[object] = ()
) -> None:
    """Print a result, and exit with 3 unless its plan passed the audit.

    `warnings` were told when the inputs were read, and join the document's notices.
    """
    from gridwright.language import Voice
    from gridwright.studies.common.report.remedies import way_out

    document = result.to_dict()
    document["notices"] = [*document["notices"], *dict.fromkeys(map(str, warnings))]
    if sentence := way_out(result.details, Voice(currency=currency)):
        print(sentence, file=sys.stderr if as_json else sys.stdout, flush=True)
    tell(result.notices)
    if as_json:
        print_json(document)
    else:
        named = {k: v for k, v in {**result.scalars(), **result.figures}.items() if v is not None}
        for name, value in named.items():
            print(f"{name:<{max(map(len, named))}}  {cell(name, value)}")
        for name in ("remedies", "savings"):
            print_table(document["details"].get(name, ()), name)
        print_table(document["violations"], "Limits broken")
        for name, rows in document["plan"].items():
            print_table(rows, name)
    if not result.feasible:
        raise typer.Exit(3)
