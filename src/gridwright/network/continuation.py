"""The continuation power flow: voltages as all loads grow together, up to the point of collapse."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from gridwright.arrays import Floats
from gridwright.network.admittance import admittances, bus_matrix
from gridwright.network.model import Network
from gridwright.network.powerflow import PowerFlow

FIRST_SCALES = (0.0, 0.25, 0.5, 0.75, 1.0, 1.5)
LONGEST_STEP = 0.04  # in a voltage's logarithm, or half an angle in radians
SHORTEST_STEP = 1e-5  # the scale at the nose is then right to about its square
MOST_STEPS, MOST_ITERATIONS = 300, 8


@dataclass(frozen=True, eq=False)
class Curve:
    """`vm_pu` is (point, bus), at loads of `scale` times the network's own.

    `collapse` is the greatest scale that has a solution. It is None if the curve has no nose within
    reach, or no points because no scale solves.
    """

    scale: Floats
    vm_pu: Floats
    collapse: float | None


def trace_collapse(network: Network) -> Curve:
    """Follow the curve by pseudo-arclength steps, which stay regular at the nose.

    Loads keep their power factors. Generators keep their set points, without reactive limits, and
    the slack takes up the rest. The network's own load need not have a solution.
    """
    buses = network.buses
    first = np.array(FIRST_SCALES)[:, None]
    flows = PowerFlow(network, threads=1).solve(first * buses.load_p_mw, first * buses.load_q_mvar)
    if not flows.converged.any():
        return Curve(np.zeros(0), np.zeros((0, len(buses))), None)
    member = flows.converged.argmax()
    alive = network.islands.energised
    logarithm = np.log(np.where(alive, flows.voltage[member], 1.0))
    points = [np.r_[logarithm.imag, logarithm.real, FIRST_SCALES[member]]]
    path = _Path(network, points[0])
    collapse = None
    tangent = path.tangent(points[0], np.r_[np.zeros(2 * len(buses)), 1.0])
    step = LONGEST_STEP
    for _ in range(MOST_STEPS):
        if tangent is None:
            break
        angle, magnitude = np.abs(tangent[:-1]).reshape(2, -1).max(axis=1)
        if not (speed := max(angle / 2, magnitude)):
            break
        point = path.correct(points[-1] + step / speed * tangent, tangent)
        onward = None if point is None else path.tangent(point, tangent)
        if point is not None and onward is not None and onward[-1] > 0:
            points.append(point)
            tangent = onward
        elif (step := step / 4) < SHORTEST_STEP:
            collapse = float(points[-1][-1])
            break
    states = np.array(points)
    return Curve(states[:, -1], np.exp(states[:, len(buses) : -1]) * alive, collapse)


class _Path:
    """The power-flow equations in a state of angles, log magnitudes and the load's scale."""

    def __init__(self, network: Network, solved: Floats) -> None:
        units = network.generators
        slack = network.islands.slack
        count = len(network.buses)
        self._y = bus_matrix(network, admittances(network))
        self._terms = y = self._y.tocoo()
        free = np.tile(network.islands.energised, (2, 1))
        free[:, units.at[slack]] = False
        free[1, units.at[network.running & units.regulates]] = False
        self._free = np.r_[free.ravel(), True]
        self._load = np.r_[network.buses.load_p_mw, network.buses.load_q_mvar] / network.base_mva
        self._allowed = 1e-9 + 1e-14 * np.tile(abs(self._y).sum(axis=1), 2)
        self._generation = self._needed(solved)

        own = np.arange(count)
        last = 2 * count
        i, j = np.r_[y.row, own], np.r_[y.col, own]
        rows = np.r_[i, i, i + count, i + count, np.arange(last), np.full(last + 1, last)]
        columns = np.r_[j, j + count, j, j + count, np.full(last, last), np.arange(last + 1)]
        self._kept = self._free[rows] & self._free[columns]
        place = self._free.cumsum() - 1
        self._places = place[rows[self._kept]], place[columns[self._kept]]

    def correct(self, guess: Floats, tangent: Floats) -> Floats | None:
        """The point of the curve in the plane through `guess` across `tangent`, if one is near."""
        state: Floats | None = guess
        with np.errstate(all="ignore"):
            for _ in range(MOST_ITERATIONS):
                if state is None:
                    break
                error = (self._needed(state) - self._generation) * self._free[:-1]
                if (np.abs(error) <= self._allowed).all():
                    return state
                change = self._solve(state, tangent, np.r_[error, 0.0])
                state = None if change is None else state - change
        return None

    def tangent(self, state: Floats, last: Floats) -> Floats | None:
        """The curve's direction, onward from the `last` one."""
        direction = self._solve(state, last, np.r_[np.zeros(len(state) - 1), 1.0])
        return None if direction is None else direction / np.linalg.norm(direction)

    def _needed(self, state: Floats) -> Floats:
        """The real, then the reactive generation that each bus needs."""
        angle, magnitude = state[:-1].reshape(2, -1)
        v = np.exp(magnitude + 1j * angle)
        sent = v * (self._y @ v).conj()
        needed: Floats = np.r_[sent.real, sent.imag] + state[-1] * self._load
        return needed

    def _solve(self, state: Floats, border: Floats, right: Floats) -> Floats | None:
        """Solve with the Jacobian, bordered by the loads' column and by the row `border`."""
        angle, magnitude = state[:-1].reshape(2, -1)
        v = np.exp(magnitude + 1j * angle)
        y = self._terms
        term, sent = v[y.row] * (y.data * v[y.col]).conj(), v * (self._y @ v).conj()
        by_angle = 1j * np.r_[-term, sent]
        by_size = np.r_[term, sent]
        values = np.r_[by_angle.real, by_size.real, by_angle.imag, by_size.imag, self._load, border]
        matrix = sparse.csc_array((values[self._kept], self._places), (self._free.sum(),) * 2)
        change = np.zeros(len(state))
        try:
            change[self._free] = splu(matrix).solve(right[self._free])
        except RuntimeError:  # singular
            return None
        return change if np.isfinite(change).all() else None
