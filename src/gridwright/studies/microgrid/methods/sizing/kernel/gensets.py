"""Gensets in the kernel. A commitment's number has one bit for each genset that runs."""

from typing import NamedTuple

import numpy as np

from gridwright.arrays import Floats, Ints, inlined, inner
from gridwright.network.lanes import Lanes, add, get, larger, put, spread, where
from gridwright.studies.microgrid.inputs.tables import TIE_BREAK
from gridwright.studies.microgrid.methods.sizing.kernel.layout import TINY, within
from gridwright.studies.microgrid.model.gensets import hourly_cost, output_range
from gridwright.studies.microgrid.model.purchases import Purchases

# A genset's rows. An hour at output P costs NO_LOAD + LINEAR P + SQUARE P². The rule weighs
# TIE as well, which is not paid. PRIMARY is its governor's response in kW, and INERTIA is in kW·s.
LEAST, MOST, NO_LOAD, LINEAR, SQUARE, TIE, INERTIA, PRIMARY = range(8)
# In the step in hand: whether it runs, the most that it may give, and what it gives. HELD is for
# how many more steps it must run, or STOPPED.
ON, TOP, OUTPUT, HELD = range(8, 12)
# Sums over the steps.
STEPS, ENERGY, SQUARES, STARTS = range(12, 16)
ROWS = 16
STOPPED = -1.0

# A commitment's rows, after LEAST and MOST. FIRM is what is left if its largest genset trips. At a
# loading θ, from 0 at LEAST to 1 at MOST, an hour costs BASE + SLOPE θ + CURVE θ². HOLDING counts
# its gensets that are within their minimum up time. COST is that of the step in hand.
FIRM, PER_SPAN, BASE, SLOPE, CURVE, HOLDING, COST = range(2, 9)
COMMITMENT_ROWS = 9
NEVER = 1e200  # the cost of what is not allowed


class Gensets(NamedTuple):
    """What all designs share, by genset."""

    min_up_steps: Floats
    must_run: Floats
    cover_largest: bool


def genset_rows(
    purchases: Purchases, chosen: Ints, size_kw: Floats, fuel_scale: float, dollar: float
) -> Floats:
    """(design, genset, row) for the `chosen` purchases, at these sizes."""
    units = purchases.columns(chosen)
    cost = hourly_cost(units, fuel_scale)
    turn = units["precedence"] + purchases.year[chosen] / purchases.island.site.project_years
    rows = np.zeros((*size_kw.shape, ROWS))
    rows[..., LEAST], rows[..., MOST] = output_range(units, size_kw)
    rows[..., NO_LOAD] = cost.no_load * size_kw
    rows[..., LINEAR] = cost.linear
    rows[..., SQUARE] = cost.square / np.maximum(size_kw, 1e-100)
    rows[..., TIE] = TIE_BREAK * dollar * rows[..., MOST] * (1 + turn / 1000)
    rows[..., INERTIA] = units["inertia_s"] * size_kw
    rows[..., PRIMARY] = units["primary_share"] * size_kw
    return rows


def running_cost(rows: Floats) -> Floats:
    """By design, once the kernel has run, if each step were an hour."""
    by_genset = (
        rows[..., NO_LOAD] * rows[..., STEPS]
        + rows[..., LINEAR] * rows[..., ENERGY]
        + rows[..., SQUARE] * rows[..., SQUARES]
    )
    return np.asarray(by_genset.sum(axis=1))


@inner
def tabulate(rows: Floats, gensets: Gensets, commitments: Floats) -> Lanes:
    """Fill in the commitments, and return the one that has every genset that can run."""
    count = len(gensets.must_run)
    every = spread(0.0)
    for n in range(count):
        every += where(get(rows, n * ROWS + MOST), 1 << n, 0.0)
    for k in range(1 << count):
        low = high = largest = base = slope = curve = barred = spread(0.0)
        for n in range(count):
            own = n * ROWS
            least, most = get(rows, own + LEAST), get(rows, own + MOST)
            if k >> n & 1:
                linear, square = get(rows, own + LINEAR), get(rows, own + SQUARE)
                span = most - least
                low += least
                high += most
                largest = larger(largest, most)
                base += get(rows, own + NO_LOAD) + get(rows, own + TIE)
                base += (linear + square * least) * least
                slope += (linear + 2.0 * square * least) * span
                curve += square * span * span
                barred += where(most, 0.0, NEVER)
            else:
                barred += where(most, NEVER * gensets.must_run[n], 0.0)
        own = k * COMMITMENT_ROWS
        put(commitments, own + LEAST, low)
        put(commitments, own + MOST, high)
        put(commitments, own + FIRM, high - largest if gensets.cover_largest else spread(NEVER))
        put(commitments, own + PER_SPAN, where(high - low, 1.0 / (high - low), 0.0))
        put(commitments, own + BASE, base + barred)
        put(commitments, own + SLOPE, slope)
        put(commitments, own + CURVE, curve)
    return every


@inlined
def count_held(rows: Floats, count: int, commitments: Floats) -> Lanes:
    """Fill in HOLDING, and return how many gensets must keep running."""
    held = spread(0.0)
    for n in range(count):
        own = where(get(rows, n * ROWS + HELD), 1.0, 0.0)
        held += own
        for k in range(1 << n):
            others = get(commitments, k * COMMITMENT_ROWS + HOLDING)
            put(commitments, (k + (1 << n)) * COMMITMENT_ROWS + HOLDING, others + own)
    return held


@inlined
def cheapest(commitments: Floats, count: int, every: Lanes) -> tuple[Lanes, Lanes]:
    """The commitment of least COST, or `every` if none is allowed; and 1 where one is."""
    chosen, least = every, spread(NEVER / 2)
    for k in range(1 << count):
        cost = get(commitments, k * COMMITMENT_ROWS + COST)
        chosen = where(least - cost, k, chosen)
        least = where(least - cost, cost, least)
    return chosen, where(NEVER / 2 - least, 1.0, 0.0)


@inlined
def rule_out(commitments: Floats, count: int, chosen: Lanes, refused: Lanes) -> None:
    """Forbid the `chosen` commitment in the step in hand, in the lanes where it is `refused`."""
    for k in range(1 << count):
        row = k * COMMITMENT_ROWS + COST
        is_other = (chosen - k) * (chosen - k)
        put(commitments, row, where(where(is_other, 0.0, refused), NEVER, get(commitments, row)))


@inlined
def switch(rows: Floats, count: int, commitment: Lanes) -> tuple[Lanes, Lanes]:
    """Set ON and TOP. Returns the capacity that runs, and that without the largest genset."""
    high = largest = spread(0.0)
    for n in range(count - 1, -1, -1):
        on = where(commitment - ((1 << n) - 0.5), 1.0, 0.0)
        commitment -= on * (1 << n)
        most = on * get(rows, n * ROWS + MOST)
        put(rows, n * ROWS + ON, on)
        put(rows, n * ROWS + TOP, most)
        high += most
        largest = larger(largest, most)
    return high, high - largest


@inlined
def marginal_cost(rows: Floats, count: int) -> Lanes:
    """The mean cost of a further kWh, from the running gensets' least output to their most."""
    cost = spans = spread(0.0)
    for own in range(0, count * ROWS, ROWS):
        least, most = get(rows, own + LEAST), get(rows, own + MOST)
        span = get(rows, own + ON) * (most - least)
        cost += span * (get(rows, own + LINEAR) + get(rows, own + SQUARE) * (most + least))
        spans += span
    return cost / larger(spans, TINY)


@inlined
def load(rows: Floats, count: int, wanted: Lanes) -> Lanes:
    """Set OUTPUT, with each genset at the same share of its range up to TOP. Returns the sum."""
    low = high = spread(0.0)
    for own in range(0, count * ROWS, ROWS):
        low += get(rows, own + ON) * get(rows, own + LEAST)
        high += get(rows, own + TOP)
    given = within(wanted, low, high)
    loading = (given - low) / larger(high - low, TINY)
    for own in range(0, count * ROWS, ROWS):
        least = get(rows, own + ON) * get(rows, own + LEAST)
        put(rows, own + OUTPUT, least + loading * (get(rows, own + TOP) - least))
    return given


@inlined
def book(rows: Floats, gensets: Gensets) -> None:
    """Add the step in hand to the sums, and count down the minimum up times."""
    for n in range(len(gensets.must_run)):
        own = n * ROWS
        on, output, held = get(rows, own + ON), get(rows, own + OUTPUT), get(rows, own + HELD)
        left = larger(where(-held, gensets.min_up_steps[n], held) - 1.0, 0.0)
        put(rows, own + HELD, where(on, left, STOPPED))
        add(rows, own + STEPS, on)
        add(rows, own + ENERGY, output)
        add(rows, own + SQUARES, output * output)
        add(rows, own + STARTS, where(-held, on, 0.0))
