"""The voltages that the methods keep to, where the input sets no limit."""

import numpy as np

from gridwright.language import Notice, notice
from gridwright.network.model import Network

BAND_PU = 0.9, 1.1  # at a bus with a unit
FLOOR_PU = 0.5  # at any other, to keep off the solutions beyond voltage collapse


def with_usual_voltages(network: Network) -> tuple[Network, tuple[Notice, ...]]:
    """Losses fall as voltages rise, so without limits there would be no best dispatch.

    The band stretches to the input's set points. The audit and the bound do not assume it.
    """
    buses, units, running = network.buses, network.generators, network.running
    low, high = np.full(len(buses), FLOOR_PU), np.full(len(buses), np.inf)
    low[units.at[running]], high[units.at[running]] = BAND_PU
    np.minimum.at(low, units.at[running], units.vm_pu[running])
    np.maximum.at(high, units.at[running], units.vm_pu[running])
    no_floor = buses.vm_min_pu <= 0
    no_cap = np.isinf(buses.vm_max_pu)
    limited = network.with_buses(
        vm_min_pu=np.where(no_floor, np.minimum(low, buses.vm_max_pu), buses.vm_min_pu),
        vm_max_pu=np.where(no_cap, np.maximum(high, buses.vm_min_pu), buses.vm_max_pu),
    )
    assumed = buses.bus[(no_floor | no_cap) & np.isfinite(high)]
    if not len(assumed):
        return limited, ()
    said = notice("opf.voltages_assumed", buses=list(assumed), low=BAND_PU[0], high=BAND_PU[1])
    return limited, (said,)
