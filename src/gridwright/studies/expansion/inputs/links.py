"""DC links, existing and candidate, in one form."""

import numpy as np
import pandas as pd

from gridwright.errors import Faults
from gridwright.tables.names import label_key
from gridwright.tables.schema import Tables


def all_links(tables: Tables) -> pd.DataFrame:
    """The existing links, and then the candidates.

    `p_min_mw` and `p_max_mw` limit what is sent, which is below 0 from `to_bus`. `start` and `end`
    are the positions of the buses. A link whose bus is out of service is out too.
    """
    old, new = tables["dc_lines"], tables["candidate_dc_lines"]
    limits = {name: old[name].mask(old.held, old.p_mw) for name in ("p_min_mw", "p_max_mw")}
    old = old.assign(**limits)
    new = new.assign(p_min_mw=-new.p_max_mw, loss_mw=0.0, cost_per_mwh=0.0)
    links = pd.concat((old, new), ignore_index=True)
    buses = tables["buses"]
    start = pd.Index(buses.bus).get_indexer(links.from_bus)
    end = pd.Index(buses.bus).get_indexer(links.to_bus)
    alive = buses.in_service.to_numpy(dtype=bool)
    in_service = links.in_service.to_numpy(dtype=bool) & alive[start] & alive[end]
    return links.assign(start=start, end=end, in_service=in_service)


def check_links(tables: Tables, faults: Faults) -> None:
    """Record links that go nowhere, gain power, or share a name."""
    for name in ("dc_lines", "candidate_dc_lines"):
        links = tables[name]
        cause = "the link starts and ends at the same bus"
        tables.refuse(faults, name, links.from_bus == links.to_bus, "to_bus", cause)
        tables.refuse(faults, name, links.loss_share < 0, "loss_share", "it is below 0")
    taken = set(map(label_key, tables["dc_lines"].dc_line))
    repeated = np.array([label_key(x) in taken for x in tables["candidate_dc_lines"].dc_line], bool)
    cause = "an existing link has this name"
    tables.refuse(faults, "candidate_dc_lines", repeated, "dc_line", cause)
