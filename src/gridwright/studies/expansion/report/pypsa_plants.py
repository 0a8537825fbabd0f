"""One year's plants as PyPSA's generators, with their carriers and the limits on those."""

from typing import Any

import numpy as np
import pandas as pd

from gridwright.arrays import Flags, Floats
from gridwright.studies.expansion.audit.built import Built
from gridwright.studies.expansion.audit.placing import Running
from gridwright.studies.expansion.inputs import hours
from gridwright.studies.expansion.inputs.plants import derating

_TRAITS = ["technology", "co2_emissions", "not_renewable"]
# PyPSA's own defaults, for the generators that are not committed beside those that are.
_UNCOMMITTED = {
    "committable": False,
    "start_up_cost": 0.0,
    "stand_by_cost": 0.0,
    "min_up_time": 0,
    "min_down_time": 0,
    "up_time_before": 1,
    "down_time_before": 0,
}


def running_prices(built: Built, period: int) -> tuple[Floats, Floats]:
    """Each row's cost for a MWh, and for an hour that one unit runs, with any price on CO2."""
    prices, units, co2_price = built.prices, built.units, built.settings.co2_price_per_t
    per_gj = prices.fuel_per_gj[period] + co2_price * prices.co2_t_per_gj[period]
    per_hour = units.no_load_cost_per_h.to_numpy() + per_gj * units.no_load_gj_per_h.to_numpy()
    return prices.per_mwh[period] + co2_price * prices.co2_t_per_mwh[period], per_hour


class Plants:
    """A committed row is a generator for each of its units.

    Any other that has monthly limits is a generator for each month, with that month's energy.
    """

    def __init__(
        self, built: Built, running: Running, period: int, steps: Flags, ample_mw: float
    ) -> None:
        self._built, self._running, self._period, self._steps = built, running, period, steps
        self._weight = built.weight[steps] * (built.weather.max() + 1)
        self._rows: dict[str, dict[str, Any]] = {}
        self._shapes: dict[str, tuple[Floats, Floats]] = {}
        self.left_out: list[str] = []
        for row in np.flatnonzero(built.present[period] & (built.size_mw[period] > 0)):
            self._add_plant(int(row), built.size_mw[period, row], ample_mw)
        if built.settings.lost_load_per_mwh:
            self._add_lost_load()

    def tables(self) -> dict[str, pd.DataFrame]:
        """By the names of PyPSA's files."""
        rows = self._rows
        if self._built.committed.any():
            rows = {name: _UNCOMMITTED | row for name, row in rows.items()}
        units = pd.DataFrame.from_dict(rows, orient="index").rename_axis("name")
        carriers, own = _carriers(units)
        generators = units.drop(columns=_TRAITS, errors="ignore").assign(carrier=own)
        tables = {"generators": generators, "carriers": carriers}
        for end, column in enumerate(("p_min_pu", "p_max_pu")):
            shapes = {name: both[end] for name, both in self._shapes.items()}
            generators[column] = [shape[0] for shape in shapes.values()]
            varying = {name: shape for name, shape in shapes.items() if np.ptp(shape)}
            tables[f"generators-{column}"] = pd.DataFrame(varying)
        return tables | {"global_constraints": self._global_constraints()}

    def _add_plant(self, row: int, size_mw: float, ample_mw: float) -> None:
        built, period, steps = self._built, self._period, self._steps
        plant = built.units.iloc[row]
        p_nom = size_mw if np.isfinite(size_mw) else ample_mw
        least = np.minimum(built.least_mw[period, steps, row] / p_nom, 1)
        most = np.minimum(built.most_mw[period, steps, row] / p_nom, 1)
        units = built.installed_units[period, row]
        common = {
            "bus": plant.bus,
            "technology": plant.technology or "other",
            "p_nom": p_nom,
            "marginal_cost": running_prices(built, period)[0][row],
            "co2_emissions": built.prices.co2_t_per_mwh[period, row],
            "not_renewable": float(not hours.is_renewable(built.units)[row]),
        }
        if not np.isnan(plant.ramp_mw_per_h) and built.hourly:
            ramp = plant.ramp_mw_per_h * units / (p_nom if plant.unit_mw != 0 else plant.p_max_mw)
            common |= {"ramp_limit_up": ramp, "ramp_limit_down": ramp}
        monthly = hours.monthly_factors(built.tables, built.units)[:, row]
        if built.committed[row]:
            self.left_out += ["monthly_energy"] * bool((monthly < 1).any())
            self.left_out += ["p_min_mw"] * bool(least.any())
            self._add_units(row, round(units), common, most)
            return
        spans = {plant.generator: (np.ones(len(most), dtype=bool), plant.capacity_factor)}
        if built.hourly and (monthly < 1).any():
            self.left_out += ["capacity_factor"] * bool(plant.capacity_factor < 1)
            month = built.tables["hours"].time.dt.month[steps].to_numpy()
            spans = {
                f"{plant.generator}, month {n}": (month == n, monthly[n - 1])
                for n in np.unique(month)
            }
        for name, (within, factor) in spans.items():
            most_mwh = factor * size_mw * self._weight[within].sum() if factor < 1 else np.inf
            self._rows[name] = common | {"e_sum_max": most_mwh}
            self._shapes[name] = within * least, within * most

    def _add_units(self, row: int, units: int, common: dict[str, Any], most: Floats) -> None:
        """PyPSA's year is no cycle, so each unit begins as the schedule's last hour leaves it."""
        built = self._built
        plant = built.units.iloc[row]
        p_nom = common["p_nom"] / max(units, 1)
        factor = plant.capacity_factor
        up_h, down_h = int(np.ceil(plant.min_up_h)), int(np.ceil(plant.min_down_h))
        running_before = self._running.online[self._period, self._steps, row][-1]
        least = plant.min_loading * derating(built.units, built.settings)[row]
        for number in range(units):
            was_running = number < running_before
            name = f"{plant.generator}, unit {number + 1}" if units > 1 else plant.generator
            self._rows[name] = common | {
                "p_nom": p_nom,
                "e_sum_max": factor * p_nom * self._weight.sum() if factor < 1 else np.inf,
                "committable": True,
                "start_up_cost": plant.start_cost * self._weight[0],  # PyPSA does not weight it
                "stand_by_cost": running_prices(built, self._period)[1][row],
                "min_up_time": up_h,
                "min_down_time": down_h,
                "up_time_before": max(up_h, 1) if was_running else 0,
                "down_time_before": 0 if was_running else max(down_h, 1),
            }
            self._shapes[name] = np.full(len(most), least), most

    def _add_lost_load(self) -> None:
        built = self._built
        share = built.horizon.renewable_share_min.iloc[self._period]
        loads_mw = built.drawn_mw[self._period, self._steps].clip(min=0).T
        for bus, load_mw in zip(built.tables["buses"].bus, loads_mw, strict=True):
            if load_mw.any():
                self._rows[f"lost load at {bus}"] = {
                    "bus": bus,
                    "technology": "lost load",
                    "p_nom": load_mw.max(),
                    "marginal_cost": built.settings.lost_load_per_mwh,
                    "co2_emissions": 0.0,
                    "not_renewable": 1 - share,  # since the share is of the load that is served
                    "e_sum_max": np.inf,
                }
                self._shapes[f"lost load at {bus}"] = 0 * load_mw, load_mw / load_mw.max()

    def _global_constraints(self) -> pd.DataFrame:
        built, period = self._built, self._period
        limits = {}
        if built.settings.co2_cap_t is not None:  # the year's part of the horizon's cap
            p_mw = self._running.p_mw[period, self._steps]
            limits["co2_emissions"] = (
                self._weight @ p_mw @ built.prices.co2_t_per_mwh[period] * (1 + 1e-9)
            )
        share = built.horizon.renewable_share_min.iloc[period]
        if share:
            load_mw = built.drawn_mw[period, self._steps].sum(axis=1)
            limits["not_renewable"] = (1 - share) * self._weight @ load_mw
        columns = {"carrier_attribute": list(limits), "constant": list(limits.values())}
        table = pd.DataFrame(columns, pd.Index(list(limits), name="name"))
        return table.assign(type="primary_energy", sense="<=")


def _carriers(units: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """The carriers, and each generator's. PyPSA has CO2 by carrier, so each rate gets one."""
    traits = units.reindex(columns=_TRAITS)
    carriers = traits.drop_duplicates()
    counts = carriers.groupby("technology").cumcount()
    pairs = zip(carriers.technology, counts, strict=True)
    carriers = carriers.assign(name=[f"{kind} {n + 1}" if n else kind for kind, n in pairs])
    others = pd.DataFrame(0.0, ["AC", "storage"], _TRAITS[1:])
    every = pd.concat((carriers.set_index("name")[_TRAITS[1:]], others))
    own = list(traits.merge(carriers, how="left").name)
    return every[~every.index.duplicated()].rename_axis("name"), own
