"""A case's `forecast` block."""

from typing import Literal

from pydantic import Field

from gridwright.settings import Settings
from gridwright.tables.options import ReadOptions

MethodName = Literal[
    "auto", "simple", "holt", "damped", "holt-winters", "moving-average", "growth", "drift", "theta"
]


class ForecastSettings(Settings):
    """How to forecast the series of a history."""

    method: MethodName = "auto"
    """The method for every series that `methods` does not name."""
    methods: dict[str, MethodName] = {}
    """Methods of their own for some series: `{idr_per_usd: growth}`."""
    to_year: int | None = Field(None, ge=1000, le=2999)
    """The last year to forecast. By default ten years after the history."""
    interval: float = Field(0.8, gt=0, lt=1)
    """The chance that the outcome lies between `low` and `high`."""
    window: int = Field(3, ge=1)
    """The points that `moving-average` averages over, and the years that `growth` does."""
    unit: str | None = None
    """The unit of demand in the history, such as `GWh`, for the report's axes."""
    read: ReadOptions = ReadOptions()
    """How to read the history's files."""
