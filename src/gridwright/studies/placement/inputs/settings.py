"""The study's settings."""

from typing import Any, Literal

from pydantic import Field, field_validator

from gridwright.studies.common.settings import SolveSettings
from gridwright.tables.names import label


class PlacementSettings(SolveSettings):
    """The `solve` block of a `placement` case."""

    units: int | None = Field(None, ge=1)
    """How many units to place. By default one, or one on each bus that `buses` lists."""
    inject: Literal["p", "q", "pq"] = "p"
    """What a unit gives: real power, reactive power, or both."""
    buses: str | list[str] = "any"
    """Where units may go: `any` bus, the top of the ranking by `sensitivity`, or a list."""
    vm_min_pu: float | None = Field(None, ge=0)
    """The lowest voltage allowed at every bus. By default the network's own limits."""
    vm_max_pu: float | None = Field(None, gt=0)
    """The highest voltage allowed at every bus. By default the network's own limits."""
    fvsi_max: float = Field(1.0, gt=0)
    """The highest fast voltage stability index allowed on any branch."""
    p_min_mw: float = Field(0.0, ge=0)
    """A unit's least real size."""
    p_max_mw: float | None = Field(None, ge=0)
    """A unit's greatest real size. By default the network's total real load."""
    p_step_mw: float = Field(0.0, ge=0)
    """Real sizes are integer multiples of this. With 0, any size is allowed."""
    q_min_mvar: float = 0.0
    """A unit's least reactive size. Below 0, it may absorb."""
    q_max_mvar: float | None = Field(None, ge=0)
    """A unit's greatest reactive size. By default the total reactive load, or the real
    load if there is none."""
    q_step_mvar: float = Field(0.0, ge=0)
    """Reactive sizes are integer multiples of this. With 0, any size is allowed."""

    @field_validator("buses", mode="before")
    @classmethod
    def _as_list(cls, buses: Any) -> Any:
        """`30` and `29,30` are lists too."""
        if isinstance(buses, str) and buses in ("any", "sensitivity"):
            return buses
        names = buses.split(",") if isinstance(buses, str) else buses
        names = [names] if isinstance(names, int | float) else names
        if not isinstance(names, list | tuple) or not names:
            raise ValueError("give any, sensitivity or a list of buses")
        return [label(name) for name in names]
