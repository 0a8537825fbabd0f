"""The feeder as the methods see it: the steps of many plans in one batch of power flows."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gridwright.arrays import Complexes, Floats, Ints
from gridwright.network.model import Network
from gridwright.network.powerflow import PowerFlow
from gridwright.studies.microgrid.inputs.island import Island
from gridwright.studies.microgrid.model import variable

# The last columns of an array of powers. Those before them are the controlled units.
VARIABLE, BATTERY, SHED = -3, -2, -1


class State(NamedTuple):
    """Losses of (plan, step), and by how much each limit is passed, as (plan, step, limit)."""

    loss_kw: Floats
    excess: Floats

    def violation(self, tolerance: float) -> Floats:
        """For each plan. Half the audit's tolerance is forgiven; no power flow is the worst."""
        total = np.maximum(self.excess - tolerance / 2, 0.0).sum(axis=(1, 2))
        return np.where(np.isnan(self.loss_kw).any(axis=1), np.inf, total)


def injections(island: Island, at: Ints, power: Floats) -> Floats:
    """What the units of a dispatch put into (plan, step, bus). `at` is (plan, unit)."""
    battery_kwh = island.units["least"][island.storage]
    outputs = (
        power[..., :VARIABLE],
        power[..., [VARIABLE]] * variable.shares(variable.available_today(island)),
        power[..., [BATTERY]] * (battery_kwh / (battery_kwh.sum() or 1.0)),
    )
    return np.asarray(np.concatenate(outputs, axis=2) @ np.eye(len(island.buses))[at])


class Feeder:
    """Solves by the forward-backward sweep, or by Newton's method where there is a loop."""

    def __init__(self, island: Island, network: Network, tolerance: float = 1e-9) -> None:
        self.island, self.network = island, network
        self.flow = PowerFlow(network, "sweep", tolerance=tolerance, threads=1)
        buses = network.buses
        self._alive = network.islands.energised
        self._rated = np.isfinite(network.capacity_mva).any()
        self._least = np.where(self._alive, buses.vm_min_pu, -1.0)
        self._most = buses.vm_max_pu.clip(max=10.0)

    def state(self, at: Ints, power: Floats) -> State:
        """The state under `power`, which is (plan, step, source)."""
        island = self.island
        served = 1 - power[..., [SHED]] / np.maximum(island.load_kw, 1e-300)[:, None]
        load_kva = (island.bus_kw + 1j * island.bus_kvar) * served
        return self.under(np.asarray(load_kva - injections(island, at, power), complex))

    def under(self, load_kva: Complexes) -> State:
        """The state under the net loads of (plan, step, bus)."""
        load_mva = load_kva.reshape(-1, load_kva.shape[2]) / 1000
        flows = self.flow.solve(load_mva.real.copy(), load_mva.imag.copy())
        loss_mw = flows.loss_mw + flows.vm_pu**2 @ self.network.buses.shunt_g_mw
        excess = [self._least - flows.vm_pu, flows.vm_pu - self._most]
        if self._rated:
            excess.append(flows.loading - 1)
        shape = load_kva.shape[:2]
        return State(1000 * loss_mw.reshape(shape), np.hstack(excess).reshape(*shape, -1))

    def slopes(self, at: Ints, power: Floats) -> tuple[State, State]:
        """One plan's state, and its derivatives by each source, which lead the second's axes."""
        sources = power.shape[1]
        nudge = 1e-4 * max(self.island.load_kw.max(), 1.0)
        nudged = power + nudge * np.eye(sources + 1, sources, -1)[:, None]
        loss, excess = self.state(at[None], nudged)
        return State(loss[0], excess[0]), State(
            (loss[1:] - loss[0]) / nudge, (excess[1:] - excess[0]) / nudge
        )

    def sensitivity(self) -> pd.DataFrame:
        """The loss that one more kW at each bus saves at the peak, if the main bus supplies all."""
        island = self.island
        peak = self.island.load_kw.argmax()
        nudge = 1e-4 * self.network.base_mva
        moves = nudge * np.eye(len(island.buses))
        load_mw = island.bus_kw[peak] / 1000
        flows = self.flow.solve(
            np.vstack((load_mw + moves, load_mw - moves)), island.bus_kvar[peak] / 1000
        )
        more, less = flows.loss_mw.reshape(2, -1)
        frame = pd.DataFrame({"bus": island.buses, "loss_saved": (more - less) / (2 * nudge)})
        return frame[self._alive].sort_values("loss_saved", ascending=False, kind="stable")
