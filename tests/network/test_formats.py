"""Networks from PSS/E, pandapower and PyPSA, against the states that those tools solved."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

import gridwright as gw
from gridwright.errors import Faults
from gridwright.network.files import read_checked
from gridwright.tables.options import ReadOptions
from tests.support import ROOT

# Made and solved by pandapower 3.5.6, with one or more of each element that is read.
EVERY_ELEMENT = ROOT / "tests" / "network" / "data" / "every_element.json"

RAW = """0, 100.0, 33, 0, 1, 50.0 / a comment
Two lines
of titles, with an ' in them
1,'HV, NORTH', 150.0,3,1,1,1,1.02,0.0
2,'MV/A', 20.0,1,1,1,1,1.0,0.0
3,'FAR', 20.0,2,1,1,1,1.0,0.0
0 / END OF BUS DATA
2,'1',1,,,30.0,10.0
2,'2',0,1,1,99.0,99.0
0 / END OF LOAD DATA
0 / END OF FIXED SHUNT DATA
1,'1',0,0,99,-99,1.02,0
3,'1',5,0,99,-99,1.01,0
0 / END OF GENERATOR DATA
2,-3,'1',0.1,2.0D-1,0.01
0 / END OF BRANCH DATA
1,2,0,'1',1,1,1,0.001,-0.002,2,'T',1
0.01,0.2,100.0
1.05,0,30,60,0,0,0,0,1.1,0.9,1.1,0.9,33,0
1.025,0
0 / END OF TRANSFORMER DATA
Q
"""


def voltages(path, q_limits=False):
    flows = gw.PowerFlow(gw.read_network(path), q_limits=q_limits).solve()
    return flows.voltage[0]


@pytest.fixture
def raw(tmp_path):
    def write(*changes):
        text = RAW
        for old, new in zip(changes[::2], changes[1::2], strict=True):
            assert old in text
            text = text.replace(old, new)
        (tmp_path / "case.raw").write_text(text)
        return tmp_path / "case.raw"

    return write


@pytest.mark.parametrize(
    "name",
    [
        *("ieee14_v32", "Illinois200_v33"),
        *("IEEE_14_bus_whitespace_v33", "remoteControl_v33", "case6_3w_v33"),
    ],
)
def test_a_raw_file_gives_its_own_voltages_from_a_flat_start(benchmark_data, name):
    network = gw.read_network(benchmark_data / "files-networks" / f"{name}.raw")
    flows = gw.PowerFlow(network.with_buses(vm_pu=1.0), q_limits=True).solve()
    assert flows.vm_pu[0] == pytest.approx(network.buses.vm_pu, abs=1e-4)


def test_a_positive_magnetising_susceptance_is_at_the_first_bus(benchmark_data):
    """This file's voltages were solved with half of it at each end, and so lie a little apart."""
    network = gw.read_network(benchmark_data / "files-networks" / "IEEE_24_bus_rev35.raw")
    flows = gw.PowerFlow(network.with_buses(vm_pu=1.0), q_limits=True).solve()
    assert flows.vm_pu[0] == pytest.approx(network.buses.vm_pu, abs=5e-4)
    assert not network.branches.b_pu[network.branches.tap != 1].any()


def test_a_correction_of_the_impedances_between_windings_is_named(raw):
    head = "1,2,3,'1',1,1,1,0,0,2,'T',1,1,1,0,1,0,1,0,1,'YNyn0',1"
    file = raw(
        *("1,2,0,'1',1,1,1,0.001,-0.002,2,'T',1", head, "0.2,100.0", "0.2,100,0,0.2,100,0,0.2,100"),
        *("33,0\n", "33,4\n", "1.025,0", "1.025,0\n1,0", "Q\n", "0\n0\n0\n4, 1,1, 1.1,1.5\n0\nQ\n"),
    )
    read_checked(file, ReadOptions(), faults := Faults())
    assert "ZCOD of 1-2-3-1" in str(faults.warnings)


@pytest.mark.parametrize("name", ["pandapower_cigre_mv.json", "pypsa_4bus"])
def test_a_saved_network_gives_its_tools_voltages(benchmark_data, name):
    path = benchmark_data / "files-networks" / name
    vm_pu, va_deg = pd.read_csv(path.with_suffix(".results.csv")).iloc[:, 1:].to_numpy().T
    assert voltages(path) == pytest.approx(vm_pu * np.exp(1j * np.radians(va_deg)), abs=1e-7)


def test_every_element_of_pandapower():
    solved = json.loads(json.loads(EVERY_ELEMENT.read_text())["_object"]["res_bus"]["_object"])
    vm_pu, va_deg = np.nan_to_num(np.array(solved["data"], dtype=float)[:, :2]).T
    expected = vm_pu * np.exp(1j * np.radians(va_deg))
    assert voltages(EVERY_ELEMENT)[: len(vm_pu)] == pytest.approx(expected, abs=1e-6)


def test_pandapowers_other_equipment_is_refused_by_name(tmp_path):
    (tmp_path / "net.json").write_text(EVERY_ELEMENT.read_text().replace('"ward"', '"xward"'))
    with pytest.raises(gw.InputError, match=r"(?s)table xward, index 0.*xward is not modelled"):
        gw.read_network(tmp_path)


def test_pypsas_peak_snapshot_with_types_taps_and_a_link(tmp_path):
    net = pytest.importorskip("pypsa").Network()
    net.set_snapshots(range(3))
    net.add("Bus", ["A", "B", "C", "D"], v_nom=[110, 110, 20, 20], v_mag_pu_set=[1.02, 1, 1, 1])
    net.add("Generator", "first", bus="A", p_nom=90)
    net.add("Line", "AB", bus0="A", bus1="B", type="149-AL1/24-ST1A 110.0", length=30, s_nom=90)
    windings = {"x": 0.1, "r": 0.01, "g": 0.002, "b": -0.02, "s_nom": 40, "tap_ratio": 1.04}
    net.add("Transformer", "T", bus0="B", bus1="C", tap_side=1, phase_shift=10, **windings)
    net.add("Transformer", "U", bus0="A", bus1="D", **windings)
    net.add("Link", "L", bus0="D", bus1="C", p_nom=9, p_set=4, efficiency=0.9)
    net.add("Load", "town", bus="C", p_set=[10, 25, 15], q_set=[1, 6, 2])
    net.add("StorageUnit", "cells", bus="D", p_set=2)
    net.add("ShuntImpedance", "bank", bus="C", g=0.001, b=0.005)
    net.pf()
    net.export_to_csv_folder(tmp_path)
    solved = net.buses_t.v_mag_pu.iloc[1] * np.exp(1j * net.buses_t.v_ang.iloc[1])
    assert voltages(tmp_path) == pytest.approx(solved.to_numpy(), abs=1e-6)
    read_checked(tmp_path, ReadOptions(), faults := Faults())
    assert "of 3 snapshots, only #2 is used" in str(faults.warnings)
    assert "this table is not used" not in str(faults.warnings)
    text = (lines := tmp_path / "transformers.csv").read_text()
    lines.write_text(text.replace("tap_ratio", "Tap Ratio"))
    assert voltages(tmp_path) == pytest.approx(solved.to_numpy(), abs=1e-6)


def test_a_raw_file_is_the_network_that_its_manual_describes(raw, tables_in):
    same = tables_in(
        buses="bus,load_p_mw,load_q_mvar,shunt_g_mw,shunt_b_mvar\n1,0,0,0.1,-0.2\n2,30,10\n3",
        generators="generator,bus,slack,p_mw,vm_pu\na,1,1,0,1.02\nb,3,0,5,1.01",
        branches="from_bus,to_bus,r_pu,x_pu,b_pu,tap,shift_deg\n2,3,0.1,0.2,0.01\n"
        f"1,2,{0.01 * 1.025**2},{0.2 * 1.025**2},0,{1.05 / 1.025},30",
    )
    assert voltages(raw()) == pytest.approx(voltages(same))


@pytest.mark.parametrize(
    "changes",
    [
        ("'1',1,1,1,0.0", "'1',2,1,1,0.0", "1.05,0,", "157.5,0,", "1.025,0", "20.5,0"),
        ("'1',1,1,1,0.0", "'1',3,1,1,0.0", "1.05,0,", "1.0,157.5,"),
        ("'1',1,1,1,0.0", "'1',1,2,1,0.0", "0.01,0.2,100.0", "0.005,0.1,50"),
        ("'1',1,1,1,0.0", "'1',1,3,1,0.0", "0.01,0.2,100.0", f"250000,{abs(0.005 + 0.1j)},50"),
        ("1,1,1,0.001,-0.002", f"1,1,2,100000,{abs(0.001 + 0.002j)}"),
        (
            *("0.01,0.2,100.0", "0.008,0.16,100", "33,0\n", "33,4\n"),
            *("Q\n", "0\n0\n0\n4, 1.0,1.0, 1.1,1.5, 0,0\n0\nQ\n"),
        ),
        (
            *(" 33,", " 34,", "them\n", "them\nGENERAL, THRSHZ=0.0001\n0 / END\n@! I,'NAME'\n"),
            *("BRANCH DATA\n", "BRANCH DATA\n0\n", "60,0,0,", "60" + ",0" * 11 + ","),
            *("30.0,10.0", "32,11,0,0,0,0,1,1,0,2,1,1"),
        ),
    ],
)
def test_each_code_and_version_of_one_network_gives_the_same_flow(raw, changes):
    expected = voltages(raw())
    assert voltages(raw(*changes)) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ((" 33,", " 30,"), "line 1: this is not a RAW file of version 32 to 35"),
        (("1.01,0", "1.01,2"), "line 13, IREG: remote voltage control of bus 2"),
        (("Q\n", "0\n'JAVA-BALI',1\n1\n2\n0\nQ\n"), "two-terminal DC line JAVA-BALI is not"),
        (("2,-3,", "2,7,"), "line 15: there is no bus 7"),
        (("30.0,10.0", "3O.0,10.0"), "line 8, PL: '3O.0' is not a number"),
        ((RAW[RAW.index("0 / END OF BRANCH") :], ""), "the file ends in its branch data"),
    ],
)
def test_what_cannot_be_read_is_refused_by_name_and_line(raw, changes, message):
    with pytest.raises(gw.InputError, match=message):
        gw.read_network(raw(*changes))


@pytest.mark.parametrize("suffix", [".raw", ".json"])
def test_a_mangled_file_is_read_or_refused(tmp_path, suffix):
    text = RAW if suffix == ".raw" else EVERY_ELEMENT.read_text()
    rng, refused = np.random.default_rng(1), 0
    for at in rng.integers(len(text), size=40):
        (tmp_path / f"net{suffix}").write_text(text[:at] + text[at + rng.integers(1, 9) :])
        try:
            gw.read_network(tmp_path)
        except gw.InputError:
            refused += 1
    assert 5 < refused < 40


def test_a_study_takes_a_raw_file_beside_its_own_tables(raw, tables_in):
    folder = tables_in(profile="load_factor,hours\n1,2\n0.5,3")
    shutil.copy(raw(), folder)
    assert gw.solve("placement", folder).feasible


def test_a_faulty_table_beside_another_tools_network_is_named(raw, tables_in):
    folder = tables_in(generators="name,p_nom\nG,5")
    shutil.copy(raw(), folder)
    with pytest.raises(gw.InputError, match="the column bus is missing"):
        gw.read_network(folder)
