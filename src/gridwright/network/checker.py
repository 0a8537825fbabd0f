"""The audits' power flow: Newton's method in polar form, on SciPy alone.

It is slow and plain on purpose, and shares no arithmetic with the kernels that the searches use.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from gridwright.arrays import Complexes, Flags, Floats
from gridwright.network.model import COLLAPSED_PU, Network

TOLERANCE_PU = 1e-10
MOST_ITERATIONS = 30
BUSES_AT_ONCE = 20_000
MANY = 20  # members for each bus, above which one dense inverse repays its cost


@dataclass(frozen=True, eq=False)
class Checked:
    """Arrays of (member, bus or branch), with NaN for a member that has no solution.

    `generation_mva` is what all the units on a bus give together.
    """

    converged: Flags
    voltage: Complexes
    generation_mva: Complexes
    from_mva: Complexes
    to_mva: Complexes

    @property
    def vm_pu(self) -> Floats:
        """Voltage magnitudes; 0 at a bus without a source."""
        return np.abs(self.voltage)

    @property
    def loss_mw(self) -> Floats:
        """Each member's real loss in the branches."""
        loss: Floats = (self.from_mva + self.to_mva).real.sum(axis=1)
        return loss

    @property
    def flow_mva(self) -> Floats:
        """Apparent power at each branch's heavier end."""
        return np.maximum(np.abs(self.from_mva), np.abs(self.to_mva))


def check_flow(
    network: Network, load_mva: Complexes | None = None, start: Complexes | None = None
) -> Checked:
    """Solve at the network's set points, without reactive limits.

    `load_mva` is (member, bus), by default the network's own load. `start` is only a first guess.
    """
    buses, units, base = network.buses, network.generators, network.base_mva
    alive, slack = network.islands.energised, network.islands.slack
    load = np.atleast_2d(buses.load_p_mw + 1j * buses.load_q_mvar if load_mva is None else load_mva)
    y_bus, y_from, y_to = _matrices(network)

    holds = network.running & (units.regulates | np.isin(np.arange(len(units)), slack))
    given = np.zeros(len(buses), dtype=complex)
    np.add.at(given, units.at, network.running * (units.p_mw + 1j * units.q_mvar * ~holds))
    free_angle, free_magnitude = alive.copy(), alive.copy()
    free_angle[units.at[slack]] = free_magnitude[units.at[holds]] = False
    wanted = (given - load) / base

    voltage = np.full(load.shape, np.nan, dtype=complex)
    stored = np.where(buses.vm_pu > 0, buses.vm_pu, 1.0) * np.exp(
        1j * np.radians(network.start_deg)
    )
    for guess in (stored, None) if start is None else (start, stored, None):
        unsolved = np.flatnonzero(np.isnan(voltage).any(axis=1))
        if not len(unsolved):
            break
        if guess is None:
            guess = _direct_current(network, wanted.real.mean(axis=0), free_angle)
        magnitude = np.abs(guess)
        magnitude[units.at[holds]] = units.vm_pu[holds]
        first = np.exp(1j * np.angle(np.where(free_angle, guess, stored))) * magnitude * alive
        if len(unsolved) > MANY * len(buses) and (free_angle == free_magnitude).all():
            with np.errstate(all="ignore"):
                voltage[unsolved] = _z_bus(y_bus, wanted[unsolved], first, free_angle)
            unsolved = np.flatnonzero(np.isnan(voltage).any(axis=1))
            if not len(unsolved):
                break
        groups = min(len(unsolved), 1 + len(unsolved) * len(buses) // BUSES_AT_ONCE)
        for group in np.array_split(unsolved, groups):
            with np.errstate(all="ignore"):
                voltage[group] = _newton(y_bus, wanted[group], first, free_angle, free_magnitude)
        voltage[(np.abs(voltage[:, alive]) < COLLAPSED_PU).any(axis=1)] = np.nan

    lines = network.branches
    return Checked(
        np.isfinite(voltage).all(axis=1),
        voltage,
        base * voltage * (y_bus @ voltage.T).T.conj() + load * alive,
        base * voltage[:, lines.start] * (y_from @ voltage.T).T.conj(),
        base * voltage[:, lines.end] * (y_to @ voltage.T).T.conj(),
    )


def _ends(network: Network) -> tuple[sparse.csr_array, sparse.csr_array]:
    buses = sparse.eye_array(len(network.buses), format="csr")
    return buses[network.branches.start], buses[network.branches.end]


def _diagonal(values: Complexes | Floats) -> sparse.dia_array:
    return sparse.dia_array((values[None], [0]), shape=(len(values),) * 2)


def _matrices(network: Network) -> tuple[sparse.csr_array, sparse.csr_array, sparse.csr_array]:
    """Voltages to currents: out of each bus, and into each branch at either end."""
    lines = network.branches
    buses = network.buses
    live = network.islands.live
    at_start, at_end = _ends(network)
    ratio = lines.tap * np.exp(1j * np.radians(lines.shift_deg))
    behind_tap = _diagonal(1 / ratio) @ at_start
    impedance = np.where(live, lines.r_pu + 1j * lines.x_pu, 1.0)
    through = _diagonal(live * lines.circuits / impedance) @ (behind_tap - at_end)
    charging = _diagonal(live * lines.circuits * (lines.g_pu + 1j * lines.b_pu) / 2)
    y_from = _diagonal(1 / ratio.conj()) @ (charging @ behind_tap + through)
    y_to = charging @ at_end - through
    shunts = _diagonal((buses.shunt_g_mw + 1j * buses.shunt_b_mvar) / network.base_mva)
    return sparse.csr_array(at_start.T @ y_from + at_end.T @ y_to + shunts), y_from, y_to


def _direct_current(network: Network, wanted_pu: Floats, free: Flags) -> Complexes:
    """Flat voltages at the angles of a lossless network, which allow for phase shifters."""
    lines = network.branches
    live = network.islands.live
    at_start, at_end = _ends(network)
    across = at_start - at_end
    susceptance = live * lines.circuits / np.where(live, np.hypot(lines.r_pu, lines.x_pu), 1.0)
    matrix = sparse.csc_array(across.T @ _diagonal(susceptance) @ across)
    angle = np.radians(network.buses.va_deg) * ~free
    pushed = wanted_pu + across.T @ (susceptance * np.radians(lines.shift_deg)) - matrix @ angle
    if free.any():
        angle[free] = splu(matrix[free][:, free]).solve(pushed[free])
    return np.asarray(np.exp(1j * angle))


def _z_bus(y_bus: sparse.csr_array, wanted: Complexes, first: Complexes, free: Flags) -> Complexes:
    """Gauss's iteration on the impedance matrix, for loads alone. NaN where it does not settle."""
    y = y_bus.toarray()
    z = np.linalg.pinv(y[free][:, free]).T
    v = np.tile(first, (len(wanted), 1))
    power = wanted[:, free]
    unloaded = -(first[~free] @ y[free][:, ~free].T) @ z
    own = v[:, free]
    for _ in range(MOST_ITERATIONS):
        before = own
        own = unloaded + (power / own).conj() @ z
        if np.abs(own - before).max(initial=0.0) < TOLERANCE_PU / 10:
            break
    v[:, free] = own
    error = np.abs(own * (v @ y[free].T).conj() - power)
    v[~(error <= TOLERANCE_PU + 1e-14 * np.abs(y[free]).sum(axis=1)).all(axis=1)] = np.nan
    return v


def _newton(
    y_bus: sparse.csr_array,
    wanted: Complexes,
    first: Complexes,
    free_angle: Flags,
    free_magnitude: Flags,
) -> Complexes:
    """Members are solved side by side, as the islands of one large network."""
    solved = np.full(wanted.shape, np.nan, dtype=complex)
    members = np.arange(len(wanted))
    v = np.tile(first, (len(wanted), 1))
    free = np.concatenate((free_angle, free_magnitude))
    # Rounding alone leaves a mismatch in proportion to the admittances at a bus.
    allowed = np.tile(TOLERANCE_PU + 1e-14 * abs(y_bus).sum(axis=1), 2)
    for _ in range(MOST_ITERATIONS):
        power = v * (y_bus @ v.T).T.conj()
        error = power - wanted[members]
        mismatch = np.hstack((error.real, error.imag)) * free
        done = (np.abs(mismatch) <= allowed).all(axis=1)
        solved[members[done]] = v[done]
        going = ~done & (np.abs(mismatch) < 1e12).all(axis=1)
        members = members[going]
        v = v[going]
        power = power[going]
        mismatch = mismatch[going]
        if not len(members):
            break
        try:
            step = splu(_jacobian(y_bus, v, power, free)).solve(mismatch[:, free].ravel())
        except RuntimeError:  # singular: find the member at fault by solving each alone
            for member in members if len(wanted) > 1 else ():
                solved[member] = _newton(y_bus, wanted[[member]], first, free_angle, free_magnitude)
            break
        change = np.zeros_like(mismatch)
        change[:, free] = step.reshape(len(members), -1)
        angle, magnitude = np.hsplit(change, 2)
        v = v * (1 - magnitude) * np.exp(-1j * angle)
    return solved


def _jacobian(
    y_bus: sparse.csr_array, v: Complexes, power: Complexes, free: Flags
) -> sparse.csc_array:
    """P and Q by angle and by relative magnitude, with one diagonal block for each member."""
    buses = np.arange(v.shape[1])
    row = np.repeat(buses, np.diff(y_bus.indptr))
    column = y_bus.indices
    term = v[:, row] * (y_bus.data * v[:, column]).conj()
    by_angle, by_magnitude = np.hstack((-1j * term, 1j * power)), np.hstack((term, power))
    values = np.hstack((by_angle.real, by_magnitude.real, by_angle.imag, by_magnitude.imag))
    i, j = np.concatenate((row, buses)), np.concatenate((column, buses))
    half = len(buses)
    rows = np.hstack((i, i, i + half, i + half))
    columns = np.hstack((j, j + half, j, j + half))
    kept = free[rows] & free[columns]
    place = np.cumsum(free) - 1
    size = int(free.sum())
    offset = size * np.arange(len(v))[:, None]
    positions = (place[rows[kept]] + offset).ravel(), (place[columns[kept]] + offset).ravel()
    return sparse.csc_array((values[:, kept].ravel(), positions), shape=(size * len(v),) * 2)
