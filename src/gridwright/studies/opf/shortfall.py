"""Why no dispatch exists, in words."""

from collections.abc import Callable

import numpy as np

from gridwright.network.model import Network
from gridwright.voice import Notice, notice

_CAPACITY = notice("the greatest outputs (p_max_mw)", "daya maksimum (p_max_mw)")

LIFTS: dict[Notice, Callable[[Network], Network]] = {
    notice("the angle limits", "batas sudut"): lambda n: n.with_branches(
        angle_min_deg=np.full(len(n.branches), -np.inf),
        angle_max_deg=np.full(len(n.branches), np.inf),
    ),
    notice("the ratings (rating_mva)", "batas termal (rating_mva)"): lambda n: n.with_branches(
        rating_mva=np.full(len(n.branches), np.inf)
    ),
    notice(
        "the reactive limits (q_min_mvar, q_max_mvar)", "batas reaktif (q_min_mvar, q_max_mvar)"
    ): lambda n: n.with_generators(
        q_min_mvar=np.full(len(n.generators), -np.inf),
        q_max_mvar=np.full(len(n.generators), np.inf),
    ),
    notice("the least outputs (p_min_mw)", "daya minimum (p_min_mw)"): lambda n: n.with_generators(
        p_min_mw=n.generators.p_min_mw.clip(max=0)
    ),
    _CAPACITY: lambda n: n.with_generators(p_max_mw=np.full(len(n.generators), np.inf)),
    notice("the lowest voltages (vm_min_pu)", "tegangan terendah (vm_min_pu)"): lambda n: (
        n.with_buses(vm_min_pu=np.zeros(len(n.buses)))
    ),
    notice("the highest voltages (vm_max_pu)", "tegangan tertinggi (vm_max_pu)"): lambda n: (
        n.with_buses(vm_max_pu=np.full(len(n.buses), np.inf))
    ),
}
"""Each kind of limit, and the network without it."""


def plain_shortfall(network: Network) -> Notice | None:
    """The causes that need no solver: load without a source, or above its island's capacity."""
    buses, units, islands = network.buses, network.generators, network.islands
    if (cut_off := buses.in_service & ~islands.energised & (buses.load_p_mw > 0)).any():
        return notice(
            "bus {bus} is cut off from every generator in service; {mw:,.6g} MW cannot be served",
            "bus {bus} terputus dari semua pembangkit yang beroperasi; {mw:,.6g} MW tak terlayani",
            bus=buses.bus[cut_off][0],
            mw=buses.load_p_mw[cut_off].sum(),
        )
    if not network.running.any():
        return notice("no generator is in service", "tidak ada pembangkit yang beroperasi")
    if (network.branches.r_pu[islands.live] < 0).any() or (buses.shunt_g_mw < 0).any():
        return None  # losses may be negative
    parts = np.unique(islands.island[islands.energised])
    for part in parts:
        load = buses.load_p_mw[islands.island == part].sum()
        most = units.p_max_mw[network.running & (islands.island[units.at] == part)].sum()
        if load > most:
            bus = buses.bus[islands.island == part][0]
            where = notice(" in the island of bus {bus}", " di pulau bus {bus}", bus=bus)
            return notice(
                "the load of {load:,.6g} MW{where} is {lack:,.6g} MW "
                "above the generators' capacity (p_max_mw) of {most:,.6g} MW",
                "beban {load:,.6g} MW{where} berada {lack:,.6g} MW "
                "di atas kapasitas pembangkit (p_max_mw) sebesar {most:,.6g} MW",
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
    spare = notice(
        "; capacity exceeds the load by {mw:,.4g} MW, before losses",
        "; kapasitas melebihi beban sebesar {mw:,.4g} MW, sebelum susut",
        mw=spare_mw,
    )
    return notice(
        "no dispatch serves the load of {load:,.6g} MW within {limits}{spare}",
        "tidak ada pembebanan yang melayani beban {load:,.6g} MW dalam {limits}{spare}",
        load=load,
        limits=at_fault or notice("the network", "jaringan ini"),
        spare=spare if _CAPACITY in at_fault and np.isfinite(spare_mw) else "",
    )
