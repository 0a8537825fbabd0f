"""What can be proved of a dispatch: planes under the feeder's losses, and why no plan exists."""

import numpy as np

from gridwright.arrays import Floats
from gridwright.language import Notice, notice
from gridwright.programs import Solver
from gridwright.studies.common.result import Bound
from gridwright.studies.microgrid.inputs.island import Island
from gridwright.studies.microgrid.inputs.problem import lone_unit
from gridwright.studies.microgrid.inputs.settings import MicrogridSettings
from gridwright.studies.microgrid.methods.dispatch.formulation import Formulation, Plane
from gridwright.studies.microgrid.methods.dispatch.problem import Dispatch
from gridwright.studies.microgrid.model.feeder import SHED, injections

QUICK_S = 10.0


def loss_floor(island: Island, power: Floats) -> list[Plane]:
    """A plane that no plan's losses lie below, wherever its units go. It is tightest near `power`.

    On a tree of plain lines, a line delivers at least the net load P + jQ beyond it, and no
    voltage exceeds that of the lossless model (Gan and others, 2015). So a line loses at least
    r (P₊² + Q₊²) / V²max, which is convex: its tangents lie below it. Other feeders get no plane,
    which leaves losses of at least 0.
    """
    network, units = island.network, island.units
    if network is None or (beyond := _beyond(island)) is None:
        return []
    lines, live = network.branches, network.islands.live
    base_kw = 1000 * network.base_mva
    r, x = (part[live] / lines.circuits[live] / base_kw for part in (lines.r_pu, lines.x_pu))
    rating = units["most"] * np.nan_to_num(units["c_rate"], nan=1.0)
    rating[island.variable] *= island.yields.max(axis=0)
    free = island.at < 0
    reverse_kw = rating @ np.where(free[:, None], 1.0, beyond.T[island.at])
    rise = r @ reverse_kw + x @ (beyond @ (-island.bus_kvar).clip(min=0).max(axis=0))
    weight = r / (island.site.vm_pu**2 + 2 * rise)

    # What one kW of each source takes off (source, step, bus). A unit that may go anywhere is
    # spread like the load at the point of contact, and credited with its best bus in the plane.
    sources, total = power.shape[1], np.maximum(island.load_kw, 1e-300)[:, None]
    each = np.broadcast_to(np.eye(sources)[:, None], (sources, *power.shape))
    relief = injections(island, island.at[None], each)
    relief[SHED] = relief[np.flatnonzero(free)] = island.bus_kw / total
    p = ((island.bus_kw - np.einsum("ts,stb->tb", power, relief)) @ beyond.T).clip(min=0)
    full_q = (island.bus_kvar @ beyond.T).clip(min=0)
    q = full_q * (1 - power[:, [SHED]] / total)
    by_bus = 2 * (weight * p) @ beyond
    slope = -np.einsum("tb,stb->ts", by_bus, relief)
    slope[:, np.flatnonzero(free)] = -by_bus.max(axis=1, keepdims=True)
    slope[:, SHED] -= 2 * (q * full_q / total) @ weight
    constant = (by_bus * island.bus_kw).sum(axis=1) + (2 * q * full_q - p**2 - q**2) @ weight
    return [Plane(np.arange(len(power)), constant, slope)]


def _beyond(island: Island) -> Floats | None:
    """(line, bus): 1 where the line feeds the bus. None but for a tree of plain lines."""
    network = island.network
    assert network is not None
    lines, buses, live = network.branches, network.buses, network.islands.live
    fed = network.islands.energised & (np.arange(len(buses)) != island.main_bus)
    unusual = (lines.tap != 1) | (lines.b_pu != 0) | (lines.g_pu != 0) | (lines.x_pu < 0)
    if live.sum() != fed.sum() or unusual[live].any() or buses.shunt_b_mvar.any():
        return None
    ends = np.eye(len(buses))[lines.start[live]] - np.eye(len(buses))[lines.end[live]]
    beyond = np.zeros((live.sum(), len(buses)))
    beyond[:, fed] = np.abs(np.linalg.inv(ends[:, fed].T)).round()
    return beyond


def quick_proof(island: Island, settings: MicrogridSettings) -> Bound:
    """Whether no plan can exist, even without losses. It spares the searches a hopeless run."""
    if island.network is not None:
        buses, at, held = island.network.buses, island.main_bus, island.site.vm_pu
        least, most = buses.vm_min_pu[at], buses.vm_max_pu[at]
        if not least - settings.tolerance <= held <= most + settings.tolerance:
            reason = notice(
                "microgrid.voltage_held",
                bus=buses.bus[at],
                held=held,
                least=least,
                most=most,
            )
            return Bound(infeasible=reason)
    if island.sizing:
        return Bound()
    dispatch = Dispatch(island, settings)
    seconds = settings.time_limit_s or QUICK_S
    if Solver(Formulation(dispatch).program).solve(seconds, gap=np.inf).infeasible:
        return Bound(infeasible=why_infeasible(dispatch, [], seconds))
    return Bound()


def why_infeasible(dispatch: Dispatch, losses: list[Plane], seconds: float) -> Notice:
    """Lifts one limit after another, until the program has a solution."""
    island, settings = dispatch.island, dispatch.settings

    def least_shed_kwh(**lifted: float | None) -> float | None:
        eased = Dispatch(island, settings.model_copy(update=lifted))
        model = Formulation(eased, losses, one_way=True)
        (solver := Solver(model.program)).minimise(model.shed)
        solved = solver.solve(seconds, 1e-4)
        if solved.infeasible:
            return None
        # A solver that ran out of time has still proved what lpsp_max could not allow.
        return max(solved.bound or 0.0, settings.lpsp_max * island.load_kw.sum()) * island.step_h

    if settings.limits_frequency:
        free = Formulation(Dispatch(island, settings.without_frequency_limits()), losses)
        if not Solver(free.program).solve(seconds, gap=np.inf).infeasible:
            return lone_unit(island) or notice("microgrid.no_secure_dispatch")
        settings = settings.without_frequency_limits()
    if (shed_kwh := least_shed_kwh(lpsp_max=1.0)) is not None:
        return notice(
            "microgrid.too_much_unserved",
            kwh=shed_kwh,
            share=shed_kwh / (island.load_kw.sum() * island.step_h),
            allowed=settings.lpsp_max,
        )
    if settings.supply_max and least_shed_kwh(lpsp_max=1.0, supply_max=None) is not None:
        units = island.controlled_units
        least_kw = np.maximum(units["p_min_kw"], units["min_loading"] * units["least"])
        return notice(
            "microgrid.surplus",
            least=least_kw @ ~units["may_stop"],
            allowed=settings.supply_max * island.load_kw.min(),
        )
    start_kwh = island.bank.soc_start * dispatch.bank_kwh
    return notice(
        "microgrid.ends_low", kwh=start_kwh * (1 - island.bank.kept ** len(island.load_kw))
    )
