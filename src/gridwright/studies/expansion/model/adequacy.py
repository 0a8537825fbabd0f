"""Linear stand-ins for the limit on loss of load, which is not linear in the builds."""

from typing import NamedTuple

import numpy as np

from gridwright.arrays import Floats
from gridwright.programs import Linear, Program


class Cut(NamedTuple):
    """In one period, `worth` times the items is at least `need`. Items are assets, then options.

    With `beyond`, an integer item counts only for what it has over that, up to its `most`.
    """

    period: int
    worth: Floats
    need: float
    beyond: Floats | None = None
    most: Floats | None = None
    is_proved: bool = True


def limit_risk(
    program: Program, cuts: list[Cut], assets: Linear, circuits: Linear, integer: bool = True
) -> None:
    """`circuits` is (period, option). Without `integer`, the program gains no integer variables."""
    count = assets.shape[1]
    for period, worth, need, beyond, most, _ in cuts:
        between = np.zeros(len(worth), dtype=bool) if beyond is None else (beyond > 0) & (worth > 0)
        total = Linear(0.0)
        for items, own in ((assets[period], slice(count)), (circuits[period], slice(count, None))):
            total += (items * (worth * ~between)[own]).sum()
            if beyond is not None and most is not None and (some := between[own]).any():
                level, top = beyond[own][some], most[own][some]
                passes = program.variables("has more", len(level), high=1, integer=integer)
                more = program.variables("how much more", len(level))
                program.require("more", more <= items[some] - level * passes)
                program.require("more", more <= (top - level) * passes)
                total += (more * worth[own][some]).sum()
        program.require(
            "lolp_max", total / worth.max(initial=1e-9) >= need / worth.max(initial=1e-9)
        )
