"""The AC power flow at a period's testing hours, with true losses in place of the allowance."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridwright.arrays import Complexes, Floats
from gridwright.network.checker import Checked, check_flow
from gridwright.network.model import Network
from gridwright.studies.common.network_audit import check_network_limits
from gridwright.studies.expansion.audit.built import Built
from gridwright.studies.expansion.audit.checks import Checks
from gridwright.studies.expansion.audit.lines import dc_power_flow
from gridwright.studies.expansion.audit.links import link_injections_mw
from gridwright.studies.expansion.audit.placing import Running
from gridwright.studies.expansion.inputs.hours import is_sun
from gridwright.studies.expansion.inputs.plan import MOMENTS

AC_FIGURES = {"vm_min_pu": "min", "vm_max_pu": "max", "loading_max": "max", "loss_mw": "max"}
BAND_PU = 0.05  # around 1 pu, for a bus that has no limits of its own
MOST_FLOWS = 3
SETTLED = 3e-3  # of the load, which the slack units may be left to make up


@dataclass(frozen=True, eq=False)
class Peak:
    """A solved flow. Reactive figures are by bus, and infinite where no unit holds the voltage."""

    network: Network
    state: Checked
    q_min_mvar: Floats
    q_max_mvar: Floats

    @property
    def q_mvar(self) -> Floats:
        """What the units on each bus give together."""
        return np.asarray(self.state.generation_mva[0].imag)


def check_ac_flows(checks: Checks) -> pd.DataFrame:
    """The AC flows. Returns each period's worst figures."""
    rows = [
        _check_moment(checks, period, moment, step) | {"period": period}
        for period in range(checks.built.periods)
        for moment, step in moments(checks.built, checks.running, period).items()
    ]
    return pd.DataFrame(rows).groupby("period").agg(AC_FIGURES)


def _check_moment(checks: Checks, period: int, moment: str, step: int) -> dict[str, float]:
    built, limits = checks.built, checks.limits
    peak = solve_peak(built, checks.running, period, moment)
    when = built.when(period) + (built.during(step) if built.hourly else "")
    network, state = peak.network, peak.state
    check_network_limits(limits, network, state, when)
    if not state.converged[0] or not network.islands.energised.any():
        return dict.fromkeys(AC_FIGURES, np.nan)
    names, island, units = (
        f"{when}bus " + network.buses.bus,
        network.islands.island,
        network.generators,
    )
    limits.at_least("q_min", names, peak.q_mvar, peak.q_min_mvar, "MVAr", checks.base)
    limits.at_most("q_max", names, peak.q_mvar, peak.q_max_mvar, "MVAr", checks.base)
    for bus in units.at[network.islands.slack]:
        needed = state.generation_mva[0, island == island[bus]].real.sum()
        most = units.p_max_mw[island[units.at] == island[bus]].sum()
        where = f"{when}island of bus {network.buses.bus[bus]}"
        limits.at_most("supply", where, needed, most, "MW")
    vm_pu = state.vm_pu[0, network.islands.energised]
    return {
        "vm_min_pu": vm_pu.min(),
        "vm_max_pu": vm_pu.max(),
        "loading_max": (state.flow_mva[0] / network.capacity_mva).max(initial=0.0),
        "loss_mw": state.loss_mw[0],
    }


def moments(built: Built, running: Running, period: int) -> dict[str, int]:
    """The steps that get an AC flow: the peak, and on hours the lightest load and the most sun."""
    steps = [built.peak(period)]
    if built.hourly:
        solar = [is_sun(name) for name in built.units.technology + " " + built.units.profile]
        sun = running.p_mw[period][:, solar].sum(axis=1)
        steps += [int(built.drawn_mw[period].sum(axis=1).argmin())]
        steps += [int(sun.argmax())] if sun.any() else []
    return dict(zip(MOMENTS, steps, strict=False))


def solve_peak(
    built: Built,
    running: Running,
    period: int,
    moment: str = "peak",
    start: Complexes | None = None,
) -> Peak:
    """The plan's dispatch, with what the allowance misjudged shared by the units' room to move."""
    network, buses = built.network(period), built.everything.buses
    now = period, moments(built, running, period)[moment]
    kept = 1 - running.shed_mw[now] / np.maximum(built.drawn_mw[now], 1e-9)
    load = built.load_mva[period] * built.shapes[now[1]] * kept
    stored = running.charge_mw[now] - running.discharge_mw[now]
    linked = link_injections_mw(built, running)[now]
    p_mw, most = running.p_mw[now], built.capability_mw(running)[now]
    least = np.maximum(
        built.least_mw[now], np.where(built.committed, built.stable_mw(running)[now], -np.inf)
    )
    holds_voltage = network.generators.regulates & ~(built.committed & (running.online[now] == 0))
    network = network.with_buses(
        load_p_mw=load.real + np.bincount(built.store_at, stored, len(buses)) - linked,
        load_q_mvar=load.imag,
        shunt_b_mvar=buses.shunt_b_mvar + built.support[period, MOMENTS.index(moment)],
        vm_min_pu=np.where(buses.vm_min_pu > 0, buses.vm_min_pu, 1 - BAND_PU),
        vm_max_pu=np.where(np.isfinite(buses.vm_max_pu), buses.vm_max_pu, 1 + BAND_PU),
    ).with_generators(
        p_mw=p_mw * built.present[period], p_max_mw=most, p_min_mw=least, regulates=holds_voltage
    )
    islands, units = network.islands, network.generators
    network = _shared(network, _needed_mw(network))
    for attempt in range(MOST_FLOWS):
        state = check_flow(network, start=start)
        start, before = state.voltage[0], network
        if state.converged[0] and attempt + 1 < MOST_FLOWS:
            network = _shared(network, state.generation_mva[0].real)
        if network is before:
            break

    holds = network.running & units.regulates
    holds[islands.slack] = True
    held, ranges = np.isin(np.arange(len(buses)), units.at[holds]), []
    for limit, none in ((units.q_min_mvar, -np.inf), (units.q_max_mvar, np.inf)):
        each = np.where(holds, limit, units.q_mvar * network.running)
        ranges.append(np.where(held, np.bincount(units.at, each, len(buses)), none))
    return Peak(network, state, *ranges)


def _needed_mw(network: Network) -> Floats:
    """By bus, the load and a first guess at the losses: those of the DC flow's currents."""
    buses, lines, units = network.buses, network.branches, network.generators
    drawn = (buses.load_p_mw + buses.shunt_g_mw) * network.islands.energised
    given = np.bincount(units.at, units.p_mw, len(buses))
    given = given * drawn.sum() / (given.sum() or 1.0)
    flow = dc_power_flow(network, (given - drawn)[None])[0][0] * network.islands.live
    lost = flow**2 * lines.r_pu / lines.circuits.clip(1) / network.base_mva
    return np.asarray(drawn + np.bincount(lines.start, lost, len(buses)))


def _shared(network: Network, needed_mw: Floats) -> Network:
    """The network with each island's units moved to give what it needs; itself, if they do."""
    islands, units = network.islands, network.generators
    p_mw = units.p_mw.copy()
    for slack in islands.slack:
        here = islands.island == islands.island[units.at[slack]]
        own = network.running & here[units.at]
        short = needed_mw[here].sum() - p_mw[own].sum()
        room = (units.p_max_mw - p_mw if short > 0 else p_mw - units.p_min_mw)[own].clip(0, 1e9)
        if room.sum() and abs(short) > SETTLED * abs(needed_mw[here].sum()):
            p_mw[own] += room * np.clip(short / room.sum(), -1, 1)
    return network if np.array_equal(p_mw, units.p_mw) else network.with_generators(p_mw=p_mw)
