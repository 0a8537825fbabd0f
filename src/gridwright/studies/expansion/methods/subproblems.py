"""What it costs to run given builds: a program for each period in each year of weather.

A point is (period, item). Its items are the assets, then each circuit that could be built, and
under a cap on CO2 what each year of weather may emit. Every run leaves a Benders cut: a linear
function of the point that the cost of running can never fall below.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from gridwright.arrays import Floats, Ints
from gridwright.programs import Program
from gridwright.programs.decomposition import solve_together
from gridwright.studies.expansion.inputs.hours import YEAR_H
from gridwright.studies.expansion.methods.rules import Rules
from gridwright.studies.expansion.model.formulation import limit_builds
from gridwright.studies.expansion.model.investments import Choices, joined
from gridwright.studies.expansion.model.plan import Plan, Schedule
from gridwright.studies.expansion.model.steps import alike, averaged, one_year
from gridwright.studies.expansion.model.subproblem import (
    BUILT,
    Run,
    Subproblem,
    Terms,
    paid_hours,
    run_year,
    with_own_trips,
)
from gridwright.studies.expansion.model.system import Model
from gridwright.workers import parts

# Of storage, a reservoir, a link or a committed unit. With none at all, its duals have no limit,
# and a run could not tell what it is worth.
TRACE = 1e-4
STEEPEST = 1e6  # times the most that any item costs; a steeper cut would only upset the master
MOST_REPAIRS = 6
STRICT = (
    30  # times the penalty, when a plan is settled, so that subgradients point to what it lacks
)
LEAST_BREACH_MWH = 1e-3


class Subproblems:
    """`items` has the limits and the costs of a point. `scale` is each item's usual cost.

    A limit may be passed at `penalty` for each MWh. That only lowers the cost of plans that break
    it, so every cut holds for those that do not.
    """

    def __init__(self, model: Model, capped: bool) -> None:
        self.model = model = with_own_trips(model, np.zeros_like(model.security.watched))
        self.rules = Rules(model)
        self.weathers = int(model.time.weather.max()) + 1
        assets, lines, plants, time = model.assets, model.lines, model.generators, model.time
        self.circuits = slice(len(assets), len(assets) + len(lines.option))
        each_circuit = model.circuits.at(lines.option)
        limits = lines.one_by_one(model.circuits.least), lines.one_by_one(model.circuits.most)
        each_circuit = replace(each_circuit, least=limits[0], most=limits[1])
        self.items = joined(assets, each_circuit, _budgets(model.periods, self.weathers * capped))
        most_mwh = (time.hours * model.load.total_mw.max(axis=1)).max()
        self.tonnes = float(most_mwh * plants.co2_t.max(initial=0)) or 1.0

        dollar = model.settings.dollar
        usual = float(np.median(np.abs(plants.price))) if len(plants) else 0.0
        scale = np.abs(self.items.hold).max(axis=0)
        scale[self.circuits.stop :] = max(usual, 10 * dollar) * self.tonnes
        self.scale: Floats = scale.clip(0.02 * np.median(np.append(scale[scale > 0], dollar)))
        # A breach must cost more than the capacity that would prevent it, and far more than energy.
        years = (time.paid_hours / YEAR_H).clip(min=1)[:, None]
        yearly_per_mw = (assets.hold / years / assets.size)[
            :, np.r_[assets.plants, assets.storage_power]
        ]
        for_capacity = 2 * float(np.median(np.append(yearly_per_mw, 1e3 * max(usual, dollar))))
        self.penalty = max(for_capacity, 1e3 * usual, 1e3 * (model.load.lost_load_price or 0))

        is_traced = np.zeros(len(self.items), dtype=bool)
        is_traced[assets.storage_power] = True
        is_traced[assets.links] = True
        is_tied = plants.is_energy_limited
        is_tied[model.commitment.rows] = True
        is_traced[plants.asset[is_tied & (plants.asset >= 0)]] = True
        self.traces: Floats = TRACE * is_traced * self.items.most.clip(max=1)
        """What `explore` and `together` lend to an item that is not built. No plan has it."""
        self.years = [
            one_year(model, period, weather)
            for period in range(model.periods)
            for weather in range(self.weathers)
        ]
        self._coarse, self.days = self.years, 0
        self._known: dict[tuple[int, int, float, bytes], Run] = {}
        self.prices: Floats | None = None
        """Of the last run in every hour, as (period, step)."""
        self.cuts: list[tuple[int, float, Floats]] = []
        """The number of a subproblem, and a cut's intercept and subgradient."""

    def coarsen(self, days: int, point: Floats) -> None:
        """Let `explore` run on so many averaged days. `days` becomes 0 if that saves little."""
        time = self.model.time
        self._coarse, self.days = self.years, 0
        if time.stretch > 1 and 2 * days < len(self.years[0].time.share) / 24:
            self._coarse, self.days = [], days
            for number, year in enumerate(self.years):
                period, weather = divmod(number, self.weathers)
                hours = time.weather == weather
                prices = None if self.prices is None else self.prices[[period]][:, hours]
                self._coarse.append(averaged(year, alike(year, days, 24, point[[period]], prices)))
        self._known = {key: run for key, run in self._known.items() if not key[1]}

    @property
    def size(self) -> int:
        """About the variables of all the subproblems that `explore` and `together` would run."""
        model = self.model
        lines, committed = model.lines, len(model.commitment.rows)
        each = lines.buses + len(model.generators) + len(model.assets.plants)
        each += 5 * len(model.storage) + 3 * len(lines.option) + len(lines.in_service)
        each += committed * (5 + 5 * model.settings.limits_frequency)
        return sum(len(year.time.share) for year in self._coarse) * each

    def is_short(self, run: Run) -> bool:
        """Whether the audit might find a limit broken."""
        least_mw = max(self.model.load.total_mw.min(), 10.0)
        return bool(run.breach_mw > 0.3 * self.model.settings.tolerance * least_mw)

    def explore(self, point: Floats) -> tuple[float, float]:
        """About what a point costs in all, and its penalties. Neither is proved; the cuts are."""
        runs = self._run(np.maximum(point, self.traces), self.days, self.penalty)
        return float(self.estimate(point[None])[0]), sum(run.penalties for run in runs)

    def estimate(self, points: Floats) -> Floats:
        """The least that each of (member, period, item) can cost, by the cuts."""
        running = np.full((len(self.years), len(points)), -np.inf)
        numbers, intercepts, subgradients = self.cut_arrays()
        for number in np.unique(numbers):
            own = points[:, number // self.weathers] @ subgradients[numbers == number].T
            running[number] = (intercepts[numbers == number] + own).max(axis=1)
        held = (points * self.items.hold).sum(axis=(1, 2))
        return np.asarray(self.model.sunk + held + running.sum(axis=0))

    def cut_arrays(self) -> tuple[Ints, Floats, Floats]:
        """`cuts`, by column."""
        numbers, intercepts, subgradients = (np.array([x[n] for x in self.cuts]) for n in range(3))
        shape = len(numbers), len(self.items)
        return numbers.astype(np.intp), intercepts, subgradients.reshape(shape)

    def settle(
        self,
        point: Floats,
        integers_too: bool = False,
        run: Callable[[Floats], list[Run]] | None = None,
    ) -> tuple[Plan, float]:
        """The plan at a point, run in every hour, and its worst breach in MW, or 0.

        Where it falls short, it gets more of what helps most: of sizes that are free, and with
        `integers_too` of any. `run` takes the place of the linear programs.
        """
        run = run or partial(self._run, days=0, penalty=STRICT * self.penalty)
        for attempt in range(MOST_REPAIRS + integers_too * 3 * MOST_REPAIRS):
            point = self._rounded(point)
            runs = run(point)
            if not attempt:
                self.prices = np.concatenate([own.prices for own in runs]).reshape(len(point), -1)
            short = {n // self.weathers for n, own in enumerate(runs) if self.is_short(own)}
            tried = point
            for period in sorted(short):
                own = runs[period * self.weathers : (period + 1) * self.weathers]
                point = self._enlarged(point, tried, period, own, 1.2 * 1.5**attempt, integers_too)
            if np.array_equal(point, tried):
                break
        return self.plan(tried, runs), max(own.breach_mw for own in runs) * bool(short)

    def plan(self, point: Floats, runs: list[Run]) -> Plan:
        """The plan at a point that runs so, give or take the rounding of its sizes."""
        model, point = self.model, self._rounded(point)
        assets = point[:, : self.circuits.start]
        circuits = model.lines.by_option(point[:, self.circuits].astype(np.intp))
        cost = model.building_cost(assets, circuits) + sum(x.cost - x.penalties for x in runs)
        years = [run.schedule for run in runs if run.schedule]
        schedule = Schedule.joined(years, model.periods) if years else None
        return Plan(assets, circuits, float(cost), self._co2(runs), schedule=schedule)

    def point_of(self, assets: Floats, circuits: Floats | Ints, budgets: Floats | float) -> Floats:
        """From circuits by option."""
        point = np.zeros(self.items.most.shape)
        point[:, : self.circuits.start] = assets
        point[:, self.circuits] = self.model.lines.one_by_one(circuits)
        point[:, self.circuits.stop :] = budgets
        return point

    def builds(self, points: Floats) -> Floats:
        """The assets of points, and their circuits by option."""
        circuits = self.model.lines.by_option(points[..., self.circuits])
        return np.concatenate((points[..., : self.circuits.start], circuits), axis=-1)

    def together(
        self,
        least: Floats,
        most: Floats,
        cap: float,
        gap: float,
        seconds: float,
        limited: bool = True,
    ) -> tuple[Floats, float, list[Run], bool]:
        """The best point within limits, by one program over all the subproblems.

        Also returns a bound, the runs, and whether they are precise. The program is a relaxation
        unless the limits fix every integer. Without `limited`, the builds need keep no rule.
        """
        model, master = self.model, Program()
        absent = self.traces * (most == 0)
        items = master.variables("items", (), least + absent, most + absent)
        circuits = items[:, self.circuits].sum_at(model.lines.option, model.lines.options)
        if limited:
            limit_builds(master, model, (items - absent)[:, : self.circuits.start], circuits, False)
        future = model.time.future
        spent = items[:, self.circuits.stop :].sum(axis=1).sum_at(future, future.max() + 1)
        master.require("co2_cap", spent.between(high=cap / self.tonnes))
        master.minimise(items * self.items.hold)
        closed = least[:, self.circuits] == 1
        while True:
            stated = [
                Subproblem(
                    year, n % self.weathers, self.terms(self.penalty), closed[n // self.weathers]
                )
                for n, year in enumerate(self._coarse)
            ]
            shared = [(x.program, x.items, items[n // self.weathers]) for n, x in enumerate(stated)]
            values, bound, optima = solve_together(master, shared, gap, seconds)
            pairs = list(zip(stated, optima, strict=True))
            # A program over every hour is too dear to repeat. The next run has what this one found.
            is_cheap = self.days or not model.settings.limits_frequency
            is_fixed = np.array_equal(least[:, self.circuits], most[:, self.circuits])
            is_new = sum(own.watch(found.x, outages=is_fixed) for own, found in pairs)
            if not (is_new and is_cheap):
                break
        runs = [own.read(found) for own, found in pairs]
        for number, run in enumerate(runs):
            self._keep_cut(number, run)
        is_precise = all(found.precise for found in optima) and not is_new
        return items.value(values) - absent, model.sunk + bound, runs, is_precise

    def least_breach(self) -> tuple[int, float]:
        """A period, and the MWh in a year by which every plan is proved to miss its limits."""
        terms = self.terms(1.0)._replace(cost_weight=0.0)
        for number, run in enumerate(self._with_everything(self.years, terms, closed=False)):
            period = number // self.weathers
            limits = np.array([self.items.least[period], self.items.most[period]])
            least = run.intercept + (run.subgradient * limits).min(axis=0).sum()
            mwh = least * YEAR_H / paid_hours(self.years[number])
            if mwh > LEAST_BREACH_MWH:
                return period, mwh
        return 0, 0.0

    def least_co2(self) -> float:
        """What is emitted with everything built and all load served, when nothing else counts."""
        terms = self.terms(self.penalty)._replace(cost_weight=0.0, co2_weight=self.penalty / 1e3)
        years = [replace(x, load=replace(x.load, lost_load_price=None)) for x in self.years]
        return self._co2(self._with_everything(years, terms, closed=True))

    def terms(self, penalty: float) -> Terms:
        """What the subproblems share."""
        return Terms(penalty, len(self.items) - self.circuits.stop, self.tonnes)

    def consistent(self, points: Floats) -> Floats:
        """A point, or an array of them, within its limits and in order from period to period."""
        assets = self.model.assets
        points = self.items.raised(points.clip(self.items.least, self.items.most) + 0.0)
        longest = points[..., assets.storage_power] * assets.most_hours
        points[..., assets.storage_hours] = np.minimum(points[..., assets.storage_hours], longest)
        return np.asarray(points)

    def with_whole_cap(self, points: Floats, cap: float) -> Floats:
        """With budgets of CO2 in the same proportions, which use up each future's cap."""
        points, future = points.copy(), self.model.time.future
        budgets = points[..., self.circuits.stop :]
        for number in np.unique(future) if budgets.size else ():
            shares = budgets[..., future == number, :].clip(min=1e-9)
            shares /= shares.sum(axis=(-2, -1), keepdims=True)
            budgets[..., future == number, :] = shares * min(cap / self.tonnes, 1e12)
        budgets[:] = budgets.clip(max=self.items.most[:, self.circuits.stop :])
        return points

    def _keep_cut(self, number: int, run: Run) -> None:
        subgradient = run.subgradient * (self.items.most[number // self.weathers] > 0)
        usual = max(self.scale.max(initial=0), abs(run.cost), abs(run.intercept))
        is_first = all(cut[0] != number for cut in self.cuts)
        if is_first or np.abs(subgradient).max(initial=0) <= STEEPEST * usual:
            self.cuts.append((number, run.intercept, subgradient))

    def _co2(self, runs: list[Run]) -> float:
        """In the worst future."""
        future = self.model.time.future.repeat(self.weathers)[: len(runs)]
        return float(np.bincount(future, [run.co2 for run in runs]).max(initial=0))

    def _with_everything(self, years: list[Model], terms: Terms, closed: bool) -> list[Run]:
        jobs = []
        for number, year in enumerate(years):
            items = self.items.most[number // self.weathers]
            obeys = (items[self.circuits] == 1) & closed
            watched = replace(
                year.line_outages, watched=year.line_outages.watched.copy(), is_on=closed
            )
            own = replace(year, line_outages=watched)
            jobs.append(partial(run_year, own, number % self.weathers, terms, items, obeys))
        return parts()(jobs)

    def _run(self, point: Floats, days: int, penalty: float) -> list[Run]:
        rows = point.repeat(self.weathers, axis=0)
        years = self._coarse if days else self.years
        keys = [(n, days, penalty, items.tobytes()) for n, items in enumerate(rows)]
        new = [n for n, key in enumerate(keys) if key not in self._known]
        terms, closed = self.terms(penalty), rows[:, self.circuits] > BUILT
        jobs = [
            partial(run_year, years[n], n % self.weathers, terms, rows[n], closed[n]) for n in new
        ]
        for number, run in zip(new, parts()(jobs), strict=True):
            self._known[keys[number]] = run
            self._keep_cut(number, run)
            years[number].line_outages.watched[:] |= run.watched
            years[number].security.watched[:] |= run.watched_trips
        return [self._known[key] for key in keys]

    def _rounded(self, point: Floats) -> Floats:
        """Integers, and free sizes rounded up to about a ten-millionth of the peak."""
        model, assets = self.model, self.model.assets
        point = np.where(self.items.integer, point.round(), point)
        step = (
            10 ** np.floor(np.log10(5e-7 * (np.abs(model.load.total_mw).max() or 1))) / assets.size
        )
        point[:, self.circuits] = model.lines.one_by_one(
            model.lines.by_option(point[:, self.circuits])
        )
        sizes = point[:, : len(assets)]
        # At a budget or a build limit there is no room to round up.
        for steps in (np.ceil(sizes / step - 0.1), np.round(sizes / step), np.floor(sizes / step)):
            rounded = point.copy()
            rounded[:, : len(assets)] = np.where(assets.integer, sizes, steps * step)
            rounded = self.consistent(rounded)
            if not self.rules.excess(self.builds(rounded)):
                return rounded
        return self.consistent(_without_dust(point, step))

    def _enlarged(
        self,
        point: Floats,
        tried: Floats,
        period: int,
        runs: list[Run],
        margin: float,
        integers_too: bool,
    ) -> Floats:
        """With what lowers a period's penalties at the least cost, as the subgradients foretell."""
        items, assets = self.items, slice(self.circuits.start)
        gain = -np.sum([run.subgradient for run in runs], axis=0)
        lacking = sum(run.penalties for run in runs) - gain @ (point - tried)[period]
        room = items.most[period] - point[period]
        room[assets] = self.model.assets.headroom(period, point[period, assets])
        room[self.circuits.stop :] = 0
        price = items.price_of_more(period).clip(min=0) + 1e-9 * self.scale
        usable = (room > 1e-9) & (gain > 0) & (integers_too | ~items.integer) & (lacking > 0)
        step = margin * lacking / gain.clip(1e-300) + 1e-4
        step = np.minimum(np.where(items.integer, np.ceil(step.clip(max=1e9)), step), room)
        worth = np.minimum(gain * step, margin * lacking) / (price * step).clip(1e-300)
        for item in np.argsort(-np.where(usable, worth, -1), kind="stable")[: usable.sum()]:
            trial = point.copy()
            trial[period, item] += step[item]
            trial = self.consistent(trial)
            if not self.rules.excess(self.builds(trial)):
                return trial
        return point


def _without_dust(point: Floats, step: Floats) -> Floats:
    """A solver leaves a trace of every asset. What moves by less than a step stays as it was."""
    point, before = point.copy(), np.zeros(len(step))
    for sizes in point[:, : len(step)]:
        sizes[:] = before = np.where(np.abs(sizes - before) < step, before, sizes)
    return point


def _budgets(periods: int, count: int) -> Choices:
    """Each is counted in what the dirtiest plant would emit, were the peak to last."""
    none = np.zeros((periods, count))
    alone = np.repeat(np.eye(periods, dtype=bool)[..., None], count, axis=2)
    return Choices(none, none, none + 2, none, np.ones(count), np.zeros(count, dtype=bool), alone)
