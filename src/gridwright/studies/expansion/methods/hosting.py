"""The hosting curve: the most solar that the island takes securely, against its storage."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from gridwright.arrays import Floats, Ints
from gridwright.language.technologies import kind_of
from gridwright.programs import Linear, Solver
from gridwright.studies.expansion.inputs.plants import all_plants
from gridwright.studies.expansion.methods.scheduling import COARSE_CUTS
from gridwright.studies.expansion.model.plan import Plan
from gridwright.studies.expansion.model.shared import Detail, Fidelity
from gridwright.studies.expansion.model.steps import alike, averaged, one_year
from gridwright.studies.expansion.model.subproblem import Subproblem, Terms
from gridwright.studies.expansion.model.system import Model
from gridwright.studies.expansion.model.time import DAY_H
from gridwright.workers import parts

MOST_CURTAILED = 0.1  # of what solar could give
POINTS, DAYS = 6, 2
GAP, NODES = 0.01, 50


def hosting_curve(model: Model, plan: Plan) -> pd.DataFrame:
    """In the last period, with the plan's other builds. `solar_mw` is NaN where none is secure.

    Storage is added to the candidate that the plan has most of, with that one's duration.
    """
    last, assets = model.periods - 1, model.assets
    year = one_year(model, last, weather=0)
    if len(year.time.share) > (DAYS + 1) * DAY_H:
        year = averaged(year, alike(year, DAYS, DAY_H, plan.assets[[last]]))
    year = replace(year, load=replace(year.load, lost_load_price=None))
    solar = np.flatnonzero(all_plants(model.tables).technology.map(kind_of) == "solar")
    sized = model.generators.asset[solar]
    each_circuit = model.lines.one_by_one(plan.circuits[last])

    jobs, storage_mw = [], []
    for counts in _storage_sizes(model, plan.assets[last]):
        least, most = np.r_[counts, each_circuit], np.r_[counts, each_circuit]
        least[sized[sized >= 0]] = 0.0
        most[sized[sized >= 0]] = assets.most[last, sized[sized >= 0]]
        jobs.append(partial(_most_solar_mw, year, solar, least, most))
        storage_mw.append(year.storage.power_mw(Linear(counts[None])).constant.sum())
    return pd.DataFrame({"storage_mw": storage_mw, "solar_mw": parts()(jobs)})


def _storage_sizes(model: Model, counts: Floats) -> list[Floats]:
    """From no new storage up to the peak load, or to the most that is offered."""
    assets = model.assets
    power, hours = assets.storage_power, assets.storage_hours
    offered = assets.most[-1, power] * assets.size[power]
    if not offered.any():
        return [counts]
    chosen = np.lexsort((offered, counts[power] * assets.size[power]))[-1]
    further_h = counts[hours[chosen]] / max(counts[power[chosen]], 1e-9)
    most = min(offered[chosen], model.load.total_mw[-1].max()) / assets.size[power[chosen]]
    sizes = []
    for count in np.linspace(0, most, POINTS):
        own = counts.copy()
        own[power] = own[hours] = 0.0
        own[power[chosen]], own[hours[chosen]] = count, count * further_h
        sizes.append(own)
    return sizes


def _most_solar_mw(year: Model, solar: Ints, least: Floats, most: Floats) -> float:
    """Maximise solar capacity, where  its output >= (1 - MOST_CURTAILED) × what it could give"""
    plants, count = year.generators, len(year.assets)
    fidelity = Fidelity(Detail.INTEGER, safe=True, cut_ratio=COARSE_CUTS)
    stated = Subproblem(year, 0, Terms(0.0, 0, 1.0), least[count:] == 1, fidelity)
    installed = plants.installed(stated.items[None, :count])[:, solar]
    available = installed * (year.time.share @ plants.upper_mw[0][:, solar])
    taken = year.time.mean(stated.operation.output)[:, solar]
    stated.program.require("curtailment", (taken - (1 - MOST_CURTAILED) * available).sum() >= 0)
    solar_mw = (installed * (plants.size_mw * plants.upper_mw[0].any(axis=0))[solar]).sum()
    solver = Solver(stated.program)
    solver.limit(stated.items, least, most)
    solver.minimise(-solar_mw)
    found = solver.solve(gap=GAP, nodes=NODES).x
    return np.nan if found is None else float(solar_mw.value(found))
