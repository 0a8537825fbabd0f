"""What would make a plan exist, and what a plan's limits cost.

A study's module `methods/remedies.py` says what could change. Its `limits(trials)` yields a lever
for each limit, and its `additions(trials, result)` yields lists of levers that add or shed. Here
each is tried as a changed scenario, so nothing depends on how the study solves. An optional
`haste(trials)` gives settings that shorten those trials.
"""

import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd

from gridwright.language import Notice, notice
from gridwright.studies.common.remedies.levers import Lever, Moves, change_of, choice, tidy
from gridwright.studies.common.remedies.search import Search, scaled
from gridwright.studies.common.remedies.trials import Basis, Trials
from gridwright.studies.common.result import Frames, Result
from gridwright.studies.common.runs import decisions_only
from gridwright.studies.common.study import S, Study
from gridwright.tables.schema import Tables

ADDITIONS = ("capacity", "rating", "reactive")
TIGHT = 0.02  # the margin within which a limit may be what holds a plan back
MOST_SCREENED = 12

_ROW = {"remedy": str, "where": str, "year": "Int64", "amount": float, "unit": str}
_REMEDY = _ROW | {"option": int, "objective": float, "params": str}
_SAVING = _ROW | {"saving": float, "params": str}

Advice = tuple[Frames, tuple[Notice, ...]]


def advise(study: Study[S], basis: Basis, tables: Tables, settings: S, result: Result) -> Advice:
    """The table `remedies` for a result without a plan, or else `savings`; and any notices.

    A hedged plan also gets its regrets.
    """
    regrets = study.regrets(tables, settings, result) if result.feasible else {}
    wanted = settings.reference and settings.remedy_time_s
    if not wanted or (result.feasible and not settings.savings):
        return regrets, ()
    trials = Trials(study, basis, tables, settings)
    module = import_module(f"gridwright.studies.{study.name}.methods.remedies")
    trials.any_plan = not result.feasible
    trials.haste = module.haste(trials) if hasattr(module, "haste") else {}
    limits = [_with_guess(x, result) for x in module.limits(trials)]
    notices = []
    if result.feasible:
        found = {**regrets, "savings": _savings(trials, limits, result)}
    else:
        negotiable = getattr(module, "NEGOTIABLE", ())
        options = _remedies(trials, module.additions(trials, result), limits, negotiable, result)
        found = {"remedies": _table(trials, options)}
        notices += [] if options else [notice("remedies.none")]
    return found, (*notices, *[notice("remedies.timed_out")] * trials.timed_out)


def advised(result: Result, advice: Advice) -> Result:
    """The result with the advice. Its status stays as it is."""
    details, notices = advice
    return replace(result, details={**result.details, **details}, notices=result.notices + notices)


def _with_guess(lever: Lever, result: Result) -> Lever:
    """The nearest plan shows about how far a setting that it breaks must move."""
    if lever.where or not lever.limit or lever.integer:
        return lever
    rows = result.limits[(result.limits.limit == lever.limit) & ~result.limits.holds]
    passed = (rows.value - rows.allowed)[np.isclose(rows.allowed, lever.start)].abs().max()
    return replace(lever, guess=min(passed, lever.span)) if passed > 0 else lever


def _remedies(
    trials: Trials[Any],
    additions: Iterable[list[Lever]],
    limits: list[Lever],
    negotiable: Iterable[str],
    result: Result,
) -> list[Moves]:
    """The least of each kind. Other columns than the `negotiable` are eased as a last resort."""
    if result.status == "not_found" and (other_run := _other_run(trials, result)):
        return [other_run]
    end = trials.deadline
    found = dict[str, Moves]()
    tried = dict[str, list[Lever]]()
    broken = {_place(row["where"]) for row in result.violations}

    def attempt(proposals: Iterable[list[Lever]]) -> None:
        for levers in filter(None, proposals):
            kind = levers[0].remedy
            trials.deadline = (time.process_time() + end) / 2
            if kind not in found:
                tried[kind] = sorted(levers, key=lambda lever: lever.where not in broken)
                moves = _least(trials, tried[kind])
            else:
                moves = _less(trials, levers, sum(found[kind].values()))
            found.update({kind: moves} if moves else {})
            trials.deadline = end

    kinds: dict[str, list[Lever]] = {}
    for lever in limits:
        kinds.setdefault(lever.remedy, []).append(lever)
    usual = {*ADDITIONS, *negotiable, *type(trials.settings).model_fields}
    attempt(additions)
    attempt(levers for name, levers in kinds.items() if name in usual)
    if not found:
        attempt(levers for name, levers in kinds.items() if name not in usual)
    if not found:
        apart = ("load", "reactive")  # at their far ends these break other limits
        attempt([[x for name, own in tried.items() if name not in apart for x in own]])
    last = len(ADDITIONS)
    order = {name: n for n, name in enumerate(ADDITIONS)} | {"load": last + 1}
    return [found[name] for name in sorted(found, key=lambda name: order.get(name, last))]


def _other_run(trials: Trials[Any], result: Result) -> Moves | None:
    """Nothing need change if the reference method finds a plan, or would with more time."""
    levers = []
    reference = trials.study.reference
    if result.method != reference:
        use = {"solve": {"methods": [reference]}}
        levers.append(Lever("methods", reference, "", 0, 1, lambda _: use, integer=True))
        if trials.run(use):
            return dict.fromkeys(levers, 1.0)
    if trials.settings.time_limit_s and result.stopped == "time_limit":
        levers += choice(trials.settings, "time_limit_s", None)
    moves = dict.fromkeys(levers, 1.0)
    return moves if moves and trials.run(change_of(moves)) else None


def _least(trials: Trials[Any], levers: Sequence[Lever]) -> Moves | None:
    """A proof is quicker than a solve, so the search first goes as far as proofs take it."""
    proved = Search(lambda moves: trials.bound(change_of(moves)) is not None, 0.005, 4, [])
    solved = Search(lambda moves: trials.run(change_of(moves)) is not None, 0.02, 3, proved.failed)
    guess = {x: x.guess for x in levers if x.guess} if all(x.guess for x in levers) else {}
    if not guess and trials.bound({}) is None:
        at_least = proved.least(levers)
        if at_least is None or solved.works(at_least):
            return at_least
        # A proof leaves things out, and may so have chosen the wrong places.
        if any(solved.works(scaled(at_least, factor)) for factor in (1.04, 1.5, np.inf)):
            guess = dict(at_least)
    moves = solved.along(guess) if guess else solved.least(levers)
    uncut = any(far == x.span and not x.integer for x, far in (moves or {}).items())
    return None if uncut and trials.is_late() else moves


def _less(trials: Trials[Any], levers: Sequence[Lever], total: float) -> Moves | None:
    """Another way to a kind of remedy, if one trial shows that it takes less in all."""
    if len(levers) > 1 and not all(lever.guess for lever in levers):
        return None
    guess = {lever: lever.guess or lever.span for lever in levers}
    guess = dict(scaled(guess, min(0.97 * total / sum(guess.values()), 1.0)))
    solved = Search(lambda moves: trials.run(change_of(moves)) is not None, 0.02, 0, [])
    return solved.along(guess) if sum(guess.values()) < total and solved.works(guess) else None


def _rows(trials: Trials[Any], moves: Moves) -> Iterator[tuple[Any, ...]]:
    for lever, far in moves.items():
        named = lever.where and hasattr(trials.settings, lever.remedy) and lever.integer
        amount = np.nan if named else lever.amount(far)
        amount = 0.0 if named and lever.where == "false" else amount
        yield lever.remedy, lever.where, lever.year, amount, lever.unit


def _table(trials: Trials[Any], options: Sequence[Moves]) -> pd.DataFrame:
    rows = []
    for option, moves in enumerate(options, start=1):
        change = change_of(moves)
        run = trials.run(change)
        line = trials.basis.line(next(iter(moves)).remedy, change)
        assert run is not None
        rows += [(*row, option, run.audit.objective, line) for row in _rows(trials, moves)]
    return pd.DataFrame(rows, columns=list(_REMEDY)).astype(_REMEDY)


def _savings(trials: Trials[Any], limits: list[Lever], best: Result) -> pd.DataFrame:
    """Ease each tight limit by a step: first those that a price or the bound says cost most."""
    study = trials.study
    settings = trials.settings
    rows = []
    tight = best.limits[best.limits.margin < TIGHT].sort_values("margin", kind="stable")
    prices = best.details.get("binding")
    if prices is not None:
        tight = prices.sort_values("worth", ascending=False, kind="stable")
    places = [(x.limit, where) for x in tight.itertuples() for where in ("", _place(x.where))]
    by_place = {(x.limit, x.where): x for x in limits if x.limit and x.step}
    levers = [by_place[place] for place in dict.fromkeys(places) if place in by_place]
    eased = [{lever: min(tidy(lever.step, 2), lever.span)} for lever in levers]
    if prices is not None:
        worth = {(x.limit, x.where): x.worth for x in prices.itertuples()}
        eased.sort(key=lambda moves: -sum(worth.get((x.limit, x.where), 0) * x.step for x in moves))
    elif len(eased) > settings.savings:
        eased = eased[:MOST_SCREENED]
        eased.sort(key=lambda moves: np.nan_to_num(trials.bound(change_of(moves)) or np.inf))
    for moves in eased[: settings.savings]:
        change = change_of(moves)
        if (run := trials.run(change)) is None:
            continue
        assert best.objective is not None and run.audit.objective is not None
        saving = best.objective - run.audit.objective
        if saving <= settings.tolerance * abs(best.objective):
            continue
        # A cheaper plan that keeps the limit as it was is owed to the method's gap.
        as_given = study.verdict(
            trials.tables, settings, decisions_only(study.plan, run.audit.plan)
        )
        if not as_given.passed or (as_given.objective or 0) > best.objective - saving / 2:
            line = trials.basis.line(next(iter(moves)).remedy, change)
            rows += [(*row, saving, line) for row in _rows(trials, moves)]
    table = pd.DataFrame(rows, columns=list(_SAVING)).astype(_SAVING)
    return table.sort_values("saving", ascending=False, kind="stable", ignore_index=True)


def _place(where: str) -> str:
    return where.split(", ")[-1]
