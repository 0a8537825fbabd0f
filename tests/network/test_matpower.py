import re

import numpy as np
import pytest

import gridwright as gw
from benchmarks.common import matpower_case, pglib_case
from tests.support import EXAMPLES

CASE = """function mpc = small
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [ % a comment after the bracket
\t1\t3\t0\t0\t0\t0\t1\t1\t0\t20\t1\t1.1\t0.9;
%\t9\t1\t0\t0\t0\t0\t1\t1\t0\t20\t1\t1.1\t0.9;

\t2, 1, 200*.5,\t20, 0, 0, 1, 1, 0, 20, 1, 1.1, 0.9;
\t3 1 1e-3 0 0 0 1 ...
\t  1 0 20 1 1.1 0.9;
];
mpc.gen = [1 0 0 Inf -Inf 1.02 100 1 Inf 0];
mpc.branch = [
\t1 2 0.01 0.1 0 0 0 0 0 0 1 -360 360;
\t2 3 0.01 0.1 0 50 0 0 1 0 1 -360 360;
];
"""


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "case.m").write_bytes(text.encode(encoding))
        return gw.read_network(tmp_path / "case.m")

    return read


def test_cells_comments_and_continued_rows(read):
    network = read(CASE)
    assert list(network.buses.bus) == ["1", "2", "3"]
    assert list(network.buses.load_p_mw) == [0, 100, 0.001]
    assert network.generators.p_max_mw[0] == np.inf
    assert list(network.branches.tap) == [1, 1]
    assert list(network.branches.rating_mva) == [np.inf, 50]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_on_windows(read, encoding):
    text = CASE.replace("a comment", "café").replace("\n", "\r\n")
    assert list(read(text, encoding).buses.load_p_mw) == [0, 100, 0.001]


def test_statements_convert_ohms_and_kilowatts():
    network = gw.read_network(matpower_case("case33bw"))
    assert network.branches.r_pu[0] == pytest.approx(0.0922 / (12.66**2 / 10))
    assert network.buses.load_p_mw.sum() == pytest.approx(3.715)


def test_any_other_statement_is_refused_by_line_and_never_run(read, tmp_path):
    with pytest.raises(gw.InputError, match="line 17"):
        read(CASE + f"system('touch {tmp_path / 'ran'}');\n")
    assert not (tmp_path / "ran").exists()


def test_dc_lines_are_refused_by_name():
    with pytest.raises(gw.InputError, match="DC line"):
        gw.read_network(matpower_case("case_RTS_GMLC"))


def test_renumbered_and_shuffled_buses_and_no_base_kv_give_the_same_voltages(read):
    shuffled = """mpc.version = '2'; mpc.baseMVA = 100;
        mpc.bus = [20 1 1e-3 0 0 0 1 1 0 0 1 1.1 0.9; 400 3 0 0 0 0 1 1 0 0 1 1.1 0.9
                   7 1 100 20 0 0 1 1 0 0 1 1.1 0.9];
        mpc.gen = [400 0 0 Inf -Inf 1.02 100 1 Inf 0];
        mpc.branch = [7 20 0.01 0.1 0 50 0 0 1 0 1; 400 7 0.01 0.1 0 0 0 0 0 0 1];"""
    expected, network = gw.PowerFlow(read(CASE)).solve().voltage[0], read(shuffled)
    assert list(network.buses.bus) == ["20", "400", "7"]
    np.testing.assert_allclose(gw.PowerFlow(network).solve().voltage[0], expected[[2, 0, 1]])


@pytest.mark.parametrize(
    "path",
    [
        EXAMPLES / "lombok",
        *map(matpower_case, ("case30pwl", "case9Q", "case33bw", "case24_ieee_rts", "case89pegase")),
        pglib_case("case14_ieee__sad"),
    ],
    ids=lambda path: path.stem,
)
def test_a_written_network_reads_back_with_the_same_flows_and_costs(path, tmp_path):
    network = gw.read_network(path)
    gw.write_matpower(network, tmp_path / "copy.m")
    copy = gw.read_network(tmp_path / "copy.m")
    ours, theirs = gw.PowerFlow(network).solve(), gw.PowerFlow(copy).solve()
    np.testing.assert_allclose(theirs.voltage, ours.voltage, atol=1e-9)
    np.testing.assert_allclose(copy.p_costs(ours.p_mw), network.p_costs(ours.p_mw))
    np.testing.assert_allclose(copy.q_costs(ours.q_mvar), network.q_costs(ours.q_mvar))
    assert theirs.loading.max() == pytest.approx(ours.loading.max())


@pytest.mark.parametrize("name", ["case14", "case33bw"])
def test_a_mangled_file_is_read_or_refused_with_a_line(read, name):
    text, rng, refused = matpower_case(name).read_text(), np.random.default_rng(4), 0
    junk = ["]", "[", ";", "'", "(", "=", "NaN", "x", "-", "1e999", "/0", "^", "\n", "...", ":", ""]
    for _ in range(250):
        at = rng.integers(len(text))
        mangled = text[:at] + rng.choice(junk) + text[at + rng.choice([0, 1, 5, 40, 9999]) :]
        try:
            gw.PowerFlow(read(mangled)).solve()
        except gw.InputError as error:
            refused += 1
            assert re.search(r"line \d+", str(error)), error
    assert refused > 50
