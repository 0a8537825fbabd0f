"""Ouessant as tables, and as a model of the `microgrids` package, under the same rules."""

import pandas as pd

# Diesel kW, PV kWp, battery kWh. The last wears its battery out by cycles, not by age.
DESIGNS = ((1800, 3000, 5000), (1000, 6000, 9000), (1200, 4000, 1000))
LOSS = 0.05  # the package loses this share of the battery's power in either direction


def read_ouessant(folder):
    return pd.read_csv(folder / "Ouessant_data_2016.csv", skiprows=1)


def write_case(folder, data, design):
    diesel, pv, battery = design
    tables = {
        "load": {"time": data.time, "load_kw": data.Load},
        "weather": {"time": data.time, "pv_w_per_kwp": data.Ppv1k},
        "site": {"discount_rate": [0.05], "project_years": 25},
        "diesels": {"unit": ["diesel"], "capacity_kw": diesel, "fuel_price_per_l": 1.0}
        | {"fuel_l_per_kwh": 0.24, "no_load_l_per_kw": 0.02, "capital_per_kw": 400}
        | {"running_cost_per_kw": 0.02, "life_h": 15_000},
        "pv": {"unit": ["pv"], "capacity_kw": pv, "derating": 0.9, "capital_per_kw": 1200}
        | {"upkeep_per_kw": 20, "life_years": 25},
        "batteries": {"unit": ["battery"], "capacity_kwh": battery, "capital_per_kwh": 350}
        | {
            "upkeep_per_kwh": 10,
            "life_years": 15,
            "life_cycles": 3000,
            "soc_min": 0,
            "soc_start": 0,
        }
        | {"charge_efficiency": 1 - LOSS, "discharge_efficiency": 1 / (1 + LOSS)},
    }
    for name, columns in tables.items():
        pd.DataFrame(columns).to_csv(folder / f"{name}.csv", index=False)


def peer_microgrid(data, design):
    import microgrids as mgs

    diesel, pv, battery = design
    return mgs.Microgrid(
        mgs.Project(25, 0.05, 1.0),
        data.Load.to_numpy(),
        mgs.DispatchableGenerator(diesel, 0.02, 0.24, 1.0, 400, 0.02, 15_000),
        mgs.Battery(battery, 350, 10, 15, 3000, loss_factor=LOSS),
        {"pv": mgs.Photovoltaic(pv, data.Ppv1k.to_numpy() / 1000, 1200, 20, 25, 0.9)},
    )
