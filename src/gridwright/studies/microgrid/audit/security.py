"""How the audit's dispatch rule holds the frequency. `frequency.py` then judges what it did.

After a loss P, with fast response B, governor response R and inertia E left, the fall is

    2 E / f0 × fall(t) = P t − ∫ (B min(t / Tb, 1) + R min(t / Tg, 1)) dt
"""

from typing import NamedTuple

import numpy as np

from gridwright.arrays import Flags, Floats, inlined
from gridwright.studies.common.frequency import FrequencySettings
from gridwright.studies.common.swing import ROCOF_OVER_S
from gridwright.studies.microgrid.audit.gensets import Gensets
from gridwright.studies.microgrid.audit.operation import in_role
from gridwright.studies.microgrid.audit.storage import Banks, response_kw
from gridwright.studies.microgrid.inputs.island import Columns

SLIGHT_KW = 1e-7  # rounding makes no trip insecure


class Security(NamedTuple):
    """The limits, as the fall that each allows over f0, and what each unit does in a trip.

    `variable_trip_kw` is by step: the greatest loss of any variable source, if none is curtailed.
    """

    fast_s: float
    governor_s: float
    nadir_fall: float
    rocof_fall: float
    genset_inertia: Floats
    primary_kw: Floats
    bank_inertia: Floats
    bank_responds: Flags
    bank_trip_share: Floats
    variable_trip_kw: Floats


def security_of(
    settings: FrequencySettings, fleet: Columns, banks: int, available_kw: Floats
) -> Security | None:
    """None if no limit is set. Of two limits, one that is not set allows any fall."""
    if not settings.limits_frequency:
        return None
    gensets, batteries = in_role(fleet, "genset"), in_role(fleet, "storage")
    variable = in_role(fleet, "variable")
    by_unit = (variable["position"][:, None] == variable["position"]) * variable["trip_share"]
    variable_trip_kw = (available_kw @ by_unit).max(axis=1, initial=0.0)

    def by_bank(values: Floats) -> Floats:
        return np.bincount(batteries["bank"], values, banks).astype(float)

    nadir_hz, rocof = settings.nadir_min_hz, settings.rocof_max_hz_per_s
    count = by_bank(np.ones(len(batteries["bank"]))).clip(min=1)
    in_service_kw = batteries["power_kw"] * (batteries["capacity"] > 0)
    return Security(
        float(settings.fast_response_time_s),
        float(settings.governor_time_s),
        nadir_fall=np.inf if nadir_hz is None else 1 - nadir_hz / settings.frequency_hz,
        rocof_fall=np.inf if rocof is None else rocof * ROCOF_OVER_S / settings.frequency_hz,
        genset_inertia=gensets["inertia_s"] * gensets["capacity"],
        primary_kw=gensets["primary_share"] * gensets["capacity"],
        bank_inertia=by_bank(batteries["inertia_s"] * in_service_kw),
        bank_responds=by_bank(batteries["fast_response"]) > 0,
        bank_trip_share=by_bank(batteries["trip_share"]) / count,
        variable_trip_kw=variable_trip_kw,
    )


@inlined
def largest_secure_loss(
    security: Security, fast_kw: float, governor_kw: float, inertia: float
) -> float:
    """The greatest P that B + R covers, and whose fall keeps within both limits."""
    first = security.fast_s, max(fast_kw, 0.0)
    second = security.governor_s, max(governor_kw, 0.0)
    if first[0] > second[0]:
        first, second = second, first
    loss_kw = first[1] + second[1]
    for fall, end_s in ((security.nadir_fall, second[0]), (security.rocof_fall, ROCOF_OVER_S)):
        if fall < np.inf:
            loss_kw = min(loss_kw, _loss_within(2 * max(inertia, 0.0) * fall, end_s, first, second))
    return loss_kw


@inlined
def _loss_within(
    energy: float, end_s: float, first: tuple[float, float], second: tuple[float, float]
) -> float:
    """The P that takes just this kinetic energy by `end_s`. Responses are (seconds, kW).

    The fall stops at the time t when the responses add up to P. By then it has taken
    Σ kW min(t, seconds)² / (2 seconds).
    """
    first_rate, second_rate = first[1] / first[0], second[1] / second[0]
    if energy <= 0 or first_rate + second_rate <= 0:
        return 0.0
    time_s = np.sqrt(2 * energy / (first_rate + second_rate))
    if time_s > first[0]:
        left = energy - first[1] * first[0] / 2
        time_s = np.sqrt(2 * max(left, 0.0) / second_rate) if second_rate > 0 else np.inf
    time_s = min(time_s, end_s)
    for seconds, kw in (first, second):
        ramping_s = min(time_s, seconds)
        energy += kw * (ramping_s**2 / (2 * seconds) + time_s - ramping_s)
    return float(energy / time_s)


@inlined
def bank_responses(
    security: Security,
    banks: Banks,
    stored_kwh: Floats,
    bank_kw: Floats,
    step_h: float,
    fast_kw: Floats,
) -> None:
    """Fill in each bank's B at an output of `bank_kw`."""
    for b in range(len(bank_kw)):
        fast_kw[b] = response_kw(banks, b, stored_kwh[b], bank_kw[b], step_h)
        fast_kw[b] *= security.bank_responds[b]


@inlined
def _spinning(
    security: Security, gensets: Gensets, members: Flags, output_kw: Floats, but: int
) -> tuple[float, float]:
    """R and E of the running gensets at these outputs, without genset `but`, and of the banks."""
    governor_kw = 0.0
    inertia = 0.0
    for n in range(len(members)):
        if members[n] and n != but:
            governor_kw += min(security.primary_kw[n], gensets.most_kw[n] - output_kw[n])
            inertia += security.genset_inertia[n]
    for bank_inertia in security.bank_inertia:
        inertia += bank_inertia
    return governor_kw, inertia


@inlined
def lower_to_secure(
    security: Security,
    gensets: Gensets,
    members: Flags,
    fast_kw: float,
    genset_most_kw: Floats,
    source_most_kw: Floats,
) -> float:
    """Lower each unit's greatest output to the loss that the rest could meet. Returns their sum."""
    total_kw = 0.0
    for n in range(len(members)):
        if members[n]:
            governor_kw, inertia = _spinning(security, gensets, members, gensets.least_kw, n)
            secure_kw = largest_secure_loss(security, fast_kw, governor_kw, inertia)
            genset_most_kw[n] = max(min(genset_most_kw[n], secure_kw), gensets.least_kw[n])
            total_kw += genset_most_kw[n]
    for n in range(len(source_most_kw)):
        governor_kw, inertia = _spinning(security, gensets, members, gensets.least_kw, -1)
        secure_kw = largest_secure_loss(security, fast_kw, governor_kw, inertia)
        source_most_kw[n] = min(source_most_kw[n], secure_kw)
        total_kw += source_most_kw[n]
    return total_kw


@inlined
def is_secure(
    security: Security,
    gensets: Gensets,
    members: Flags,
    genset_kw: Floats,
    infeed_kw: float,
    bank_kw: Floats,
    fast_kw: Floats,
) -> bool:
    """Whether each genset and bank may trip, and `infeed_kw`, the greatest loss of any other."""
    all_fast_kw = 0.0
    for kw in fast_kw:
        all_fast_kw += kw
    for n in range(len(members)):
        if members[n]:
            governor_kw, inertia = _spinning(security, gensets, members, genset_kw, n)
            secure_kw = largest_secure_loss(security, all_fast_kw, governor_kw, inertia)
            if genset_kw[n] > secure_kw + SLIGHT_KW:
                return False
    governor_kw, inertia = _spinning(security, gensets, members, genset_kw, -1)
    for b, share in enumerate(security.bank_trip_share):
        if share * bank_kw[b] > 0:
            left = inertia - share * security.bank_inertia[b]
            left_kw = all_fast_kw - share * fast_kw[b]
            secure_kw = largest_secure_loss(security, left_kw, governor_kw, left)
            if share * bank_kw[b] > secure_kw + SLIGHT_KW:
                return False
    if infeed_kw <= 0:
        return True
    return infeed_kw <= largest_secure_loss(security, all_fast_kw, governor_kw, inertia) + SLIGHT_KW
