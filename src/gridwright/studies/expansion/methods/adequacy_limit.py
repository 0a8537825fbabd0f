"""What the methods know of `lolp_max`: whether builds meet it, and cuts that lead them there.

A proved cut holds for every plan that meets the limit. It rests on a system that is at no more
risk than the real one, and on no plant helping more than sure capacity of its size. A guide is the
limit made linear around a plan, by capacity credits. It finds good plans, and proves nothing.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import numpy as np

from gridwright.arrays import Floats
from gridwright.language import Notice, notice
from gridwright.reliability.convolution import at_best, convolve, lolp_curve
from gridwright.reliability.screening import Simplification, simplification
from gridwright.reliability.simulation import highest_lolp, simulate, simulate_against
from gridwright.reliability.system import System
from gridwright.studies.expansion.inputs.adequacy import Fleet
from gridwright.studies.expansion.methods.adequacy_floor import Offer, RiskFloor
from gridwright.studies.expansion.methods.rules import Rules
from gridwright.studies.expansion.model.adequacy import Cut
from gridwright.studies.expansion.model.horizon import Horizon
from gridwright.studies.expansion.model.investments import joined
from gridwright.studies.expansion.model.plan import Plan, builds_of
from gridwright.studies.expansion.model.steps import alike, averaged
from gridwright.studies.expansion.model.system import Model

SEED = 1
ERRORS = 5.0  # standard errors: the audit's two, and three for the luck of two sets of draws
AIM = 0.85  # of the limit, which allows for those errors
GUIDE_YEARS = 100
NUDGE = 0.02  # of the peak, by which a free size is moved to find its credit
NUDGE_UNITS = 3.0  # since one more of several like units may be worth all or nothing
MOST_REPAIRS = 12
BLOCKS = 24
MOST_TANGENT_ROUNDS = 25
TRIFLE = 1e-3  # of the peak


def items_of(plan: Plan) -> Floats:
    """As (period, item)."""
    return np.hstack((plan.assets, plan.circuits)).astype(float)


class RiskLimit:
    """Items are a period's assets and then its circuits by option."""

    def __init__(self, model: Model) -> None:
        self.model = model
        settings, assets, plants = model.settings, model.assets, model.generators
        assert settings.lolp_max
        self.limit = settings.lolp_max * (1 + settings.tolerance / 2)
        self.items = items = joined(assets, model.circuits)
        self._rules = Rules(model)
        self._fleet = Fleet(model.tables, False, settings.loss_allowance, settings.max_loading)
        self._is_simulated = partial(self._fleet.is_simulated, asked=settings.risk_method)
        self._peak_mw = np.abs(model.load.total_mw).max(axis=1).clip(min=1e-6)
        self._mw = np.zeros(len(items))
        """The most that one of an item can give."""
        self._mw[assets.storage_power] = assets.size[assets.storage_power]
        sized = np.flatnonzero(plants.asset >= 0)
        highest = self._fleet.unit.share[sized].max(axis=1)
        self._mw[plants.asset[sized]] = plants.size_mw[sized] * highest
        self._lolp, self._known_credits = cache(self._judge), cache(self._find_credits)
        self._floors = cache(self._floor)
        self._simplified = cache(self._simplification)

    def excess(self, period: int, items: Floats) -> float:
        """The share by which the risk passes the limit, or 0."""
        return max(self._lolp(period, (items + 0.0).tobytes()) / self.limit - 1, 0.0)

    def failing(self, plan: Floats) -> list[int]:
        """The periods in which items, as (period, item), pass the limit."""
        return [period for period, items in enumerate(plan) if self.excess(period, items)]

    def out_of_reach(self) -> Notice | None:
        """The proof that no plan can meet the limit, if building everything does not."""
        for period, most in enumerate(self.items.most):
            if (lolp := self._at_best(period, most)(0.0)) > self.limit:
                year = self.model.time.year[period]
                when = notice("expansion.in_year", year=year) if year else ""
                limit = self.model.settings.lolp_max
                return notice("adequacy.out_of_reach", when=when, lolp=lolp, limit=limit)
        return None

    def first_cuts(self) -> list[Cut]:
        """Proved cuts, until the cheapest divisible builds on averaged hours break none."""
        model = self.model
        cuts = [cut for each in enumerate(self.items.least) for cut in self.proved(*each)]
        if model.time.is_hourly:
            model = averaged(model, alike(model, BLOCKS, 1, model.assets.least))
        for _ in range(MOST_TANGENT_ROUNDS):
            relaxed = Horizon(replace(model, risk_cuts=cuts), exact=False)
            values = relaxed.solver(model.co2_cap_t, solve_relaxation=True).optimum()
            if values is None:
                break
            items = np.hstack((relaxed.assets.value(values), relaxed.circuits.value(values)))
            if not (found := self.tangents(items)):
                break
            cuts += found
        return cuts

    def tangents(self, plan: Floats) -> list[Cut]:
        """Those of all periods, for items of (period, item)."""
        return [cut for each in enumerate(plan) if (cut := self.tangent(*each))]

    def tangent(self, period: int, items: Floats) -> Cut | None:
        """A proved cut that these items break by more than a trifle, if their floor finds one."""
        sure = np.where(self.items.integer, self.items.least[period], 0.0)
        found = self._floors(period).tangent((items - sure).clip(min=0), self.limit)
        if found is None or found[1] < TRIFLE * self._peak_mw[period]:
            return None
        worth, lack_mw = found
        return Cut(period, worth, float(worth @ np.maximum(items, sure) + lack_mw))

    def proved(self, period: int, items: Floats, widened: bool = False) -> list[Cut]:
        """Beyond these integer items, a plan needs at least the sure MW that they lack.

        `widened` first adds all the items that still leave them short.
        """
        base, most = np.where(self.items.integer, items, 0.0), self.items.most[period]
        for item in np.argsort(self._mw, kind="stable") if widened else ():
            while self.items.integer[item] and base[item] < most[item]:
                base[item] += 1
                if self._at_best(period, base)(0.0) <= self.limit:
                    base[item] -= 1
                    break
        if (curve := self._at_best(period, base))(0.0) <= self.limit:
            return []
        lack_mw = self._lack(curve, period, self.limit)[0]
        if lack_mw < 1e-6 * self._peak_mw[period]:
            return []
        worth = np.where(self.items.integer, np.minimum(self._mw, lack_mw), self._mw) * (
            base < most
        )
        return [Cut(period, worth, lack_mw, base, most)]

    def presumed(self, period: int, items: Floats) -> Cut:
        """That one more of some integer item is needed. Maintenance or luck could belie it."""
        return Cut(
            period, 1.0 * (items < self.items.most[period]), 1.0, items, self.items.most[period]
        )

    def guide(self, period: int, items: Floats, caution: int = 0) -> Cut:
        """The limit, made linear around these items. `caution` counts guides that fell short."""
        credit_mw, lack_mw = self._credits(period, items)
        # Integer items may meet the limit exactly, and then rounding must not rule them out.
        is_exact = not (caution or credit_mw[~self.items.integer].any())
        lack_mw += (-1e-6 if is_exact else 1e-4 * 3**caution) * self._peak_mw[period]
        reach_mw = credit_mw @ (self.items.most[period] - items)
        return Cut(period, credit_mw, credit_mw @ items + min(lack_mw, reach_mw))

    def repaired(self, plan: Floats) -> Floats:
        """With the cheapest credit added to each period in turn, until it meets the limit."""
        integer, plan = self.items.integer, plan.copy()
        for period in range(len(plan)):
            price = self.items.price_of_more(period).clip(min=1e-9)
            for caution in range(MOST_REPAIRS):
                if (
                    not self.excess(period, plan[period])
                    or not self._room(period, plan[period]).any()
                ):
                    break
                credit_mw, lack_mw = self._credits(period, plan[period])
                lack_mw += 1e-4 * 3**caution * self._peak_mw[period]
                credit_mw = credit_mw.clip(min=1e-9)
                useful_mw = np.where(integer, np.minimum(credit_mw, lack_mw), credit_mw)
                for item in np.argsort(price / useful_mw, kind="stable"):
                    more = max(lack_mw / credit_mw[item], 0.0)
                    more = np.ceil(more) if integer[item] else more
                    more = min(more, self._room(period, plan[period])[item])
                    trial = plan.copy()
                    trial[period, item] += more
                    trial = self.items.raised(trial)
                    if self._rules.excess(trial) <= self._rules.excess(plan):
                        plan = trial
                        lack_mw -= more * credit_mw[item] + 1e-12
        return plan

    def _room(self, period: int, items: Floats) -> Floats:
        assets, circuits = np.split(items, [len(self.model.assets)])
        more_circuits = self.model.circuits.most[period] - circuits
        return np.concatenate((self.model.assets.headroom(period, assets), more_circuits))

    def _system(self, period: int, items: Floats, maintained: bool = True) -> System:
        model, row = self.model, self.model.time.row[period]
        assets, circuits = np.split(np.tile(items, (row + 1, 1)), [len(model.assets)], axis=1)
        system = self._fleet.system(row, builds_of(model, assets, circuits), False)
        system = replace(system, load_mw=model.load.mw[period].T)
        return self._fleet.maintained(system)[0] if maintained else system

    def _floor(self, period: int) -> RiskFloor:
        plants, storage, unit = self.model.generators, self.model.storage, self._fleet.unit
        count = len(self.items)
        offer = Offer(np.zeros((count, unit.share.shape[1])), *np.zeros((4, count)))
        sized = np.flatnonzero((plants.asset >= 0) & plants.upper_mw[period].any(axis=0))
        offer.output_mw[plants.asset[sized]] = plants.size_mw[sized, None] * unit.share[sized]
        offer.outage_rate[plants.asset[sized]] = unit.outage_rate[sized]
        offer.mttr_h[plants.asset[sized]] = unit.mttr_h[sized]
        new = storage.power_asset >= 0
        an_hour_mwh = (storage.size_mw[period] * storage.discharge_efficiency)[new]
        offer.storage_mw[storage.power_asset[new]] = storage.size_mw[period, new]
        offer.storage_mwh[storage.power_asset[new]] = an_hour_mwh * storage.least_duration_h[new]
        offer.storage_mwh[storage.hours_asset[new]] = an_hour_mwh
        sure = np.where(self.items.integer, self.items.least[period], 0.0)
        return RiskFloor(self._system(period, sure, False), offer, self._fleet.on_hours)

    def _at_best(self, period: int, items: Floats) -> Callable[[float], float]:
        return lolp_curve(at_best(self._system(period, items, maintained=False)))

    def _simplification(self, period: int, items: bytes) -> Simplification:
        return simplification(self._system(period, np.frombuffer(items)), SEED)

    def _judge(self, period: int, items: bytes) -> float:
        system = self._system(period, np.frombuffer(items))
        if self._is_simulated(system):
            system = self._simplified(period, items)(system)
            return highest_lolp(simulate_against(system, SEED, self.limit), ERRORS)
        return lolp_curve(system)(0.0)

    def _lack(
        self, curve: Callable[[float], float], period: int, aim: float, halvings: int = 40
    ) -> tuple[float, float]:
        """Between which sure MW a falling curve reaches its aim."""
        low, high = -2 * self._peak_mw[period], 1.01 * self._peak_mw[period]
        for _ in range(halvings):
            middle = (low + high) / 2
            low, high = (middle, high) if curve(middle) > aim else (low, middle)
        return low, high

    def _credits(self, period: int, items: Floats) -> tuple[Floats, float]:
        """The sure MW that one of each item is worth, and that these items lack."""
        return self._known_credits(period, (items + 0.0).tobytes())

    def _find_credits(self, period: int, key: bytes) -> tuple[Floats, float]:
        items = np.frombuffer(key)
        peak_mw, room = self._peak_mw[period], self._room(period, items)
        nudge = np.where(self.items.integer, NUDGE_UNITS, NUDGE * peak_mw / self.items.size)
        nudge = np.where(room > 0, np.minimum(nudge, room), -np.minimum(nudge, items))
        free = np.flatnonzero((self.items.most[period] > self.items.least[period]) & (nudge != 0))
        systems = [self._system(period, items + nudge * (np.arange(len(items)) == n)) for n in free]
        own, credit_mw = self._system(period, items), np.zeros(len(items))
        if any(map(self._is_simulated, (own, *systems))):
            if not self._fleet.untimed(own):
                own, *systems = map(self._simplified(period, key), (own, *systems))
            gained_mw, lack_mw = self._simulated_gains(period, own, systems)
            lack_mw = max(lack_mw, 0.0) if self.excess(period, items) else min(lack_mw, 0.0)
        else:
            lacks = [self._lack(lolp_curve(x), period, self.limit, 24)[1] for x in (own, *systems)]
            gained_mw, lack_mw = lacks[0] - np.array(lacks[1:]), lacks[0]
        credit_mw[free] = gained_mw / nudge[free]
        return credit_mw.clip(min=0), lack_mw

    def _simulated_gains(
        self, period: int, own: System, others: list[System]
    ) -> tuple[Floats, float]:
        """Near the limit, risk falls about exponentially with capacity. All runs share draws."""

        def risk(system: System, less_mw: float, name: str) -> float:
            eased = system.with_load(-less_mw)
            if self._fleet.untimed(system):
                return convolve(eased).figures[name]
            return simulate(eased, SEED, GUIDE_YEARS).figures[name]

        aim, step_mw = AIM * self.limit, NUDGE * self._peak_mw[period]
        low = lack_mw = self._lack(lolp_curve(at_best(own)), period, aim)[0]
        while risk(own, lack_mw, "lolp") > aim and lack_mw < self._peak_mw[period]:
            low, lack_mw = lack_mw, lack_mw + max(2 * (lack_mw - low), step_mw / 2)
        while lack_mw - low > step_mw / 8:
            middle = (low + lack_mw) / 2
            low, lack_mw = (middle, lack_mw) if risk(own, middle, "lolp") > aim else (low, middle)
        # Energy changes more smoothly than hours do.
        worse, here = (risk(own, lack_mw - n * step_mw, "eens_mwh") for n in (2, 1))
        floor = 0.01 * here + 1e-12
        there = np.array([risk(system, lack_mw - step_mw, "eens_mwh") for system in others])
        slope = max(np.log((worse + floor) / (here + floor)), 1e-3) / step_mw
        return np.log((here + floor) / (there + floor)) / slope, lack_mw
