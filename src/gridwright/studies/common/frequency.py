"""The settings and columns of frequency security, which two studies share."""

from collections.abc import Mapping
from typing import Self

import pandas as pd
from pydantic import Field

from gridwright.errors import Faults
from gridwright.settings import Settings
from gridwright.tables.schema import Column, Tables

MOST_INERTIA_S = 15.0  # machines have 1 to 10 s, and grid-forming inverters are set to about that

INERTIA = Column(
    "inertia_s", "Inertia constant H, on its size in MW. Empty is 0.", default=0.0, minimum=0
)
PRIMARY_SHARE = Column(
    "primary_share",
    "What a running unit's governor adds within `governor_time_s`, as a share of its size.",
    default=0.0,
    minimum=0,
    maximum=1,
)
FAST_RESPONSE = Column(
    "fast_response", "Whether it answers a fall of frequency.", "flag", default=True
)
TRIP_SHARE = Column(
    "trip_share", "The share of it that one fault can trip.", default=0.0, minimum=0, maximum=1
)


class FrequencySettings(Settings):
    """A study's settings inherit these."""

    frequency_hz: float = Field(50.0, gt=0, le=400)
    """The nominal frequency."""
    governor_time_s: float = Field(10.0, gt=0, le=120)
    """The time in which governors give their `primary_share`."""
    fast_response_time_s: float = Field(0.25, gt=0, le=120)
    """The time in which storage gives its full response."""
    nadir_min_hz: float | None = Field(None, gt=0)
    """The lowest frequency after any trip. Set it at the first stage of load shedding."""
    rocof_max_hz_per_s: float | None = Field(None, gt=0)
    """The greatest rate of change of frequency (RoCoF) in the first half second after a trip."""
    hosting_curve: bool = False
    """Whether the report shows how much solar can be taken securely, against the storage."""

    def without_frequency_limits(self) -> Self:
        """The same settings, with frequency only reported."""
        off = {"nadir_min_hz": None, "rocof_max_hz_per_s": None, "hosting_curve": False}
        return self.model_copy(update=off)

    @property
    def limits_frequency(self) -> bool:
        """Whether a plan must hold the frequency, and not only report it."""
        return self.nadir_min_hz is not None or self.rocof_max_hz_per_s is not None


def frequency_misfits(settings: FrequencySettings, has_inertia: bool) -> Mapping[str, str]:
    """The limits on frequency that no plan could be judged by, each with the cause."""
    if settings.nadir_min_hz is not None and settings.nadir_min_hz >= settings.frequency_hz:
        cause = f"it must be below the nominal frequency_hz, {settings.frequency_hz:g}"
        return {"nadir_min_hz": cause}
    if settings.hosting_curve and not settings.limits_frequency:
        return {"hosting_curve": "it needs a limit to hold; set nadir_min_hz or rocof_max_hz_per_s"}
    cause = "no unit or storage has an inertia_s, so the fall of frequency cannot be worked out"
    limits = ("nadir_min_hz", "rocof_max_hz_per_s")
    return {name: cause for name in limits if getattr(settings, name) and not has_inertia}


def check_inertia(tables: Tables, name: str, faults: Faults) -> None:
    """Refuse an inertia that can only be a kinetic energy."""
    too_large: pd.Series = tables[name].inertia_s > MOST_INERTIA_S
    cause = (
        f"it is above {MOST_INERTIA_S:g} s, and looks like MW·s; "
        "give the inertia constant H, which is MW·s over the unit's size"
    )
    tables.refuse(faults, name, too_large, "inertia_s", cause)
