"""An earlier plan's design, as a decision already taken."""

import numpy as np
import pandas as pd

from gridwright.language import notice
from gridwright.studies.common.builds import Kept, still_there
from gridwright.studies.common.result import Frames
from gridwright.studies.microgrid.inputs.problem import posed
from gridwright.studies.microgrid.inputs.settings import MicrogridSettings
from gridwright.studies.microgrid.inputs.tables import RESPONSE_SHARES, RULES
from gridwright.studies.microgrid.inputs.years import futures_years
from gridwright.tables.schema import Tables


def keep(tables: Tables, settings: MicrogridSettings, builds: Frames) -> Kept:
    """A project is run by each rule that is allowed. A dispatch is solved again at these sizes."""
    island = posed(tables, settings)
    tables, units, design = island.tables, island.tables["units"], builds["design"]
    bought = design[design.added & (design.capacity > 0)]
    design, findings = still_there(bought, "unit", units.unit[units.added], "the units to size")
    if island.sizing:
        design = design.reindex(columns=["unit", "capacity", "bus", "year", "power_kw", "future"])
        design["power_kw"] = design.power_kw.where(design.unit.isin(units.unit[units.power_apart]))
        later, names = (
            design.future.fillna("") != "",
            [f.name for f in futures_years(island, settings)],
        )
        own, lost = still_there(design[later], "future", pd.Series(names), "futures")
        design, findings = pd.concat((design[~later], own)), findings + lost
        rules = [settings.rule] if settings.rule else RULES
        holds_back = settings.limits_frequency and len(island.storage)
        plans = [
            {"design": design, "control": pd.DataFrame({"rule": [rule], "response_share": share})}
            for rule in rules
            for share in (RESPONSE_SHARES if holds_back else (0.0,))
        ]
        return Kept(tables, plans, findings)

    placed = design[design.bus != ""]
    placed, lost = still_there(placed, "bus", island.buses, "buses")
    asked = units.unit.map(design.groupby("unit").capacity.sum()).astype(float)
    size = asked.fillna(units.least).clip(units.least, units.allowed)
    findings += lost + [
        notice("standing.resized", name=units.unit[n], before=asked[n], after=size[n])
        for n in units.index[asked.notna() & ~np.isclose(asked, size, settings.tolerance)]
    ]
    chosen = [dict(zip(placed.unit, placed.bus, strict=True)).get(n, "") for n in units.unit]
    bus = units.bus.mask(units.bus == "", chosen)
    pinned = units.assign(least=size, most=size, allowed=size, bus=bus)
    return Kept(tables.replace(units=pinned), (), findings)
