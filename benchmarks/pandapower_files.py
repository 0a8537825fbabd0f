"""Random networks with every field of pandapower's that is read, solved by both tools.

`--record` stores the first few with pandapower's answers for the tests, which run without it.
"""

import argparse
import json
import logging
import lzma
import tempfile
import warnings
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandapower as pp

from benchmarks.common import ROOT, table
from tests.network.peers import RECORDED, cost_error, voltage_error

OPTIONS = {
    "calculate_voltage_angles": [False, "auto"],
    "trafo_model": ["pi"],
    "trafo3w_losses": ["mv", "lv"],
    "switch_rx_ratio": [0.5],
    "neglect_open_switch_branches": [True],
    "voltage_depend_loads": [False],
    "consider_line_temperature": [True],
}


def one_of(rng, *choices):
    return choices[rng.integers(len(choices))]


def add_line(net, rng, start, end, **more):
    return pp.create_line_from_parameters(
        *(net, start, end, rng.uniform(1, 6), rng.uniform(0.1, 0.3), rng.uniform(0.1, 0.4)),
        c_nf_per_km=rng.uniform(10, 300),
        g_us_per_km=rng.uniform(0, 2),
        max_i_ka=2,
        df=rng.uniform(0.8, 1),
        parallel=int(rng.integers(1, 3)),
        max_loading_percent=100,
        **more,
    )


def tap(rng, *sides):
    kind = one_of(rng, "Ratio", "Ratio", "Symmetrical", "Ideal", "Tabular", None)
    return {
        "tap_side": one_of(rng, *sides),
        "tap_neutral": int(rng.integers(2)),
        "tap_pos": int(rng.integers(-2, 4)),
        "tap_step_percent": np.nan if kind == "Ideal" else 1.25,
        "tap_step_degree": 0.5 if kind == "Ideal" else one_of(rng, 0, 30),
        "tap_changer_type": kind,
    }


def flow_case(rng):
    """A ring at 20 kV behind two transformers, with spurs that are dead or switched off."""
    net = pp.create_empty_network(f_hz=one_of(rng, 50, 60), sn_mva=one_of(rng, 1, 37))
    high, low = pp.create_bus(net, 110), pp.create_bus(net, 10, in_service=rng.random() < 0.8)
    ring = [pp.create_bus(net, 20) for _ in range(5)]
    pp.create_ext_grid(net, high, rng.uniform(1, 1.03), rng.uniform(-20, 20))
    shift = one_of(rng, 0, 150)
    for end in (ring[0], pp.create_bus(net, 20, in_service=rng.random() < 0.5)):
        trafo = pp.create_transformer_from_parameters(
            *(net, high, end, 25, rng.uniform(108, 112), rng.uniform(20, 21), 0.4, 12, 14, 0.2),
            shift_degree=shift,
            parallel=int(rng.integers(1, 3)),
            **tap(rng, "hv", "lv"),
        )
    pp.create_switch(net, one_of(rng, high, end), trafo, "t", closed=rng.random() < 0.5)
    three = pp.create_transformer3w_from_parameters(
        *(
            net,
            high,
            ring[2],
            low,
            111,
            20.5,
            10.2,
            40,
            25,
            15,
            11,
            10,
            12,
            0.3,
            0.3,
            0.35,
            30,
            0.9,
        ),
        shift_mv_degree=shift,
        shift_lv_degree=one_of(rng, 0, 30),
        **tap(rng, "hv", "mv", "lv"),
    )
    pp.create_switch(net, low, three, "t3", closed=rng.random() < 0.8)
    if rng.random() < 0.5:
        net.trafo3w["loss_side"] = one_of(rng, "hv", "mv", "lv")
    for start, end in zip(ring, [*ring[1:], ring[0]], strict=True):
        line = add_line(net, rng, start, end)
    pp.create_switch(net, ring[0], line, "l", closed=rng.random() < 0.5)
    add_line(net, rng, ring[1], pp.create_bus(net, 20, in_service=False))
    add_line(net, rng, ring[1], ring[3], in_service=rng.random() < 0.5)
    net.line["temperature_degree_celsius"], net.line["alpha"] = rng.uniform(20, 80), 0.0039
    spur = pp.create_bus(net, 20)
    pp.create_switch(net, ring[3], spur, "b", z_ohm=one_of(rng, 0, 0.5))
    r_pu, x_pu = rng.uniform(0.01, 0.05, 2)
    far = one_of(rng, ring[4], pp.create_bus(net, 20, in_service=False))
    pp.create_impedance(net, ring[1], far, r_pu, x_pu, 10, gf_pu=0.001, bf_pu=0.01, bt_pu=0.02)
    for bus in (low, spur):
        pp.create_load(net, bus, *rng.uniform(0.5, 3, 2), scaling=rng.uniform(0.5, 1))
    pp.create_load(net, ring[0], 2, 1, const_z_p_percent=40, const_z_q_percent=70)
    pp.create_storage(net, ring[1], rng.uniform(-1, 1), 4, q_mvar=0.2, scaling=0.8)
    pp.create_motor(net, ring[2], 0.5, 0.85, efficiency_percent=92, loading_percent=70)
    pp.create_ward(net, ring[3], *rng.uniform(0, 0.5, 4))
    pp.create_shunt(net, ring[4], -0.5, 0.01, vn_kv=21, step=int(rng.integers(3)), max_step=3)
    pp.create_sgen(net, ring[4], 1, 0.3, scaling=0.7, in_service=rng.random() < 0.8)
    pp.create_gen(net, ring[3], 2, rng.uniform(1, 1.02), scaling=0.9)
    pp.create_dcline(net, ring[1], ring[4], rng.uniform(-1, 1), 2, 0.01, 1.01, 1.011)
    for name, values in OPTIONS.items():
        if rng.random() < 0.3:
            pp.set_user_pf_options(net, **{name: one_of(rng, *values)})
    pp.runpp(net, numba=False, tolerance_mva=1e-9)
    return net


def dispatch_case(rng):
    """A long feeder whose voltages bind. Its ratings do not, since pandapower's are currents."""
    net = pp.create_empty_network()
    buses = [pp.create_bus(net, 20, min_vm_pu=0.95, max_vm_pu=1.06) for _ in range(4)]
    for start, end in pairwise(buses):
        add_line(net, rng, start, end)
    wide = {"min_p_mw": 0, "max_p_mw": 60, "min_q_mvar": -40, "max_q_mvar": 40}
    small = {"min_p_mw": 0.5, "max_p_mw": 14, "min_q_mvar": -2, "max_q_mvar": 2}
    pp.create_ext_grid(net, buses[0], 1.0, controllable=rng.random() < 0.5, **wide)
    pp.create_load(net, buses[0], 30, 1, const_z_p_percent=50)
    pp.create_load(net, buses[1], 4, 1, scaling=0.5)
    limits = {"min_vm_pu": 0.97, "max_vm_pu": rng.uniform(1.01, 1.05)}
    pp.create_gen(net, buses[3], 1, 1.0, controllable=True, **small, **limits)
    held = {"controllable": rng.random() < 0.6, "scaling": 0.8, "min_vm_pu": 0.9, "max_vm_pu": 1.1}
    pp.create_gen(net, buses[1], 2, 1.003, **small | {"min_q_mvar": -30, "max_q_mvar": 30}, **held)
    pp.create_sgen(net, buses[2], 1, 0.1, scaling=0.5, controllable=rng.random() < 0.5, **small)
    pp.create_poly_cost(net, 0, "ext_grid", 200)
    if rng.random() < 0.5:
        pp.create_pwl_cost(net, 0, "gen", [[0, 5, 20], [5, 14, rng.uniform(30, 300)]])
    else:
        pp.create_poly_cost(
            net, 0, "gen", 20, 7, cp2_eur_per_mw2=rng.uniform(0, 9), cq2_eur_per_mvar2=1
        )
    pp.create_poly_cost(net, 1, "gen", rng.uniform(100, 300))
    if net.sgen.controllable.all():
        pp.create_poly_cost(net, 0, "sgen", rng.uniform(0, 300))
    pp.runopp(net, numba=False, PDIPM_COSTTOL=1e-9, PDIPM_COMPTOL=1e-9)
    return net


def solved_cases(make, seeds):
    """By seed, the saved file with its results. A case that pandapower fails on is left out."""
    for seed in range(seeds):
        try:
            net = make(np.random.default_rng(seed))
        except (pp.LoadflowNotConverged, pp.OPFNotConverged):
            continue
        net.std_types = {}
        yield seed, pp.to_json(net)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=100)
    parser.add_argument("--record", action="store_true")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    rows, recorded = [], {}
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "net.json"
        for name, make, error, kept in (
            ("voltages", flow_case, voltage_error, 30),
            ("costs", dispatch_case, cost_error, 8),
        ):
            cases, errors = dict(solved_cases(make, arguments.seeds)), {}
            for seed, text in cases.items():
                file.write_text(text, encoding="utf-8")
                errors[seed] = error(file)
            worst = max(errors, key=errors.get)
            rows.append((name, len(cases), f"{errors[worst]:.1e}", worst))
            recorded[name] = list(cases.values())[:kept]
    table("Against pandapower", ("Compared", "Networks", "Largest error", "At seed"), rows)
    if arguments.record:
        (ROOT / RECORDED).write_bytes(lzma.compress(json.dumps(recorded).encode()))


if __name__ == "__main__":
    main()
