"""The audit's power flow in every step, and the feeder's limits."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from gridwright.arrays import Complexes, Floats, Ints
from gridwright.network.checker import check_flow
from gridwright.studies.common.audit import Limits
from gridwright.studies.microgrid.audit.operation import Operation
from gridwright.studies.microgrid.inputs.island import Island


@dataclass(frozen=True)
class FeederState:
    """What the feeder adds to a plan: figures, columns for its steps, and tables."""

    loss_kw: Floats
    figures: dict[str, float | None] = field(default_factory=dict)
    steps: dict[str, Floats] = field(default_factory=dict)
    frames: dict[str, pd.DataFrame] = field(default_factory=dict)


def check_feeder(
    island: Island, bus_kva: Complexes, at: Ints, run: Operation, limits: Limits, when: str = ""
) -> FeederState | None:
    """Check each bus and branch in its worst step. None if a step has no power flow."""
    if (network := island.network) is None:
        return FeederState(np.zeros(len(bus_kva)))
    load_mva = _net_load_kva(bus_kva, at, run) / 1000
    state = check_flow(network, load_mva)
    if not state.converged.all():
        limits.equal(
            "power_flow", [f"{when}step {n}" for n in np.flatnonzero(~state.converged)], 0.0, 1.0
        )
        return None
    buses, lines, alive = network.buses, network.branches, network.islands.energised

    def named(steps: Ints, kind: str, names: np.ndarray) -> list[str]:
        return [
            f"{when}step {step}, {kind} {name}" for step, name in zip(steps, names, strict=True)
        ]

    vm_pu, names, flow_mva = state.vm_pu[:, alive], buses.bus[alive], state.flow_mva
    low, high = vm_pu.min(axis=0), vm_pu.max(axis=0)
    least = np.where(buses.vm_min_pu > 0, buses.vm_min_pu, -np.inf)[alive]
    limits.at_least("vm_min", named(vm_pu.argmin(axis=0), "bus", names), low, least, "pu", 1.0)
    limits.at_most(
        "vm_max", named(vm_pu.argmax(axis=0), "bus", names), high, buses.vm_max_pu[alive], "pu", 1.0
    )
    where = named(flow_mva.argmax(axis=0), "branch", lines.branch)
    limits.at_most("rating", where, 1000 * flow_mva.max(axis=0), 1000 * network.capacity_mva, "kVA")

    loss_kw = 1000 * (state.generation_mva[:, island.main_bus] - load_mva.sum(axis=1)).real
    flows = {
        "branch": lines.branch,
        "from_bus": buses.bus[lines.start],
        "to_bus": buses.bus[lines.end],
        "p_from_mw": np.abs(state.from_mva.real).max(axis=0),
        "loading": flow_mva.max(axis=0) / network.capacity_mva,
    }
    return FeederState(
        loss_kw,
        {"vm_min_pu": low.min(), "vm_max_pu": high.max()},
        {"loss_kw": loss_kw, "vm_min_pu": vm_pu.min(axis=1), "vm_max_pu": vm_pu.max(axis=1)},
        {
            "voltages": pd.DataFrame({"bus": names, "vm_min_pu": low, "vm_max_pu": high}),
            "flows": pd.DataFrame(flows),
        },
    )


def over_years(states: list[FeederState]) -> FeederState:
    """The first year's steps, with each bus and branch at its worst in any year."""
    if not states[0].frames:
        return states[0]
    voltages, flows = (pd.concat(s.frames[name] for s in states) for name in ("voltages", "flows"))
    worst = {"bus": "first", "vm_min_pu": "min", "vm_max_pu": "max"}
    frames = {
        "voltages": voltages.groupby(level=0).agg(worst),
        "flows": flows.groupby(level=0).max(),
    }
    figures = {"vm_min_pu": voltages.vm_min_pu.min(), "vm_max_pu": voltages.vm_max_pu.max()}
    return replace(states[0], figures=figures, frames=frames)


def _net_load_kva(bus_kva: Complexes, at: Ints, run: Operation) -> Complexes:
    """(step, bus). All units but the one that holds the voltage give real power only."""
    load_kw = bus_kva.real.sum(axis=1)
    served = 1 - run.unserved / np.where(load_kw > 0, load_kw, 1.0)
    return np.asarray(bus_kva * served[:, None] - run.outputs @ np.eye(bus_kva.shape[1])[at])
