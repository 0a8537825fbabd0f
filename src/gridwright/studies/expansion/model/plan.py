"""A plan as the methods hold it, and as the tables that the audit takes."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gridwright.arrays import Flags, Floats, Ints
from gridwright.studies.common.result import Frames
from gridwright.studies.expansion.inputs.builds import Builds
from gridwright.studies.expansion.inputs.links import all_links
from gridwright.studies.expansion.inputs.plan import MOMENTS
from gridwright.studies.expansion.inputs.plants import all_plants, all_storage
from gridwright.studies.expansion.model.formulation import Operation
from gridwright.studies.expansion.model.system import Model

DIGITS = 9  # of a MW, beyond which a solver's answer is rounding


@dataclass(frozen=True, eq=False)
class Schedule:
    """Arrays are (period, hour, element). Storage's and links' power is below 0 on its way back."""

    output_mw: Floats
    running: Floats
    storage_mw: Floats
    stored_mwh: Floats
    link_mw: Floats
    shed_mw: Floats

    @classmethod
    def of(cls, operation: Operation, values: Floats) -> "Schedule":
        """In a solution."""
        stored, sent = operation.stored, operation.sent
        return cls(
            output_mw=operation.output.value(values),
            running=operation.running.count.value(values).round(),
            storage_mw=stored.output.value(values),
            stored_mwh=stored.energy.value(values),
            link_mw=(sent.forward - sent.back).value(values),
            shed_mw=operation.shed.value(values),
        )

    @classmethod
    def joined(cls, years: Sequence["Schedule"], periods: int) -> "Schedule":
        """From that of each year of weather in each period."""
        arrays = ([getattr(year, own.name)[0] for year in years] for own in fields(cls))
        return cls(*(np.array(np.split(np.vstack(each), periods)) for each in arrays))

    def during(self, periods: Flags) -> "Schedule":
        """That of some periods."""
        return Schedule(*(getattr(self, own.name)[periods] for own in fields(self)))


@dataclass(frozen=True, eq=False)
class Plan:
    """What is in service in each period, how it runs, and its cost and CO2 before any shunts.

    `assets` is (period, asset), `circuits` (period, option) and `support` (period, moment, bus).
    `dispatch`, as (period, block, row), is left to the audit unless the case is classic. `weights`
    are the prices on CO2 that steered each period's dispatch without being paid.
    """

    assets: NDArray[Any]
    circuits: Ints
    cost: float
    co2: float
    dispatch: Floats = field(default_factory=lambda: np.zeros(0))
    weights: list[float] = field(default_factory=list)
    support: Floats | None = None
    schedule: Schedule | None = None


def dispatched(
    model: Model, plants: Flags, circuits: Ints, dispatch: Floats, weights: list[float]
) -> Plan:
    """The plan of a classic case, with what its dispatch costs and emits."""
    time, generators = model.time, model.generators
    mean_mw = time.share @ dispatch
    running_cost = time.paid_hours @ (mean_mw * generators.price).sum(axis=1)
    cost = model.building_cost(plants, circuits) + running_cost
    co2 = time.hours @ (mean_mw * generators.co2_t).sum(axis=1)
    return Plan(plants, circuits, float(cost), float(co2), dispatch, weights)


def builds_of(model: Model, assets: Floats, circuits: NDArray[Any]) -> Builds:
    """Counts of (period, item), as amounts of each candidate."""
    own = model.assets
    amount = assets * own.size
    least_h = model.storage.least_duration_h[model.storage.power_asset >= 0]
    retired_mw = np.zeros((len(assets), model.generators.existing))
    capacity_mw = model.tables["generators"].p_max_mw.to_numpy()
    retired_mw[:, own.retirable] = capacity_mw[own.retirable] - amount[:, own.kept]
    return Builds(
        plant_mw=amount[:, own.plants],
        store_mw=amount[:, own.storage_power],
        store_mwh=amount[:, own.storage_power] * least_h + amount[:, own.storage_hours],
        circuits=circuits,
        links=assets[:, own.links],
        retired_mw=retired_mw,
    )


def plan_of(model: Model, builds: Builds) -> Plan:
    """The reverse of `builds_of`, for a plan that was made elsewhere. It has no cost yet."""
    own = model.assets
    least_h = model.storage.least_duration_h[model.storage.power_asset >= 0]
    capacity_mw = model.tables["generators"].p_max_mw.to_numpy()
    amount = np.zeros(own.most.shape)
    amount[:, own.plants] = builds.plant_mw
    amount[:, own.storage_power] = builds.store_mw
    amount[:, own.storage_hours] = builds.store_mwh - builds.store_mw * least_h
    amount[:, own.links] = builds.links * own.size[own.links]
    amount[:, own.kept] = (capacity_mw - builds.retired_mw)[:, own.retirable].clip(min=0)
    circuits = np.minimum(builds.circuits, model.circuits.most[-1]).astype(np.intp)
    return Plan(amount / own.size, circuits, np.nan, np.nan)


def frames(model: Model, plan: Plan) -> Frames:
    """A plan as the tables that the audit takes."""
    tables = model.tables
    builds = builds_of(model, plan.assets, plan.circuits)
    year = model.time.dates[:, 0]

    def rows(amounts: NDArray[Any], name: str, **labels: pd.Series) -> pd.DataFrame:
        period, *places = found = np.nonzero(amounts)
        named = zip(labels.items(), places, strict=True)
        columns = {key: values.to_numpy()[place] for (key, values), place in named}
        return pd.DataFrame(columns | {"year": year[period], name: amounts[found]})

    def added(amounts: NDArray[Any]) -> NDArray[Any]:
        return np.asarray(np.diff(amounts, axis=0, prepend=0).round(DIGITS).clip(min=0))

    power, energy = added(builds.store_mw), added(builds.store_mwh)
    grows = power + energy > 0
    old = tables["generators"]
    retired_mw = added(builds.retired_mw) * model.time.in_service(old)
    found = {
        "new_circuits": rows(
            added(plan.circuits), "circuits", branch=tables["candidate_branches"].branch
        ),
        "new_plants": rows(
            added(builds.plant_mw),
            "capacity_mw",
            generator=tables["candidate_generators"].generator,
        ),
        "new_storage": rows(
            grows, "capacity_mw", storage=tables["candidate_storage"].storage
        ).assign(capacity_mw=power[grows], energy_mwh=energy[grows]),
        "new_dc_lines": rows(
            added(1.0 * builds.links), "built", dc_line=tables["candidate_dc_lines"].dc_line
        ),
        "retirements": rows(retired_mw, "capacity_mw", generator=old.generator),
    }
    if plan.dispatch.size:
        names = all_plants(tables).generator
        found["dispatch"] = rows(
            plan.dispatch, "p_mw", block=tables["blocks"].block, generator=names
        )
    if plan.support is not None:
        buses = tables["buses"].bus
        found["support"] = rows(plan.support, "q_mvar", moment=pd.Series(MOMENTS), bus=buses)
    if plan.schedule is not None:
        found["schedule"] = schedule_frame(model, plan.schedule)
    return found


def schedule_frame(model: Model, schedule: Schedule) -> pd.DataFrame:
    """A row for each element in each hour in which it does anything."""
    tables = model.tables
    is_committed = np.isin(np.arange(len(model.generators)), model.commitment.rows)
    kinds: dict[str, tuple[pd.Series, Any, Any, Any]] = {
        "generator": (
            all_plants(tables).generator,
            schedule.output_mw,
            schedule.running * is_committed,
            0.0,
        ),
        "storage": (all_storage(tables).storage, schedule.storage_mw, 0.0, schedule.stored_mwh),
        "dc_line": (all_links(tables).dc_line, schedule.link_mw, 0.0, 0.0),
        "lost_load": (
            tables["buses"].bus,
            schedule.shed_mw * bool(model.load.lost_load_price),
            0.0,
            0.0,
        ),
    }
    parts = []
    for kind, (names, *amounts) in kinds.items():
        values = np.array(np.broadcast_arrays(*amounts)).round(DIGITS - 2) + 0.0
        is_listed = values.any(axis=0)
        is_listed[:, 0] |= kind == "generator"  # so that a schedule in which nothing runs has rows
        period, hour, element = np.nonzero(is_listed)
        place = {"element": names.to_numpy()[element], "kind": kind}
        when = {"year": model.time.dates[period, 0], "hour": hour + 1}
        columns = dict(zip(("p_mw", "running", "stored_mwh"), values[:, is_listed], strict=True))
        parts.append(pd.DataFrame(place | when | columns))
    return pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)
