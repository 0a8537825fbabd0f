"""The IEEE Reliability Test System and RTS-GMLC, against published and recomputed figures."""

import pandas as pd
import pytest

import gridwright as gw
from benchmarks.adequacy_cases import GMLC, LESS_MW, RTS79, rts79, rts_gmlc

FIGURES = ("lole_days", "lole_h", "eens_mwh")


@pytest.fixture
def reference(benchmark_data):
    rows = pd.read_csv(benchmark_data / "adequacy-rts79/reference.csv", index_col="case")
    assert set(rows.index) == set(RTS79)
    return rows.iloc[:, :3].set_axis(FIGURES, axis=1)


@pytest.mark.parametrize("row", RTS79)
def test_rts79_is_reproduced_by_both_methods(benchmark_data, reference, tmp_path, row):
    changes, uncertainty = RTS79[row]
    case = rts79(benchmark_data / "adequacy-rts79", tmp_path, **changes)
    exact = gw.adequacy(case, load_uncertainty=uncertainty)
    drawn = gw.adequacy(case, "simulation", load_uncertainty=uncertainty, years=4000)
    assert (exact.method, exact.left_out) == ("convolution", ())
    for name, expected in reference.loc[row].items():
        assert getattr(exact, name) == pytest.approx(expected, abs=1e-6)
        assert abs(getattr(drawn, name) - expected) < 3 * drawn.standard_error[name]


@pytest.mark.parametrize("row", GMLC)
def test_rts_gmlc_is_reproduced(benchmark_data, tmp_path, row):
    totals_mw, uncertainty, (days, hours, mwh) = GMLC[row]
    case = rts_gmlc(benchmark_data / "hourly-rts-gmlc", tmp_path, totals_mw)
    result = gw.adequacy(case, load_uncertainty=uncertainty)
    assert (result.lole_days, result.lole_h) == pytest.approx((days, hours), abs=1e-6)
    assert result.eens_mwh == pytest.approx(mwh, abs=0.005)


def test_three_areas_are_simulated_to_five_percent(benchmark_data, tmp_path):
    result = gw.adequacy(rts_gmlc(benchmark_data / "hourly-rts-gmlc", tmp_path, LESS_MW, True))
    assert result.method == "simulation"
    assert result.standard_error["eens_mwh"] <= 0.05 * result.eens_mwh
    assert result.eens_mwh > 36.85 - 3 * result.standard_error["eens_mwh"]  # the one bus's
    assert result.details["buses"].eens_mwh.sum() == pytest.approx(result.eens_mwh)
