"""Banks of batteries in the kernel."""

from typing import NamedTuple

import numpy as np

from gridwright.arrays import Floats, inlined
from gridwright.components.frequency import SUSTAINED_H
from gridwright.network.lanes import Lanes, add, get, larger, put, spread, where
from gridwright.studies.microgrid.inputs.island import Island
from gridwright.studies.microgrid.methods.sizing.kernel.layout import TINY, smaller, within
from gridwright.studies.microgrid.model.storage import energy_after

# A bank's rows. The rule discharges it by at most FREE_KW, and not below the energy FLOOR. HELD_KW
# is the rest of its power, which is kept for a trip.
KWH, KW, FREE_KW, HELD_KW, FLOOR, INERTIA = range(6)
# In the step in hand: its opening energy, the most that it may give and take, and what it gives.
STORED, GIVES, TAKES, OUTPUT = range(6, 10)
THROUGHPUT = 10  # the sum of its charge and discharge over the steps
ROWS = 11


class Banks(NamedTuple):
    """What all designs share, by bank. `responds` is 1 or 0."""

    charge_efficiency: Floats
    discharge_efficiency: Floats
    kept: Floats
    soc_min: Floats
    soc_max: Floats
    responds: Floats
    trip_share: Floats
    step_h: float


def banks_of(island: Island) -> Banks:
    """The figures of an island's banks."""
    units = island.units
    first = island.storage[np.unique(units["bank"][island.storage], return_index=True)[1]]
    figures = {name: [getattr(bank, name) for bank in island.banks] for name in Banks._fields[:5]}
    figures |= {"responds": units["fast_response"][first], "trip_share": units["trip_share"][first]}
    arrays = {name: np.array(values, dtype=float) for name, values in figures.items()}
    return Banks(**arrays, step_h=island.step_h)


def bank_rows(banks: Banks, kwh: Floats, kw: Floats, response_share: Floats) -> Floats:
    """(design, bank, row), for empty banks without inertia."""
    kwh_per_kw = SUSTAINED_H / banks.discharge_efficiency
    sustainable_kw = (banks.soc_max - banks.soc_min) * kwh / kwh_per_kw
    held_kw = np.minimum(response_share[:, None] * kw * banks.responds, sustainable_kw)
    rows = np.zeros((*kwh.shape, ROWS))
    rows[..., KWH] = kwh
    rows[..., KW] = kw
    rows[..., FREE_KW] = kw - held_kw
    rows[..., HELD_KW] = held_kw
    rows[..., FLOOR] = banks.soc_min * kwh + held_kw * kwh_per_kw
    return rows


@inlined
def stored_after(rows: Floats, banks: Banks, b: int) -> Lanes:
    """The energy of bank `b` at the end of the step in hand."""
    output = get(rows, b * ROWS + OUTPUT)
    return energy_after(
        get(rows, b * ROWS + STORED),
        where(output, 0.0, -output),
        where(output, output, 0.0),
        banks.charge_efficiency[b],
        banks.discharge_efficiency[b],
        banks.step_h,
        banks.kept[b],
    )


@inlined
def open_step(rows: Floats, banks: Banks, holds_back: bool) -> tuple[Lanes, Lanes, Lanes]:
    """Set GIVES and TAKES. Returns their sums, and the charge that would refill to the floors."""
    gives = takes = refill = zero = spread(0.0)
    for b in range(len(banks.kept)):
        own = b * ROWS
        idle = get(rows, own + STORED) * banks.kept[b]
        out_per_kwh = banks.discharge_efficiency[b] / banks.step_h
        in_per_kwh = 1 / (banks.charge_efficiency[b] * banks.step_h)
        above_floor = idle - get(rows, own + FLOOR)
        below_full = get(rows, own + KWH) * banks.soc_max[b] - idle
        can_give = within(above_floor * out_per_kwh, zero, get(rows, own + FREE_KW))
        can_take = within(below_full * in_per_kwh, zero, get(rows, own + KW))
        put(rows, own + GIVES, can_give)
        put(rows, own + TAKES, can_take)
        gives += can_give
        takes += can_take
        if holds_back:
            lacking = within(-above_floor * in_per_kwh, zero, can_take)
            refill += where(get(rows, own + HELD_KW), lacking, 0.0)
    return gives, takes, refill


@inlined
def load(rows: Floats, banks: Banks, wanted: Lanes, gives: Lanes, takes: Lanes) -> Lanes:
    """Set OUTPUT, with the banks sharing by what each could give or take. Returns the sum."""
    total = within(wanted, -takes, gives)
    for own in range(0, len(banks.kept) * ROWS, ROWS):
        output = total
        if len(banks.kept) > 1:
            part = where(total, get(rows, own + GIVES), get(rows, own + TAKES))
            output *= part / larger(where(total, gives, takes), TINY)
        put(rows, own + OUTPUT, output)
    return total


@inlined
def response(rows: Floats, banks: Banks, b: int) -> Lanes:
    """The headroom of bank `b` above its OUTPUT, as far as both ends of the step can sustain it."""
    own = b * ROWS
    least = smaller(get(rows, own + STORED), stored_after(rows, banks, b))
    usable = least - get(rows, own + KWH) * banks.soc_min[b]
    sustained = usable * (banks.discharge_efficiency[b] / SUSTAINED_H)
    headroom = get(rows, own + KW) - get(rows, own + OUTPUT)
    return larger(smaller(headroom, sustained), 0.0) * banks.responds[b]


@inlined
def book(rows: Floats, banks: Banks) -> None:
    """Move on to the next step."""
    for b in range(len(banks.kept)):
        output = get(rows, b * ROWS + OUTPUT)
        put(rows, b * ROWS + STORED, stored_after(rows, banks, b))
        add(rows, b * ROWS + THROUGHPUT, where(output, output, -output))
