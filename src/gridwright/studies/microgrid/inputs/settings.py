"""The study's settings."""

from typing import Literal

from pydantic import Field

from gridwright.studies.common.frequency import FrequencySettings
from gridwright.studies.common.futures import Weights
from gridwright.studies.common.settings import SolveSettings


class MicrogridSettings(FrequencySettings, SolveSettings):
    """The `solve` block of a `microgrid` case."""

    gap: float | None = Field(None, ge=0, lt=1)  # type: ignore[assignment]
    """`milp` stops within this share of its bound. By default 0 in a dispatch, and 0.0395 in
    sizing."""
    problem: Literal["dispatch", "sizing"] | None = None
    """What to solve. By default `dispatch` if the load is at most a week and only gensets and
    cables are to be chosen, and otherwise `sizing`."""
    lpsp_max: float = Field(0.05, ge=0, le=1)
    """The share of the load's energy that may go unserved in any year, and of the reserve's."""
    supply_max: float | None = Field(None, ge=1)
    """In a dispatch, the most that all units may supply in a step, as a multiple of the load."""
    front: bool = True
    """Whether the report of a dispatch on a feeder traces cost against losses."""
    rule: Literal["load-following", "cycle-charging"] | None = None
    """The rule by which the years are run. By default the methods choose."""
    reserve_load: float = Field(0.1, ge=0, le=1)
    """In sizing, the operating reserve to hold, as a share of the load."""
    reserve_renewable: float = Field(0.25, ge=0, le=1)
    """In sizing, further reserve, as a share of the PV and wind that is available."""
    reserve_largest_set: bool = False
    """In sizing, whether the load must also be covered if the largest running genset trips."""
    refine: bool = True
    """In sizing, whether `milp` refines its design by a genetic search, which doubles its time."""
    budget: float | None = Field(None, ge=0)
    """The most first capital for all [sites](../models/tender.md#many-sites) together."""
    hedge: bool = False
    """In sizing, whether to plan for all futures at once, at least expected cost."""
    weights: Weights = (0.3, 0.4, 0.3)
    """With `hedge` and no table `futures`, the chances of low, expected and high demand."""
    decide_until: int = Field(0, ge=0)
    """With `hedge`, what is bought up to the end of this year is the same in all futures."""
