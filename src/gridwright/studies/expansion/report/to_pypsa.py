"""A case with its plan built, as folders that PyPSA opens and runs at the audit's cost."""

import json
from functools import cache, partial
from io import StringIO
from pathlib import Path

import numpy as np
import pandas as pd

from gridwright.language import Notice, notice
from gridwright.studies.expansion.audit.built import Built
from gridwright.studies.expansion.audit.commitment import starts_and_stops
from gridwright.studies.expansion.audit.placing import Running
from gridwright.studies.expansion.audit.running import run
from gridwright.studies.expansion.report.pypsa_plants import Plants, running_prices
from gridwright.version import __version__

PYPSA_VERSION = "1.0.0"  # whose layout the folders have
FORMULA_SIGNS = ("=", "+", "-", "@")  # by which a spreadsheet knows a formula
_WORDS = {
    "buses": "bus",
    "loads": "load",
    "lines": "line",
    "transformers": "transformer",
    "links": "link",
    "generators": "generator",
    "storage_units": "storage",
    "carriers": "carrier",
}


def write_pypsa(built: Built, folder: Path) -> tuple[Notice, ...]:
    """One network for each period and year of weather, in a folder of its own if there are several.

    Returns a notice of the limits that PyPSA has no place for.
    """
    running, samples, left_out = run(built), built.weather.max() + 1, dict[str, None]()
    for period, weather in np.ndindex(built.periods, samples):
        year = _Year(built, running, period, weather)
        parts = [f"{built.year[period]:.0f}"] * (built.periods > 1)
        own = folder / "-".join(parts + [f"weather{weather + 1}"] * int(samples > 1))
        own.mkdir(parents=True, exist_ok=True)
        for name, frame in year.tables.items():
            if frame.size:
                frame.to_csv(own / f"{name}.csv", lineterminator="\n", encoding="utf-8")
        about = {"gridwright": __version__, "running_cost": year.running_cost()}
        text = json.dumps(about | {"left_out": year.left_out}, indent=1) + "\n"
        (own / "meta.json").write_text(text, encoding="utf-8", newline="\n")
        left_out |= dict.fromkeys(year.left_out)
    return (notice("inputs.beyond_pypsa", names=list(left_out)),) if left_out else ()


class _Year:
    """PyPSA's `tables` of one period in one year of weather. Series are (step, component)."""

    def __init__(self, built: Built, running: Running, period: int, weather: int) -> None:
        self.built, self.running, self.period = built, running, period
        self.steps, settings = built.weather == weather, built.settings
        self.weight = built.weight[self.steps] * (built.weather.max() + 1)
        self.network, self.drawn_mw = built.network(period), built.drawn_mw[period, self.steps]
        # PyPSA needs a number where we have no limit.
        taken_mw = np.abs(self.drawn_mw).sum(axis=1).max() + built.store_mw[period].sum()
        self.ample_mw = 10 * (taken_mw + np.abs(built.least_mw[period]).sum(axis=1).max() + 1)
        unmatched = {
            "spinning_reserve": settings.spinning_reserve or settings.spinning_reserve_mw,
            "inverter_share_max": settings.inverter_share_max < 1,
            "reserve_largest_unit": settings.reserve_largest_unit,
            "nadir_min_hz": settings.nadir_min_hz,
            "rocof_max_hz_per_s": settings.rocof_max_hz_per_s,
            "line_outages": settings.line_outages,
            "max_gj_per_day": np.isfinite(built.fuels.max_gj_per_day[period]).any(),
            "max_gj_per_year": np.isfinite(built.fuels.max_gj_per_year[period]).any(),
            "min_gj_per_year": built.fuels.min_gj_per_year[period].any(),
            "take_or_pay": built.units.take_or_pay[built.present[period]].any(),
        }
        self.left_out = [name for name, given in unmatched.items() if given]
        about = {"name": ["Gridwright"], "pypsa_version": PYPSA_VERSION}
        self.tables = {"network": pd.DataFrame(about).set_index("name")}
        self._add_snapshots()
        self._add_buses()
        self._add_branches()
        plants = Plants(built, running, period, self.steps, self.ample_mw)
        self.tables |= plants.tables()
        self.left_out += plants.left_out
        self._add_stores()
        self._add_links()
        self._name_as_text()

    def running_cost(self) -> float:
        """What the audit's dispatch spends in the year on energy, CO2, commitment and lost load."""
        at, built = (self.period, self.steps), self.built
        per_mwh, per_running_hour = running_prices(built, self.period)
        starts = starts_and_stops(built, self.running)[0][at]
        hourly = self.running.p_mw[at] @ per_mwh + self.running.online[at] @ per_running_hour
        hourly += starts @ built.units.start_cost.to_numpy()
        hourly += np.abs(self.running.link_mw[at]) @ built.links.cost_per_mwh.to_numpy(dtype=float)
        hourly += self.running.discharge_mw[at] @ built.stores.cost_per_mwh.to_numpy(dtype=float)
        hourly += self.running.shed_mw[at].sum(axis=1) * (built.settings.lost_load_per_mwh or 0)
        return float(self.weight @ hourly)

    def _add_snapshots(self) -> None:
        built, names = self.built, np.arange(len(self.weight))
        if not built.hourly:
            names = built.tables["blocks"].block.to_numpy()
        elif (time := built.tables["hours"].time[self.steps]).dt.year.max() < pd.Timestamp.max.year:
            names = time.to_numpy()
        # A store moves by the clock, and not by the weight.
        weights = {"objective": self.weight, "stores": 1.0, "generators": self.weight}
        self.tables["snapshots"] = pd.DataFrame({"snapshot": names, **weights})

    def _add_buses(self) -> None:
        buses = self.built.tables["buses"].set_index("bus").rename_axis("name")
        self.kv = buses.base_kv.where(buses.base_kv > 0, 1.0).to_numpy()
        place = {"x": buses.lon.fillna(0.0), "y": buses.lat.fillna(0.0)}
        self.tables["buses"] = pd.DataFrame({"v_nom": self.kv, **place, "carrier": "AC"})
        links = self.built.links[self.built.has_link[self.period]]
        load_mw = self.drawn_mw + np.bincount(links.end, links.loss_mw.to_numpy(float), len(buses))
        loaded = buses.index[load_mw.any(axis=0)]
        self.tables["loads"] = pd.DataFrame({"bus": loaded}, loaded)
        self.tables["loads-p_set"] = pd.DataFrame(load_mw, columns=buses.index)[loaded]

    def _add_branches(self) -> None:
        """Parallel circuits become one branch. A limit on its angle becomes one on its flow."""
        network, lines = self.network, self.network.branches
        buses, circuits = network.buses, np.maximum(lines.circuits, 1)
        closed = lines.in_service & (lines.circuits > 0)
        closed &= buses.in_service[lines.start] & buses.in_service[lines.end]
        per_degree = (
            circuits * np.radians(network.base_mva) / np.where(closed, lines.x_pu * lines.tap, 1)
        )
        s_nom = np.minimum(
            network.capacity_mva, self.ample_mw + np.abs(lines.shift_deg) @ per_degree
        )
        allowed = self.built.settings.max_loading * s_nom
        back = np.minimum(allowed, (lines.shift_deg - lines.angle_min_deg) * per_degree)
        forth = np.minimum(allowed, (lines.angle_max_deg - lines.shift_deg) * per_degree)
        self.left_out += ["angle_min_deg"] * bool((closed & ~np.isclose(back, forth)).any())
        steps = (
            (lines.tap != 1) | (lines.shift_deg != 0) | (self.kv[lines.start] != self.kv[lines.end])
        )
        # Lines are in ohms, and transformers in per unit of their own rating.
        scale = np.where(steps, s_nom, self.kv[lines.start] ** 2) / network.base_mva / circuits
        every = pd.DataFrame(
            {
                "bus0": buses.bus[lines.start],
                "bus1": buses.bus[lines.end],
                "r": lines.r_pu * scale,
                "x": lines.x_pu * scale,
                "b": lines.b_pu / scale,
                "s_nom": s_nom,
                "s_max_pu": np.maximum(back, forth) / s_nom,
            },
            pd.Index(lines.branch, name="name"),
        )
        windings = every.assign(model="pi", tap_ratio=lines.tap, phase_shift=lines.shift_deg)
        self.tables["lines"] = every[closed & ~steps].assign(carrier="AC")
        self.tables["transformers"] = windings[closed & steps]

    def _add_links(self) -> None:
        """A DC link is a PyPSA link for each way that it can send, and a load for a fixed loss."""
        links = self.built.links[self.built.has_link[self.period]]
        rows = {}
        for link in links.itertuples():
            ways = (
                (link.dc_line, link.from_bus, link.to_bus, link.p_min_mw, link.p_max_mw),
                (
                    f"{link.dc_line}, back",
                    link.to_bus,
                    link.from_bus,
                    -link.p_max_mw,
                    -link.p_min_mw,
                ),
            )
            for name, start, end, least_mw, most_mw in ways:
                if most_mw > 0:
                    p_nom = min(most_mw, self.ample_mw)
                    rows[name] = {
                        "bus0": start,
                        "bus1": end,
                        "carrier": "AC",
                        "p_nom": p_nom,
                        "p_min_pu": max(least_mw, 0.0) / p_nom,
                        "efficiency": 1 - link.loss_share,
                        "marginal_cost": link.cost_per_mwh,
                    }
        self.tables["links"] = pd.DataFrame.from_dict(rows, orient="index").rename_axis("name")

    def _name_as_text(self) -> None:
        """PyPSA reads a name such as 2 or NA as a number or as missing, so those get a prefix."""
        for name, frame in self.tables.items():
            kind, _, series = name.partition("-")
            if kind not in _WORDS:
                continue
            frame = frame.rename(partial(_as_text, _WORDS[kind]), axis=1 if series else 0)
            for column in () if series else {"bus", "bus0", "bus1", "carrier"} & set(frame):
                frame[column] = frame[column].map(partial(_as_text, column.rstrip("01")))
            self.tables[name] = frame

    def _add_stores(self) -> None:
        stores, p_nom = self.built.stores, self.built.store_mw[self.period]
        columns = {
            "name": stores.storage,
            "bus": stores.bus,
            "carrier": "storage",
            "p_nom": p_nom,
            "max_hours": self.built.store_mwh[self.period] / np.where(p_nom > 0, p_nom, 1),
            "efficiency_store": stores.charge_efficiency,
            "efficiency_dispatch": stores.discharge_efficiency,
            "marginal_cost": stores.cost_per_mwh,
            "cyclic_state_of_charge": True,
        }
        self.tables["storage_units"] = pd.DataFrame(columns)[p_nom > 0].set_index("name")


@cache
def _as_text(word: str, name: str) -> str:
    read_back = pd.read_csv(StringIO(pd.DataFrame({"name": [name]}).to_csv(index=False))).name
    is_plain = read_back.tolist() == [name] and not name.startswith(FORMULA_SIGNS)
    return name if is_plain else f"{word} {name}"
