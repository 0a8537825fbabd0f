"""Small inputs that were once answered wrongly, most of them without a word.

The readings in `awkward/` are invented. The right values come from arithmetic, or from the tool
whose format the input is in.
"""

import json
import shutil

import pandas as pd
import pytest

import gridwright as gw
from gridwright.errors import InputError
from gridwright.network.checker import check_flow
from tests.studies.expansion.test_files import run_by_pypsa
from tests.support import ROOT, edit, gridwright

AWKWARD = ROOT / "tests" / "awkward"
MADRID = {"timezone": "Europe/Madrid"}


def solve(study, name, **settings):
    return gw.solve(study, AWKWARD / name, **settings)


def said(result):
    return " ".join(result.notices)


def copied(name, tmp_path):
    return shutil.copytree(AWKWARD / name, tmp_path / name)


class TestUnits:
    def test_wind_in_km_per_h_gives_its_output(self):
        """5 m/s gives (5³ − 3³) / (12³ − 3³) of 100 kW, and the genset gives the rest."""
        columns = {"weather": {"wind_speed_10m (km/h)": "wind_m_per_s"}}
        result = solve("microgrid", "wind-unit-ignored", read={"columns": columns})
        assert result.figures["fuel_l"] == pytest.approx(24 * 0.25 * 100 * (1 - 98 / 1701))

    def test_a_price_in_millions_builds_nothing(self):
        columns = {"candidate_generators": {"CAPEX (million USD/MW)": "cost_per_mw"}}
        result = solve("expansion", "price-unit-ignored", read={"columns": columns})
        assert result.objective == pytest.approx(10 * 8760 * 100)

    def test_megawatts_are_no_share_of_a_candidate(self):
        with pytest.raises(InputError, match=r"Solar \(MW\): a plant's shape is its share"):
            solve("expansion", "megawatts-as-share")

    def test_an_existing_plants_output_is_divided_by_its_size(self, tables_in):
        """The plant gives 2 of the 10 MW for 12 hours a day. One bus needs no branches."""
        hours = "\n".join(f"{h},10,{2000 if 6 <= h < 18 else -1}" for h in range(24))
        case = tables_in(
            buses="bus,load_p_mw\nA,10",
            generators="generator,bus,technology,p_max_mw,cost_per_mwh\nD,A,PLTD,20,1\nS,A,PLTS,5,0",
            periods="year,years\n2030,1",
            hourly="hour,demand,Solar (kW)\n" + hours,
        )
        result = gw.solve("expansion", case)
        assert result.objective == pytest.approx(9 * 8760)
        assert "divided by the 5 MW" in said(result)

    def test_multipliers_in_percent_are_named(self):
        with pytest.raises(
            InputError, match=r"row 2, demand_scale: .*90 and 115 look like percent"
        ):
            solve("expansion", "percent-as-factor", hedge=True)


class TestTime:
    @pytest.mark.parametrize(
        ("name", "read", "litres"),
        [
            ("load-zone-dropped", {}, 90),
            ("summer-time-shift", MADRID, 90),
            ("hour-beside-timestamp", {}, 48 * 100 * 0.25),
        ],
    )
    def test_load_and_sun_meet_as_instants(self, name, read, litres):
        assert solve("microgrid", name, read=read).figures["fuel_l"] == pytest.approx(litres)

    def test_a_change_of_clock_breaks_no_series(self):
        result = solve("expansion", "clock-change-refused", read=MADRID)
        assert result.objective == pytest.approx(10 * 8760 * 100)

    @pytest.mark.parametrize("minutes", [5, 10, 15])
    def test_the_nsrdb_is_read_at_each_of_its_steps(self, tmp_path, minutes):
        """The same sun, sampled at another step, gives the cost that it gives every half hour."""
        case = copied("nsrdb-ten-minutes", tmp_path)
        top = (case / "weather.csv").read_text().splitlines()[:3]
        given = pd.read_csv(case / "weather.csv", skiprows=2)
        ghi = given.GHI.set_axis(pd.to_datetime(given.iloc[:, :5])).resample("min").interpolate()
        costs = []
        for step in (minutes, 30):
            rows = [f"{t:%Y,%m,%d,%H,%M},{x:.1f},3,27" for t, x in ghi.iloc[::step].items()]
            (case / "weather.csv").write_text("\n".join(top + rows))
            costs.append(gw.solve("expansion", case).objective)
        assert costs[0] == pytest.approx(costs[1], rel=2e-3)

    def test_8784_numbered_hours_are_a_leap_year(self):
        result = solve("expansion", "leap-year-numbered-hours")
        assert result.objective == pytest.approx(100 * (10 * 8784 - 5 * 29 * 24))

    def test_weather_and_months_that_a_short_load_leaves_unused_are_named(self, tmp_path):
        case = copied("short-hourly-drops-the-year", tmp_path)
        (case / "monthly_energy.csv").write_text("plant,month,capacity_factor\nD,1,1\nD,7,0.1")
        notices = said(gw.solve("expansion", case))
        assert "only 1 of the 365 days of weather are used" in notices
        assert "the rows of month 7 are not used" in notices

    def test_a_retirement_needs_a_date_for_the_case(self, tmp_path):
        """With the date, one unit is left, which is out a tenth of the time."""
        case = copied("retired-without-periods", tmp_path)
        assert "retirement_year: there is no table periods" in said(gw.adequacy(case))
        (case / "periods.csv").write_text("year\n2030")
        assert gw.adequacy(case).lole_h == pytest.approx(876)


class TestResults:
    def test_the_return_is_the_root_above_the_discount_rate(self):
        settings = {"problem": "sizing", "reserve_load": 0, "reserve_renewable": 0}
        result = solve("microgrid", "irr-wrong-root", **settings)
        assert result.figures["irr"] == pytest.approx(0.6338, abs=1e-4)
        assert "47.3%" in said(result)

    @pytest.mark.parametrize(
        ("name", "cost"),
        [("must-run-store", 30_191_866.67), ("negative-price-store", -31_289_047.62)],
    )
    def test_storage_gains_nothing_by_wasting_energy(self, name, cost):
        """The optima are those of one program with a direction for each hour."""
        result = solve("expansion", name, gap=0)
        assert result.feasible
        assert result.objective == pytest.approx(cost, rel=1e-5)

    @pytest.mark.remedies
    def test_two_faults_get_one_remedy_for_both(self):
        remedy = solve("expansion", "no-remedy-two-faults").details["remedies"]
        amounts = dict(zip(remedy.remedy, remedy.amount, strict=True))
        assert amounts == pytest.approx({"capacity": 30, "p_min_mw": 10}, rel=0.02)

    def test_a_dam_without_water_is_not_firm(self):
        """The margin needs 13 MW, of which the diesel gives 10."""
        result = solve("expansion", "dry-dam-as-reserve", reserve_margin=0.3)
        assert result.objective == pytest.approx(10 * 8760 * 100 + 3 * 100_000)

    def test_days_with_a_loss_count_though_storage_covers_the_peak(self):
        found = gw.adequacy(AWKWARD / "lole-days-with-store")
        assert (found.lole_days, found.shortfall_days) == (0, pytest.approx(365))

    def test_an_island_without_supply_claims_no_saving(self):
        figures = solve("microgrid", "unelectrified", lpsp_max=0.02).figures
        assert (figures["saving"], figures["irr"]) == (None, None)

    def test_monthly_sun_is_said_to_hide_cloudy_spells(self):
        result = solve("microgrid", "monthly-sun", lpsp_max=0.02)
        assert "inputs.mean_sun_alone" in [notice.key for notice in result.notices]


class TestNeedlessRefusals:
    def test_a_unit_that_never_fails_needs_no_time_to_repair(self):
        assert gw.adequacy(AWKWARD / "zero-repair-time").lole_h == pytest.approx(876)

    def test_a_site_may_be_a_list(self, tmp_path):
        case = copied("site-as-a-list", tmp_path)
        listed = gw.solve("microgrid", case)
        names, values = zip(
            *(row.split(",") for row in (case / "site.csv").read_text().split()), strict=True
        )
        (case / "site.csv").write_text(f"{','.join(names)}\n{','.join(values)}")
        assert listed.objective == gw.solve("microgrid", case).objective
        assert "site.csv" not in said(listed)

    def test_beban_is_the_load_and_plts_the_sun(self, tmp_path):
        case = copied("load-named-beban", tmp_path)
        as_given = gw.solve("expansion", case)
        edit(case / "hourly.csv", "Beban (MW);PLTS", "load;solar")
        assert as_given.objective == pytest.approx(gw.solve("expansion", case).objective)


class TestOtherToolsNetworks:
    @pytest.mark.parametrize(
        ("name", "cost"),
        [
            ("pypsa-piecewise-cost", 50 * 20),
            ("pypsa-optimised-to-zero", 50 * 200),
            ("pypsa-edited-after-solving", 10 * 20 + 40 * 200),
            ("pypsa-p-set", 20 * 20 + 30 * 200),
            ("pandapower-voltage-limit.json", 3056.45),
        ],
    )
    def test_the_least_cost_is_the_tools_own(self, name, cost):
        assert solve("opf", name).objective == pytest.approx(cost, rel=1e-5)

    def test_an_impedances_size_is_its_rating(self):
        """pandapower gives 3,460.60, since it lets more power through at a higher voltage."""
        result = solve("opf", "pandapower-impedance-rating.json")
        assert result.objective == pytest.approx(3460.60, rel=2e-3)
        assert "ratings limit MVA here and current in pandapower" in said(result)

    @pytest.mark.parametrize(
        ("name", "figure", "position", "value"),
        [
            ("pypsa-standard-type", "vm_pu", 2, "1.0714"),
            ("pypsa-two-slacks", "p_mw", 1, "1.000"),
            ("pandapower-saved-options.json", "loss_mw", (), "0.079"),
            ("pandapower-dead-bus.json", "q_mvar", 0, "0.803"),
            ("pandapower-tabular-tap.json", "vm_pu", 3, "0.9919"),
            ("psse-correction-by-angle.raw", "p_from_mw", 2, "60.21"),
        ],
    )
    def test_the_power_flow_is_the_tools_own(self, name, figure, position, value):
        flows = gw.PowerFlow(gw.read_network(AWKWARD / name)).solve()
        decimals = len(value.partition(".")[2])
        assert f"{abs(getattr(flows, figure)[0][position]):.{decimals}f}" == value

    @pytest.mark.filterwarnings("ignore:::pypsa", "ignore::FutureWarning")
    @pytest.mark.parametrize(
        ("name", "bus", "cost"),
        [
            ("export-numeric-names", None, 11_855_200),
            ("export-numeric-names", "NA", 11_855_200),
            ("export-without-periods", None, 19_155_200),
        ],
    )
    def test_pypsa_runs_an_export_at_our_cost(self, tmp_path, name, bus, cost):
        case, out = copied(name, tmp_path), tmp_path / "out"
        for table in ("buses", "branches", "generators") if bus else ():
            edit(case / f"{table}.csv", "1.2,", f"{bus},")
        gridwright("solve", "expansion", case, "--pypsa", out)
        assert json.loads((out / "meta.json").read_text())["running_cost"] == pytest.approx(cost)
        assert run_by_pypsa(out) == pytest.approx(cost)

    def test_a_live_bus_at_no_voltage_is_no_solution(self, tmp_path):
        """Without its saved option, this network has a loop that is turned by 150°."""
        text = (AWKWARD / "pandapower-saved-options.json").read_text()
        (file := tmp_path / "net.json").write_text(
            text.replace("calculate_voltage_angles", "numba")
        )
        network = gw.read_network(file)
        assert not (gw.PowerFlow(network).solve().vm_pu < 0.05).any()
        assert not (check_flow(network).vm_pu < 0.05).any()
