"""DC links. Their flow is chosen freely, and they do not join islands synchronously."""

from dataclasses import dataclass

import numpy as np

from gridwright.arrays import Floats, Ints
from gridwright.programs import Linear, Variables
from gridwright.studies.expansion.inputs.links import all_links
from gridwright.studies.expansion.model.investments import Assets, installed
from gridwright.studies.expansion.model.part import Part
from gridwright.studies.expansion.model.shared import Shared
from gridwright.studies.expansion.model.storage import one_way
from gridwright.studies.expansion.model.time import Time
from gridwright.tables.schema import Tables


@dataclass(frozen=True, eq=False)
class Links(Part):
    """The existing links, and then the candidates. What is sent from `end` is below 0."""

    start: Ints
    end: Ints
    asset: Ints
    least_mw: Floats
    most_mw: Floats
    loss_mw: Floats
    efficiency: Floats
    price: Floats

    @classmethod
    def of(cls, tables: Tables, time: Time, assets: Assets, ample_mw: float) -> "Links":
        """A link that has no limit gets `ample_mw`."""
        rows = all_links(tables)
        in_service = rows.in_service.to_numpy()
        return cls(
            start=rows.start.to_numpy(),
            end=rows.end.to_numpy(),
            asset=np.r_[np.full(len(tables["dc_lines"]), -1), assets.links],
            least_mw=rows.p_min_mw.replace(-np.inf, -ample_mw).to_numpy(float) * in_service,
            most_mw=rows.p_max_mw.replace(np.inf, ample_mw).to_numpy(float) * in_service,
            loss_mw=rows.loss_mw.to_numpy(dtype=float) * in_service,
            efficiency=1 - rows.loss_share.to_numpy(dtype=float),
            price=rows.cost_per_mwh.to_numpy(dtype=float) * time.is_timed,
        )

    def __len__(self) -> int:
        return len(self.start)

    @property
    def forced_mw(self) -> Floats:
        """What each must send at all times, either way."""
        return np.asarray(self.least_mw.clip(min=0) - self.most_mw.clip(max=0))


@dataclass(frozen=True, eq=False)
class Sent:
    """What leaves `start`, and what leaves `end`, as (period, step, link)."""

    forward: Variables
    back: Variables


def add_links(shared: Shared, links: Links, assets: Linear, most: Linear) -> Sent:
    """What arrives is what is sent, times the efficiency. A fixed loss is drawn at `end`.

    forward + back <= rating × built, for a candidate
    """
    may_exist = installed(most, links.asset, 1.0).constant[:, None] > 0
    least_mw, most_mw = links.least_mw * may_exist, links.most_mw * may_exist
    forward = shared.variables("forward_mw", most_mw.clip(min=0), least_mw.clip(min=0))
    back = shared.variables("back_mw", -least_mw.clip(max=0), -most_mw.clip(max=0))
    shared.inject(back * links.efficiency - forward, links.start)
    shared.inject(forward * links.efficiency - back - links.loss_mw, links.end)
    shared.pay(shared.time.mean(forward + back), links.price)
    new = np.flatnonzero(links.asset >= 0)
    rating = installed(assets, links.asset, 1.0)[:, None, new] * links.most_mw[new]
    shared.program.require("link rating", (forward + back)[..., new] <= rating)
    lossy = np.flatnonzero((links.efficiency < 1) | (links.price < 0))
    either_way_mw = np.maximum(links.most_mw, -links.least_mw)[lossy]
    one_way(shared, forward[..., lossy], back[..., lossy], either_way_mw)
    # A link that must run may find nothing to send, or nothing to cover its fixed loss.
    needs_mw = links.forced_mw + links.loss_mw
    forced = np.flatnonzero(needs_mw * shared.fidelity.elastic)
    for bus in (links.start, links.end) if len(forced) else ():
        shared.inject(shared.hourly_breach("link supply", needs_mw[forced]), bus[forced])
    return Sent(forward, back)
