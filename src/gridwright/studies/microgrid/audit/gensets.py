"""Gensets, as the audit sees them: their limits, their fuel, and which may run together."""

from itertools import product
from typing import NamedTuple

import numpy as np

from gridwright.arrays import Flags, Floats, Ints, inlined
from gridwright.studies.microgrid.inputs.island import Columns
from gridwright.studies.microgrid.inputs.tables import TIE_BREAK
from gridwright.studies.microgrid.inputs.years import Year


class Gensets(NamedTuple):
    """By genset. An hour at output P costs `no_load` + `linear` P + `square` P²."""

    least_kw: Floats
    most_kw: Floats
    no_load: Floats
    linear: Floats
    square: Floats
    min_up_steps: Ints


class Commitments(NamedTuple):
    """The combinations of gensets that may run together. The last has all that can run.

    `firm_kw` is the most that is left if the largest trips. `least_cost` is the cost of an hour at
    `least_kw`, and `marginal_cost` the mean cost of a further kWh from there up to `most_kw`.
    """

    members: Flags
    least_kw: Floats
    most_kw: Floats
    firm_kw: Floats
    least_cost: Floats
    marginal_cost: Floats


def output_limits(fleet: Columns) -> tuple[Floats, Floats]:
    """The least and the greatest output while running, at capacity S.

    max(p_min_kw, min_loading S) <= P <= min(p_max_kw, S)
    """
    least_kw = np.maximum(fleet["p_min_kw"], fleet["min_loading"] * fleet["capacity"])
    return least_kw, np.minimum(fleet["p_max_kw"], fleet["capacity"])


def starts(may_stop: Flags, running: Flags, before: Flags) -> Flags:
    """(step, genset), for gensets that were running `before` the first step or not."""
    return np.asarray(running & ~np.vstack((before | ~may_stop, running[:-1])))


def fuel_l(fleet: Columns, running_h: Floats, output_kwh: Floats, squares: Floats) -> Floats:
    """What each purchase burns. `squares` is the sum of P² over its hours.

    litres an hour = no_load_l_per_kw S + fuel_l_per_kwh P + curve_l_per_kw P² / S
    """
    size = fleet["capacity"]
    return np.asarray(
        fleet["no_load_l_per_kw"] * size * running_h
        + fleet["fuel_l_per_kwh"] * output_kwh
        + fleet["curve_l_per_kw"] * squares / np.where(size > 0, size, np.inf)
    )


def gensets_in(year: Year, rows: Columns, dollar: float) -> Gensets:
    """The gensets among a fleet's `rows`, at a year's price of fuel."""
    least_kw, most_kw = output_limits(rows)
    size = rows["capacity"]
    price = year.fuel * rows["fuel_price_per_l"]
    turn = rows["precedence"] + rows["year"] / year.island.site.project_years
    tie_break = TIE_BREAK * dollar * most_kw * (1 + turn / 1000)
    return Gensets(
        least_kw,
        most_kw,
        no_load=size * (price * rows["no_load_l_per_kw"] + rows["running_cost_per_kw"]) + tie_break,
        linear=price * rows["fuel_l_per_kwh"] + rows["om_per_kwh"],
        square=price * rows["curve_l_per_kw"] / np.where(size > 0, size, 1.0),
        min_up_steps=year.island.min_up_steps[rows["position"]],
    )


def commitments_of(gensets: Gensets, may_stop: Flags, cover_largest: bool) -> Commitments:
    """Unless the trip of the largest genset is to be covered, `firm_kw` is infinite."""
    least_kw, most_kw = gensets.least_kw, gensets.most_kw
    can_run = (most_kw > 0) & (most_kw >= least_kw)
    states = [
        (False,) if not can else (False, True) if stops else (True,)
        for can, stops in zip(can_run, may_stop, strict=True)
    ]
    members = np.array(list(product(*states)), dtype=bool)
    least_cost, most_cost = (
        members @ (gensets.no_load + gensets.linear * kw + gensets.square * kw**2)
        for kw in (least_kw, most_kw)
    )
    span_kw = members @ (most_kw - least_kw)
    largest_kw = (members * most_kw).max(axis=1, initial=0.0)
    return Commitments(
        members,
        members @ least_kw,
        members @ most_kw,
        members @ most_kw - largest_kw if cover_largest else np.full(len(members), np.inf),
        least_cost,
        (most_cost - least_cost) / np.where(span_kw > 0, span_kw, np.inf),
    )


@inlined
def share_output(
    gensets: Gensets, members: Flags, most_kw: Floats, wanted_kw: float, output_kw: Floats
) -> tuple[float, float]:
    """Load `members` as near to `wanted_kw` as they go. Returns their output, and an hour's cost.

    Each gives the same share of its range, from its least output up to its `most_kw`.
    """
    least_kw = 0.0
    span_kw = 0.0
    for n in range(len(members)):
        if members[n]:
            least_kw += gensets.least_kw[n]
            span_kw += most_kw[n] - gensets.least_kw[n]
    above_kw = min(max(wanted_kw - least_kw, 0.0), span_kw)
    loading = above_kw / span_kw if span_kw > 0 else 0.0
    cost = 0.0
    for n in range(len(members)):
        output_kw[n] = 0.0
        if members[n]:
            kw = gensets.least_kw[n] + loading * (most_kw[n] - gensets.least_kw[n])
            cost += gensets.no_load[n] + (gensets.linear[n] + gensets.square[n] * kw) * kw
            output_kw[n] = kw
    return least_kw + above_kw, cost
