"""The fast voltage stability index (Musirin and Rahman, 2002)."""

import numpy as np

from gridwright.arrays import Complexes, Floats
from gridwright.network.model import Network


def fvsi(network: Network, voltage: Complexes) -> Floats:
    """4 Z² Q / (V² X) as (member, branch), from voltages as (member, bus).

    Q is the reactive power that the series impedance delivers, at whichever end it does, and V the
    voltage at the other end. A line's limit is 1. An open or non-inductive branch has 0.
    """
    lines = network.branches
    counted = network.islands.live & (lines.x_pu > 0)
    impedance = np.where(counted, lines.r_pu + 1j * lines.x_pu, 1j)
    near = voltage[:, lines.start] / (lines.tap * np.exp(1j * np.radians(lines.shift_deg)))
    far = voltage[:, lines.end]
    # Z² Q is Im(V conj(ΔV) Z), in which the number of circuits cancels.
    across = (near - far).conj() * (4 * impedance / impedance.imag)
    with np.errstate(invalid="ignore", divide="ignore"):
        forward = (far * across).imag / (near.real**2 + near.imag**2)
        backward = -(near * across).imag / (far.real**2 + far.imag**2)
    return np.where(counted, np.maximum(forward, backward).clip(min=0), 0.0)
