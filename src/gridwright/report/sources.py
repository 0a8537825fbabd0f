"""Where a case's data comes from, as its SOURCES.md says."""

import re
from pathlib import Path

import pandas as pd

from gridwright.tables.text import read_text

_LABELS = {
    **{label: label for label in ("published", "inferred", "public", "assumed", "measured")},
    "synthetic": "assumed",
    "asumsi": "assumed",
    "terukur": "measured",
}


def read_sources(folder: Path) -> pd.DataFrame:
    """The rows of any Markdown table with three columns: the data, its label and its source."""
    file = folder / "SOURCES.md"
    rows = []
    for line in read_text(file)[0].splitlines() if file.is_file() else ():
        cells = [re.sub(r"`|\*\*", "", cell).strip() for cell in line.strip().strip("|").split("|")]
        if len(cells) == 3 and (label := _LABELS.get(cells[1].casefold())):
            rows.append((cells[0], label, cells[2]))
    return pd.DataFrame(rows, columns=["data", "label", "source"])
