"""The collapse point and the FVSI, on two buses, where both have closed forms."""

import numpy as np
import pytest

import gridwright
from benchmarks.common import matpower_case
from gridwright.network.continuation import trace_collapse
from gridwright.network.stability import fvsi


@pytest.fixture
def two_buses(tables_in):
    def build(p_mw, q_mvar, line="1,2,0.05,0.1,1"):
        folder = tables_in(
            buses=f"bus,load_p_mw,load_q_mvar\n1,0,0\n2,{p_mw},{q_mvar}",
            branches=f"from_bus,to_bus,r_pu,x_pu,circuits\n{line}",
            generators="generator,bus,vm_pu\nG,1,1.05",
        )
        return gridwright.read_network(folder)

    return build


@pytest.mark.parametrize(("p_mw", "q_mvar"), [(100, 50), (0, 80), (0.1, 0), (900, 400), (80, -30)])
def test_the_collapse_point_meets_the_closed_form(two_buses, p_mw, q_mvar):
    # At the nose, the load's impedance is as large as the line's.
    load, line = complex(p_mw, q_mvar) / 100, 0.05 + 0.1j
    nose = 1.05**2 / (2 * (abs(line * load) + (line * load.conjugate()).real))
    curve = trace_collapse(two_buses(p_mw, q_mvar))
    assert curve.collapse == pytest.approx(nose, rel=1e-6)
    assert curve.vm_pu[-1, 1] == pytest.approx(np.sqrt(nose * abs(line * load)), abs=1e-3)


def test_a_network_without_load_never_collapses(two_buses):
    assert trace_collapse(two_buses(0, 0)).collapse is None


def test_a_meshed_network_solves_just_below_its_nose_and_not_above():
    network = gridwright.read_network(matpower_case("case14"))
    scales = trace_collapse(network).collapse * np.array([[0.999], [1.001]])
    loads = scales * network.buses.load_p_mw, scales * network.buses.load_q_mvar
    assert list(gridwright.PowerFlow(network).solve(*loads).converged) == [True, False]


@pytest.mark.parametrize(
    ("line", "share"),
    [("1,2,0.05,0.1,1", 1), ("2,1,0.05,0.1,1", 1), ("1,2,0.05,0.1,2", 0.5), ("1,2,0.05,0,1", 0)],
)
def test_fvsi_follows_from_arithmetic(two_buses, line, share):
    network = two_buses(60, 40, line)
    index = fvsi(network, gridwright.PowerFlow(network).solve().voltage)
    expected = share * 4 * (0.05**2 + 0.1**2) * 0.4 / (1.05**2 * 0.1)
    assert index[0, 0] == pytest.approx(expected, abs=1e-7)
