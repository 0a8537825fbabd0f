"""The settings that resolve what a file leaves ambiguous."""

import codecs
from typing import Literal
from zoneinfo import ZoneInfo

from pydantic import Field, field_validator

from gridwright.settings import Settings


class ReadOptions(Settings):
    """How to read a case's files. Each is needed only when a message asks for it."""

    decimal: Literal["point", "comma"] | None = None
    """The decimal mark. By default each file's own numbers decide."""
    encoding: str | None = None
    """The code page of text files that are not Unicode, such as `cp1251`. By default `cp1252`."""
    date_order: Literal["day-first", "month-first"] | None = None
    """How to read `01/02/2024`. By default the column's other dates decide."""
    timezone: str | None = None
    """The local time zone, such as `Asia/Makassar`. Times in other zones are converted to it.
    By default the zone of the first series that names a local one."""
    fill: Literal["interpolate", "previous", "previous-day"] | None = None
    """How to fill a series' missing times and empty cells. Repeated times are then averaged.
    By default they are refused."""
    stamps: Literal["start", "end"] | None = None
    """Whether a time starts or ends its step. By default `start`, unless the file shows
    otherwise."""
    load_unit: Literal["W", "kW", "MW", "Wh", "kWh", "MWh"] | None = None
    """The unit of a load series that names none. An energy is that of each step."""
    step_minutes: int | None = Field(None, ge=1, le=360)
    """The step of a load series that has no times."""
    dc_lines: Literal["held", "dispatched"] | None = None
    """Whether `opf` may change a MATPOWER file's DC flows. By default `dispatched` if the file
    calls `toggle_dcline`, and otherwise `held`."""
    columns: dict[str, dict[str, str]] = {}
    """Your own column names, by table: `{buses: {Beban (kW): load_p_mw, Zona: unused}}`."""

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            codecs.decode(b"", name or "utf-8").strip("")
        except (LookupError, TypeError):
            raise ValueError(f"there is no text encoding {name}; try cp1252") from None
        return name

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        return name and check_timezone(name)


def check_timezone(name: str) -> str:
    """`name`, if it is in the time-zone database."""
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f"there is no time zone {name}; write it as in Asia/Makassar") from None
    return name
