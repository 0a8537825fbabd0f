"""A plan's loss of load in each period: by the audit's own convolution, or by fresh draws."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from gridwright.arrays import Floats
from gridwright.language import Notice, notice
from gridwright.reliability.convolution import equal_hours, left_out, without_shaped_outages
from gridwright.reliability.simulation import highest_lolp, known_to, simulate, simulate_against
from gridwright.reliability.system import TIE_MW, Risk, System, Units
from gridwright.studies.common.audit import Limits
from gridwright.studies.expansion.inputs.adequacy import Fleet, has_outages, omissions
from gridwright.studies.expansion.inputs.builds import Builds
from gridwright.tables.schema import Tables

if TYPE_CHECKING:
    from gridwright.studies.expansion.inputs.settings import ExpansionSettings

# No method draws from these. One that chooses among plans by their audits sees only the second.
SEED, TRIAL_SEED = 2**40 + 1, 2**40 + 2
ERRORS = 2.0  # standard errors that count against a simulated figure
MOST_YEARS = 800  # to simulate, where there is no limit to settle
MOST_STATES = 2**17


class Findings(NamedTuple):
    """The worst period's figures, the tables `adequacy` and `adequacy_timing`, and notices."""

    figures: dict[str, float]
    details: dict[str, pd.DataFrame]
    notices: tuple[Notice, ...]


NO_FINDINGS = Findings({}, {}, ())


def check_adequacy(
    tables: Tables,
    settings: "ExpansionSettings",
    plan: Mapping[str, pd.DataFrame],
    limits: Limits,
    is_trial: bool,
) -> Findings:
    """Nothing, for a case without outage rates."""
    limit, seed = settings.lolp_max, TRIAL_SEED if is_trial else SEED
    if not has_outages(tables):
        return NO_FINDINGS
    fleet = Fleet(tables, False, settings.loss_allowance, settings.max_loading)
    builds, rows, risks = Builds.of(tables, plan), [], []
    notices = fleet.notices(builds)
    for period, year in enumerate(fleet.year):
        system = fleet.system(period, builds)
        method, beyond = (
            "simulation" if fleet.is_simulated(system, settings.risk_method) else "convolution",
            left_out(system),
        )
        if method == "convolution":
            risk = _convolved(without_shaped_outages(system), fleet.on_hours)
        elif limit:
            risk = simulate_against(system, seed, limit)
        else:
            risk = simulate(system, seed, None, known_to(0.05), most_years=MOST_YEARS)
        notices += omissions(fleet, method, beyond).values()
        if fleet.on_hours and beyond and (untimed := fleet.untimed(system)):
            notices.append(notice("adequacy.untimed", plants=untimed))
        elif fleet.on_hours and beyond and method == "convolution" and not settings.risk_method:
            notices.append(notice("adequacy.too_slow"))
        if limit:
            where = "system" if np.isnan(year) else f"{year:.0f}, system"
            limits.at_most("lolp", where, highest_lolp(risk, ERRORS), limit, scale=limit)
        errors = {f"{name}_error": x for name, x in risk.standard_error.items()}
        rows.append({"year": year, "method": method, **risk.figures, **errors})
        risks.append(risk)
    worst = max(risks, key=lambda risk: risk.figures["lolp"])
    details = {
        "adequacy": pd.DataFrame(rows).astype({"year": "Int64"}),
        "adequacy_timing": fleet.timing(worst.chance),
    }
    return Findings(worst.figures, details, tuple(notices))


def _convolved(system: System, on_hours: bool) -> Risk:
    units, weight = system.units, system.weight
    sure_mw = units.p_max_mw[~units.fails] @ units.share[~units.fails]
    net_mw, units = system.load_mw.sum(axis=0) - sure_mw, units[units.fails]
    chance, short_mw = np.zeros((2, len(weight)))
    for hours, share in equal_hours(units.share):
        out_mw, probability = _outages(units, share)
        spare_mw = units.p_max_mw @ share - net_mw[hours]
        first_loss = np.searchsorted(out_mw, spare_mw + TIE_MW, side="right")
        beyond, beyond_mw = (
            np.append(x[::-1].cumsum()[::-1], 0.0)[first_loss]
            for x in (probability, probability * out_mw)
        )
        chance[hours], short_mw[hours] = beyond, beyond_mw - beyond * spare_mw
    lole_h = float(chance @ weight)
    figures = {"lole_h": lole_h, "lolp": lole_h / weight.sum(), "eens_mwh": short_mw @ weight}
    if on_hours:
        peaks = net_mw.reshape(-1, 24).argmax(axis=1) + np.arange(0, len(weight), 24)
        figures["lole_days"] = chance[peaks] @ weight[peaks]
    return Risk({name: float(x) for name, x in figures.items()}, chance)


def _outages(units: Units, share: Floats) -> tuple[Floats, Floats]:
    """The MW that may be out at once, rising, and their chances. Too many are rounded up."""
    out_mw, probability = np.zeros(1), np.ones(1)
    for n in np.flatnonzero(share):
        lost_mw = share[n] * np.array([0.0, units.derated_mw[n], units.p_max_mw[n]])
        rates = units.derated_rate[n], units.outage_rate[n]
        chances = np.array([1 - sum(rates), *rates])
        out_mw = np.add.outer(lost_mw[chances > 0], out_mw).ravel()
        probability = np.outer(chances[chances > 0], probability).ravel()
        if len(out_mw) > 3 * MOST_STATES:
            step_mw = out_mw.max() / MOST_STATES
            out_mw = np.ceil(out_mw / step_mw) * step_mw
        order = np.argsort(out_mw, kind="stable")
        firsts = np.flatnonzero(np.diff(out_mw[order], prepend=-1.0) > TIE_MW / 100)
        out_mw, probability = out_mw[order[firsts]], np.add.reduceat(probability[order], firsts)
    return out_mw, probability
