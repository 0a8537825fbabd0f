"""A DC line as MATPOWER models it: a generator at each end, whose real outputs are tied."""

import numpy as np
import pandas as pd

from gridwright.errors import Faults
from gridwright.network.schema import GENERATORS
from gridwright.tables.checks import conform
from gridwright.tables.schema import Tables


def with_terminals(tables: Tables, holding: bool = False) -> Tables:
    """Tables whose generators include the ends of the DC lines.

    With `holding`, the ends of a line that is `held` have no headroom.
    """
    links = tables.get("dc_lines", pd.DataFrame())
    units = tables["generators"]
    buses = tables["buses"]
    if links.empty or (links.dc_line + " from").isin(units.generator).all():
        return tables
    alive = buses.bus[buses.in_service]
    regulated = units.bus[units.in_service & (units.regulates | units.slack)]

    def arriving(p_mw: pd.Series) -> pd.Series:
        return (1 - links.loss_share) * p_mw - links.loss_mw

    def leaving(p_mw: pd.Series) -> pd.Series:
        """A limit below 0 holds at `to_bus`, where the power then leaves."""
        return p_mw.where(p_mw >= 0, (p_mw + links.loss_mw) / (1 - links.loss_share))

    least, most = leaving(links.p_min_mw), leaving(links.p_max_mw)
    outputs = {
        "from": (-links.p_mw, -most, -least, -links.cost_per_mwh),
        "to": (arriving(links.p_mw), arriving(least), arriving(most), 0.0),
    }
    ends = [
        pd.DataFrame(
            {
                "generator": links.dc_line + f" {end}",
                "bus": links[f"{end}_bus"],
                **dict(zip(("p_mw", "p_min_mw", "p_max_mw", "cost_per_mwh"), own, strict=True)),
                **{
                    name: links[f"{end}_{name}"]
                    for name in ("vm_pu", "q_mvar", "q_min_mvar", "q_max_mvar")
                },
                "regulates": links[f"{end}_vm_pu"].notna() & ~links[f"{end}_bus"].isin(regulated),
                "in_service": links.in_service
                & links.from_bus.isin(alive)
                & links.to_bus.isin(alive),
            }
        )
        for end, own in outputs.items()
    ]
    added = conform(
        pd.concat(ends, ignore_index=True), GENERATORS, tables.origin("dc_lines"), Faults()
    )
    held = np.tile(links.held, 2) & holding
    for output, unit in (("p", "mw"), ("q", "mvar")):
        for limit in (f"{output}_min_{unit}", f"{output}_max_{unit}"):
            added[limit] = np.where(held, added[f"{output}_{unit}"], added[limit])
    added.index = units.index.max() + np.arange(1, len(added) + 1)
    return tables.replace(generators=pd.concat((units, added)).rename_axis("row"))
