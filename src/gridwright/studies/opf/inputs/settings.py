"""The study's settings."""

from typing import Literal

from gridwright.studies.common.settings import SolveSettings


class OpfSettings(SolveSettings):
    """The `solve` block of an `opf` case."""

    objective: Literal["cost", "losses"] = "cost"
    """What to minimise: the cost of an hour, or the branches' real losses in MW."""
    outages: bool = True
    """Whether the report screens the best plan for single outages."""
