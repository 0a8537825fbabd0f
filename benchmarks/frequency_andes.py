"""The fall of frequency against ANDES: `python -m benchmarks.frequency_andes [given] [drawn]`.

`given` reads four cases that ANDES 2.0.0 has simulated. The manual's rule was fitted to them.
`drawn` runs ANDES on seeded islands that the rule has not seen, and `--record FILE` keeps its
nadirs for the tests. In every case, the unit named D trips.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks.common import data_dir, run_parts, table
from gridwright.studies.common.frequency import FrequencySettings
from gridwright.studies.common.swing import Trips

F0 = 50.0
BATTERY_DELAY_S = 0.2  # after which ANDES's battery gives all its power at once


class Case(NamedTuple):
    """`units` has `unit`, `mva`, `inertia_s`, `droop`, `governor_s`, `p_mw` and `p_max_mw`."""

    units: pd.DataFrame
    battery_mw: float


def given_cases(folder):
    """By name, each case and ANDES's nadir."""
    units = pd.read_csv(folder / "units.csv")
    return {
        row.case: (Case(units[units.case == row.case], row.battery_mw), row.nadir_hz)
        for row in pd.read_csv(folder / "results.csv").itertuples()
    }


def draw(seed):
    """Two to five units are left, with governors from a diesel's speed to a steam turbine's."""
    rng = np.random.default_rng(seed)
    count = rng.integers(2, 6)
    mva = rng.uniform(5, 30, count)
    headroom_mw = mva * rng.uniform(0.02, 0.5, count)
    loss_mw = headroom_mw.sum() * rng.uniform(0.2, 0.8)
    left = {
        "unit": list("ABCEF"[:count]),
        "mva": mva,
        "inertia_s": rng.uniform(1, 7, count),
        "droop": rng.uniform(0.03, 0.06, count),
        "governor_s": np.exp(rng.uniform(np.log(0.3), np.log(5))) * rng.uniform(0.5, 1, count),
        "p_mw": 0.85 * mva - headroom_mw,
        "p_max_mw": 0.85 * mva,
    }
    lost = {"unit": ["D"], "mva": 2 * loss_mw, "inertia_s": 2, "droop": 0.05, "governor_s": 1}
    lost |= {"p_mw": loss_mw, "p_max_mw": 1.5 * loss_mw}
    units = pd.concat(map(pd.DataFrame, (left, lost)), ignore_index=True)
    return Case(units, loss_mw * rng.choice([0, 0, 0.3, 0.6]))


def our_fall_hz(case, allowed_hz):
    """By the manual's rule, for a limit that allows a fall. Infinite if there is no nadir."""
    left = case.units[case.units.unit != "D"]
    primary_share = np.minimum(allowed_hz / (F0 * left.droop), 1.0)
    settings = FrequencySettings(
        governor_time_s=2 * left.governor_s.max() + 1, fast_response_time_s=2 * BATTERY_DELAY_S
    )
    trip = Trips(
        loss=np.array(case.units.p_mw[case.units.unit == "D"].item()),
        fast_response=np.array(case.battery_mw),
        governor_response=np.minimum(primary_share * left.mva, left.p_max_mw - left.p_mw).sum(),
        inertia=(left.inertia_s * left.mva).sum(),
        settings=settings,
    )
    return float(np.nan_to_num(F0 - trip.nadir_hz(), nan=np.inf))


def least_secure_fall_hz(case):
    """The tightest limit under which the rule calls the trip secure. It takes nothing of ANDES."""
    refused_hz, secure_hz = 0.0, F0
    while secure_hz - refused_hz > 1e-7:
        middle_hz = (refused_hz + secure_hz) / 2
        if our_fall_hz(case, middle_hz) <= middle_hz:
            secure_hz = middle_hz
        else:
            refused_hz = middle_hz
    return secure_hz


def ratios(case, nadir_hz):
    """Our fall over ANDES's: under the tightest limit that holds, and under one at its nadir."""
    fall_hz = F0 - nadir_hz
    return least_secure_fall_hz(case) / fall_hz, our_fall_hz(case, fall_hz) / fall_hz


def andes_nadir_hz(case):
    """GENCLS machines with TGOV1 governors, each on a short line to a load of constant power."""
    import andes

    andes.config_logger(40, file=False)
    system = andes.System(default_config=True, no_output=True)
    system.config.freq = F0
    load = case.units.p_mw.sum() / 100
    system.add("Bus", {"idx": "load"})
    system.add("PQ", {"idx": "load", "bus": "load", "p0": load, "q0": 0})
    for n, unit in enumerate(case.units.itertuples()):
        name = unit.unit
        system.add("Bus", {"idx": name})
        system.add("Line", {"bus1": name, "bus2": "load", "r": 0, "x": 0.01, "fn": F0})
        static = {"idx": name, "bus": name, "p0": unit.p_mw / 100, "Sn": unit.mva}
        system.add("PV" if n else "Slack", static)
        machine = {"idx": name, "bus": name, "gen": name, "Sn": unit.mva, "fn": F0}
        system.add("GENCLS", machine | {"M": 2 * unit.inertia_s, "D": 0, "xd1": 0.15})
        governor = {"syn": name, "R": unit.droop, "T1": unit.governor_s, "T2": 1, "T3": 1}
        system.add("TGOV1", governor | {"VMIN": 0, "VMAX": unit.p_max_mw / unit.mva})
    trip_s = 0.1
    system.add("Toggle", {"model": "SynGen", "dev": "D", "t": trip_s})
    step = {"model": "PQ", "dev": "load", "src": "Ppf", "attr": "v", "method": "-"}
    system.add("Alter", step | {"t": trip_s + BATTERY_DELAY_S, "amount": case.battery_mw / 100})
    system.setup()
    constant_power = system.PQ.config
    constant_power.p2p, constant_power.p2z, constant_power.q2q, constant_power.q2z = 1, 0, 1, 0
    config = system.TDS.config
    config.tf, config.tstep, config.no_tqdm, config.criteria = 15, 0.01, 1, 0
    assert system.PFlow.run()
    assert system.TDS.run()
    weight = (case.units.inertia_s * case.units.mva * (case.units.unit != "D")).to_numpy()
    return F0 * (system.dae.ts.x[:, system.GENCLS.omega.a] @ weight).min() / weight.sum()


def given(_folder, _options):
    rows = [
        (
            name,
            f"{F0 - nadir_hz:.3f}",
            *(f"{ratio:.2f}" for ratio in ratios(case, nadir_hz)),
            f"{our_fall_hz(case, 1.0) / (F0 - nadir_hz):.2f}",
        )
        for name, (case, nadir_hz) in given_cases(data_dir("frequency-andes")).items()
    ]
    header = ["Case", "ANDES's fall, Hz", "Tightest limit", "Limit at ANDES's", "Limit of 1 Hz"]
    table("Our fall over ANDES's, on the cases that the rule was fitted to", header, rows)


def drawn(_folder, options):
    for name, (case, nadir_hz) in given_cases(data_dir("frequency-andes")).items():
        assert abs(andes_nadir_hz(case) - nadir_hz) < 1e-3, f"{name} is not reproduced"
    nadirs = pd.Series([andes_nadir_hz(draw(seed)) for seed in range(options.count)])
    if options.record:
        nadirs.rename("nadir_hz").round(6).to_csv(options.record, index_label="seed")
    found = np.array([ratios(draw(seed), nadir_hz) for seed, nadir_hz in nadirs.items()])
    rows = [
        (name, *np.round([own.min(), np.median(own), own.max()], 2), sum(own < 1), sum(own > 2))
        for name, own in zip(("Tightest limit", "Limit at ANDES's"), found.T, strict=True)
    ]
    header = ["Under", "Least", "Median", "Greatest", "Below 1", "Above 2"]
    table(f"Our fall over ANDES's, on {options.count} seeded islands", header, rows)


if __name__ == "__main__":
    run_parts((given, drawn), count=60, record="")
