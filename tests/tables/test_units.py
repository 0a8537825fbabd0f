"""A unit in a header is converted or refused, in every table and also through read.columns."""

from dataclasses import replace

import pytest

from gridwright.errors import Faults, InputError
from gridwright.studies import STUDIES, study_named
from gridwright.tables.headers import is_money, named_conversion
from gridwright.tables.options import ReadOptions
from gridwright.tables.reader import read_tables
from gridwright.tables.schema import Column, TableSpec

MMBTU_GJ = 1.05505585262
FUELS = TableSpec(
    "fuels",
    "",
    (
        Column("fuel", "", "label"),
        Column("unit", "", "label"),
        *(Column(n, "") for n in ("price_per_gj", "co2_t_per_gj", "max_gj_per_day", "gj_per_unit")),
    ),
)


def read_one(folder, name, header, cell, mapped):
    (folder / "t.csv").write_text(f'name,"{header}"\nA,{cell}\n', encoding="utf-8")
    spec = TableSpec("t", "", (Column("name", "", "label"), Column(name, "")))
    options = ReadOptions(columns={"t": {header: name} if mapped else {}})
    faults = Faults()
    value = read_tables(folder, [spec], options, faults)["t"][name].iloc[0]
    assert not faults.warnings
    return value


@pytest.mark.parametrize("mapped", [False, True])
@pytest.mark.parametrize(
    ("name", "header", "cell", "value"),
    [
        ("load_p_mw", "LoadPkW", 1500, 1.5),
        ("load_p_mw", "load_p_mw (kW)", 1500, 1.5),
        ("load_p_mw", "Load P (thousand kW)", 2, 2),
        ("p_min_mw", "P min [kW]", 500, 0.5),
        ("wind_m_per_s", "Wind (km/h)", 18, 5),
        ("wind_m_per_s", "wind_knots", 10, 18520 / 3600),
        ("wind_m_per_s", "Wind (m s-1)", 3, 3),
        ("air_temp_c", "Air temp (°F)", 86, 30),
        ("air_temp_c", "Air temp (K)", 300, 26.85),
        ("air_temp_c", "Air temp (°C)", 30, 30),
        ("ghi_w_per_m2", "GHI (kW/m²)", 0.8, 800),
        ("daily_kwh_per_m2", "Daily (MJ/m2/day)", 18, 5),
        ("pv_w_per_kwp", "PV (kW/kWp)", 0.7, 700),
        ("heat_rate_gj_per_mwh", "Heat rate (kcal/kWh)", 2500, 10.467),
        ("heat_rate_gj_per_mwh", "heat_rate_btu_per_kwh", 10_000, 10 * MMBTU_GJ),
        ("price_per_gj", "Price (USD/MMBtu)", 7, 7 / MMBTU_GJ),
        ("price_per_gj", "price_usd_per_mmbtu", 7, 7 / MMBTU_GJ),
        ("max_gj_per_day", "Max (BBTUD)", 2, 2000 * MMBTU_GJ),
        ("energy_kwh", "Energy (MWh)", 3, 3000),
        ("flow_m3_per_s", "Flow (l/s)", 250, 0.25),
        ("flow_m3_per_s", "Flow (m³/s)", 2, 2),
        ("cost_per_mw", "Cost (million USD/MW)", 1.2, 1.2e6),
        ("cost_per_mw", "Cost (M$/MW)", 1.2, 1.2e6),
        ("cost_per_mw", "cost_per_mw (million USD)", 1.2, 1.2e6),
        ("cost_per_mw", "Cost per kW (thousand)", 1.2, 1.2e6),
        ("cost_per_mw", "cost_per_mw (2022 $/kW)", 900, 9e5),
        ("cost_per_mwh", "Cost (US cents/kWh)", 7, 70),
        ("cost_per_mwh", "Cost (c/kWh)", 7, 70),
        ("cost", "Cost (Rp miliar)", 2, 2e9),
        ("cost", "Cost (USD '000)", 2, 2000),
        ("start_cost", "Start cost ($/start)", 40, 40),
        ("fixed_cost_per_mw", "Fixed cost (USD/kW-yr)", 20, 20_000),
        ("fixed_cost_per_mw", "Fixed cost (USD/kW/month)", 2, 24_000),
        ("fuel_price_per_l", "Fuel price (USD/gal)", 3.785411784, 1),
        ("co2_t_per_mwh", "CO2 (gCO2/kWh)", 800, 0.8),
        ("ramp_mw_per_h", "Ramp (MW/min)", 2, 120),
        ("min_up_h", "Min up (minutes)", 90, 1.5),
        ("maintenance_weeks", "Maintenance (days/year)", 21, 3),
        ("life_years", "Life (months)", 30, 2.5),
        ("interest_rate", "Interest rate (% p.a.)", 8, 0.08),
        ("availability", "Availability (%)", 90, 0.9),
        ("r_ohm_per_km", "R (Ω/km)", 0.2, 0.2),
        ("lat", "Lat (°)", -8, -8),
    ],
)
def test_a_unit_is_converted(tmp_path, name, header, cell, value, mapped):
    assert read_one(tmp_path, name, header, cell, mapped) == pytest.approx(value, rel=1e-9)


@pytest.mark.parametrize(
    ("name", "header", "cell", "value"),
    [
        ("load_p_mw", "kW", 1500, 1.5),
        ("load_p_mw", "kW beban", 1500, 1.5),
        ("load_p_mw", "Beban (puncak)", 2, 2),
        ("p_min_mw", "Daya min", 2, 2),
        ("wind_m_per_s", "wind_speed_10m_kmh", 18, 5),
        ("wind_m_per_s", "WS 10 m", 4, 4),
        ("cost_per_mw", "capex_musd_per_mw", 2, 2e6),
        ("cost_per_mw", "CAPEX USD/kW", 900, 9e5),
        ("cost_per_mw", "Investasi (juta)", 2, 2e6),
        ("cost_per_mw", "CAPEX per kW (thousand USD)", 2, 2e6),
        ("forced_outage_rate", "EFOR %", 8, 0.08),
    ],
)
def test_a_unit_anywhere_in_a_mapped_header_is_converted(tmp_path, name, header, cell, value):
    assert read_one(tmp_path, name, header, cell, True) == pytest.approx(value)


@pytest.mark.parametrize("mapped", [False, True])
@pytest.mark.parametrize(
    ("name", "header", "cause"),
    [
        ("inertia_s", "Inertia (MW·s)", "stored energy"),
        ("inertia_s", "inertia_mws", "stored energy"),
        ("cost_per_mwh", "cost_per_mwh (USD/MMBtu)", "cannot be converted"),
        ("cost_per_mw", "Cost (Rp M/MW)", "no unit that is known"),
        ("heat_rate_gj_per_mwh", "Heat rate (%)", "cannot be converted"),
        ("life_h", "Life (years)", "cannot be converted"),
        ("load_p_mw", "Load P (ribu)", "cannot be converted"),
        ("wind_m_per_s", "Wind (Beaufort)", "no unit that is known"),
        ("availability", "Availability (MW)", "cannot be converted"),
        ("price_per_gj", "Price (USD/t)", "cannot be converted"),
    ],
)
def test_any_other_unit_is_refused_by_its_header(tmp_path, name, header, cause, mapped):
    with pytest.raises(InputError, match=cause) as error:
        read_one(tmp_path, name, header, 1, mapped)
    assert error.value.faults[0].column == header


@pytest.mark.parametrize(
    ("name", "header", "cell", "value"),
    [
        ("p_mw", "p_mw", "250 kW", 0.25),
        ("p_mw", "P (kW)", "1.5MW", 1.5),
        ("length_km", "length_km", "700 m", 0.7),
        ("cost_per_mwh", "cost_per_mwh", "Rp 1450/kWh", 1_450_000),
        ("cost_per_mw", "cost_per_mw", "Rp 16.5 miliar", 16.5e9),
        ("cost_per_mw", "cost_per_mw", "1.5e3", 1500),
        ("life_years", "life_years", "20 tahun", 20),
    ],
)
def test_a_unit_beside_a_number_is_converted(tmp_path, name, header, cell, value):
    assert read_one(tmp_path, name, header, cell, mapped=False) == pytest.approx(value)


@pytest.mark.parametrize(
    ("name", "header", "cell"),
    [
        ("p_mw", "p_mw", "250 kWh"),
        ("p_mw", "p_mw", "2 x 25 MW"),
        ("p_mw", "p_mw", "25 MW x 2"),
        ("cost_per_mw", "Cost (million/MW)", "2 juta"),
        ("cost_per_mw", "cost_per_mw", "Rp 2 M"),
    ],
)
def test_any_other_word_beside_a_number_is_refused(tmp_path, name, header, cell):
    with pytest.raises(InputError, match=r"row 2, .*(is not a number|cannot be converted)"):
        read_one(tmp_path, name, header, cell, mapped=False)


@pytest.mark.parametrize("text", ["name,p_mw\n-,-\nA,1", "```\nname,p_mw\nA,1\n```"])
def test_a_row_of_dashes_or_a_fence_is_no_row(tables_in, text):
    spec = TableSpec("t", "", (Column("name", "", "label"), Column("p_mw", "")))
    assert read_tables(tables_in(t=text), [spec])["t"].to_numpy().tolist() == [["A", 1]]


def test_a_fuels_own_measure_is_converted_by_its_row(tables_in):
    header = "fuel,unit,gj_per_unit (kcal/kg),Price (USD/kg),Max (t/day),CO2 (t/t)"
    coal = read_tables(tables_in(fuels=f"{header}\ncoal,t,5000,0.07,100,2"), [FUELS])["fuels"]
    gj_per_t = 5000 * 4.1868 / 1000
    assert list(coal.iloc[0, 2:6]) == pytest.approx(
        [70 / gj_per_t, 2 / gj_per_t, 100 * gj_per_t, gj_per_t]
    )


def test_each_fuel_may_have_its_price_in_its_own_measure(tables_in):
    rows = "coal,t,20,70 USD/t\ngas,,,6 USD/MMBtu\noil,kl,36,0.9 USD/l\nwood,,,2"
    fuels = read_tables(tables_in(fuels=f"fuel,unit,gj_per_unit,price_per_gj\n{rows}"), [FUELS])
    assert list(fuels["fuels"].price_per_gj) == pytest.approx([70 / 20, 6 / MMBTU_GJ, 900 / 36, 2])


def test_a_quota_goes_to_the_column_of_its_span_of_time(tables_in):
    spec = replace(FUELS, columns=(*FUELS.columns, Column("max_gj_per_year", "")))
    text = "fuel,unit,gj_per_unit,Max (t/year),Max (BBTUD)\ncoal,t,20,100,1"
    coal = read_tables(tables_in(fuels=text), [spec])["fuels"].iloc[0]
    assert (coal.max_gj_per_year, coal.max_gj_per_day) == pytest.approx((2000, 1000 * MMBTU_GJ))


def test_a_price_for_a_litre_is_refused_in_the_row_that_has_no_such_measure(tables_in):
    rows = "fuel,unit,gj_per_unit,price_per_l\noil,kl,36,0.9\ncoal,t,20,0.1\ngas,,,\nHSD,kl,,1"
    with pytest.raises(InputError) as error:
        read_tables(tables_in(fuels=rows), [FUELS])
    assert [(f.row, f.column) for f in error.value.faults] == [
        (row, "price_per_l") for row in (3, 5)
    ]
    oil = read_tables(tables_in(fuels=rows.partition("\ncoal")[0]), [FUELS])["fuels"]
    assert oil.price_per_gj.iloc[0] == pytest.approx(900 / 36)


@pytest.mark.parametrize("name", STUDIES)
def test_every_columns_own_name_is_read_as_it_stands(name):
    for spec in (*study_named(name).tables, *study_named(name).plan):
        for column in spec.columns:
            found = named_conversion(column.name, column, spec)
            assert (found.factor, found.refused, found.measured) == (1, "", None), column.name
            assert is_money(column) or "USD" not in column.doc, column.name


@pytest.mark.parametrize(
    "text",
    [
        "years,10\nrate,0.08\nload_kw,2000",
        "Parameter,Value,Unit\nyears,10,\nrate,8,%\nload,2,MW",
        "The site\n\n,Years,10\n,Rate (%),8\n,Load (MW),2",
        "years,rate,load_kw\n10,0.08,2000",
    ],
)
def test_a_table_of_one_row_may_have_its_names_down(tables_in, text):
    columns = (Column("years", ""), Column("rate", ""), Column("load_kw", ""))
    faults, spec = Faults(), TableSpec("site", "", columns, one_row=True)
    site = read_tables(tables_in(site=text), [spec], faults=faults)["site"]
    assert site.to_numpy().tolist() == [[10, 0.08, 2000]]
    assert not faults.warnings
