"""What the audit knows of how an island ran, in either problem."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from gridwright.arrays import Flags, Floats
from gridwright.studies.microgrid.audit.storage import Banks
from gridwright.studies.microgrid.inputs.equipment import EQUIPMENT
from gridwright.studies.microgrid.inputs.island import Columns

# The kinds that have a column in every plan's `dispatch`, whether the island has them or not.
ALWAYS_SHOWN = ("diesel", "pv", "wind")
NOTABLY_UNSERVED = 1e-3  # of the load's energy


@dataclass(frozen=True)
class Operation:
    """Power in kW, by step and by purchase in the fleet's order.

    `controlled` and `running` have a column for each genset and then each dispatchable source,
    `available` one for each variable source, and `bank_kw` one for each bank. `stored_kwh` has
    each bank's energy at the start, and after each step. `bank_shares` is (bank, battery).
    """

    controlled: Floats
    running: Flags
    available: Floats
    banks: Banks
    bank_shares: Floats
    bank_kw: Floats
    stored_kwh: Floats
    curtailed: Floats
    dumped: Floats
    unserved: Floats

    @cached_property
    def storage(self) -> Floats:
        """What each battery gives."""
        return np.asarray(self.bank_kw @ self.bank_shares)

    @cached_property
    def battery(self) -> Floats:
        """What all batteries give together."""
        return np.asarray(self.bank_kw.sum(axis=1))

    @cached_property
    def variable(self) -> Floats:
        """What is used of each variable source, since all are curtailed in proportion."""
        total = self.available.sum(axis=1)
        taken = 1 - self.curtailed / np.where(total > 0, total, 1.0)
        return np.asarray(self.available * taken[:, None])

    @property
    def outputs(self) -> Floats:
        """What each purchase puts into its bus."""
        return np.hstack((self.controlled, self.variable, self.storage))


def columns_of(fleet: pd.DataFrame) -> Columns:
    """Arrays are far quicker to index than a frame, which matters in a loop over years."""
    return {str(name): values.to_numpy() for name, values in fleet.items()}


def in_role(fleet: Columns, role: str) -> Columns:
    """The purchases that play a role."""
    rows = np.flatnonzero(fleet["role"] == role)
    own = slice(rows[0], rows[-1] + 1) if len(rows) else slice(0)
    return {name: values[own] for name, values in fleet.items()}


def r_squared(supply_kw: Floats, load_kw: Floats) -> float | None:
    """None where either is flat."""
    varies = np.ptp(load_kw) > 1e-9 and np.ptp(supply_kw) > 1e-9
    return float(np.corrcoef(supply_kw, load_kw)[0, 1] ** 2) if varies else None


def steps_table(fleet: pd.DataFrame, load_kw: Floats, run: Operation) -> pd.DataFrame:
    """The plan's `dispatch`."""
    outputs, kind = run.outputs, fleet.kind.to_numpy()
    sources = [name for name, equipment in EQUIPMENT.items() if equipment.role != "storage"]
    shown = [name for name in sources if name in ALWAYS_SHOWN or name in kind]
    return pd.DataFrame(
        {
            "step": np.arange(len(load_kw)),
            "load_kw": load_kw,
            **{f"{name}_kw": outputs[:, kind == name].sum(axis=1) for name in shown},
            "battery_kw": run.battery,
            "curtailed_kw": run.curtailed,
            "dumped_kw": run.dumped,
            "unserved_kw": run.unserved,
            "soc": run.stored_kwh[1:].sum(axis=1) / (run.banks.capacity_kwh.sum() or np.nan),
        }
    )
