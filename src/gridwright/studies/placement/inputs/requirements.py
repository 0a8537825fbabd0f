"""What the settings allow on a network: the statement of the problem, which the audit shares."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from gridwright.arrays import Floats, Ints
from gridwright.errors import suggest
from gridwright.network.model import Network
from gridwright.tables.names import label_key
from gridwright.tables.schema import Tables

if TYPE_CHECKING:
    from gridwright.studies.placement.inputs.settings import PlacementSettings

RANKED_BY = {"p": ["mw_per_mw"], "q": ["mw_per_mvar"], "pq": ["mw_per_mw", "mw_per_mvar"]}


@dataclass(frozen=True, eq=False)
class Rules:
    """`network` has the voltage limits in force, and `candidates` are bus positions, best first.

    `least`, `most` and `step` are a unit's sizes as (MW, MVAr); 0 for what it does not give.
    """

    network: Network
    units: int
    candidates: Ints
    least: Floats
    most: Floats
    step: Floats
    fvsi_max: float

    @classmethod
    def of(cls, tables: Tables, settings: "PlacementSettings") -> "Rules":
        """The rules that settings make for projected tables."""
        network = Network.from_tables(tables)
        for name in ("vm_min_pu", "vm_max_pu"):
            if (limit := getattr(settings, name)) is not None:
                network = network.with_buses(**{name: np.full(len(network.buses), limit)})
        names = ranking(tables, settings.inject).bus
        units = settings.units or 1
        if isinstance(settings.buses, list):
            names = pd.Series(settings.buses)
            units = settings.units or len(settings.buses)
        elif settings.buses == "sensitivity":
            names = names[:units]
        known = pd.Index([label_key(bus) for bus in network.buses.bus])
        peak = steps(tables).load_factor.max()
        p_mw, q_mvar = (
            peak * load[network.buses.in_service].clip(min=0).sum()
            for load in (network.buses.load_p_mw, network.buses.load_q_mvar)
        )
        most = [
            p_mw if settings.p_max_mw is None else settings.p_max_mw,
            (q_mvar or p_mw) if settings.q_max_mvar is None else settings.q_max_mvar,
        ]
        gives = np.array([kind in settings.inject for kind in "pq"])
        return cls(
            network,
            units,
            known.get_indexer([label_key(name) for name in names]),
            gives * [settings.p_min_mw, settings.q_min_mvar],
            gives * most,
            gives * [settings.p_step_mw, settings.q_step_mvar],
            settings.fvsi_max,
        )

    def size_range(self) -> tuple[Floats, Floats]:
        """The least and the greatest sizes that lie on the catalogue's steps."""
        step = np.where(self.step > 0, self.step, 1.0)
        return (
            np.where(self.step > 0, np.ceil(self.least / step - 1e-9) * step, self.least),
            np.where(self.step > 0, np.floor(self.most / step + 1e-9) * step, self.most),
        )


def steps(tables: Tables) -> pd.DataFrame:
    """The profile's distinct steps, the peak first, with a `row` of each. Without one, an hour."""
    profile = tables["profile"].assign(row=tables["profile"].index)
    if profile.empty:
        return pd.DataFrame({"load_factor": [1.0], "output": 1.0, "hours": 1.0, "row": 0})
    distinct = profile.groupby(["load_factor", "output"], as_index=False).agg(
        {"hours": "sum", "row": "first"}
    )
    return distinct.sort_values(
        ["load_factor", "output"], ascending=[False, True], ignore_index=True
    )


def ranking(tables: Tables, inject: str) -> pd.DataFrame:
    """The buses at which a unit has any effect, from the one that saves the most real loss."""
    table = tables["sensitivity"]
    if inject == "q":
        table = table[~table.regulated]
    saved = table[RANKED_BY[inject]].sum(axis=1, skipna=False)
    order = saved.round(9).sort_values(ascending=False, kind="stable").index
    return table.loc[order].drop(columns="regulated").reset_index(drop=True)


def misfits(tables: Tables, settings: "PlacementSettings") -> dict[str, str]:
    """The settings that do not suit the network, each with the cause."""
    rules = Rules.of(tables, settings)
    causes = {}
    buses = rules.network.buses
    count = len(rules.candidates)
    if isinstance(settings.buses, list):
        wrong = []
        for n, (name, at) in enumerate(zip(settings.buses, rules.candidates, strict=True)):
            if at < 0:
                hint = "" if name.isdigit() else suggest(name, ["any", "sensitivity", *buses.bus])
                wrong.append(f"there is no bus {name} in {tables.origin('buses')}{hint}")
            elif at in rules.candidates[:n]:
                wrong.append(f"bus {name} is listed twice")
            elif not rules.network.islands.energised[at]:
                wrong.append(f"bus {name} is cut off from every generator in service")
        if wrong:
            causes["buses"] = "; ".join(wrong)
    if rules.units > count:
        causes["units"] = (
            f"there are more units ({rules.units}) than buses that can take one ({count})"
        )
    if (settings.vm_min_pu or 0) > (settings.vm_max_pu or np.inf):
        causes["vm_min_pu"] = "it is above vm_max_pu"
    least, most = rules.size_range()
    for n, (kind, unit) in enumerate((("p", "mw"), ("q", "mvar"))):
        if rules.least[n] > rules.most[n]:
            causes[f"{kind}_min_{unit}"] = f"it is above {kind}_max_{unit}, {rules.most[n]:g}"
        elif rules.step[n] and (least[n] > most[n] or least[n] == most[n] == 0):
            span = f"{rules.least[n]:g} to {rules.most[n]:g}"
            causes[f"{kind}_step_{unit}"] = f"no multiple of it but 0 lies in the sizes from {span}"
    return causes
