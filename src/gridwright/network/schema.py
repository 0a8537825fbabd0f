"""The tables that describe a network, and the faults that span their columns."""

from math import inf

import numpy as np
import pandas as pd

from gridwright.errors import Faults
from gridwright.language import notice
from gridwright.tables.schema import Column, Tables, TableSpec

BUSES = TableSpec(
    "buses",
    "The network's nodes, with their loads.",
    (
        Column("bus", "The bus's name or number.", "label", required=True),
        Column("base_kv", "Nominal voltage. Needed where a line is given in ohms.", minimum=0),
        Column("load_p_mw", "Real load.", default=0.0),
        Column("load_q_mvar", "Reactive load.", default=0.0),
        Column("shunt_g_mw", "Real power that a shunt draws at 1 pu.", default=0.0),
        Column("shunt_b_mvar", "Reactive power that a shunt gives at 1 pu.", default=0.0),
        Column("vm_min_pu", "Lowest voltage allowed.", default=0.0, minimum=0),
        Column("vm_max_pu", "Highest voltage allowed.", default=inf, positive=True),
        Column("lat", "Latitude.", minimum=-90, maximum=90, aliases=("latitude",)),
        Column("lon", "Longitude.", minimum=-180, maximum=180, aliases=("longitude",)),
        Column("name", "A longer name.", "text"),
        Column("series", "The series of `history` that this load grows with.", "label"),
        Column("vm_pu", "Voltage to start a power flow from.", default=1.0, minimum=0),
        Column("va_deg", "Angle to start from. A slack bus holds it.", default=0.0),
        Column("in_service", "False cuts the bus off.", "flag", default=True),
    ),
    key=("bus",),
)

BRANCHES = TableSpec(
    "branches",
    "Lines and transformers. Impedance, charging and rating are per circuit.",
    (
        Column("branch", "The branch's name. By default its position.", "label"),
        Column(
            "from_bus", "One end; a transformer's tap side.", "label", required=True, refers="buses"
        ),
        Column("to_bus", "The other end.", "label", required=True, refers="buses"),
        Column("r_pu", "Series resistance."),
        Column("x_pu", "Series reactance."),
        Column("length_km", "Length, for an impedance in ohms.", minimum=0),
        Column("r_ohm_per_km", "Series resistance, instead of `r_pu`.", minimum=0),
        Column("x_ohm_per_km", "Series reactance, instead of `x_pu`."),
        Column("b_pu", "Total charging susceptance.", default=0.0),
        Column("g_pu", "Total shunt conductance, such as for iron losses.", default=0.0),
        Column("circuits", "Identical circuits in parallel.", "integer", default=1, minimum=0),
        Column("rating_mva", "Thermal limit. Empty or 0 is no limit.", default=inf, minimum=0),
        Column("tap", "Off-nominal turns ratio. 0 is 1.", default=1.0, minimum=0),
        Column("shift_deg", "Phase shift; positive delays the `to_bus` side.", default=0.0),
        Column("angle_min_deg", "Least angle from `from_bus` to `to_bus`.", default=-inf),
        Column("angle_max_deg", "Greatest such angle.", default=inf),
        Column(
            "in_service",
            "False, or `open`, opens the branch.",
            "flag",
            default=True,
            states=(("open", False), ("closed", True), ("buka", False), ("tutup", True)),
        ),
    ),
    key=("branch",),
    may_be_empty=True,
)

GENERATORS = TableSpec(
    "generators",
    "Generating units. A unit costs `cost_per_mw2h` × P² + `cost_per_mwh` × P + `cost_per_h`.",
    (
        Column("generator", "The unit's name.", "label", required=True),
        Column("bus", "Where it connects.", "label", required=True, refers="buses"),
        Column(
            "slack", "Whether it balances its island. By default the largest unit does.", "flag"
        ),
        Column("p_mw", "Real output.", default=0.0),
        Column("vm_pu", "Voltage set point.", default=1.0, positive=True),
        Column("p_min_mw", "Least output. Empty is 0.", default=0.0),
        Column("p_max_mw", "Greatest output.", default=inf),
        Column("q_min_mvar", "Least reactive output.", default=-inf),
        Column("q_max_mvar", "Greatest reactive output.", default=inf),
        Column("cost_per_mw2h", "Quadratic cost.", default=0.0),
        Column("cost_per_mwh", "Linear cost.", default=0.0),
        Column("cost_per_h", "Cost of running.", default=0.0),
        Column(
            "regulates", "False holds `q_mvar` in a power flow, not `vm_pu`.", "flag", default=True
        ),
        Column("q_mvar", "Reactive output of a unit that does not regulate.", default=0.0),
        Column("q_per_p", "In `opf`, holds reactive over real output, as for a dispatchable load."),
        Column("in_service", "False takes the unit out.", "flag", default=True),
    ),
    key=("generator",),
)

SYSTEM = TableSpec(
    "system",
    "One row of figures for the whole network.",
    (
        Column(
            "base_mva",
            "The base of per-unit values; 100 without this table.",
            required=True,
            positive=True,
        ),
    ),
    required=False,
    one_row=True,
)

_UNIT = Column("generator", "The unit.", "label", required=True, refers="generators")
_OUTPUT = Column(
    "output", "`p` for real output, `q` for reactive.", "text", default="p", choices=("p", "q")
)

COST_CURVES = TableSpec(
    "cost_curves",
    "Points of piecewise-linear costs, added to a unit's other costs.",
    (
        _UNIT,
        _OUTPUT,
        Column("amount", "Output, in MW or MVAr.", required=True, unit="MW|MVAr"),
        Column("cost_per_h", "Cost at that output.", required=True),
    ),
    key=("generator", "output", "amount"),
    required=False,
)

COST_TERMS = TableSpec(
    "cost_terms",
    "Further polynomial costs: cubic terms, or a price on reactive output.",
    (
        _UNIT,
        _OUTPUT,
        Column("power", "The exponent.", "integer", required=True, minimum=0, maximum=12),
        Column(
            "coefficient",
            "The cost of an hour, for output in MW or MVAr.",
            required=True,
            unit="money|money/h",
        ),
    ),
    key=("generator", "output", "power"),
    required=False,
)

_ENDS = ("from", "to")

DC_LINES = TableSpec(
    "dc_lines",
    "DC links. Their ends count as generators, `NAME from` and `NAME to`. "
    "A power flow holds `p_mw`, and `opf` chooses it.",
    (
        Column("dc_line", "The link's name.", "label", required=True),
        *(Column(f"{e}_bus", "An end.", "label", required=True, refers="buses") for e in _ENDS),
        Column("p_mw", "What leaves `from_bus`.", default=0.0),
        Column("p_min_mw", "Least flow; below 0, what reaches `from_bus`.", default=-inf),
        Column("p_max_mw", "Greatest flow.", default=inf),
        Column("loss_mw", "Loss at any flow.", default=0.0, minimum=0),
        Column("loss_share", "Further loss, as a share of `p_mw`.", default=0.0, maximum=0.9),
        Column("cost_per_mwh", "The cost of each MWh of `p_mw`.", default=0.0),
        *(
            column
            for end in _ENDS
            for column in (
                Column(f"{end}_vm_pu", "Voltage held there, if no unit holds it.", positive=True),
                Column(f"{end}_q_mvar", "Or else, reactive output there.", default=0.0),
                Column(f"{end}_q_min_mvar", "Its least.", default=0.0),
                Column(f"{end}_q_max_mvar", "Its greatest.", default=0.0),
            )
        ),
        Column("held", "True keeps `p_mw` and the reactive outputs in `opf`.", "flag"),
        Column("in_service", "False takes the link out.", "flag", default=True),
    ),
    key=("dc_line",),
    required=False,
)

NETWORK = (BUSES, BRANCHES, GENERATORS, SYSTEM, COST_CURVES, COST_TERMS, DC_LINES)


def check_network(tables: Tables, faults: Faults, planned_mw: float = 0.0) -> None:
    """Record what no network can have, and warn of what few do.

    `planned_mw` is capacity that may come on top of the generators'.
    """
    buses, units = tables["buses"], tables["generators"]
    tables.refuse(
        faults, "buses", buses.vm_min_pu > buses.vm_max_pu, "vm_min_pu", "it is above vm_max_pu"
    )
    for least, most in (("p_min_mw", "p_max_mw"), ("q_min_mvar", "q_max_mvar")):
        tables.refuse(
            faults,
            "generators",
            units.in_service & (units[least] > units[most]),
            least,
            f"it is above {most}",
        )
    if "system" in tables:
        tables.refuse(
            faults, "system", np.arange(len(tables["system"])) > 0, None, "give one row only"
        )
    if "cost_curves" in tables:
        points = tables["cost_curves"].groupby(["generator", "output"]).amount.transform("size")
        tables.refuse(
            faults, "cost_curves", points < 2, "generator", "a curve needs at least two points"
        )
    links = tables.get("dc_lines", ())
    if len(links):
        for least in ("p_min_mw", "from_q_min_mvar", "to_q_min_mvar"):
            most = least.replace("min", "max")
            tables.refuse(
                faults, "dc_lines", links[least] > links[most], least, f"it is above {most}"
            )
    check_branches(tables, "branches", faults)
    _warn_of_units(tables, faults, planned_mw)


def check_branches(tables: Tables, name: str, faults: Faults) -> None:
    """Check any table that has the columns of `branches`."""
    lines = tables[name]
    origin = tables.origin(name)
    per_unit = lines.r_pu.notna() | lines.x_pu.notna()
    in_ohms = lines.r_ohm_per_km.notna() | lines.x_ohm_per_km.notna()
    base_kv = tables["buses"].set_index("bus").base_kv
    from_kv, to_kv = lines.from_bus.map(base_kv), lines.to_bus.map(base_kv)
    values = lines[["r_pu", "x_pu", "r_ohm_per_km", "x_ohm_per_km"]].fillna(0)
    zero = (per_unit | in_ohms) & ((values == 0).all(axis=1) | (in_ohms & (lines.length_km == 0)))
    for wrong, column, message in (
        (lines.from_bus == lines.to_bus, "to_bus", "branch {} starts and ends at the same bus"),
        (
            ~per_unit & ~in_ohms,
            "x_pu",
            "branch {} needs r_pu and x_pu, or length_km with r_ohm_per_km and x_ohm_per_km",
        ),
        (
            per_unit & in_ohms,
            "x_pu",
            "branch {} has an impedance in per unit and one in ohms; keep one",
        ),
        (
            per_unit & lines.x_pu.isna(),
            "x_pu",
            "branch {} has r_pu but no x_pu; write 0 if it has none",
        ),
        (
            in_ohms & lines.x_ohm_per_km.isna(),
            "x_ohm_per_km",
            "branch {} has no reactance; write 0 if that is meant",
        ),
        (
            in_ohms & lines.length_km.isna(),
            "length_km",
            "branch {} is in ohms per km, so it needs a length",
        ),
        (
            in_ohms & ~((from_kv > 0) & (to_kv > 0)),
            "x_ohm_per_km",
            "branch {} is in ohms, so its buses need a base_kv",
        ),
        (
            in_ohms & (from_kv > 0) & (to_kv > 0) & (from_kv != to_kv),
            "x_ohm_per_km",
            "branch {} joins two voltage levels; give it r_pu and x_pu",
        ),
        (
            zero & lines.in_service,
            "x_pu",
            "r and x are both 0; join the two buses or give branch {} an impedance",
        ),
        (
            lines.angle_min_deg > lines.angle_max_deg,
            "angle_min_deg",
            "branch {} has it above angle_max_deg",
        ),
    ):
        for row, branch in lines.branch[wrong].items():
            faults.add(origin, message.format(branch), row, column)


def _warn_of_units(tables: Tables, faults: Faults, planned_mw: float) -> None:
    buses, lines, units = tables["buses"], tables["branches"], tables["generators"]
    load = buses.load_p_mw.sum()
    capacity = units.p_max_mw[units.in_service].sum() + planned_mw
    base_mva = tables["system"].base_mva.sum() if "system" in tables else 0
    at_low_voltage = (
        buses.base_kv.between(0.1, 35)
        & (buses.base_kv != 1)
        & (buses.load_p_mw > 10 * buses.base_kv)
    )
    if 0 < 20 * capacity < load:
        faults.warn(
            tables.origin("buses"),
            notice("inputs.load_above_capacity", load=load, times=round(load / capacity)),
            column="load_p_mw",
        )
    elif at_low_voltage.mean() > 0.2:
        faults.warn(
            tables.origin("buses"),
            notice("inputs.load_above_voltage"),
            column="load_p_mw",
        )
    # The strongest branch at a typical bus would drop the whole voltage under that bus's own load.
    impedance = np.tile(np.hypot(lines.r_pu, lines.x_pu), 2)
    least_impedance = pd.Series(impedance).groupby(np.append(lines.from_bus, lines.to_bus)).min()
    fed = buses[buses.load_p_mw > 0]
    drops = (
        fed.load_p_mw * least_impedance.reindex(fed.bus).to_numpy() / (base_mva or 100)
    ).dropna()
    if len(drops) and drops.median() > 0.2:
        faults.warn(
            tables.origin("branches"),
            notice("inputs.large_impedances"),
            column="x_pu",
        )
    for name, column in (("buses", "vm_min_pu"), ("generators", "vm_pu")):
        for row, value in tables[name][column][tables[name][column] > 2].head(3).items():
            faults.warn(
                tables.origin(name),
                notice("inputs.far_from_one", value=value),
                row,
                column,
            )
