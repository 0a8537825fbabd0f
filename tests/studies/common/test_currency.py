"""A case in any currency gives the same plan, at prices in that currency."""

import pytest

import gridwright as gw
from gridwright.errors import InputError
from gridwright.language import Voice, is_money, notice
from gridwright.studies import study_named
from gridwright.tables import headers
from tests.support import EXAMPLES, ROOT, TWO_BUSES, TWO_BUSES_COST

AWKWARD = ROOT / "tests" / "awkward"
RATE = 16_000
RUPIAH = {"currency": "IDR", "currency_per_usd": RATE}


def priced(header, cheap, dear):
    rows = f"generator,bus,slack,p_max_mw,{header}\ncheap,1,no,40,{cheap}\ndear,2,yes,100,{dear}"
    return TWO_BUSES | {"generators": rows}


@pytest.mark.parametrize(
    ("header", "cheap", "dear", "settings", "rate"),
    [
        ("cost_per_mwh", 160_000, 480_000, RUPIAH, RATE),
        ("Cost (Rp/kWh)", 160, 480, RUPIAH, RATE),
        ("Cost (USD/MWh)", 10, 30, RUPIAH, RATE),
        ("cost_per_mwh", "$10", "Rp 480000", RUPIAH, RATE),
        ("Cost (Rp/kWh)", 160, 480, {"currency_per_usd": RATE}, 1),
    ],
)
def test_prices_are_converted_to_the_cases_currency(tables_in, header, cheap, dear, settings, rate):
    result = gw.solve("opf", tables_in(**priced(header, cheap, dear)), **settings)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(TWO_BUSES_COST * rate, rel=1e-6)
    assert list(result.details["prices"].per_mw) == pytest.approx([30 * rate] * 2, rel=1e-5)


@pytest.mark.parametrize(
    ("header", "settings", "message"),
    [
        ("Cost (Rp/kWh)", {}, "row 2, cost_per_mwh: this is in IDR, but the case is in USD"),
        ("Cost (EUR/MWh)", RUPIAH, "row 2, cost_per_mwh: this is in EUR"),
        ("cost_per_mwh", {"currency": "IDR"}, "currency_per_usd: a case in IDR needs this"),
        ("cost_per_mwh", {"currency": "RUPIAH"}, "currency: there is no currency RUPIAH"),
    ],
)
def test_money_that_cannot_be_converted_is_refused(tables_in, header, settings, message):
    with pytest.raises(InputError, match=message):
        gw.solve("opf", tables_in(**priced(header, 1, 2)), **settings)


@pytest.mark.parametrize(
    ("study", "case", "settings"),
    [
        ("opf", EXAMPLES / "lombok", {}),
        ("siting", EXAMPLES / "sumatra", {}),
        ("siting", EXAMPLES / "sumatra", {"method": "lns", "evaluations": 200}),
        ("expansion", AWKWARD / "must-run-store", {}),
        ("microgrid", EXAMPLES / "tomia", {}),
        ("microgrid", AWKWARD / "irr-wrong-root", {"problem": "sizing"}),
    ],
)
def test_the_result_does_not_depend_on_the_currencys_scale(tmp_path, study, case, settings):
    for spec in study_named(study).tables:
        prices = {column.name for column in spec.columns if headers.is_money(column)}
        for file in case.glob(f"{spec.name}.csv"):
            header, rows = file.read_text(encoding="utf-8").split("\n", 1)
            names = [f"{name} (USD)" if name in prices else name for name in header.split(",")]
            (tmp_path / file.name).write_text(",".join(names) + "\n" + rows, encoding="utf-8")
    dollars = gw.solve(study, tmp_path, **settings)
    rupiah = gw.solve(study, tmp_path, **settings, **RUPIAH)
    assert rupiah.status == dollars.status
    assert rupiah.objective == pytest.approx(RATE * dollars.objective, rel=1e-7)
    assert rupiah.bound == pytest.approx(RATE * dollars.bound, rel=1e-6)


def test_a_default_in_dollars_is_converted_and_named(tables_in):
    case = tables_in(
        sites="site,capacity_mwh,fixed_cost\nA,10,0",
        demand="region,demand_mwh\nR,5",
        transfer="site,region,distance_km\nA,R,100",
    )
    result = gw.solve("siting", case, **RUPIAH)
    assert result.objective == pytest.approx(5 * 100 * 0.002734 * RATE)
    assert "43.744 IDR" in result.notices[0]
    assert "Rp 43,744" in result.notices[0].words("id")


def test_money_is_written_in_the_readers_notation():
    indonesian, english = Voice("id", "opf", currency="IDR"), Voice("en", "opf", currency="IDR")
    assert indonesian.measure(19.3e9, "USD") == "Rp 19,3 miliar"
    assert english.measure(19.3e9, "USD/h") == "19.3 billion IDR/h"
    assert indonesian.format("{x:.3f} USD/kWh", x=1450.25) == "Rp 1.450/kWh"
    assert indonesian.term("cost_per_h") == "Biaya (Rp/jam)"
    assert Voice("id").measure(2500, "IDR/h") == "Rp 2.500/jam"
    assert "USD" not in indonesian.format("{}", notice("siting.rate_assumed", rate=40.0))
    assert is_money("Cost (PHP)")
    assert not is_money("Equity IRR (%)")
