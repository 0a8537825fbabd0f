import numpy as np
import pandas as pd
import pytest

import gridwright as gw
from benchmarks import pypower_cases
from benchmarks.common import matpower_case
from gridwright.network.checker import check_flow

pytestmark = pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")

LINE = "from_bus,to_bus,r_pu,x_pu\n1,2,0,0.1"


@pytest.mark.parametrize(
    "name",
    [
        "case9",
        "case14",
        "case24_ieee_rts",
        "case30",
        "case57",
        "case89pegase",
        "case118",
        "case300",
    ],
)
def test_voltages_outputs_and_flows_agree_with_pypower(name):
    peer = pypower_cases.solve(pypower_cases.load(matpower_case(name)))
    network = gw.read_network(matpower_case(name))
    flows = gw.PowerFlow(network).solve()
    np.testing.assert_allclose(flows.voltage[0], pypower_cases.voltages(peer), atol=1e-6)
    np.testing.assert_allclose(check_flow(network).voltage[0], flows.voltage[0], atol=1e-7)
    np.testing.assert_allclose(flows.q_mvar[0], peer["gen"][:, 2], atol=1e-4)
    np.testing.assert_allclose(flows.p_from_mw[0], peer["branch"][:, 13], atol=1e-4)
    np.testing.assert_allclose(flows.q_to_mvar[0], peer["branch"][:, 16], atol=1e-4)


@pytest.mark.parametrize("name", ["case89pegase", "case300"])
def test_dc_flows_agree_with_pypower(name):
    peer = pypower_cases.solve(pypower_cases.load(matpower_case(name)), PF_DC=True)
    flows = gw.PowerFlow(gw.read_network(matpower_case(name)), "dc").solve()
    np.testing.assert_allclose(flows.p_from_mw[0], peer["branch"][:, 13], atol=1e-6)
    np.testing.assert_allclose(flows.p_mw[0], peer["gen"][:, 1], atol=1e-6)


@pytest.mark.parametrize("method", ["sweep", "newton"])
@pytest.mark.parametrize(("name", "loss_kw"), [("case33bw", 202.677), ("case69", 224.992)])
def test_feeders_have_their_published_losses(name, loss_kw, method):
    solver = gw.PowerFlow(gw.read_network(matpower_case(name)), method)
    assert solver.method == method
    assert 1000 * solver.solve().loss_mw[0] == pytest.approx(loss_kw, abs=5e-4)


def test_a_unit_at_its_reactive_limit_gives_up_its_voltage(tables_in):
    units = "generator,bus,slack,q_max_mvar\nA,1,1,\nB,2,0,10"
    network = gw.read_network(
        tables_in(buses="bus,load_q_mvar\n1,0\n2,50", branches=LINE, generators=units)
    )
    flows = gw.PowerFlow(network, q_limits=True).solve()
    assert flows.q_mvar[0, 1] == pytest.approx(10)
    assert flows.vm_pu[0, 1] == pytest.approx(
        (1 + np.sqrt(1 - 4 * 0.4 * 0.1)) / 2
    )  # V (1 − V) = Qx
    assert gw.PowerFlow(network).solve().vm_pu[0, 1] == pytest.approx(1)


@pytest.mark.parametrize("name", ["case30", "case33bw"])
def test_each_member_converges_or_fails_alone(name):
    network = gw.read_network(matpower_case(name))
    solver, scale = gw.PowerFlow(network), np.linspace(0.8, 1.2, 19)[:, None]
    loads = scale * network.buses.load_p_mw
    spoilt = loads.copy()
    spoilt[[2, 9, 17], 5] = np.nan, 1e300, 1e4
    good, mixed = solver.solve(load_p_mw=loads), solver.solve(load_p_mw=spoilt)
    assert list(np.flatnonzero(~mixed.converged)) == [2, 9, 17]
    assert np.isnan(mixed.vm_pu[[2, 9, 17]]).all()
    assert (mixed.voltage[mixed.converged] == good.voltage[mixed.converged]).all()


def test_threads_do_not_change_a_bit():
    network = gw.read_network(matpower_case("case118"))
    loads = np.random.default_rng(0).uniform(0.9, 1.1, (2001, 118)) * network.buses.load_p_mw
    one, two = (gw.PowerFlow(network, threads=n).solve(load_p_mw=loads) for n in (1, 2))
    assert one.converged.all()
    assert (one.voltage == two.voltage).all()


def test_islands_with_a_source_solve_and_the_others_are_unserved(tables_in):
    folder = tables_in(
        buses="bus,load_p_mw\n1,0\n2,10\n3,0\n4,20\n5,7",
        branches=LINE + "\n3,4,0,0.1",
        generators="generator,bus,slack,p_max_mw,in_service\n"
        "old,1,1,99,0\nsmall,1,0,5,1\nbig,2,0,50,1\nfar,3,0,30,1",
    )
    solver = gw.PowerFlow(gw.read_network(folder))
    flows = solver.solve()
    np.testing.assert_allclose(flows.p_mw[0], [0, 0, 10, 20], atol=1e-6)
    assert (flows.unserved_mw[0], flows.vm_pu[0, 4]) == (7, 0)
    assert "generator big takes the slack" in solver.notices[0]


def test_a_zero_pivot_falls_back_to_the_pivoting_solver(tables_in):
    # Bus 2 is eliminated first, and its line and series capacitor cancel on the diagonal.
    folder = tables_in(
        buses="bus,load_p_mw\n2,1\n1,0\n3,2",
        branches="from_bus,to_bus,r_pu,x_pu\n1,2,0,0.1\n2,3,0,-0.1\n1,3,0,0.3",
        generators="generator,bus\nA,1",
    )
    network = gw.read_network(folder)
    flows = gw.PowerFlow(network).solve()
    assert flows.converged[0]
    np.testing.assert_allclose(flows.voltage, check_flow(network).voltage, atol=1e-7)


def random_network(rng, folder, loops):
    count = rng.integers(2, 25)
    ends = [(rng.integers(bus), bus)[:: rng.choice([1, -1])] for bus in range(1, count)]
    ends += [rng.choice(count, 2, replace=False) for _ in range(loops)]
    draw, lines = rng.uniform, len(ends)
    buses = {"load_p_mw": draw(0, 4, count), "load_q_mvar": draw(-1, 2, count)}
    buses |= {"shunt_g_mw": draw(0, 0.3, count), "shunt_b_mvar": draw(-1, 1, count)}
    branches = dict(zip(("from_bus", "to_bus"), np.transpose(ends), strict=True))
    branches |= {"r_pu": draw(0, 0.03, lines), "x_pu": draw(0.01, 0.08, lines)}
    branches |= {"b_pu": draw(0, 0.02, lines), "tap": draw(0.98, 1.02, lines)}
    branches |= {"shift_deg": draw(-2, 2, lines), "circuits": rng.integers(1, 3, lines)}
    units = {"generator": list("ABC"), "bus": rng.integers(count, size=3), "slack": [1, 0, 0]}
    units |= {"p_mw": draw(0, 5, 3), "regulates": [1, int(loops > 0), 0], "q_mvar": draw(-1, 1, 3)}
    pd.DataFrame(buses).to_csv(folder / "buses.csv", index_label="bus")
    pd.DataFrame(branches).to_csv(folder / "branches.csv", index=False)
    pd.DataFrame(units).to_csv(folder / "generators.csv", index=False)
    return gw.read_network(folder)


@pytest.mark.parametrize("seed", range(40))
def test_random_networks_balance_at_every_bus_and_survive_writing(seed, tmp_path):
    network = random_network(np.random.default_rng(seed), tmp_path, loops=seed % 2 * 3)
    solver, buses, lines = gw.PowerFlow(network), network.buses, network.branches
    flows = solver.solve()
    assert solver.method == ("newton" if seed % 2 else "sweep")
    left = -(buses.load_p_mw + 1j * buses.load_q_mvar)
    left -= flows.vm_pu[0] ** 2 * (buses.shunt_g_mw - 1j * buses.shunt_b_mvar)
    np.add.at(left, network.generators.at, (flows.p_mw + 1j * flows.q_mvar)[0])
    np.add.at(left, lines.start, -(flows.p_from_mw + 1j * flows.q_from_mvar)[0])
    np.add.at(left, lines.end, -(flows.p_to_mw + 1j * flows.q_to_mvar)[0])
    assert np.abs(left).max() < 1e-5
    assert flows.loss_mw[0] == pytest.approx((flows.p_from_mw + flows.p_to_mw).sum(), abs=1e-5)

    gw.write_matpower(network, tmp_path / "case.m")
    copy = gw.read_network(tmp_path / "case.m")
    np.testing.assert_allclose(check_flow(copy).voltage, flows.voltage, atol=1e-6)


def test_an_array_of_the_wrong_width_is_an_input_error():
    with pytest.raises(gw.InputError, match=r"shape \(members, 9\)"):
        gw.PowerFlow(gw.read_network(matpower_case("case9"))).solve(load_p_mw=np.ones((3, 8)))


def test_outages_show_overloads_and_lost_load(tables_in):
    folder = tables_in(
        buses="bus,load_p_mw\n1,0\n2,50\n3,10",
        branches="branch,from_bus,to_bus,r_pu,x_pu,circuits,rating_mva\n"
        "double,1,2,0,0.001,2,40\nspur,2,3,0,0.001,1,40",
        generators="generator,bus,slack,p_max_mw\nmain,1,1,100\nspare,1,0,45",
    )
    found = gw.screen_outages(gw.read_network(folder)).set_index("element")
    assert found.loading_max["double"] == pytest.approx(60 / 40, rel=1e-4)
    expected = {"double": 0, "spur": 10, "main": 60 - 45, "spare": 0}
    assert found.unserved_mw.to_dict() == pytest.approx(expected, abs=1e-5)
    assert list(found.index[found.secure]) == ["spare"]


def test_a_changed_network_takes_one_value_for_all_rows_and_names_a_wrong_column():
    network = gw.read_network(matpower_case("case9"))
    assert list(network.with_buses(load_p_mw=2).buses.load_p_mw) == [2.0] * 9
    with pytest.raises(gw.InputError, match="no column load_mw; did you mean load_p_mw"):
        network.with_buses(load_mw=2)
    with pytest.raises(gw.InputError, match="one for each of the 3 rows"):
        network.with_generators(p_mw=[1, 2])
