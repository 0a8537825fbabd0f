"""PyPSA's operation of a case's tables, by HiGHS on one thread. It prints the year's cost.

python -m benchmarks.operation_peer rolling|secure FOLDER LOST_LOAD_PER_MWH
"""

import json
import logging
import sys
from pathlib import Path

import pandas as pd

SOLVER = {"solver_name": "highs", "solver_options": {"threads": 1, "output_flag": False}}
COLUMNS = ("min_loading", "start_cost", "no_load_cost_per_h", "min_up_h", "min_down_h")


def network_of(folder, lost_load_per_mwh):
    """Each unit of a committed row is a generator of its own."""
    import pypsa

    logging.disable(logging.WARNING)
    tables = {file.stem: pd.read_csv(file) for file in folder.glob("*.csv")}
    hourly, network = tables["hourly"], pypsa.Network()
    network.set_snapshots(hourly.index)
    for bus in tables["buses"].itertuples():
        network.add("Bus", bus.bus)
        if bus.load_p_mw:
            shape = hourly.load / hourly.load.max()
            shed = {"p_nom": bus.load_p_mw, "p_max_pu": shape, "marginal_cost": lost_load_per_mwh}
            network.add("Load", bus.bus, bus=bus.bus, p_set=bus.load_p_mw * shape)
            network.add("Generator", f"shed {bus.bus}", bus=bus.bus, **shed)
    plants = tables["generators"]
    plants = plants.fillna({"cost_per_mwh": 0}).assign(
        **plants.reindex(columns=COLUMNS).fillna(0), unit_mw=plants.get("unit_mw", plants.p_max_mw)
    )
    for row in plants.itertuples():
        own = {"bus": row.bus, "marginal_cost": row.cost_per_mwh}
        if not any(getattr(row, name) for name in COLUMNS):
            shape = hourly.get(row.technology, 1.0)
            network.add("Generator", row.generator, p_nom=row.p_max_mw, p_max_pu=shape, **own)
            continue
        network.add(
            "Generator",
            [f"{row.generator} {n}" for n in range(round(row.p_max_mw / row.unit_mw))],
            committable=True,
            p_nom=row.unit_mw,
            p_min_pu=row.min_loading,
            start_up_cost=row.start_cost,
            stand_by_cost=row.no_load_cost_per_h,
            min_up_time=int(row.min_up_h),
            min_down_time=int(row.min_down_h),
            up_time_before=24,
            **own,
        )
    for row in tables.get("storage", pd.DataFrame()).itertuples():
        network.add(
            "StorageUnit",
            row.storage,
            bus=row.bus,
            p_nom=row.p_max_mw,
            max_hours=row.duration_h,
            efficiency_store=row.charge_efficiency,
            efficiency_dispatch=row.discharge_efficiency,
        )
    for row in tables.get("branches", pd.DataFrame()).itertuples():
        names = [f"{row.branch} {n}" for n in range(row.circuits)]
        ends = {"bus0": row.from_bus, "bus1": row.to_bus}
        network.add("Line", names, x=row.x_pu, s_nom=row.rating_mva, **ends)
    return network


def rolling(network):
    """Windows of 48 hours, of which 24 are kept, each to a gap of 0.5%."""
    options = SOLVER["solver_options"] | {"mip_rel_gap": 0.005}
    network.optimize.optimize_with_rolling_horizon(
        horizon=48, overlap=24, **SOLVER | {"solver_options": options}
    )
    units = network.generators.query("committable")
    status = network.generators_t.status[units.index].round()
    starts = status.diff().clip(lower=0).sum()
    return energy_cost(network) + status.sum() @ units.stand_by_cost + starts @ units.start_up_cost


def secure(network):
    """The security-constrained linear OPF, over every circuit whose loss splits nothing."""
    import networkx

    graph = networkx.MultiGraph(list(zip(network.lines.bus0, network.lines.bus1, strict=True)))
    bridges = {frozenset(ends) for ends in networkx.bridges(graph)}
    lines = network.lines
    lost = [
        name for name, row in lines.iterrows() if frozenset((row.bus0, row.bus1)) not in bridges
    ]
    status = network.optimize.optimize_security_constrained(branch_outages=lost, **SOLVER)
    assert status[1] == "optimal", status
    return energy_cost(network)


def energy_cost(network):
    return network.generators_t.p.sum() @ network.generators.marginal_cost


if __name__ == "__main__":
    network = network_of(Path(sys.argv[2]), float(sys.argv[3]))
    cost = {"rolling": rolling, "secure": secure}[sys.argv[1]](network)
    hours = len(network.snapshots)
    print(json.dumps({"objective": float(cost) * (1 if hours >= 8736 else 8760 / hours)}))
