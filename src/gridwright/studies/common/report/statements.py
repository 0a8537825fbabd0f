"""A table with the years across its columns, as utilities print their plans."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridwright.language import Voice, decimals_for
from gridwright.studies.common.report.blocks import Grid

MOST_DECIMALS = 4
ROUNDING = 0.5 * 10.0**-MOST_DECIMALS


class Row(NamedTuple):
    """`label` is in the reader's language and gives the unit. `values` are indexed by year."""

    label: str
    values: pd.Series


@dataclass(frozen=True)
class Statement:
    """It stands on the page as text, and in the workbook as numbers."""

    title: str
    rows: Sequence[Row]
    note: str = ""

    def numbers(self) -> pd.DataFrame:
        """The column `element` has the labels, and each year has a column."""
        table = pd.DataFrame([row.values for row in self.rows], dtype=float).sort_index(axis=1)
        table.columns = pd.Index([f"{year:.0f}" for year in table.columns])
        table.insert(0, "element", [row.label for row in self.rows])
        return table.reset_index(drop=True)

    def grid(self, say: Voice) -> Grid:
        """Each row has its own decimals."""
        table = self.numbers().set_index("element")
        cells = [_as_text(values.to_numpy(), say) for _, values in table.iterrows()]
        frame = pd.DataFrame(cells, table.index, table.columns).reset_index()
        return Grid(self.title, frame, self.note)


def _as_text(values: np.ndarray, say: Voice) -> list[str]:
    sizes = np.abs(values[np.isfinite(values)])
    is_integer = (np.abs(sizes - sizes.round()) < ROUNDING).all()
    decimals = 0 if is_integer else min(decimals_for(sizes.max(), 3), MOST_DECIMALS)
    return [say.number(value, decimals) for value in values]
