"""The tables of a plan."""

from gridwright.tables.schema import Column, TableSpec

MOMENTS = ("peak", "lightest_load", "most_sun")  # of an AC check; blocks have the first alone
SCHEDULED = ("generator", "storage", "dc_line", "lost_load")
"""The kinds of row in a schedule."""

BUILDS = {
    "new_circuits": ("branch", "circuits"),
    "new_plants": ("generator", "capacity_mw"),
    "new_storage": ("storage", "capacity_mw", "energy_mwh"),
    "new_dc_lines": ("dc_line", "capacity_mw"),
    "retirements": ("generator", "capacity_mw"),
}
"""The tables that build or retire something, each with its key and the amounts that it reports."""

_BUILT = Column(
    "year", "It serves the periods that start in this year or later; by default all.", "integer"
)
_FUTURE = Column(
    "future", "Under `hedge`, the future that the row is for. By default all.", "label"
)
_ADDED = Column("capacity_mw", "What is added. By default the whole `p_max_mw`.", minimum=0)
_PERIOD = Column("year", "The period's first year. By default the first period.", "integer")

PLAN = (
    TableSpec(
        "new_circuits",
        "The circuits to build.",
        (
            Column("branch", "The candidate.", "label", required=True, refers="candidate_branches"),
            _BUILT,
            _FUTURE,
            Column("circuits", "How many.", "integer", default=1, minimum=0),
        ),
        required=False,
    ),
    TableSpec(
        "new_plants",
        "The plants to build, with a row for each year in which one grows.",
        (
            Column(
                "generator", "The candidate.", "label", required=True, refers="candidate_generators"
            ),
            _BUILT,
            _FUTURE,
            _ADDED,
        ),
        required=False,
    ),
    TableSpec(
        "new_storage",
        "The storage to build, likewise.",
        (
            Column("storage", "The candidate.", "label", required=True, refers="candidate_storage"),
            _BUILT,
            _FUTURE,
            _ADDED,
            Column("energy_mwh", "What it adds to hold. By default the least duration.", minimum=0),
        ),
        required=False,
    ),
    TableSpec(
        "new_dc_lines",
        "The DC links to build.",
        (
            Column(
                "dc_line", "The candidate.", "label", required=True, refers="candidate_dc_lines"
            ),
            _BUILT,
            _FUTURE,
        ),
        required=False,
    ),
    TableSpec(
        "retirements",
        "The existing plants to retire, with a row for each year in which one shrinks.",
        (
            Column("generator", "The plant.", "label", required=True, refers="generators"),
            Column(
                "year", "It is gone from the periods that start in this year or later.", "integer"
            ),
            _FUTURE,
            Column("capacity_mw", "What is retired. By default the whole `p_max_mw`.", minimum=0),
        ),
        required=False,
    ),
    TableSpec(
        "schedule",
        "How everything runs in each hour; a row that is left out is 0. A plan that needs integer "
        "decisions holds one. For a plan that has only its builds, one is worked out.",
        (
            Column("element", "A plant, a store, a DC link or a bus.", "label", required=True),
            Column(
                "kind", "Which of those it is.", "label", default="generator", choices=SCHEDULED
            ),
            _PERIOD,
            _FUTURE,
            Column("hour", "Its place in `hourly`, from 1.", "integer", required=True, minimum=1),
            Column("p_mw", "Below 0, storage charges and a link sends backwards.", default=0.0),
            Column("running", "How many of a committed row's units run.", default=0.0, minimum=0),
            Column("stored_mwh", "What storage holds at the end of the hour.", default=0.0),
        ),
        required=False,
    ),
    TableSpec(
        "dispatch",
        "Outputs by block; one that is left out is 0. Without it the audit finds the cheapest.",
        (
            Column("generator", "An existing or a new unit.", "label", required=True),
            _PERIOD,
            _FUTURE,
            Column("block", "By default the first block.", "label"),
            Column("p_mw", "Real output.", required=True),
        ),
        required=False,
    ),
    TableSpec(
        "support",
        "Switched shunts in each AC check. A bus buys the most that it has used so far.",
        (
            Column("bus", "The bus.", "label", required=True, refers="buses"),
            _PERIOD,
            _FUTURE,
            Column("moment", "The hour that is checked.", "label", default="peak", choices=MOMENTS),
            Column("q_mvar", "At 1 pu: above 0 a capacitor, below 0 a reactor.", required=True),
        ),
        required=False,
    ),
)
