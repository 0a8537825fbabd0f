"""Time series as other tools write them: weather downloads, loggers' files and load profiles."""

from collections.abc import Sequence

import pandas as pd

from gridwright.errors import Faults
from gridwright.tables.clocks import Clock
from gridwright.tables.formats.loads import parse_load
from gridwright.tables.formats.providers import recognise
from gridwright.tables.formats.weather import parse_download
from gridwright.tables.options import ReadOptions
from gridwright.tables.schema import TableSpec
from gridwright.tables.sheets import Sheet


def parse_series(
    sheet: Sheet, spec: TableSpec, options: ReadOptions, faults: Faults, siblings: Sequence[Sheet]
) -> tuple[pd.DataFrame | None, Clock | None]:
    """As `parse_sheet`, for a table whose key is a time, with the clock of its times.

    A format is known by its content.
    """
    if spec.name == "weather" and (download := recognise(sheet)):
        return parse_download(sheet, download, options, faults)
    return parse_load(sheet, spec, options, faults, siblings)
