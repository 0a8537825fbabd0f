"""The columns of MATPOWER's matrices, by the names that its manual gives them (appendix B)."""

COLUMNS = {
    "bus": "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN "
    "LAM_P LAM_Q MU_VMAX MU_VMIN",
    "gen": "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN "
    "PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX "
    "RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF MU_PMAX MU_PMIN MU_QMAX MU_QMIN",
    "branch": "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS ANGMIN ANGMAX "
    "PF QF PT QT MU_SF MU_ST MU_ANGMIN MU_ANGMAX",
    "gencost": "MODEL STARTUP SHUTDOWN NCOST COST",
}
# Apart, since `idx_dcline` numbers some of the branches' names otherwise.
DC_COLUMNS = {
    "dcline": "F_BUS T_BUS BR_STATUS PF PT QF QT VF VT PMIN PMAX "
    "QMINF QMAXF QMINT QMAXT LOSS0 LOSS1",
    "dclinecost": COLUMNS["gencost"],
}
LEAST_COLUMNS = {"bus": 13, "gen": 10, "branch": 11, "gencost": 4, "dcline": 17, "dclinecost": 4}
DC_LINE = {
    "p_mw": "PF",
    "p_min_mw": "PMIN",
    "p_max_mw": "PMAX",
    "loss_mw": "LOSS0",
    "loss_share": "LOSS1",
    "from_q_mvar": "QF",
    "to_q_mvar": "QT",
    "from_q_min_mvar": "QMINF",
    "from_q_max_mvar": "QMAXF",
    "to_q_min_mvar": "QMINT",
    "to_q_max_mvar": "QMAXT",
}

PQ = 1
PV = 2
REF = 3
NONE = 4
PW_LINEAR, POLYNOMIAL = 1, 2

CONSTANTS = {
    "PQ": PQ,
    "PV": PV,
    "REF": REF,
    "NONE": NONE,
    "PW_LINEAR": PW_LINEAR,
    "POLYNOMIAL": POLYNOMIAL,
    **{name: n for names in COLUMNS.values() for n, name in enumerate(names.split(), start=1)},
}

_RETURNED = {
    "idx_bus": "PQ PV REF NONE " + COLUMNS["bus"],
    "idx_gen": "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN "
    "MU_PMAX MU_PMIN MU_QMAX MU_QMIN "
    "PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF",
    "idx_brch": "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS "
    "PF QF PT QT MU_SF MU_ST ANGMIN ANGMAX MU_ANGMIN MU_ANGMAX",
    "idx_cost": "PW_LINEAR POLYNOMIAL " + COLUMNS["gencost"],
}
INDEX_FUNCTIONS = {
    name: [CONSTANTS[each] for each in names.split()] for name, names in _RETURNED.items()
}


def circuit_name(branch: str, number: int) -> str:
    """The format has a row for each circuit. By these names they are read back as one branch."""
    return branch if number == 1 else f"{branch}, circuit {number}"
