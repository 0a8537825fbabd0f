"""Branches and shunts as admittances, in per unit."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from gridwright.arrays import Complexes
from gridwright.network.model import Network


@dataclass(frozen=True, eq=False)
class Admittances:
    """Each branch's π model behind an ideal transformer (MATPOWER's manual, section 3.2).

    The current into a branch is `ff` V_from + `ft` V_to at one end, and `tf` V_from + `tt` V_to at
    the other. All are 0 for a branch that is open or dead. `shunt` is by bus.
    """

    series: Complexes
    charging: Complexes
    ratio: Complexes
    ff: Complexes
    ft: Complexes
    tf: Complexes
    tt: Complexes
    shunt: Complexes


def admittances(network: Network) -> Admittances:
    """The admittances of all circuits in service."""
    lines = network.branches
    buses = network.buses
    live = network.islands.live
    circuits = (live * lines.circuits).astype(np.complex128)
    series = circuits / np.where(live, lines.r_pu + 1j * lines.x_pu, 1.0)
    charging = circuits * (lines.g_pu + 1j * lines.b_pu) / 2
    ratio = np.exp(1j * np.radians(lines.shift_deg)).astype(np.complex128) * lines.tap
    shunt = np.where(network.islands.energised, buses.shunt_g_mw + 1j * buses.shunt_b_mvar, 0)
    return Admittances(
        series,
        charging,
        ratio,
        ff=(series + charging) / lines.tap**2,
        ft=-series / ratio.conj(),
        tf=-series / ratio,
        tt=series + charging,
        shunt=shunt.astype(np.complex128) / network.base_mva,
    )


def entries(network: Network, y: Admittances) -> tuple[Complexes, tuple[np.ndarray, np.ndarray]]:
    """The terms of the bus admittance matrix, with the row and column that each adds to."""
    start, end = network.branches.start, network.branches.end
    buses = np.arange(len(network.buses))
    rows = np.concatenate((start, start, end, end, buses))
    columns = np.concatenate((start, end, start, end, buses))
    return np.concatenate((y.ff, y.ft, y.tf, y.tt, y.shunt)), (rows, columns)


def bus_matrix(network: Network, y: Admittances) -> csr_array:
    """The bus admittance matrix."""
    return csr_array(entries(network, y), shape=(len(network.buses),) * 2)
