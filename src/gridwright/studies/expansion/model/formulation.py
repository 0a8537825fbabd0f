"""The list of the parts: those that limit how a system runs, and those that limit its builds."""

from dataclasses import dataclass

import numpy as np

from gridwright.arrays import Floats
from gridwright.programs import Linear, Program, Variables
from gridwright.studies.expansion.model import policies
from gridwright.studies.expansion.model.adequacy import limit_risk
from gridwright.studies.expansion.model.commitment import Running, add_commitment
from gridwright.studies.expansion.model.fuels import add_fuels, add_take_or_pay
from gridwright.studies.expansion.model.generators import add_generators
from gridwright.studies.expansion.model.links import Sent, add_links
from gridwright.studies.expansion.model.load import add_load, add_spillage
from gridwright.studies.expansion.model.reserves import add_reserves
from gridwright.studies.expansion.model.security import Equipment, add_security
from gridwright.studies.expansion.model.shared import Shared
from gridwright.studies.expansion.model.storage import Stored, add_storage
from gridwright.studies.expansion.model.system import Model


@dataclass(frozen=True, eq=False)
class Operation:
    """How a system runs. Arrays are (period, step, element), in MW."""

    output: Variables
    running: Running
    stored: Stored
    sent: Sent
    shed: Linear


def operate(shared: Shared, model: Model, assets: Linear) -> Operation:
    """Everything but the lines, for the assets that are in service in each period."""
    plants, load, storage = model.generators, model.load, model.storage
    most_assets = Linear(model.assets.most)
    installed = plants.installed(assets)
    most = plants.installed(most_assets).constant

    shed = add_load(shared, load)
    output = add_generators(shared, plants, installed, most)
    running = add_commitment(shared, model.commitment, plants, output, installed, most)
    stored = add_storage(shared, storage, assets, most_assets)
    sent = add_links(shared, model.links, assets, most_assets)
    add_spillage(shared, _forced_mw(model, most))
    add_fuels(shared, model.fuels, output, running.count, plants.ample_mw)
    add_take_or_pay(shared, model.fuels, output, installed, most)
    add_reserves(shared, model, output, running, stored)
    if model.settings.limits_frequency:
        equipment = Equipment(model.security, plants, model.commitment, storage, model.links)
        add_security(
            shared, model.settings, model.islands, equipment, output, running, stored, sent
        )
    policies.limit_inverters(
        shared, model.policies, model.zones, load, plants, output, storage, stored.output
    )
    policies.ask_for_renewables(shared, model.policies, load, plants, output, shed)
    return Operation(output, running, stored, sent, shed)


def limit_builds(
    program: Program, model: Model, assets: Linear, circuits: Linear, integer: bool = True
) -> None:
    """What binds the builds, whatever the dispatch. `circuits` is (period, option).

    Without `integer`, the program gains no integer variables.
    """
    time = model.time
    model.assets.keep_order(program, assets, time)
    model.circuits.keep_order(program, circuits, time)
    model.assets.limit_duration(program, assets)
    limit_by_policy(program, model, assets, circuits)
    limit_risk(program, model.risk_cuts, assets, circuits, integer)


def limit_by_policy(program: Program, model: Model, assets: Linear, circuits: Linear) -> None:
    """The reserve margin, the build limits and the budgets."""
    firm_mw = policies.firm_mw(model.generators, model.storage, assets)
    program.require("reserve margin", firm_mw >= model.policies.firm_mw)
    policies.limit_building_speed(program, model.policies, model.time, assets)
    built = (model.assets, assets), (model.circuits, circuits)
    policies.limit_investment(program, model.policies, model.time, *built)


def _forced_mw(model: Model, most: Floats) -> Floats:
    """By bus: negative loads, output that may be bound to run, and what a phase shifter drives."""
    plants, links, rows = model.generators, model.links, model.commitment.rows
    least_mw = plants.must_run_mw.clip(min=0)
    least_mw[..., rows] = np.maximum(least_mw[..., rows], model.commitment.stable_mw)
    forced_mw = (-model.load.mw).clip(min=0) + plants.ample_mw * model.lines.shift.any()
    np.add.at(forced_mw.T, plants.bus, (least_mw * most[:, None]).T)
    np.add.at(
        forced_mw.T, np.r_[links.start, links.end], np.tile(links.forced_mw, 2)[:, None, None]
    )
    return np.asarray(forced_mw)
