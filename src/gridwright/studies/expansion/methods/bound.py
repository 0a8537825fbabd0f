"""What is quickly proved of every plan: a least cost, or why there is none."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from gridwright.arrays import Floats
from gridwright.language import Notice, notice
from gridwright.programs import Linear
from gridwright.studies.common.result import Bound
from gridwright.studies.expansion.methods.adequacy_limit import RiskLimit
from gridwright.studies.expansion.model.horizon import LINEAR, Horizon
from gridwright.studies.expansion.model.policies import firm_mw
from gridwright.studies.expansion.model.shared import Detail, Fidelity
from gridwright.studies.expansion.model.steps import alike, averaged
from gridwright.studies.expansion.model.system import Model

LEAST_MW = 1e-4
BLOCKS = 24
MOST_NODES = 2000
_FREE_SETTINGS = {
    "spinning_reserve": 0,
    "spinning_reserve_mw": 0,
    "reserve_largest_unit": False,
    "nadir_min_hz": None,
    "rocof_max_hz_per_s": None,
}


def linear_bound(model: Model) -> Bound:
    """The cost with divisible builds, power that takes any path, and hours averaged in blocks."""
    if reason := _lack_of_plants(model):
        return Bound(infeasible=reason)
    if model.settings.lolp_max:
        if reason := (risk := RiskLimit(model)).out_of_reach():
            return Bound(infeasible=reason)
        model.risk_cuts[:] = risk.first_cuts()
    if model.time.is_hourly:
        model = averaged(model, alike(model, BLOCKS, 1, model.assets.least))
    solved = Horizon(model, exact=False).solver(model.co2_cap_t, solve_relaxation=True).solve()
    if solved.infeasible:
        return Bound(infeasible=explain(model, exact=False))
    return Bound(solved.bound)


def explain(model: Model, exact: bool, time_limit_s: float = np.inf) -> Notice | None:
    """Why a program has no solution: the least load that it must drop, or else the least CO2."""
    if reason := _beyond_setting(model, exact, time_limit_s):
        return reason
    elastic = Horizon(model, exact, _fidelity(model), unbalanced=True)
    # Among equals, what is short is named at a bus that has a load.
    cost = elastic.short * (1 + 1e-4 * (model.load.mw <= 0)) + 1e-3 * elastic.spare
    if (values := _least(elastic, cost, exact, time_limit_s)) is None:
        return None
    energy = notice("expansion.and_energy")
    for amounts, fate in (
        (elastic.short.value(values), notice("expansion.load_unserved")),
        (elastic.spare.value(values), notice("expansion.output_untaken")),
    ):
        if found := _first(model, amounts.sum(axis=2)):
            when, mw, moment = found
            return notice(
                "expansion.congested",
                when=when,
                loading=model.settings.max_loading,
                energy=energy if model.generators.is_energy_limited.any() else "",
                mw=mw,
                fate=fate,
                bus=model.tables["buses"].bus.iloc[amounts[moment].argmax()],
            )
    return _beyond_cap(model, exact, time_limit_s)


def _fidelity(model: Model) -> Fidelity:
    """The detail at which a model was found to have no solution."""
    is_integer = model.needs_schedule and not model.time.is_averaged
    return Fidelity(Detail.INTEGER) if is_integer else LINEAR


def eased_models(model: Model) -> Iterator[tuple[str, Model]]:
    """The model without each limit that it has, under the name of its column or setting."""
    settings, policies, fuels, units = model.settings, model.policies, model.fuels, model.commitment
    for name, part, field, free in (
        ("renewable_share_min", policies, "renewable_share", 0.0),
        ("inverter_share_max", policies, "inverter_share", 1.0),
        ("budget", policies, "budget", np.inf),
        ("max_mw_per_year", policies, "build_limit_mw", np.inf),
        ("max_gj_per_day", fuels, "max_gj_per_day", np.inf),
        ("max_gj_per_year", fuels, "max_gj_per_year", np.inf),
        ("ramp_mw_per_h", units, "ramp_mw", np.inf),
        ("min_up_h", units, "up_h", 1),
        ("min_down_h", units, "down_h", 1),
        ("min_loading", units, "stable_mw", 0.0),
    ):
        given = getattr(part, field)
        if np.any(given != free):
            without: dict[str, Any] = {field: np.full_like(given, free)}
            eased: dict[str, Any] = {type(part).__name__.lower(): replace(part, **without)}
            yield name, replace(model, **eased)
    for name, off in _FREE_SETTINGS.items():
        if getattr(settings, name) != off:
            yield name, replace(model, settings=settings.model_copy(update={name: off}))
    if settings.nadir_min_hz and settings.rocof_max_hz_per_s:
        neither = settings.without_frequency_limits()
        yield "nadir_min_hz, rocof_max_hz_per_s", replace(model, settings=neither)
    outages = model.line_outages
    if outages.watched.any():
        yield (
            "line_outages",
            replace(model, line_outages=replace(outages, watched=outages.watched & False)),
        )


def _beyond_setting(model: Model, exact: bool, time_limit_s: float) -> Notice | None:
    """The limit without which a program would have a solution."""
    for name, eased in eased_models(model):
        if (
            _least(Horizon(eased, exact, _fidelity(model)), Linear(0.0), exact, time_limit_s)
            is not None
        ):
            cap = _beyond_cap(model, exact, time_limit_s)
            return cap or notice("expansion.beyond_setting", name=name)
    return None


def _beyond_cap(model: Model, exact: bool, time_limit_s: float) -> Notice | None:
    if (cap := model.settings.co2_cap_t) is None:
        return None
    strict = Horizon(model, exact, _fidelity(model))
    values = _least(strict, strict.emitted, exact, time_limit_s)
    if values is None or (least := strict.emitted.value(values).max()) <= cap:
        return None
    return notice("expansion.beyond_co2_cap", least=least, excess=least - cap)


def _least(form: Horizon, cost: Linear, exact: bool, time_limit_s: float) -> Floats | None:
    """The optimum under another objective, if it is reached."""
    solver = form.solver(solve_relaxation=not exact)
    solver.minimise(cost)
    solved = solver.solve(time_limit_s, 1e-4, nodes=MOST_NODES if form.shared.is_integer else None)
    return solved.x if solved.status in ("optimal", "gap") else None


def _lack_of_plants(model: Model) -> Notice | None:
    plants, share, load_mw = model.generators, model.time.share, model.load.total_mw
    everything = Linear(model.assets.most)
    served_mw = load_mw * (not model.load.lost_load_price)
    counts = plants.installed(everything).constant
    upper_mw = plants.upper_mw * counts[:, None]
    must_run_mw = (
        plants.must_run_mw * plants.installed(Linear(model.assets.least)).constant[:, None]
    )
    # Storage can give or take its power, and the losses of links can take a surplus.
    stored_mw = model.storage.power_mw(everything).constant.sum(axis=1)[:, None]
    links = model.links
    lost_mw = links.loss_mw + (1 - links.efficiency) * np.maximum(links.most_mw, -links.least_mw)
    mean_mw = np.minimum(share @ upper_mw, plants.yearly_mw * counts.clip(1e-300)).sum(axis=1)
    firm = firm_mw(plants, model.storage, everything).constant
    surplus_mw = must_run_mw.sum(axis=2) - load_mw - stored_mw - lost_mw.sum()
    for lack, key in (
        (served_mw - upper_mw.sum(axis=2) - stored_mw, "expansion.short_of_capacity"),
        (surplus_mw, "expansion.above_load"),
        ((served_mw @ share - mean_mw)[:, None], "expansion.short_of_energy"),
        ((model.policies.firm_mw - firm)[:, None], "expansion.short_of_reserve"),
    ):
        if found := _first(model, lack):
            return notice(key, when=found[0], mw=found[1])
    return None


def _first(model: Model, lack: Floats) -> tuple[str, float, tuple[int, int]] | None:
    """The first period that lacks something, at its worst block: in words, in MW and by index."""
    periods = np.flatnonzero(lack.max(axis=1) > LEAST_MW)
    if not len(periods):
        return None
    period, block = int(periods[0]), int(lack[periods[0]].argmax())
    when = dated(model, period)
    if lack.shape[1] > 1 and not model.time.is_hourly:
        name = model.tables["blocks"].block.iloc[block]
        when = notice("expansion.in_block", dated=when, block=name)
    elif lack.shape[1] > 1 and model.time.stretch > 1:
        when = notice("expansion.in_hour", dated=when, hour=block + 1)
    return when, lack[period, block], (period, block)


def dated(model: Model, period: int) -> str:
    """The words that place a finding in a period."""
    time = model.time
    when = notice("expansion.in_year", year=time.year[period]) if time.year[period] else ""
    name = time.futures[time.future[period]].name
    return notice("expansion.in_future", dated=when, name=name) if model.settings.hedge else when
