"""The study's input tables."""

from dataclasses import replace

from gridwright.network.schema import BRANCHES, BUSES, DC_LINES, GENERATORS, SYSTEM
from gridwright.studies.common.frequency import FAST_RESPONSE, INERTIA, PRIMARY_SHARE, TRIP_SHARE
from gridwright.studies.common.futures import FUTURES
from gridwright.studies.common.loads import NEW_BUS_LOADS
from gridwright.studies.common.weather import WEATHER
from gridwright.tables.schema import Column, TableSpec


def _share(name: str, doc: str, default: float | None = 1.0) -> Column:
    return Column(name, doc, default=default, minimum=0, maximum=1)


def _year(name: str, doc: str, required: bool = False) -> Column:
    return Column(name, doc, "integer", required=required, minimum=1000, maximum=2999)


def _amount(name: str, doc: str, default: float | None = 0.0) -> Column:
    return Column(name, doc, default=default, minimum=0)


def _flag(name: str, doc: str) -> Column:
    return Column(name, doc, "flag", may_be_unknown=True)


_IN_SERVICE = Column("in_service", "False leaves it out.", "flag", default=True)
_OPERATION = (
    Column("technology", "Groups units in the report, and picks their `profiles`.", "label"),
    Column("fixed_cost_per_mw", "Fixed O&M, for a year.", default=0.0, minimum=0),
    _amount("co2_t_per_mwh", "Emissions, in tonnes. By default those of its `fuel`, or 0.", None),
    _share("availability", "The share of `p_max_mw` that it can give at any time."),
    _share("capacity_factor", "Its greatest mean output over a year, as a share of `p_max_mw`."),
    _share("firm_share", "What counts as reserve. By default what it can give at the peak.", None),
    Column("profile", "Its shape in `hourly`. By default that of its `technology`.", "label"),
    _flag("renewable", "By default sun, wind, hydro, geothermal and biomass are, by `technology`."),
    _flag("inverter", "Whether it feeds through one. By default sun and wind do."),
    _share("forced_outage_rate", "For [adequacy](adequacy.md): 0.08 is out 8% of the time.", None),
    Column("mttr_h", "Mean time to repair, for a simulation.", minimum=0),
    Column("maintenance_weeks", "Planned outage in a year.", default=0.0, minimum=0, maximum=52),
    _share("derated_rate", "The share of time for which it is partly out.", 0.0),
    _amount("derated_mw", "What a unit then loses."),
)
_COMMITMENT = (
    _share("min_loading", "A running unit's minimum stable level, as a share of its size.", 0.0),
    _amount("start_cost", "Of each start of one unit."),
    _amount("no_load_cost_per_h", "Of each hour for which one unit runs."),
    Column("min_up_h", "Once started, a unit runs this long.", default=0.0, minimum=0, maximum=168),
    Column("min_down_h", "Once stopped, it rests this long.", default=0.0, minimum=0, maximum=168),
    Column("ramp_mw_per_h", "How fast one unit's output moves. Empty is no limit.", positive=True),
    INERTIA,
    PRIMARY_SHARE,
    TRIP_SHARE,
)
_FUEL = (
    Column("fuel", "What it burns. `cost_per_mwh` is then variable O&M.", "label"),
    _amount("heat_rate_gj_per_mwh", "The fuel for each MWh."),
    _amount("no_load_gj_per_h", "Further fuel for each hour for which one unit runs."),
    _share("take_or_pay", "This share of nameplate × hours is paid for, taken or not.", 0.0),
)
_BUILDING = (
    _year("earliest_year", "No period that starts before this year can have it."),
    _year("latest_year", "No period that starts after this year can build it."),
    _year("committed_year", "All of it is decided, and is there from this year."),
    Column("life_years", "After this it is bought again.", "integer", default=40, minimum=1),
)

_RETIREMENT = _year("retirement_year", "It is gone from this year on.")

CANDIDATE_BRANCHES = TableSpec(
    "candidate_branches",
    "Circuits that may be built, on new routes or beside old ones. Figures are per circuit.",
    (
        *(column for column in BRANCHES.columns if column.name != "circuits"),
        Column("cost", "Investment in one circuit.", required=True, minimum=0),
        Column("max_circuits", "The most new circuits.", "integer", default=1, minimum=0),
        *_BUILDING,
    ),
    key=("branch",),
    required=False,
)

CANDIDATE_GENERATORS = TableSpec(
    "candidate_generators",
    "Plants that may be built.",
    (
        Column("generator", "The plant's name.", "label", required=True),
        Column("bus", "Where it connects.", "label", required=True, refers="buses"),
        Column("p_max_mw", "Capacity, or the most of it.", required=True, positive=True),
        _amount("unit_mw", "It comes in multiples of this; 0 is any size. Empty is whole.", None),
        Column("cost_per_mw", "Investment.", required=True, minimum=0),
        Column("cost_per_mwh", "Variable O&M, with fuel unless it has a `fuel`.", default=0.0),
        *_OPERATION,
        *_COMMITMENT,
        *_FUEL,
        *_BUILDING,
        *(c for c in GENERATORS.columns if c.name in ("vm_pu", "q_min_mvar", "q_max_mvar")),
        _IN_SERVICE,
    ),
    key=("generator",),
    required=False,
)

_STORE = (
    Column("storage", "The store's name.", "label", required=True),
    Column("bus", "Where it connects.", "label", required=True, refers="buses"),
    Column("p_max_mw", "The most power in or out, at the bus.", required=True, positive=True),
    Column("charge_efficiency", "The share that is stored.", default=1.0, positive=True, maximum=1),
    Column("discharge_efficiency", "And that comes out.", default=1.0, positive=True, maximum=1),
    _amount("cost_per_mwh", "For each MWh that it gives."),
    _amount("fixed_cost_per_mw", "Fixed O&M, for a year."),
    _share("firm_share", "What counts in `reserve_margin`.", 0.0),
    Column("inverter", "Whether it feeds through one.", "flag", default=True),
    Column("technology", "Picks its `cost_paths` and `build_limits`. By default storage.", "label"),
    INERTIA,
    FAST_RESPONSE,
    TRIP_SHARE,
    _RETIREMENT,
    _IN_SERVICE,
)
_DURATION = "It holds `p_max_mw` for so many hours."

STORAGE = TableSpec(
    "storage",
    "Existing storage. Each ends every year as it began. They need `hourly`.",
    (*_STORE[:3], Column("duration_h", _DURATION, required=True, positive=True), *_STORE[3:]),
    key=("storage",),
    required=False,
)

CANDIDATE_STORAGE = TableSpec(
    "candidate_storage",
    "Storage that may be built.",
    (
        *_STORE[:3],
        _amount("unit_mw", "It comes in multiples of this; 0 is any size. Empty is whole.", None),
        Column("duration_h", _DURATION, positive=True),
        _amount("duration_min_h", "Instead of `duration_h`: the least to choose.", None),
        Column("duration_max_h", "And the most.", positive=True),
        Column("cost_per_mw", "Investment in power.", required=True, minimum=0),
        _amount("capital_per_mwh", "Investment in energy."),
        *_STORE[3:],
        *_BUILDING,
    ),
    key=("storage",),
    required=False,
)

CANDIDATE_DC_LINES = TableSpec(
    "candidate_dc_lines",
    "DC links that may be built, each whole or not at all. They do not synchronise their islands.",
    (
        *DC_LINES.columns[:3],
        Column("p_max_mw", "At the sending end, either way.", required=True, positive=True),
        Column("cost", "Investment.", required=True, minimum=0),
        Column("loss_share", "Of what is sent.", default=0.0, minimum=0, maximum=0.9),
        *_BUILDING,
        _IN_SERVICE,
    ),
    key=("dc_line",),
    required=False,
)

_PATH_YEAR = _year("year", "A path is linear between its years, and flat beyond them.")

FUELS = TableSpec(
    "fuels",
    "Prices and contracts of the fuels, which all plants that burn one share.",
    (
        Column("fuel", "The fuel's name.", "label", required=True),
        _PATH_YEAR,
        Column("price_per_gj", "Delivered to the plants.", required=True, minimum=0),
        _amount("co2_t_per_gj", "Emissions, in tonnes. Empty is 0.", None),
        _amount("max_gj_per_day", "A daily quota. Empty is none.", None),
        _amount("max_gj_per_year", "A yearly quota. Empty is none.", None),
        _amount("min_gj_per_year", "Take-or-pay: this much is paid for, burnt or not.", None),
        Column("unit", "What the statements count it in, such as t, kl or BBTU.", "label"),
        Column("gj_per_unit", "The energy in one `unit`.", positive=True),
    ),
    key=("fuel", "year"),
    required=False,
)

FUTURE_FUELS = TableSpec(
    "future_fuels",
    "One fuel's price in one future, on top of that future's `fuel_scale`.",
    (
        Column("future", "The future.", "label", required=True, refers="futures"),
        Column("fuel", "The fuel.", "label", required=True),
        Column("price_scale", "Multiplies its price in every year.", required=True, minimum=0),
    ),
    key=("future", "fuel"),
    required=False,
)

_TECHNOLOGY = Column("technology", "As in the tables of candidates.", "label", required=True)

COST_PATHS = TableSpec(
    "cost_paths",
    "How a technology's investment changes with the year in which it is built.",
    (
        _TECHNOLOGY,
        replace(_PATH_YEAR, required=True),
        Column("capital_scale", "Multiplies the investment.", required=True, minimum=0, maximum=10),
    ),
    key=("technology", "year"),
    required=False,
)

BUILD_LIMITS = TableSpec(
    "build_limits",
    "How fast a technology can be built. A period may add the sum of its years' limits.",
    (
        _TECHNOLOGY,
        _PATH_YEAR,
        Column("max_mw_per_year", "Over all its candidates.", required=True, minimum=0),
    ),
    key=("technology", "year"),
    required=False,
)

HOURLY = TableSpec(
    "hourly",
    "Shapes of loads and plants, in whole days: part of a year, a year, or several. "
    "Each further column is a shape, under a name of your own.",
    (
        Column("time", "When the step starts. Steps of 15 or 30 minutes are averaged.", "time"),
        Column("hour", "Instead of `time`: the hour's number, from 0 or 1.", minimum=0),
        Column("load_mw", "Or `load`: the default shape of a bus.", minimum=0, aliases=("load",)),
    ),
    key=("time",),
    required=False,
    others=Column("", "A shape.", minimum=0),
)

MONTHLY_ENERGY = TableSpec(
    "monthly_energy",
    "Limits on a plant's energy in a month, as on a reservoir's water. They need `hourly`.",
    (
        Column("plant", "A plant's name, or a technology.", "label", required=True),
        Column("month", "Empty for each month that has no row.", "integer", minimum=1, maximum=12),
        Column(
            "capacity_factor",
            "Its greatest mean output in the month, as a share of its capacity.",
            required=True,
            minimum=0,
            maximum=1,
        ),
    ),
    key=("plant", "month"),
    required=False,
)

PERIODS = TableSpec(
    "periods",
    "The steps of the horizon. Without them only investment counts, at its face value.",
    (
        _year("year", "Its first year, whose load it has and in which it builds.", required=True),
        Column(
            "years",
            "Its length: up to the next period. By default the last is as long as the one before.",
            "integer",
            minimum=1,
            maximum=200,
        ),
        Column("growth", "Multiplies the loads of `buses`, in place of the forecast.", minimum=0),
        _share(
            "interest_rate",
            "Nominal, a year: 0.08 is 8%. By default the series `interest_percent`, or as before.",
            None,
        ),
        Column(
            "inflation",
            "A year. It turns the nominal rate into the real one. By default as before, or 0.",
            minimum=-0.5,
            maximum=1,
        ),
        Column("idr_per_usd", "Exchange rate. By default the series of that name.", positive=True),
        _share("renewable_share_min", "The least renewable share of the energy served.", 0.0),
        _amount("budget", "The most investment in the period. Empty is no limit.", None),
    ),
    key=("year",),
    required=False,
)

BLOCKS = TableSpec(
    "blocks",
    "The load duration curve of every year. Without it the peak lasts all year.",
    (
        Column("block", "The block's name.", "label", required=True),
        Column("hours", "Its hours in a year; together 8,760.", required=True, positive=True),
        Column("load_share", "Its load, as a share of the peak.", required=True, minimum=0),
    ),
    key=("block",),
    required=False,
)

PROFILES = TableSpec(
    "profiles",
    "How a technology's `availability` varies by block, as that of wind and sun does.",
    (
        Column("technology", "As in the tables of plants.", "label", required=True),
        Column("block", "The block.", "label", required=True, refers="blocks"),
        Column("share", "Multiplies the availability.", required=True, minimum=0, maximum=1),
    ),
    key=("technology", "block"),
    required=False,
)

TABLES = (
    replace(
        BUSES,
        columns=(*BUSES.columns, Column("profile", "Its shape in `hourly`, or `load`.", "label")),
    ),
    replace(BRANCHES, required=False),
    replace(
        GENERATORS,
        doc="Existing units. Equal `p_min_mw` and `p_max_mw` rule out redispatch.",
        columns=(
            *GENERATORS.columns,
            _amount("unit_mw", "The row is so many identical units. Empty is one.", None),
            *_OPERATION,
            *_COMMITMENT,
            *_FUEL,
            _RETIREMENT,
            _year("retire_from_year", "From this year the plan may retire its units."),
            _amount("retirement_cost_per_mw", "Paid for what the plan retires."),
        ),
        may_be_empty=True,
    ),
    CANDIDATE_BRANCHES,
    CANDIDATE_GENERATORS,
    STORAGE,
    CANDIDATE_STORAGE,
    replace(DC_LINES, doc="Existing DC links, whose flow the plan chooses unless it is `held`."),
    CANDIDATE_DC_LINES,
    FUELS,
    COST_PATHS,
    BUILD_LIMITS,
    PERIODS,
    HOURLY,
    replace(
        WEATHER, doc="Makes the solar and wind shapes that `hourly` lacks. It may be a download."
    ),
    MONTHLY_ENERGY,
    BLOCKS,
    PROFILES,
    NEW_BUS_LOADS,
    FUTURES,
    FUTURE_FUELS,
    SYSTEM,
)
