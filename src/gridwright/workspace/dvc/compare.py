"""What differs between versions: inputs, settings, metrics and decisions."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict
from tempfile import TemporaryDirectory
from typing import Any

from gridwright.errors import GridwrightError
from gridwright.workspace.cases.differences import changed_cells, flat_settings
from gridwright.workspace.dvc.hindsight import forecast_outcomes
from gridwright.workspace.dvc.standing import standing
from gridwright.workspace.dvc.verdict import summary, verdict
from gridwright.workspace.dvc.versions import Version

SAME = 1e-9  # relative
MOST_CELLS = 100  # of one file
METRICS = ("status", "objective", "gap", "objective_median", "objective_worst", "feasible_share")

Row = dict[str, Any]


def compare(
    versions: Sequence[Version], cases: Sequence[str] | None = None, *, judge: bool = True
) -> dict[str, Any]:
    """Every version's metrics, and each one's changes from the first. Only `cases`, if given.

    With `judge`, also the first's plans and forecasts, held against the last's data.
    """
    names = [
        name
        for name in dict.fromkeys(name for version in versions for name in version.cases)
        if cases is None or name in cases
    ]
    states = [{name: _state(version, name) for name in names} for version in versions]
    metrics = [
        {"revision": version.name, "case": name, "scenario": scenario, "method": method}
        | {key: values.get(key) for key in METRICS}
        for name in names
        for version, state in zip(versions, states, strict=True)
        for scenario, methods in state[name]["metrics"].items()
        for method, values in methods.items()
    ]
    changes = [
        {"revision": version.name, "case": name, **change}
        for version, state in zip(versions[1:], states[1:], strict=True)
        for name in names
        for change in (
            *_changes(states[0][name], state[name]),
            *_cells(name, (versions[0], version), (states[0][name], state[name])),
        )
    ]
    pair = versions[0], versions[-1], names if judge and len(versions) > 1 else []
    found: Row = {"revisions": [v.name for v in versions], "metrics": metrics, "changes": changes}
    found["plans"] = [row for name in names for row in _plans(name, versions, states)]
    found |= {"standing": standing(*pair), "forecasts": forecast_outcomes(*pair)}
    return found | {"verdict": verdict(found), "summary": summary(found)}


def _state(version: Version, case: str) -> dict[str, Any]:
    if case not in version.cases:
        return {"settings": {}, "metrics": {}, "summary": {}, "inputs": None, "stale": None}
    stored = {name: version.stored(case, name) for name in ("summary", "metrics")}
    freshness = {"inputs": version.inputs(case), "stale": version.why_stale(case)}
    return {"settings": version.cases[case], **freshness, **stored}


def _changes(old: Mapping[str, Any], new: Mapping[str, Any]) -> Iterator[Row]:
    if not (old["settings"] and new["settings"]):
        if old["settings"] or new["settings"]:
            yield _row("case", "", "case", None, None, "added" if new["settings"] else "removed")
        return
    for key, before, after in _differences(*(flat_settings(s["settings"]) for s in (old, new))):
        yield _row("setting", "", key, before, after)
    if new["stale"] and new["metrics"]:
        yield _row("case", "", "results", None, "stale", new["stale"])
    if not (old["metrics"] and new["metrics"]):
        if old["metrics"] or new["metrics"]:
            note = "first results" if new["metrics"] else "no results"
            yield _row("case", "", "results", None, None, note)
        elif new["stale"]:
            yield _row("case", "", "results", None, "stale", "no results")
        return
    inputs = (state["summary"].get("inputs", {}) for state in (old, new))
    for file, before, after in _differences(*inputs):
        note = "changed" if before and after else "added" if after else "removed"
        yield _row("input", "", file, before and before[:8], after and after[:8], note)
    for state in (state for state in (old, new) if state["inputs"] is not None):
        for file, before, after in _differences(
            state["summary"].get("inputs", {}), state["inputs"]
        ):
            note = "edited since the workspace's results were made"
            yield _row("input", "", file, before and before[:8], after and after[:8], note)
    for scenario in (name for name in new["metrics"] if name in old["metrics"]):
        methods = old["metrics"][scenario], new["metrics"][scenario]
        for method in (name for name in methods[1] if name in methods[0]):
            yield from _metric_changes(scenario, method, methods[0][method], methods[1][method])
        chosen = [state["summary"].get("scenarios", {}).get(scenario, {}) for state in (old, new)]
        for name, before, after in _differences(*(c.get("decisions", {}) for c in chosen)):
            yield _row("decision", scenario, name, before, after, _moved(before, after))


def _cells(case: str, versions: Sequence[Version], states: Sequence[Row]) -> Iterator[Row]:
    """The cells that differ in each file that both versions have."""
    old, new = (state["inputs"] or state["summary"].get("inputs", {}) for state in states)
    for path in (path for path in new if old.get(path, new[path]) != new[path]):
        with TemporaryDirectory() as folder, suppress(GridwrightError):  # nobody has kept it
            files = [v.files(f"{folder}/{n}", path) / path for n, v in enumerate(versions)]
            table = path.removeprefix(f"data/raw/{case}/")
            cells = changed_cells(files[0], files[1], table)
            for cell in cells[:MOST_CELLS]:
                what = f"{cell.table}, row {cell.row}, {cell.column}"
                yield _row("cell", "", what, cell.before, cell.after) | asdict(cell)
            if len(cells) > MOST_CELLS:
                note = f"and {len(cells) - MOST_CELLS:,} more cells"
                yield _row("more", "", table, None, None, note)


def _plans(case: str, versions: Sequence[Version], states: Sequence[Row]) -> Iterator[Row]:
    """Each version's best plan of each scenario, with the settings in which versions differ."""
    settings = [flat_settings(state[case]["settings"]) for state in states]
    given = [own for own in settings if own]
    keys = dict.fromkeys(key for own in given for key in own)
    varied = [key for key in keys if any(own.get(key) != given[0].get(key) for own in given)]
    for version, state, own in zip(versions, states, settings, strict=True):
        for scenario, plan in version.best(case).items() if state[case]["metrics"] else ():
            yield (
                {"revision": version.name, "case": case, "scenario": scenario}
                | {"study": own.get("study"), "varied": {key: own.get(key) for key in varied}}
                | {key: plan.get(key) for key in ("status", "objective", "unit", "gap")}
                | {key: plan.get(key) or {} for key in ("decisions", "figures")}
                | {"currency": own.get("solve.currency"), "stale": bool(state[case]["stale"])}
            )


def _metric_changes(scenario: str, method: str, old: Row, new: Row) -> Iterator[Row]:
    if old["status"] != new["status"]:
        yield _row("metric", scenario, f"{method} status", old["status"], new["status"])
    before, after = old["objective"], new["objective"]
    if before is not None and after is not None and _differ(before, after):
        note = f"{(after - before) / abs(before):+.3%}" if before else ""
        spread = max((m["objective_worst"] or m["objective"]) - m["objective"] for m in (old, new))
        if abs(after - before) <= spread:
            note += ", within the spread over seeds"
        yield _row("metric", scenario, f"{method} objective", before, after, note)


def _moved(before: Any, after: Any) -> str:
    if before is None or after is None:
        return "new" if before is None else "dropped"
    if all(isinstance(year, int) and 1900 < year < 2200 for year in (before, after)):
        years = abs(after - before)
        return f"{years} year{'s' * (years > 1)} {'sooner' if after < before else 'later'}"
    return ""


def _row(kind: str, scenario: str, what: str, before: Any, after: Any, note: str = "") -> Row:
    place = {"kind": kind, "scenario": scenario, "what": what}
    return place | {"before": before, "after": after, "note": note}


def _differences(old: Mapping[str, Any], new: Mapping[str, Any]) -> Iterator[tuple[str, Any, Any]]:
    for key in {**old, **new}:
        if _differ(old.get(key), new.get(key)):
            yield key, old.get(key), new.get(key)


def _differ(before: Any, after: Any) -> bool:
    if isinstance(before, float) and isinstance(after, float):
        return abs(after - before) > SAME * max(abs(before), abs(after))
    return bool(before != after)
