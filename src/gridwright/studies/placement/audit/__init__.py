"""The audit of a placement: an independent power flow at every step, then every limit."""

from collections.abc import Mapping
from dataclasses import fields
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from gridwright.arrays import Floats
from gridwright.language import Notice, notice
from gridwright.network.checker import Checked, check_flow
from gridwright.network.model import Network
from gridwright.studies.common.audit import Audit, Limits
from gridwright.studies.common.network_audit import check_network_limits, state_tables
from gridwright.studies.placement.inputs.requirements import Rules, steps
from gridwright.tables.schema import Tables

if TYPE_CHECKING:
    from gridwright.studies.placement.inputs.settings import PlacementSettings


def audit(tables: Tables, settings: "PlacementSettings", plan: Mapping[str, pd.DataFrame]) -> Audit:
    """Judge new units. With a profile, limits are listed at the tightest step of each kind."""
    rules = Rules.of(tables, settings)
    profile = steps(tables)
    limits = Limits(settings.tolerance)
    network = rules.network
    units = plan["units"]
    timed = not tables["profile"].empty
    buses = network.buses
    alive = network.islands.energised
    _check_units(limits, rules, units)
    given = units.set_index("bus").reindex(buses.bus, fill_value=0.0)
    load = np.outer(profile.load_factor, buses.load_p_mw + 1j * buses.load_q_mvar)
    added = np.outer(profile.output, given.p_mw) + 1j * given.q_mvar.to_numpy()
    state, before = check_flow(network, load - added), check_flow(network, load)
    index = _fvsi(network, state)
    names = "branch " + network.branches.branch
    for n in _tightest_steps(network, state, index):
        when = f"profile row {profile.row[n]}, " * timed
        check_network_limits(limits, network, _member(state, n), when)
        if state.converged[n]:
            limits.at_most("fvsi", when + names, index[n], rules.fvsi_max, scale=1.0)
    notices = [*network.islands.notices]
    if not before.converged.all():
        notices.append(_collapse_notice(tables, load[0]))
    if not state.converged.all():
        unknown = dict.fromkeys(("loss_mw", "vm_min_pu", "fvsi_max"))
        return Audit(None, unknown, limits.frame(), {"units": units}, tuple(notices))

    hours = profile.hours.to_numpy()
    rated = np.isfinite(network.capacity_mva).any()
    lost = float(state.loss_mw @ hours)
    figures = {
        "loss_mw": lost / hours.sum(),
        "loss_mwh": lost if timed else None,
        "given_loss_mw": before.loss_mw @ hours / hours.sum() if before.converged.all() else None,
        "vm_min_pu": state.vm_pu[:, alive].min(initial=np.inf),
        "vm_max_pu": state.vm_pu.max(),
        "fvsi_max": index.max(initial=0.0),
        "loading_max": (state.flow_mva / network.capacity_mva).max() if rated else None,
    }
    frames = state_tables(network, _member(state, 0))
    frames["flows"]["fvsi"] = index[0]
    existing = _existing(network, state)
    beyond = existing[~existing.within_limits].bus
    if len(beyond):
        notices.append(notice("placement.existing_beyond", buses=list(beyond)))
    frames = {"units": units, **frames, "existing": existing}
    return Audit(lost, figures, limits.frame(), frames, tuple(notices))


def _check_units(limits: Limits, rules: Rules, units: pd.DataFrame) -> None:
    if not (rules.least > 0).any():  # a unit of no size is then the same as none
        units = units[(units.p_mw != 0) | (units.q_mvar != 0)]
    count = limits.equal if (rules.least > 0).any() else limits.at_most
    count("unit_count", "plan", len(units), rules.units)
    names = ("bus " + units.bus).to_numpy()
    barred = ~units.bus.isin(rules.network.buses.bus[rules.candidates]).to_numpy()
    limits.at_most("unit_bus", names[barred], 1.0, 0.0)
    for n, (column, unit) in enumerate((("p_mw", "MW"), ("q_mvar", "MVAr"))):
        size = units[column].to_numpy()
        kind = column[0]
        shown = (size != 0) | bool(rules.least[n] or rules.most[n])
        limits.at_least(f"{kind}_min", names[shown], size[shown], rules.least[n], unit)
        limits.at_most(f"{kind}_max", names[shown], size[shown], rules.most[n], unit)
        if step := rules.step[n]:
            limits.equal("size_step", names, size, (size / step).round() * step, unit, step)


def _member(state: Checked, n: int) -> Checked:
    return Checked(*(getattr(state, field.name)[n : n + 1] for field in fields(state)))


def _fvsi(network: Network, state: Checked) -> Floats:
    """4 Z² Q / (V² X) as (step, branch), from the flows at the ends less the charging."""
    lines = network.branches
    index = np.zeros(state.from_mva.shape)
    k = np.flatnonzero(network.islands.live & (lines.x_pu > 0))
    near = (state.vm_pu[:, lines.start[k]] / lines.tap[k]) ** 2
    far = state.vm_pu[:, lines.end[k]] ** 2
    for entering, here, there in ((state.to_mva, far, near), (state.from_mva, near, far)):
        q_pu = (
            -entering[:, k].imag / network.base_mva / lines.circuits[k] - lines.b_pu[k] / 2 * here
        )
        own = 4 * (lines.r_pu[k] ** 2 + lines.x_pu[k] ** 2) * q_pu / (there * lines.x_pu[k])
        index[:, k] = np.maximum(index[:, k], own)
    return index


def _tightest_steps(network: Network, state: Checked, index: Floats) -> list[int]:
    if not state.converged.all():
        return [int(state.converged.argmin())]
    buses = network.buses
    lines = network.branches
    alive = network.islands.energised
    angle = np.angle(state.voltage[:, lines.start] * state.voltage[:, lines.end].conj(), deg=True)
    live = network.islands.live
    excesses = (
        (buses.vm_min_pu - state.vm_pu)[:, alive],
        (state.vm_pu - buses.vm_max_pu)[:, alive],
        (state.flow_mva - network.capacity_mva) / np.nan_to_num(network.capacity_mva).clip(min=1),
        np.maximum(lines.angle_min_deg - angle, angle - lines.angle_max_deg)[:, live],
        index,
    )
    return sorted({int(excess.max(axis=1, initial=-np.inf).argmax()) for excess in excesses})


def _existing(network: Network, state: Checked) -> pd.DataFrame:
    """What each bus's generators give at the peak, and if they keep their limits throughout."""
    units = pd.DataFrame(vars(network.generators))[network.running]
    table = units.groupby("at")[["p_min_mw", "p_max_mw", "q_min_mvar", "q_max_mvar"]].sum()
    given = state.generation_mva[:, table.index]
    slack = 1e-6 * network.base_mva
    least = table.to_numpy()[:, ::2].T - slack
    most = table.to_numpy()[:, 1::2].T + slack
    outputs = np.stack((given.real, given.imag), axis=1)
    table.insert(0, "bus", network.buses.bus[table.index])
    table.insert(1, "p_mw", given[0].real.round(6) + 0.0)
    table.insert(4, "q_mvar", given[0].imag.round(6) + 0.0)
    within = ((least <= outputs) & (outputs <= most)).all(axis=(0, 1))
    return table.assign(within_limits=within).replace([np.inf, -np.inf], np.nan)


def _collapse_notice(tables: Tables, peak_mva: np.ndarray) -> Notice:
    share = tables["start"].collapse.iloc[0]
    if not share < 1:
        return notice("placement.collapsed")
    load = share * peak_mva.sum()
    return notice("placement.collapsed_at", share=share, mw=load.real, mvar=load.imag)
