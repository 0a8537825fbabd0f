"""Proofs that no plan exists, each with the amount that cannot be served."""

import numpy as np

from gridwright.arrays import Flags
from gridwright.studies.siting.formulation import Formulation
from gridwright.studies.siting.model import Model
from gridwright.voice import Notice, notice

_LEVELS = {"low": "rendah", "expected": "perkiraan", "high": "tinggi"}


def shortfall(model: Model, tolerance: float) -> Notice | None:
    """Why even all the sites together cannot serve the demand, if that is quick to show."""
    if (impact := model.impact[model.forced].sum()) > model.max_impact * (1 + tolerance):
        return notice(
            "the sites that are forced open have an impact of {impact}, "
            "which is {excess} above max_impact",
            "lokasi yang wajib dibangun berdampak {impact}, yaitu {excess} di atas max_impact",
            impact=_amount(impact),
            excess=_amount(impact - model.max_impact),
        )
    demand, allowed = model.demand.max(axis=0), np.isfinite(model.cost)
    if (alone := allowed.sum(axis=0) == 0).any():
        return notice(
            "no site may supply {regions} (transfer, force), so {mwh} MWh cannot be served",
            "tidak ada lokasi yang boleh memasok {regions} (transfer, force), "
            "sehingga {mwh} MWh tak terlayani",
            regions=_regions(model, alone),
            mwh=_amount(demand[alone].sum()),
        )
    peak, capacity = model.peak_mwh, model.capacity.sum()
    if peak > capacity * (1 + tolerance):
        return notice(
            "the {demand} of {peak} MWh is {lack} MWh above the sites' capacity (capacity_mwh) "
            "of {capacity} MWh",
            "{demand} {peak} MWh berada {lack} MWh di atas kapasitas lokasi (capacity_mwh) "
            "sebesar {capacity} MWh",
            demand=_demand(model, -1),
            peak=_amount(peak),
            lack=_amount(peak - capacity),
            capacity=_amount(capacity),
        )
    largest = (allowed * model.capacity[:, None] / model.sent).max(axis=0, initial=0.0)
    if model.single_source and (large := demand > largest * (1 + tolerance)).any():
        return notice(
            "no one site (single_source) has the capacity (capacity_mwh) for {regions}; "
            "the largest falls {mwh} MWh short",
            "tidak ada satu lokasi (single_source) yang kapasitasnya (capacity_mwh) cukup untuk "
            "{regions}; yang terbesar kurang {mwh} MWh",
            regions=_regions(model, large),
            mwh=_amount((demand - largest)[large].sum()),
        )
    if allowed.all() and (model.sent == 1).all():
        return None
    return _least_unserved(model, tolerance, integer=False)


def why_infeasible(model: Model, tolerance: float, time_limit_s: float) -> Notice:
    """For an integer program that has no solution."""
    return _least_unserved(model, tolerance, True, time_limit_s) or notice(
        "no plan serves the demand within {limits}",
        "tidak ada rencana yang melayani permintaan dalam {limits}",
        limits=_limits_in_force(model, integer=True),
    )


def _least_unserved(
    model: Model, tolerance: float, integer: bool, time_limit_s: float = np.inf
) -> Notice | None:
    answer = Formulation(model, integer, elastic=True).solve(time_limit_s=time_limit_s)
    if answer.unserved is None or answer.bound <= tolerance * model.demand.sum():
        return None
    level = int(answer.unserved.sum(axis=1).argmax())
    short = answer.unserved[level]
    return notice(
        "within {limits}, {mwh} MWh of the {demand} cannot be served; "
        "the nearest plan falls short in {regions}",
        "dalam {limits}, {mwh} MWh dari {demand} tak terlayani; "
        "rencana terdekat kekurangan di {regions}",
        limits=_limits_in_force(model, integer),
        mwh=_amount(min(short.sum(), answer.bound)),
        demand=_demand(model, level),
        regions=_regions(model, short > 1e-9),
    )


def _limits_in_force(model: Model, integer: bool) -> list[Notice]:
    """The limits that a program holds, by the names that the user knows."""
    limits = {
        ("the sites' capacity", "kapasitas lokasi", "capacity_mwh"): True,
        ("the allowed pairs", "pasangan yang diizinkan", "transfer"): np.isinf(model.cost).any(),
        ("the losses", "susut", "loss_per_km"): (model.sent > 1).any(),
        ("one site for each region", "satu lokasi per wilayah", "single_source"): (
            integer and model.single_source
        ),
        ("the impact", "batas dampak", "max_impact"): integer and np.isfinite(model.max_impact),
    }
    return [
        notice(f"{english} ({key})", f"{indonesian} ({key})")
        for (english, indonesian, key), holds in limits.items()
        if holds
    ]


def _demand(model: Model, level: int) -> Notice:
    if len(model.levels) == 1:
        return notice("demand", "permintaan")
    return notice(f"{model.levels[level]} demand", f"permintaan {_LEVELS[model.levels[level]]}")


def _regions(model: Model, chosen: Flags) -> Notice:
    names = model.regions[chosen].tolist()
    return notice("region" + "s" * (len(names) > 1) + " {names}", "wilayah {names}", names=names)


def _amount(value: float) -> Notice:
    form = "{x:,.0f}" if value >= 1e5 else "{x:,.6g}"
    return notice(form, form, x=value)
