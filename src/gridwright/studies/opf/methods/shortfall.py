"""Why no dispatch exists, in words."""

from collections.abc import Callable

import numpy as np

from gridwright.language import Notice, notice
from gridwright.network.model import Network

_CAPACITY = notice("opf.p_max")

LIFTS: dict[Notice, Callable[[Network], Network]] = {
    notice("opf.angles"): lambda n: n.with_branches(
        angle_min_deg=np.full(len(n.branches), -np.inf),
        angle_max_deg=np.full(len(n.branches), np.inf),
    ),
    notice("opf.ratings"): lambda n: n.with_branches(rating_mva=np.full(len(n.branches), np.inf)),
    notice("opf.reactive"): lambda n: n.with_generators(
        q_min_mvar=np.full(len(n.generators), -np.inf),
        q_max_mvar=np.full(len(n.generators), np.inf),
    ),
    notice("opf.p_min"): lambda n: n.with_generators(p_min_mw=n.generators.p_min_mw.clip(max=0)),
    _CAPACITY: lambda n: n.with_generators(p_max_mw=np.full(len(n.generators), np.inf)),
    notice("opf.vm_min"): lambda n: n.with_buses(vm_min_pu=np.zeros(len(n.buses))),
    notice("opf.vm_max"): lambda n: n.with_buses(vm_max_pu=np.full(len(n.buses), np.inf)),
}
"""Each kind of limit, and the network without it."""


def plain_shortfall(network: Network) -> Notice | None:
    """The causes that need no solver: load without a source, or above its island's capacity."""
    buses, units, islands = network.buses, network.generators, network.islands
    cut_off = buses.in_service & ~islands.energised & (buses.load_p_mw > 0)
    if cut_off.any():
        return notice("opf.cut_off", bus=buses.bus[cut_off][0], mw=buses.load_p_mw[cut_off].sum())
    if not network.running.any():
        return notice("opf.no_generator")
    if (network.branches.r_pu[islands.live] < 0).any() or (buses.shunt_g_mw < 0).any():
        return None  # losses may be negative
    parts = np.unique(islands.island[islands.energised])
    for part in parts:
        load = buses.load_p_mw[islands.island == part].sum()
        most = units.p_max_mw[network.running & (islands.island[units.at] == part)].sum()
        if load > most:
            bus = buses.bus[islands.island == part][0]
            where = notice("opf.in_island", bus=bus)
            return notice(
                "opf.above_capacity",
                load=load,
                where=where if len(parts) > 1 else "",
                lack=load - most,
                most=most,
            )
    return None


def beyond_limits(network: Network, at_fault: list[Notice]) -> Notice:
    """That some of the `LIFTS` together leave no dispatch."""
    load = network.buses.load_p_mw[network.islands.energised].sum()
    spare_mw = network.generators.p_max_mw[network.running].sum() - load
    spare = notice("opf.spare_capacity", mw=spare_mw)
    return notice(
        "opf.beyond_limits",
        load=load,
        limits=at_fault or notice("opf.network"),
        spare=spare if _CAPACITY in at_fault and np.isfinite(spare_mw) else "",
    )
