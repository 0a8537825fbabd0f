"""Frequency in the kernel: the greatest loss that the units left can meet, in closed form.

A loss P is secure if P <= B + R, and if at every time t up to a limit's horizon

    P t <= 2 E fall / f0 + B ramp(t, Tb) + R ramp(t, Tg)

as in `components/frequency.py`. The bound on P is least at the time t where

    2 E fall / f0 = B min(t, Tb)² / 2 Tb + R min(t, Tg)² / 2 Tg
"""

from typing import NamedTuple

import numpy as np

from gridwright.arrays import Floats, inlined
from gridwright.components.frequency import ROCOF_WINDOW_S, FrequencyLimits
from gridwright.network.lanes import Lanes, anywhere, get, larger, put, root, spread, where
from gridwright.studies.microgrid.methods.sizing.kernel import dispatchable, gensets, storage
from gridwright.studies.microgrid.methods.sizing.kernel.layout import smaller, within

SLIGHT_KW = 1e-7  # rounding makes no trip insecure
INSTANT_S = 1e-12
LEAST_RATE = 1e-100  # kW a second, so that no response at all is no division by 0


class Swing(NamedTuple):
    """Tb and Tg, and for each limit its horizon and the 2 fall / f0 that it allows."""

    fast_s: float
    governor_s: float
    horizon_s: Floats
    energy_share: Floats


class Left(NamedTuple):
    """B, R and E."""

    fast: Lanes
    governor: Lanes
    inertia: Lanes


def swing_of(limits: FrequencyLimits) -> Swing | None:
    """None if no limit is set."""
    times = float(limits.fast_response_time_s), float(limits.governor_time_s)
    falls_hz = []
    if limits.nadir_min_hz is not None:
        falls_hz.append((max(times), limits.frequency_hz - limits.nadir_min_hz))
    if limits.rocof_max_hz_per_s is not None:
        falls_hz.append((ROCOF_WINDOW_S, ROCOF_WINDOW_S * limits.rocof_max_hz_per_s))
    if not falls_hz:
        return None
    horizon_s, fall_hz = np.array(falls_hz, dtype=float).T
    return Swing(*times, horizon_s.copy(), 2 * fall_hz / limits.frequency_hz)


@inlined
def greatest_loss(swing: Swing, left: Left) -> Lanes:
    """The greatest secure P."""
    first, first_s = larger(left.fast, 0.0), swing.fast_s
    last, last_s = larger(left.governor, 0.0), swing.governor_s
    if first_s > last_s:
        first, first_s, last, last_s = last, last_s, first, first_s
    last_rate = last * (1 / last_s) + LEAST_RATE
    both_rate = first * (1 / first_s) + last_rate
    loss = first + last
    for n in range(len(swing.horizon_s)):
        energy = larger(left.inertia, 0.0) * swing.energy_share[n]
        # The time lies before the first response is complete, or after that.
        is_after = 2.0 * energy - both_rate * first_s**2
        remaining = 2.0 * energy - where(is_after, first * first_s, 0.0)
        time_s = root(remaining / where(is_after, last_rate, both_rate))
        time_s = within(time_s, spread(INSTANT_S), spread(swing.horizon_s[n]))
        given = first * _ramp(time_s, first_s) + last * _ramp(time_s, last_s)
        loss = smaller(loss, (energy + given) / time_s)
    return loss


@inlined
def _ramp(time_s: Lanes, complete_s: float) -> Lanes:
    rising_s = smaller(time_s, spread(complete_s))
    return rising_s * rising_s * (0.5 / complete_s) + (time_s - rising_s)


@inlined
def _banks_left(bank_rows: Floats, banks: storage.Banks) -> Left:
    """What the banks bring, at their OUTPUT."""
    fast = inertia = spread(0.0)
    for b in range(len(banks.kept)):
        fast += storage.response(bank_rows, banks, b)
        inertia += get(bank_rows, b * storage.ROWS + storage.INERTIA)
    return Left(fast, spread(0.0), inertia)


@inlined
def _spinning(rows: Floats, own: int, output_row: int) -> tuple[Lanes, Lanes]:
    """R and E of one genset, if it gave what is in one of its rows."""
    on = get(rows, own + gensets.ON)
    headroom = get(rows, own + gensets.MOST) - get(rows, own + output_row)
    governor = smaller(get(rows, own + gensets.PRIMARY), headroom)
    return on * governor, on * get(rows, own + gensets.INERTIA)


@inlined
def _with_gensets(left: Left, rows: Floats, output_row: int, but: int) -> Left:
    """With R and E of all running gensets, but for the one whose rows start at `but`."""
    governor, inertia = left.governor, left.inertia
    for own in range(0, len(rows), gensets.ROWS):
        if own != but:
            own_governor, own_inertia = _spinning(rows, own, output_row)
            governor += own_governor
            inertia += own_inertia
    return Left(left.fast, governor, inertia)


@inlined
def lower_tops(
    swing: Swing, rows: Floats, source_rows: Floats, bank_rows: Floats, needed: Lanes
) -> None:
    """Lower each TOP to the loss that the rest could meet, unless `needed` is then not covered.

    Of the banks, only the response that they hold back is counted on. OUTPUT holds the lower value
    meanwhile.
    """
    total = held = inertia = spread(0.0)
    for own in range(0, len(bank_rows), storage.ROWS):
        held += get(bank_rows, own + storage.HELD_KW)
        inertia += get(bank_rows, own + storage.INERTIA)
    banks = Left(held, spread(0.0), inertia)
    for own in range(0, len(rows), gensets.ROWS):
        top = get(rows, own + gensets.TOP)
        if anywhere(rows, own + gensets.ON):
            secure = greatest_loss(swing, _with_gensets(banks, rows, gensets.LEAST, own))
            top = within(secure, get(rows, own + gensets.LEAST), top)
        put(rows, own + gensets.OUTPUT, top)
        total += top
    for own in range(0, len(source_rows), dispatchable.ROWS):
        secure = greatest_loss(swing, _with_gensets(banks, rows, gensets.LEAST, -1))
        top = smaller(secure, get(source_rows, own + dispatchable.TOP))
        put(source_rows, own + dispatchable.OUTPUT, top)
        total += top
    short = needed - total
    _take_tops(rows, gensets.ROWS, gensets.OUTPUT, gensets.TOP, short)
    _take_tops(source_rows, dispatchable.ROWS, dispatchable.OUTPUT, dispatchable.TOP, short)


@inlined
def _take_tops(rows: Floats, stride: int, lower_row: int, top_row: int, short: Lanes) -> None:
    for own in range(0, len(rows), stride):
        top = where(short, get(rows, own + top_row), get(rows, own + lower_row))
        put(rows, own + top_row, top)


@inlined
def excess(
    swing: Swing, rows: Floats, bank_rows: Floats, banks: storage.Banks, infeed: Lanes
) -> Lanes:
    """The most by which a trip is too large, or 0. `infeed` is the greatest of any other source."""
    stored = _banks_left(bank_rows, banks)
    worst = spread(0.0)
    for own in range(0, len(rows), gensets.ROWS):
        if anywhere(rows, own + gensets.ON):
            secure = greatest_loss(swing, _with_gensets(stored, rows, gensets.OUTPUT, own))
            worst = larger(worst, get(rows, own + gensets.OUTPUT) - secure)
    left = _with_gensets(stored, rows, gensets.OUTPUT, -1)
    for b in range(len(banks.kept)):
        share = banks.trip_share[b]
        if share > 0:
            fast = left.fast - storage.response(bank_rows, banks, b) * share
            inertia = left.inertia - get(bank_rows, b * storage.ROWS + storage.INERTIA) * share
            loss = get(bank_rows, b * storage.ROWS + storage.OUTPUT) * share
            worst = larger(worst, loss - greatest_loss(swing, Left(fast, left.governor, inertia)))
    worst = larger(worst, infeed - greatest_loss(swing, left))
    return larger(worst - SLIGHT_KW, 0.0)
