"""Units that burn fuel or draw on a reservoir. The last axis of an array is the unit."""

import numpy as np

from gridwright.arrays import Floats
from gridwright.programs import Linear, Program, Variables

TANGENTS = np.linspace(0.1, 1.0, 10)  # the loadings at which a fuel curve is touched


def add_online_capacity(
    program: Program,
    online: Variables,
    running: Variables,
    size: Linear,
    least: Floats,
    most: Floats,
) -> None:
    """`online` is `size` × `running`, exactly, for a size within its limits (McCormick, 1976)."""
    program.require("online only if running", online <= most * running)
    program.require("online if running", online >= least * running)
    program.require("online within size", online - size - least * running <= -least)
    program.require("whole size online", online - size - most * running >= -most)


def add_fuel_curve(program: Program, square: Linear, output: Linear, online: Linear) -> None:
    """`square` lies above tangents of output² / online, which are linear in both."""
    for loading in TANGENTS:
        program.require("fuel curve", square - 2 * loading * output + loading**2 * online >= 0)
