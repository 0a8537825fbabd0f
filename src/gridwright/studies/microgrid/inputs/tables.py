"""The study's tables."""

from dataclasses import replace
from math import inf

from gridwright.network.schema import BRANCHES, BUSES, SYSTEM
from gridwright.studies.common.frequency import FAST_RESPONSE, INERTIA, PRIMARY_SHARE, TRIP_SHARE
from gridwright.studies.common.futures import FUTURES
from gridwright.studies.common.outlook import new_loads_table
from gridwright.studies.common.weather import WEATHER, WHEN
from gridwright.studies.microgrid.inputs.bills import CUSTOMERS, SALES, SITE_COLUMNS
from gridwright.studies.microgrid.inputs.financing import FINANCE, TARIFFS
from gridwright.tables.schema import Column, TableSpec

RULES = ("load-following", "cycle-charging")
RESPONSE_SHARES = (0.0, 0.1, 0.2, 0.35, 0.5, 0.75, 1.0)  # tried where the share is not searched for
# Dollars an hour for each running kW. It decides between equal commitments, and is not paid.
TIE_BREAK = 1e-8
# The IPCC's 74.1 t for a TJ of diesel (2006 Guidelines, volume 2), at 43 MJ/kg and 0.84 kg/L.
DIESEL_CO2_KG_PER_L = 2.68


def _amount(name: str, doc: str, default: float | None = 0.0) -> Column:
    return Column(name, doc, default=default, minimum=0)


def _share(name: str, doc: str, default: float, positive: bool = False) -> Column:
    return Column(name, doc, default=default, minimum=0, maximum=1, positive=positive)


def _life(name: str, doc: str, default: float) -> Column:
    return Column(name, doc, default=default, positive=True)


def _rate(name: str, doc: str, default: float | None) -> Column:
    return Column(name, doc, default=default, minimum=-0.5, maximum=0.5)


def _units(table: str, doc: str, size: str, *own: Column) -> TableSpec:
    shown = {"kw": "kW", "kwh": "kWh"}[size]
    peak = ("capacity_kwp",) if table == "pv" else ()
    columns = (
        Column("unit", "A name that no other unit has.", "label", required=True),
        Column("bus", "Where it connects. By default the main genset's bus.", "label"),
        Column(
            f"capacity_{size}", "What exists. Empty for a unit to size.", minimum=0, aliases=peak
        ),
        _amount(f"size_min_{size}", "The least to build. 0 allows building nothing."),
        _amount(f"size_max_{size}", "The most to build. Empty is no limit.", None),
        _amount(f"unit_{size}", "Each purchase is a multiple of this. 0 is any size."),
        Column(
            "committed_year",
            "Its least size, or else its greatest, is decided and is there from this year.",
            "integer",
            minimum=0,
        ),
        _amount("age_years", "Of a unit that exists."),
        _amount(f"capital_per_{size}", f"Per {shown}, to buy and to replace.", None),
        _amount(f"upkeep_per_{size}", f"Fixed O&M, per {shown} a year."),
        *own,
    )
    return TableSpec(table, doc, columns, key=("unit",), required=False)


_DEGRADATION = Column(
    "degradation", "The share of capacity lost each year.", default=0.0, minimum=0, maximum=0.3
)
_RENEWABLE = (
    _amount("om_per_kwh", "O&M, per kWh available."),
    _amount("co2_kg_per_kwh", "Emissions per kWh available."),
    TRIP_SHARE,
)

LOAD = TableSpec(
    "load",
    "The island's load. Several years of it are run in turn.",
    (*WHEN, Column("load_kw", "Mean load.", required=True, minimum=0, aliases=("load",))),
    key=("time",),
    stand_ins=("sales", "customers"),
)

BASELINE_LOAD = replace(
    LOAD,
    name="baseline_load",
    doc="What today's system serves, if that differs from `load`. The baseline then serves it.",
    required=False,
)

FUEL_COEFFICIENTS = (
    _amount("no_load_l_per_kw", "Fuel at no load, per hour and rated kW.", 0.08),
    _amount("fuel_l_per_kwh", "Slope of the fuel curve.", 0.25),
    _amount("curve_l_per_kw", "The quadratic term at full load, per hour and rated kW."),
)

DIESELS = _units(
    "diesels",
    "Gensets. The first that exists is the main one. At output P, a genset of capacity S burns "
    "`no_load_l_per_kw` × S + `fuel_l_per_kwh` × P + `curve_l_per_kw` × P² / S litres an hour. "
    "In a dispatch, a genset to size that has no `bus` may go to any.",
    "kw",
    Column("fuel_price_per_l", "Of the fuel.", required=True, minimum=0),
    *FUEL_COEFFICIENTS,
    _share("min_loading", "Least output while running, as a share of capacity.", 0.0),
    _amount("p_min_kw", "Least output while running."),
    _life("p_max_kw", "Greatest output, if below capacity.", inf),
    Column("may_stop", "False keeps it running in every step.", "flag", default=True),
    _amount("om_per_kwh", "O&M, per kWh generated."),
    _amount("running_cost_per_kw", "O&M, per running hour and rated kW."),
    _amount("start_cost", "For each start."),
    _amount("min_up_h", "Once started, it runs at least so long.", None),
    _amount("min_run_h", "Another name for `min_up_h`."),
    _life("life_h", "Running hours until it is replaced.", inf),
    _amount("hours_run", "Of a genset that exists."),
    _life("life_years", "Age at which it is replaced, if that comes first.", inf),
    _amount("co2_kg_per_l", "Emissions per litre burnt.", DIESEL_CO2_KG_PER_L),
    _amount("co2_kg_per_kwh", "Emissions per kWh generated, in place of `co2_kg_per_l`.", None),
    INERTIA,
    PRIMARY_SHARE,
)

FUEL_CURVES = TableSpec(
    "fuel_curves",
    "A genset's datasheet. Its three fuel coefficients are fitted to these points.",
    (
        Column("unit", "The genset.", "label", required=True, refers="diesels"),
        Column("loading", "Output, as a share of its rating.", required=True, minimum=0, maximum=2),
        Column("fuel_l_per_h", "What it burns at that loading.", required=True, positive=True),
        Column(
            "rating_kw",
            "The datasheet's rating. By default the genset's `capacity_kw`, or its `unit_kw`.",
            positive=True,
        ),
    ),
    key=("unit", "loading"),
    required=False,
)

GRID = TableSpec(
    "grid",
    "Cables to a larger grid, from which the island buys. Nothing is sold to that grid.",
    (
        Column("unit", "A name that no other unit has.", "label", required=True),
        Column("bus", "Where it connects. By default the main genset's bus.", "label"),
        Column("rating_kw", "The most that it takes from the grid.", required=True, positive=True),
        Column("price_per_kwh", "For energy taken from the grid.", required=True, minimum=0),
        _amount("cost", "To build it, if that is a choice. Empty for a cable that exists.", None),
        _life("life_years", "Age at which a new cable is replaced.", 30.0),
        _amount("upkeep_per_kw", "Fixed O&M, per kW of its rating a year."),
        Column("loss_share", "Of what it takes.", default=0.0, minimum=0, maximum=0.5),
        Column(
            "outage_h_per_year",
            "Hours without supply, from the cable or the grid behind it.",
            default=0.0,
            minimum=0,
            maximum=8760,
        ),
        _life("mttr_h", "The length of one outage.", 4.0),
        _amount("co2_kg_per_kwh", "Emissions per kWh taken from the grid.", None),
    ),
    key=("unit",),
    required=False,
)

PV = _units(
    "pv",
    "Solar plants, by peak power.",
    "kw",
    _share("derating", "The share of the panels' nominal output that they give.", 0.8),
    Column("tilt_deg", "From horizontal. By default the latitude's size.", minimum=0, maximum=90),
    Column(
        "azimuth_deg", "Clockwise from north. By default to the equator.", minimum=0, maximum=360
    ),
    Column("noct_c", "The cells' nominal operating temperature.", default=45.0, minimum=20),
    Column(
        "temperature_coefficient",
        "The share of output gained for each °C of the cells above 25.",
        default=-0.004,
        minimum=-0.02,
        maximum=0,
    ),
    _DEGRADATION,
    _life("life_years", "Age at which it is replaced.", 25.0),
    *_RENEWABLE,
)

WIND = _units(
    "wind",
    "Wind turbines. Output grows with the cube of the speed, from cut-in to rated.",
    "kw",
    _life("hub_height_m", "Speeds are raised from 10 m by the power law, with exponent 1/7.", 40.0),
    _amount("cut_in_m_per_s", "Speed at which output starts.", 3.0),
    _life("rated_m_per_s", "Speed at which output is full.", 12.0),
    _life("cut_out_m_per_s", "Speed above which it stops.", 25.0),
    _life("life_years", "Age at which it is replaced.", 20.0),
    *_RENEWABLE,
)

HYDRO = _units(
    "hydro",
    "Run-of-river plants. Each gives the lesser of its capacity and what its stream carries.",
    "kw",
    Column("head_m", "The net head.", required=True, positive=True, maximum=2000),
    _share("efficiency", "From the water to the bus.", 0.75, True),
    _amount("reserved_flow_m3_per_s", "What must be left in the stream."),
    _life("life_years", "Age at which it is replaced.", 30.0),
    *_RENEWABLE,
)

STREAMFLOW = TableSpec(
    "streamflow",
    "The flow at the intake, by month or by time. Another year's days are matched by date.",
    (
        Column("month", "For a monthly mean.", "integer", minimum=1, maximum=12),
        Column(
            "time", "Instead of `month`: when the day or hour starts.", "time", aliases=("date",)
        ),
        Column("flow_m3_per_s", "Mean flow.", required=True, minimum=0),
        Column("unit", "The plant, if there are several.", "label", refers="hydro"),
    ),
    required=False,
)

BANK = (
    _life("c_rate", "Greatest power in or out, in kW per kWh.", 1.0),
    _share("charge_efficiency", "The share of the charge that is stored.", 0.95, True),
    _share("discharge_efficiency", "The share of what is drawn that comes out.", 0.95, True),
    Column("self_discharge", "Share lost each hour.", default=0.0, minimum=0, maximum=0.1),
    _share("soc_min", "Lowest state of charge to discharge to.", 0.2),
    _share("soc_max", "Highest state of charge.", 1.0),
    _share("soc_start", "State of charge at the start.", 0.5),
)

BATTERIES = _units(
    "batteries",
    "Batteries. Rows that agree from `c_rate` to `soc_start` run as one bank.",
    "kwh",
    Column("power_kw", "Of one that exists, instead of `c_rate`.", positive=True),
    _amount(
        "capital_per_kw",
        "Per kW, bought with the converters. With it, power is sized apart, up to `c_rate`.",
        None,
    ),
    _amount("unit_kw", "Power that is sized apart is a multiple of this."),
    *BANK,
    _DEGRADATION,
    _life("life_years", "Age at which it is replaced.", 10.0),
    _life("life_cycles", "Full cycles after which it is replaced. It prices wear.", 3000.0),
    _amount("co2_kg_per_kwh", "Emissions per kWh discharged."),
    INERTIA,
    FAST_RESPONSE,
    TRIP_SHARE,
)

PROJECT_YEARS = 20

SITE = TableSpec(
    "site",
    "One row of figures for the whole island.",
    (
        Column(
            "lat", "Latitude, to place the sun.", minimum=-90, maximum=90, aliases=("latitude",)
        ),
        Column("lon", "Longitude.", minimum=-180, maximum=180, aliases=("longitude",)),
        Column(
            "utc_offset_h", "The clock's zone. By default the nearest.", minimum=-12, maximum=14
        ),
        Column("day_of_year", "The day of hour 0.", "integer", default=1, minimum=1, maximum=365),
        _share("discount_rate", "Real, per year.", 0.1),
        Column(
            "project_years",
            "Years to cost.",
            "integer",
            default=PROJECT_YEARS,
            minimum=1,
            maximum=100,
        ),
        Column(
            "first_year",
            "The calendar year of year 1, unless the scenario has one.",
            "integer",
            minimum=1900,
        ),
        _rate("load_growth", "A year. By default the forecast's from year 1's date, or 0.", None),
        _rate("fuel_escalation", "Real, a year.", 0.0),
        Column("build_every_years", "Allows purchases so many years apart.", "integer", minimum=1),
        _amount("lost_load_per_kwh", "The value of lost load.", 5.0),
        _amount("spill_cost_per_kwh", "For energy that is curtailed or dumped."),
        _share("converter_efficiency", "Of PV, and of batteries in each direction.", 1.0, True),
        _amount("converter_capital_per_kw", "Per kW of PV and of battery power."),
        _life("converter_life_years", "Age at which converters are replaced.", 15.0),
        Column("vm_pu", "Voltage held at the main bus.", default=1.0, minimum=0.5, maximum=1.5),
        *SITE_COLUMNS,
    ),
    required=False,
    one_row=True,
)

IRRADIATION = TableSpec(
    "irradiation",
    "Daily irradiation on the horizontal: one row for all days, or one for each month or day.",
    (
        Column("month", "Empty for every month.", "integer", minimum=1, maximum=12),
        Column("day", "Of the month. Empty for every day.", "integer", minimum=1, maximum=31),
        Column("daily_kwh_per_m2", "The day's total.", required=True, minimum=0, maximum=13),
    ),
    required=False,
)

NEW_LOADS = new_loads_table(
    Column("bus", "Where it connects. By default the main genset's bus.", "label"),
    Column("load_kw", "Real load, in every step.", required=True, minimum=0),
    Column("load_kvar", "Reactive load.", default=0.0),
)

_FEEDER = "The feeder's nodes, if it is to be checked. Their loads only share out `load`."

TABLES = (
    *(LOAD, DIESELS, PV, WIND, BATTERIES, SITE, IRRADIATION, WEATHER),
    *(FUEL_CURVES, GRID, HYDRO, STREAMFLOW, BASELINE_LOAD),
    replace(BUSES, doc=_FEEDER, required=False),
    replace(BRANCHES, required=False),
    *(SYSTEM, NEW_LOADS, FUTURES),
    *(SALES, CUSTOMERS, FINANCE, TARIFFS),
)

_STEP = Column("step", "The row of `load`, counted from 0.", "integer", required=True, minimum=0)

PLAN = (
    TableSpec(
        "design",
        "What to build. A unit that is left out has its least size.",
        (
            Column("unit", "The unit.", "label", required=True),
            Column("capacity", "In kW; for a battery, in kWh.", required=True, minimum=0),
            Column("bus", "Where it connects, if the input leaves that open.", "label"),
            Column("year", "At whose end it is bought.", "integer", default=0, minimum=0),
            _amount("power_kw", "Of a battery. By default `c_rate` times its capacity.", None),
            Column("future", "With `hedge`, the one future in which it is bought.", "label"),
        ),
        key=("unit", "year", "future"),
        may_be_empty=True,
    ),
    TableSpec(
        "dispatch",
        "The decisions of each step of a dispatch. What is left out is 0.",
        (
            _STEP,
            Column("battery_kw", "The bank's output; negative while it charges.", default=0.0),
            Column("curtailed_kw", "PV, wind and hydro held back, in proportion.", default=0.0),
            Column("unserved_kw", "Load shed, at all buses in proportion.", default=0.0),
        ),
        key=("step",),
        required=False,
    ),
    TableSpec(
        "outputs",
        "The gensets and cables of a dispatch. 0 stops one. The main one otherwise balances.",
        (
            _STEP,
            Column("unit", "The genset or cable.", "label", required=True),
            Column("p_kw", "Real output.", required=True),
        ),
        key=("step", "unit"),
        required=False,
    ),
    TableSpec(
        "control",
        "The rule by which the years are run. By default load-following.",
        (
            Column("rule", "The dispatch rule.", "text", required=True, choices=RULES),
            _share(
                "response_share",
                "Under a limit on frequency, the share of their power that batteries keep free.",
                0.0,
            ),
        ),
        required=False,
    ),
)
