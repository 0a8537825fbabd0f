"""The kinds of equipment, and the role that each plays in the model.

The methods and the audit know only the four roles. A new kind of equipment is a table, a row of
`EQUIPMENT`, and for a variable or dispatchable source its profile.
"""

from typing import Literal, NamedTuple

Role = Literal["genset", "dispatchable", "variable", "storage"]
"""A genset is committed: it starts, stops and burns fuel at no load. A dispatchable source gives
any output up to what is available, at a price. A variable source gives what the weather allows,
and can only be curtailed. Units are always ordered by role, as here."""

CONTROLLED: tuple[Role, ...] = ("genset", "dispatchable")
"""The roles whose output in each step is a decision."""


class Equipment(NamedTuple):
    """One kind of equipment."""

    table: str
    role: Role
    open_size: float
    """Where the input sets no greatest size, the methods try up to this multiple of the peak."""
    has_converter: bool = False
    """Whether it connects through the site's converters, which are bought with it."""
    needs_reserve: bool = False
    """Whether its output swings within a step, so that `reserve_renewable` is held against it."""

    @property
    def size_unit(self) -> str:
        """What it is sized in."""
        return "kWh" if self.role == "storage" else "kW"


EQUIPMENT = {
    "diesel": Equipment("diesels", "genset", open_size=2.0),
    "grid": Equipment("grid", "dispatchable", open_size=0.0),
    "pv": Equipment("pv", "variable", open_size=8.0, has_converter=True, needs_reserve=True),
    "wind": Equipment("wind", "variable", open_size=5.0, needs_reserve=True),
    "hydro": Equipment("hydro", "variable", open_size=3.0),
    "battery": Equipment("batteries", "storage", open_size=30.0, has_converter=True),
}
"""By the `kind` that results give."""

UNIT_TABLES = tuple(equipment.table for equipment in EQUIPMENT.values())
SIZED_TABLES = tuple(name for name in UNIT_TABLES if name != "grid")
"""Those with a range of sizes. A cable has one rating, and is built or not."""


def size_unit(kind: str) -> str:
    """What a kind of unit is sized in."""
    return EQUIPMENT[kind].size_unit
