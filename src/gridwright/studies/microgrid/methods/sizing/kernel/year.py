"""The steps of a year under load following or cycle charging.

A test holds this equal to the audit's year, whose docstring states the rules. `sources` is None
without a dispatchable source, and `swing` without a limit on frequency. numba then compiles a
kernel that has none of their code.
"""

from typing import NamedTuple

import numpy as np

from gridwright.arrays import Floats, inlined, inner, kernel
from gridwright.network.lanes import (
    WIDTH,
    Lanes,
    add,
    anywhere,
    get,
    larger,
    put,
    rows,
    spread,
    where,
)
from gridwright.studies.microgrid.methods.sizing.kernel import (
    dispatchable,
    frequency,
    gensets,
    storage,
    variable,
)
from gridwright.studies.microgrid.methods.sizing.kernel.gensets import NEVER
from gridwright.studies.microgrid.methods.sizing.kernel.layout import SLIGHT_KW, TINY, within

# The island's sums over the steps. INSECURE adds up by how much the worst trip is too large.
UNSERVED, SPILLED, MISSING, AT_RISK, INSECURE = range(5)
SUMS = 5

Sources = dispatchable.Dispatchable | None
Swing = frequency.Swing | None


class Designs(NamedTuple):
    """Arrays of (group, row, lane), or of (row, lane) for one group."""

    gensets: Floats
    dispatchable: Floats
    variable: Floats
    banks: Floats
    charging: Floats


class Shared(NamedTuple):
    """What all designs have in common."""

    load_kw: Floats
    reserve_load: float
    gensets: gensets.Gensets
    variable: variable.Variable
    banks: storage.Banks


class _Step(NamedTuple):
    """`needed` is the net load less what the banks can give, and with what they must take."""

    t: int
    variable: Lanes
    net: Lanes
    needed: Lanes
    gives: Lanes
    takes: Lanes


@kernel
def simulate(
    designs: Designs, shared: Shared, sources: Sources, swing: Swing, trace: Floats
) -> Floats:
    """Move the states and sums of `designs` on, and return the island's as (group, sum, lane).

    Unless `trace` is empty, it gets what each genset, dispatchable source and bank gives, and then
    the imbalance, as (group, step, source, lane).
    """
    sums = np.zeros((len(designs.gensets), SUMS, WIDTH))
    commitments = rows(gensets.COMMITMENT_ROWS << len(shared.gensets.must_run))
    test = rows(1)
    for g in range(len(sums)):
        own = Designs(
            designs.gensets[g],
            designs.dispatchable[g],
            designs.variable[g],
            designs.banks[g],
            designs.charging[g],
        )
        _year(own, shared, sources, swing, commitments, test, sums[g], trace[g : g + 1])
    return sums


@inner
def _year(
    own: Designs,
    shared: Shared,
    sources: Sources,
    swing: Swing,
    commitments: Floats,
    test: Floats,
    sums: Floats,
    trace: Floats,
) -> None:
    count = len(shared.gensets.must_run)
    limited = swing is not None
    every = gensets.tabulate(own.gensets, shared.gensets, commitments)
    # On a sunny island few steps need a commitment, unless a source but a genset has work to do.
    always = sources is not None or (limited and _others_trip(shared))
    chosen = spread(1.0)
    zero = spread(0.0)
    for t in range(len(shared.load_kw)):
        available, reserve = variable.open_step(own.variable, shared.variable, t)
        reserve += shared.reserve_load * shared.load_kw[t]
        gives, takes, refill = storage.open_step(own.banks, shared.banks, limited)
        net = shared.load_kw[t] - available
        step = _Step(t, available, net, net - gives + refill, gives, takes)
        put(test, 0, chosen + larger(step.needed + reserve, 0.0))
        if always or anywhere(test, 0):
            uncovered = step.needed - _importable(own, sources, t)
            _price_commitments(own, shared, sources, commitments, step, uncovered, reserve)
            while True:  # each design tries its commitments from the cheapest, until one is secure
                chosen, allowed = gensets.cheapest(commitments, count, every)
                high, firm = gensets.switch(own.gensets, count, chosen)
                if swing is None:
                    rest = _operate(own, shared, sources, step)
                    break
                rest, excess = _operate_securely(own, shared, sources, swing, step)
                put(test, 0, excess * allowed)
                if not anywhere(test, 0):
                    add(sums, INSECURE, excess)
                    break
                gensets.rule_out(commitments, count, chosen, excess)
                _importable(own, sources, t)
            gensets.book(own.gensets, shared.gensets)
            if sources is not None:
                dispatchable.book(own.dispatchable, sources)
            add(sums, MISSING, within(uncovered + reserve - high, zero, reserve))
            add(sums, AT_RISK, larger(uncovered - firm, 0.0))
        else:
            rest = net - storage.load(own.banks, shared.banks, net, gives, takes)
        storage.book(own.banks, shared.banks)
        add(sums, UNSERVED, where(rest, rest, 0.0))
        add(sums, SPILLED, where(rest, 0.0, -rest))
        if len(trace):
            _record(own, rest, trace[0, t])


@inlined
def _importable(own: Designs, sources: Sources, t: int) -> Lanes:
    if sources is None:
        return spread(0.0)
    return dispatchable.open_step(own.dispatchable, sources, t)


@inlined
def _others_trip(shared: Shared) -> bool:
    found = False
    for shares in (shared.variable.trip_share, shared.banks.trip_share):
        for share in shares:
            found |= share > 0
    return found


@inlined
def _price_commitments(
    own: Designs,
    shared: Shared,
    sources: Sources,
    commitments: Floats,
    step: _Step,
    uncovered: Lanes,
    reserve: Lanes,
) -> None:
    """Fill in each commitment's COST, which is NEVER if it does not suffice."""
    count = len(shared.gensets.must_run)
    holds = False
    for steps in shared.gensets.min_up_steps:
        holds |= steps > 1
    held = gensets.count_held(own.gensets, count if holds else 0, commitments)
    least_high, least_firm = uncovered + reserve - SLIGHT_KW, uncovered - SLIGHT_KW
    for k in range(1 << count):
        row = k * gensets.COMMITMENT_ROWS
        cost = _cost(own, sources, commitments, row, step.needed)
        cost = where(least_high - get(commitments, row + gensets.MOST), NEVER, cost)
        cost = where(least_firm - get(commitments, row + gensets.FIRM), NEVER, cost)
        if holds:
            cost = where(held - get(commitments, row + gensets.HOLDING), NEVER, cost)
        put(commitments, row + gensets.COST, cost)


@inlined
def _cost(own: Designs, sources: Sources, commitments: Floats, row: int, needed: Lanes) -> Lanes:
    """Of an hour in which a commitment and the dispatchable sources give what is needed."""
    low, per_span = get(commitments, row + gensets.LEAST), get(commitments, row + gensets.PER_SPAN)
    slope, curve = get(commitments, row + gensets.SLOPE), get(commitments, row + gensets.CURVE)
    cost = get(commitments, row + gensets.BASE)
    if sources is not None:
        marginal = (slope + curve) * per_span
        ahead = dispatchable.cheaper_than(own.dispatchable, sources, marginal)
        generated = within(needed - ahead, low, get(commitments, row + gensets.MOST))
        cost += dispatchable.draw(own.dispatchable, sources, needed - generated)[1]
        needed = generated
    loading = larger(needed - low, 0.0) * per_span
    return cost + (slope + curve * loading) * loading


@inlined
def _operate(own: Designs, shared: Shared, sources: Sources, step: _Step) -> Lanes:
    """Set every OUTPUT, with the gensets that are ON. Returns the load that is left over."""
    count = len(shared.gensets.must_run)
    wanted = where(get(own.charging, 0), step.net + step.takes, step.needed)
    if sources is not None:
        marginal = gensets.marginal_cost(own.gensets, count)
        ahead = dispatchable.cheaper_than(own.dispatchable, sources, marginal)
        given = gensets.load(own.gensets, count, wanted - ahead)
        given += dispatchable.draw(own.dispatchable, sources, wanted - given)[0]
    else:
        given = gensets.load(own.gensets, count, wanted)
    rest = step.net - given
    return rest - storage.load(own.banks, shared.banks, rest, step.gives, step.takes)


@inlined
def _operate_securely(
    own: Designs, shared: Shared, sources: Sources, swing: frequency.Swing, step: _Step
) -> tuple[Lanes, Lanes]:
    """As `_operate`, within what could be lost. Also returns by how much a trip is too large."""
    frequency.lower_tops(swing, own.gensets, own.dispatchable, own.banks, step.needed - SLIGHT_KW)
    rest = _operate(own, shared, sources, step)

    infeed = zero = spread(0.0)
    for n, share in enumerate(shared.variable.trip_share):
        if share > 0:
            used = within(step.variable + rest, zero, step.variable) / larger(step.variable, TINY)
            available = variable.available(own.variable, shared.variable, step.t, n)
            infeed = larger(infeed, available * used * share)
    for row in range(dispatchable.OUTPUT, len(own.dispatchable), dispatchable.ROWS):
        infeed = larger(infeed, get(own.dispatchable, row))
    return rest, frequency.excess(swing, own.gensets, own.banks, shared.banks, infeed)


@inlined
def _record(own: Designs, rest: Lanes, trace: Floats) -> None:
    source = 0
    for units, first, stride in (
        (own.gensets, gensets.OUTPUT, gensets.ROWS),
        (own.dispatchable, dispatchable.OUTPUT, dispatchable.ROWS),
        (own.banks, storage.OUTPUT, storage.ROWS),
    ):
        for row in range(first, len(units), stride):
            put(trace, source, get(units, row))
            source += 1
    put(trace, source, rest)
