"""Seeded networks that use each field of another tool's, against that tool's own answers."""

import json
import lzma

import numpy as np
import pandas as pd
import pytest
from pypower.api import ppoption, runpf

import gridwright as gw
from gridwright.errors import Faults
from gridwright.network.files import read_checked
from gridwright.network.formats.pypsa_types import (
    LINE_TYPES,
    TRANSFORMER_TYPES,
    LineType,
    TransformerType,
)
from gridwright.network.matpower.script import follow
from gridwright.tables.options import ReadOptions
from tests.network.peers import RECORDED, cost_error, voltage_error
from tests.support import ROOT

PANDAPOWER = json.loads(lzma.decompress((ROOT / RECORDED).read_bytes()))


@pytest.fixture(scope="module")
def pypsa():
    return pytest.importorskip("pypsa")


def warnings_of(path):
    read_checked(path, ReadOptions(), faults := Faults())
    return " ".join(map(str, faults.warnings))


@pytest.mark.parametrize("case", range(len(PANDAPOWER["voltages"])))
def test_pandapowers_voltages(tmp_path, case):
    (file := tmp_path / "net.json").write_text(PANDAPOWER["voltages"][case])
    assert voltage_error(file) < 1e-6
    assert "are not used" not in warnings_of(file)


@pytest.mark.parametrize("case", range(len(PANDAPOWER["costs"])))
def test_pandapowers_least_cost(tmp_path, case):
    (file := tmp_path / "net.json").write_text(PANDAPOWER["costs"][case])
    assert cost_error(file) < 1e-4


def test_iron_losses_count_in_the_losses_and_in_their_bound(tables_in):
    """At 1 pu, 0.002 pu on 100 MVA is 0.2 MW."""
    case = tables_in(
        buses="bus,load_p_mw,vm_min_pu,vm_max_pu\n1,0,1,1\n2,5,1,1",
        branches="from_bus,to_bus,r_pu,x_pu,g_pu\n1,2,0,0.1,0.002",
        generators="generator,bus,p_max_mw\nG,1,10\nH,2,0",
    )
    result = gw.solve("opf", case, objective="losses")
    assert (result.objective, result.bound) == pytest.approx((0.2, 0.2), rel=1e-5)
    assert gw.PowerFlow(gw.read_network(case)).solve().loss_mw[0] == pytest.approx(0.2)


def test_a_column_or_option_of_pandapowers_that_nothing_reads_is_named(tmp_path):
    net = json.loads(PANDAPOWER["voltages"][0].replace("g_us_per_km", "leak_per_km"))
    net["_object"]["user_pf_options"] = {"distributed_slack": True, "numba": True}
    (file := tmp_path / "net.json").write_text(json.dumps(net))
    assert "user_pf_options.distributed_slack and line.leak_per_km" in warnings_of(file)


def test_pypsas_standard_types_are_its_own(pypsa):
    net = pypsa.Network()
    lines = net.line_types[list(LineType._fields)]
    names = list(TransformerType._fields)
    for ours, theirs in ((LINE_TYPES, lines), (TRANSFORMER_TYPES, net.transformer_types[names])):
        assert np.array(list(ours.values())) == pytest.approx(theirs.loc[list(ours)].to_numpy())


@pytest.mark.parametrize("seed", range(4))
def test_pypsas_voltages(pypsa, tmp_path, seed):
    rng, net = np.random.default_rng(seed), pypsa.Network()
    net.set_snapshots(range(3))
    net.add(
        "Bus", list("ABCDE"), v_nom=[110, 110, 20, 20, 20], v_mag_pu_set=rng.uniform(1, 1.02, 5)
    )
    net.add("LineType", "own", f_nom=60, r_per_length=0.2, x_per_length=0.3, c_per_length=200)
    net.add(
        "TransformerType",
        "own",
        s_nom=30,
        vsc=11,
        vscr=0.4,
        pfe=20,
        i0=0.3,
        tap_step=1,
        tap_side=seed % 2,
        phase_shift=150,
    )
    stale = {"r": 0.02, "x": 0.3, "s_nom": 7, "num_parallel": rng.choice([1, 2, 1.5])}
    net.add("Line", "AB", bus0="A", bus1="B", type="149-AL1/24-ST1A 110.0", length=30, **stale)
    net.add("Line", "CD", bus0="C", bus1="D", type="own", length=4, g=1e-5, **stale)
    net.add("Line", "DE", bus0="D", bus1="E", r=0.5, x=1, b=1e-4, g=2e-5, num_parallel=2)
    net.add("Line", "CE", bus0="C", bus1="E", r=0.5, x=1, active=seed < 2)
    for name, kind in (("T", "own"), ("U", "40 MVA 110/20 kV")):
        taps = {"tap_position": rng.integers(-3, 4), "model": rng.choice(["t", "pi"])}
        net.add("Transformer", name, bus0="B", bus1="C", type=kind, **stale, **taps)
    net.add("Generator", "first", bus="A", control=rng.choice(["Slack", "PQ"]))
    net.add("Generator", "second", bus="E", p_set=2, control=["Slack", "PV", "PQ"][seed % 3])
    net.add("Generator", "kilowatts", bus="D", p_set=500, q_set=100, sign=1e-3)
    net.add("Link", "L", bus0="D", bus1="B", p_set=rng.uniform(-2, 2), efficiency=0.9)
    net.add("Load", "town", bus="C", p_set=[10.0, 11.0, 9.0], q_set=rng.uniform(0, 3, 3))
    net.add("Load", "roofs", bus="D", p_set=[0.0, 4.0, 0.0], sign=1)
    net.add("Load", "closed", bus="D", p_set=[0.0, 0.0, 50.0], active=False)
    net.add("Store", "cells", bus="E", p_set=rng.uniform(-1, 1), q_set=0.3)
    net.add("ShuntImpedance", "bank", bus="C", g=0.001, b=0.005)
    net.export_to_csv_folder(tmp_path)
    net.calculate_dependent_values()
    net.lpf()  # from a flat start, PyPSA does not find its way past a shift of 150°
    assert net.pf(use_seed=True, x_tol=1e-9).converged.all(axis=None)
    solved = net.buses_t.v_mag_pu.iloc[0] * np.exp(1j * net.buses_t.v_ang.iloc[0])
    ours = gw.PowerFlow(gw.read_network(tmp_path)).solve().voltage[0]
    assert ours == pytest.approx(solved.to_numpy(), abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_pypsas_least_cost(pypsa, tmp_path, seed):
    """The lines are short and have no resistance, so that AC flows are PyPSA's linear ones."""
    rng, net = np.random.default_rng(seed), pypsa.Network()
    net.add("Bus", list("ABCD"), v_nom=110, v_mag_pu_min=1, v_mag_pu_max=1)
    net.add("Load", "town", bus="B", p_set=100)
    net.add("Generator", "dear", bus="B", p_nom=200, marginal_cost=300, p_min_pu=0.05)
    net.add("Generator", "cheap", bus="A", p_nom=50, marginal_cost=10, p_max_pu=0.9)
    net.add("Generator", "held", bus="B", p_nom=20, marginal_cost=400, p_set=rng.uniform(1, 9))
    net.add("Generator", "off", bus="B", p_nom=20, active=False)
    net.add("Generator", "far", bus="C", p_nom=40, marginal_cost=20)
    net.add("Generator", "linked", bus="D", p_nom=40, marginal_cost=5)
    curve = {0.0: 0.0, 0.5: rng.uniform(30, 90), 1.0: rng.uniform(100, 500)}
    net.add("Generator", "curved", bus="B", p_nom=20, marginal_cost=curve)
    new = {"p_nom_extendable": True, "p_nom_max": 8, "capital_cost": [1, 1000][seed % 2]}
    net.add("Generator", "new", bus="B", p_nom=3, marginal_cost=1, **new)
    net.add("Line", "AB", bus0="A", bus1="B", x=1, s_nom=40, s_max_pu=[0.7, 0, 1, 0.2][seed])
    net.add("Line", "CB", bus0="C", bus1="B", x=2, s_nom=50, v_ang_max=rng.uniform(0.05, 0.2))
    net.add("Link", "DB", bus0="D", bus1="B", p_nom=9, efficiency=0.9, marginal_cost=2)
    assert net.optimize(log_to_console=False, include_objective_constant=False)[0] == "ok"
    running = net.objective - new["capital_cost"] * net.generators.p_nom_opt["new"]
    net.export_to_csv_folder(tmp_path)
    result = gw.solve("opf", tmp_path, reference=False)
    assert result.objective == pytest.approx(running, rel=1e-4)
    assert "are not used" not in " ".join(result.notices)


def test_an_attribute_of_pypsas_that_nothing_reads_is_named(pypsa, tmp_path):
    net = pypsa.Network()
    net.set_snapshots(range(2))
    net.add("Bus", "A", x=116.1)
    net.add("Generator", "G", bus="A", committable=True, ramp_limit_up=[0.1, 0.2], capital_cost=9)
    net.export_to_csv_folder(tmp_path)
    assert ": generators-ramp_limit_up and generators.committable" in warnings_of(tmp_path)


@pytest.mark.parametrize("seed", range(6))
def test_an_export_has_each_circuit_and_reads_back_to_the_same_results(tables_in, tmp_path, seed):
    rng = np.random.default_rng(seed)
    buses = {"bus": list("ABCDE"), "load_p_mw": rng.uniform(0, 25, 5), "shunt_b_mvar": 1}
    branches = {
        "from_bus": list("ABCDEA"),
        "to_bus": list("BCDEAC"),
        **{name: rng.uniform(0.02, 0.1, 6) for name in ("r_pu", "x_pu", "b_pu")},
        "circuits": [2, *rng.integers(0, 4, 5)],
        "rating_mva": rng.uniform(15, 60, 6),
        "tap": [1] * 5 + [1.02],
        "shift_deg": [0] * 5 + [2],
    }
    folder = tables_in(
        buses=pd.DataFrame(buses).to_csv(index=False),
        branches=pd.DataFrame(branches).to_csv(index=False),
        generators="generator,bus,slack,p_mw,p_max_mw,regulates,in_service\n"
        "G,A,1,0,150,1,1\nH,B,0,20,90,1,1\nPV,D,0,5,5,0,1\nOld,D,0,0,9,1,0",
    )
    flows = gw.PowerFlow(network := gw.read_network(folder)).solve()
    gw.write_matpower(flows.solved_network(), file := tmp_path / "out" / "case.m")
    back = gw.read_network(file)
    assert list(back.branches.circuits) == list(np.maximum(branches["circuits"], 1))
    pd.testing.assert_frame_equal(gw.screen_outages(back), gw.screen_outages(network), atol=1e-6)

    matrices = follow(file.read_text()).matrices
    case = {name: matrices[f"mpc.{name}"] for name in ("bus", "gen", "branch")}
    assert len(case["branch"]) == back.branches.circuits.sum()
    solved, converged = runpf(
        case | {"baseMVA": 100, "version": "2"}, ppoption(VERBOSE=0, OUT_ALL=0)
    )
    alive = network.islands.energised
    assert converged
    assert solved["bus"][alive, 7] == pytest.approx(flows.vm_pu[0, alive], abs=1e-7)
