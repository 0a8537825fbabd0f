"""The part of an audit that every AC study shares."""

import numpy as np
import pandas as pd

from gridwright.network.checker import Checked
from gridwright.network.model import Network
from gridwright.studies.common.audit import Limits


def check_network_limits(limits: Limits, network: Network, state: Checked, when: str = "") -> None:
    """Check that a state of one member solves, serves all load, and keeps to the network's limits.

    `when` goes before each element's name, as in `2030, `.
    """
    buses = network.buses
    lines = network.branches
    alive = network.islands.energised
    if not state.converged[0]:
        limits.equal("power_flow", f"{when}network", 0.0, 1.0)
        return
    cut_off = buses.in_service & ~alive & (buses.load_p_mw > 0)
    names = f"{when}bus " + buses.bus
    vm_pu = state.vm_pu[0]
    limits.at_most("unserved", names[cut_off], buses.load_p_mw[cut_off], 0, "MW", network.base_mva)
    least = np.where(buses.vm_min_pu > 0, buses.vm_min_pu, -np.inf)
    limits.at_least("vm_min", names[alive], vm_pu[alive], least[alive], "pu", 1.0)
    limits.at_most("vm_max", names[alive], vm_pu[alive], buses.vm_max_pu[alive], "pu", 1.0)

    live = network.islands.live
    v = state.voltage[0]
    names = (f"{when}branch " + lines.branch)[live]
    limits.at_most("rating", names, state.flow_mva[0, live], network.capacity_mva[live], "MVA")
    angle = np.angle(v[lines.start] * v[lines.end].conj(), deg=True)[live]
    radian = np.degrees(1)
    limits.at_least("angle_min", names, angle, lines.angle_min_deg[live], "deg", radian)
    limits.at_most("angle_max", names, angle, lines.angle_max_deg[live], "deg", radian)


def state_tables(network: Network, state: Checked) -> dict[str, pd.DataFrame]:
    """The tables `voltages` and `flows` of a state of one member."""
    buses, lines = network.buses, network.branches
    voltages = {
        "bus": buses.bus,
        "vm_pu": state.vm_pu[0],
        "va_deg": np.angle(state.voltage[0], deg=True),
    }
    flows = {
        "branch": lines.branch,
        "from_bus": buses.bus[lines.start],
        "to_bus": buses.bus[lines.end],
        "p_from_mw": state.from_mva[0].real,
        "q_from_mvar": state.from_mva[0].imag,
        "loss_mw": (state.from_mva + state.to_mva)[0].real,
        "loading": state.flow_mva[0] / network.capacity_mva,
    }
    return {"voltages": pd.DataFrame(voltages), "flows": pd.DataFrame(flows)}
