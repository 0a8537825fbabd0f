"""What the columns of the plants mean: which rows are committed, and what each can give."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from gridwright.arrays import Flags, Floats
from gridwright.studies.expansion.inputs.hours import YEAR_H, monthly_factors, plant_shapes
from gridwright.tables.names import label_key
from gridwright.tables.schema import Tables

if TYPE_CHECKING:
    from gridwright.studies.expansion.inputs.settings import ExpansionSettings

WEEK_H = 168
STORAGE_TABLES = ("storage", "candidate_storage")
COMMITTING = (
    "min_loading",
    "start_cost",
    "no_load_cost_per_h",
    "no_load_gj_per_h",
    "min_up_h",
    "min_down_h",
    "inertia_s",
)
"""A row is committed if any of these is above 0."""

_ONLY_EXISTING = ("p_mw", "p_min_mw", "q_mvar", "cost_per_mw2h", "cost_per_h")


def all_plants(tables: Tables) -> pd.DataFrame:
    """The existing rows, and then the candidates."""
    candidates = tables["candidate_generators"].assign(**dict.fromkeys(_ONLY_EXISTING, 0.0))
    return pd.concat((tables["generators"], candidates), ignore_index=True)


def all_storage(tables: Tables) -> pd.DataFrame:
    """The existing storage, and then the candidates."""
    return pd.concat((tables["storage"], tables["candidate_storage"]), ignore_index=True)


def is_committed(plants: pd.DataFrame) -> Flags:
    """The rows whose units start and stop, on a case that has hours."""
    return np.asarray((plants[list(COMMITTING)].to_numpy(dtype=float) > 0).any(axis=1))


def unit_size_mw(plants: pd.DataFrame) -> Floats:
    """A row without a `unit_mw` above 0 is one unit."""
    return np.asarray(plants.unit_mw.where(plants.unit_mw > 0, plants.p_max_mw), dtype=float)


def derating(plants: pd.DataFrame, settings: "ExpansionSettings") -> Floats:
    """What outages leave of each row: (1 - forced outage rate) (1 - share in maintenance)."""
    if not settings.derate_outages:
        return np.ones(len(plants))
    in_maintenance = plants.maintenance_weeks * WEEK_H / YEAR_H
    return np.asarray((1 - plants.forced_outage_rate.fillna(0)) * (1 - in_maintenance), dtype=float)


def block_profiles(tables: Tables, plants: pd.DataFrame) -> Floats:
    """What the table `profiles` multiplies availability by, as (block, row)."""
    blocks = list(tables["blocks"].block)
    shares = np.ones((len(blocks), len(plants)))
    technologies = np.array([label_key(name) for name in plants.technology], dtype=object)
    for row in tables["profiles"].itertuples():
        shares[blocks.index(row.block), technologies == label_key(row.technology)] = row.share
    return shares


def available_shares(tables: Tables, plants: pd.DataFrame) -> Floats:
    """The share of its capacity that each row can give before outages, as (step, row).

    A plant that has no energy in a month, such as a dam with no water, can give nothing in it.
    """
    has_energy = plants.capacity_factor.to_numpy() > 0
    if "hours" in tables:
        month = tables["hours"].time.dt.month.to_numpy() - 1
        shapes = plant_shapes(tables, plants) * (monthly_factors(tables, plants) > 0)[month]
    else:
        shapes = block_profiles(tables, plants)
    return np.asarray(shapes * has_energy * plants.availability.to_numpy(), dtype=float)


def has_inertia(tables: Tables) -> bool:
    """Whether the fall of frequency can be worked out."""
    names = "generators", "candidate_generators", *STORAGE_TABLES
    return any((tables[name].inertia_s > 0).any() for name in names)
