"""A model over fewer steps: one year of weather, or averages of hours or days that are alike.

Averaging adds constraints up, so whatever can run in the hours can run in their averages, at the
same cost. An averaged model is therefore a relaxation, however the groups were chosen.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from gridwright.arrays import Floats, Ints
from gridwright.programs import Linear
from gridwright.studies.expansion.inputs.plants import all_plants, block_profiles, derating
from gridwright.studies.expansion.model.part import Axes
from gridwright.studies.expansion.model.system import Model
from gridwright.tables.names import label_key
from gridwright.tables.schema import Tables

DURATION_BLOCKS = 6  # that `resolution: blocks` makes, where the case gives none
UNBUILT = 0.15  # of its size, by which a candidate's shape counts in telling hours apart


def one_year(model: Model, period: int, weather: int) -> Model:
    """One period in one year of weather, weighted by its chance, and without the tables.

    Its arrays are views, so a line outage that it comes to watch is watched in the model too.
    """
    steps = np.flatnonzero(model.time.weather == weather)
    periods, span = slice(period, period + 1), slice(steps[0], steps[-1] + 1)
    changes = dict.fromkeys(Axes, lambda array: array[periods, span])
    own = model.changed(changes | {Axes.PERIOD: lambda array: array[periods]})
    time = own.time
    chance = time.share[span].sum()
    time = replace(
        time,
        share=time.share[span] / chance,
        month=time.month[span],
        weather=0 * steps,
        year_h=time.year_h * chance * (time.weather.max() + 1),
        paid_hours=time.paid_hours * chance,
        hours=time.hours * chance,
        stretch=min(time.stretch, len(steps)),
    )
    return replace(own, time=time, tables=Tables({}))


def averaged(model: Model, group: Ints) -> Model:
    """The mean of each group of hours, or of days; `group` has a number for each."""
    time = model.time
    length = len(time.share) // len(group)
    step = (length * group[:, None] + np.arange(length)).ravel()
    share = np.bincount(step, time.share).astype(float)
    means = sparse.csr_array((time.share / share[step], (step, np.arange(len(step)))))
    in_groups = np.argsort(step, kind="stable")
    firsts = np.searchsorted(step[in_groups], np.arange(len(share)))

    def extreme(kind: np.ufunc, array: NDArray[Any]) -> NDArray[Any]:
        return np.asarray(kind.reduceat(array[:, in_groups], firsts, axis=1))

    own = model.changed(
        {
            Axes.MEAN_OF_STEPS: lambda array: np.array([means @ period for period in array]),
            Axes.MOST_OF_STEPS: lambda array: extreme(np.maximum, array),
            Axes.LEAST_OF_STEPS: lambda array: extreme(np.minimum, array),
        }
    )
    month = time.month[in_groups[firsts]]
    time = replace(
        time, share=share, month=month, weather=0 * month, stretch=length, is_averaged=True
    )
    return replace(own, time=time)


def alike(
    model: Model, count: int, length: int, assets: Floats, prices: Floats | None = None
) -> Ints:
    """Groups for `averaged`: `count`, and more for the scarcest steps and for monthly limits.

    Steps are told apart by load, by the weather of `assets`, and by their prices, as (period,
    step). An average loses nothing among steps of one price, and most where a few are scarce.
    """
    plants, time, load_mw = model.generators, model.time, model.load.total_mw
    counted = np.maximum(assets[:, : len(model.assets)], UNBUILT * model.assets.most.clip(max=1))
    weather = plants.upper_mw * plants.installed(Linear(counted)).constant[:, None]
    weather = weather[..., np.ptp(plants.upper_mw, axis=1).any(axis=0)]
    net = load_mw - weather.sum(axis=2)
    features = [net.T, 0.5 * load_mw.T, 0.5 * weather.sum(axis=0) / model.periods**0.5]
    if prices is not None:
        dearness = np.sqrt(np.abs(prices.T))
        features.append(dearness * (np.linalg.norm(net.std(axis=1)) / (dearness.std() or 1.0)))
    points = np.hstack(features).reshape(len(time.share) // length, -1)

    month = time.month.reshape(-1, length) * np.isfinite(plants.monthly_mw).any()
    group = np.unique(month, axis=0, return_inverse=True)[1].ravel()
    for scarcest in (net,) if prices is None else (net, prices):
        for step in np.unique(scarcest.argmax(axis=1) // length)[-2:]:
            if (group == group[step]).sum() > 1:
                group[step] = group.max() + 1
    return _bisected(points, group, count + group.max())


def _bisected(points: Floats, group: Ints, count: int) -> Ints:
    """Splits the widest group across its principal axis, again and again (Boley, 1998)."""

    def spread(number: int) -> float:
        own = points[group == number]
        return float(np.square(own - own.mean(axis=0)).sum()) if np.ptp(own, axis=0).any() else 0.0

    spreads = [spread(number) for number in range(group.max() + 1)]
    while len(spreads) < count and max(spreads) > 0:
        members = np.flatnonzero(group == (widest := int(np.argmax(spreads))))
        own = points[members] - points[members].mean(axis=0)
        along = own @ own[np.square(own).sum(axis=1).argmax()]
        for _ in range(4):
            along = own @ (along @ own / np.abs(along).max())
        if 0 < (along > 0).sum() < len(members):
            group[members[along > 0]] = len(spreads)
            spreads[widest] = spread(widest)
            spreads.append(spread(len(spreads)))
        else:  # they differ by rounding alone
            spreads[widest] = 0.0
    return group


def on_blocks(model: Model) -> Model:
    """The load duration curve that a planner without hours would use: the case's, or one made.

    Hours fall into blocks by the rank of their load. The case's own blocks and profiles then take
    the place of their averages, so that this is no relaxation.
    """
    tables, share = model.tables, model.time.share
    blocks = tables["blocks"]
    order = np.argsort(-model.load.total_mw.sum(axis=0), kind="stable")
    rank = np.empty(len(order))
    rank[order] = share[order].cumsum() - share[order] / 2
    plants = replace(model.generators, monthly_mw=np.full_like(model.generators.monthly_mw, np.inf))
    own = replace(model, generators=plants, needs_schedule=False)
    if len(blocks) == 1:
        edges = np.append(share[order[0]], np.arange(1, DURATION_BLOCKS) / DURATION_BLOCKS)
        return averaged(own, np.unique(np.searchsorted(edges, rank), return_inverse=True)[1])
    falling = np.argsort(-blocks.load_share.to_numpy(), kind="stable")
    edges = blocks.hours.to_numpy()[falling].cumsum() / blocks.hours.sum()
    used, group = np.unique(falling[np.searchsorted(edges[:-1], rank)], return_inverse=True)
    own = averaged(own, group)
    load_mw = model.load.mw.max(axis=1, keepdims=True) * blocks.load_share.to_numpy()[used, None]
    rows, plants = all_plants(tables), own.generators
    is_profiled = rows.technology.map(label_key).isin(tables["profiles"].technology.map(label_key))
    given_mw = plants.size_mw * rows.availability.to_numpy() * derating(rows, model.settings)
    is_there = plants.upper_mw.any(axis=1, keepdims=True)
    given_mw = given_mw * block_profiles(tables, rows)[used] * is_there
    upper_mw = np.where(is_profiled, given_mw, plants.upper_mw)
    plants = replace(
        plants, upper_mw=upper_mw, must_run_mw=np.minimum(plants.must_run_mw, upper_mw)
    )
    return replace(own, load=replace(own.load, mw=load_mw), generators=plants)
