"""A scenario under a change: read as a user's would be, then bounded, or solved and audited."""

import json
import re
import time
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Generic

from gridwright.errors import Faults, InputError
from gridwright.settings import merged
from gridwright.studies.common.inputs import check_fit, in_currency, solve_settings
from gridwright.studies.common.outlook import Outlook
from gridwright.studies.common.remedies.levers import Change
from gridwright.studies.common.runs import Run, quick_bound, run_method
from gridwright.studies.common.study import S, Study
from gridwright.tables.money import without_marks
from gridwright.tables.overrides import override
from gridwright.tables.schema import Tables

_WORDS_OF_YAML = ("true", "false", "yes", "no", "on", "off", "null", "y", "n")


@dataclass(frozen=True, eq=False)
class Basis:
    """A scenario's tables before they are projected, and its own `keys` in params.yaml."""

    tables: Tables
    outlook: Outlook
    name: str = "base"
    keys: Change = field(default_factory=dict)

    def priced(self, study: Study[S], settings: S, projected: Tables) -> tuple["Basis", Tables]:
        """This basis and its `projected` tables, with all their money in the case's currency.

        A workspace projects before it reads the `solve` block, with each amount as it stands.
        So the tables are projected again if any amount changes.
        """
        as_written = without_marks(self.tables)
        tables = in_currency(study, self.tables, settings)
        if not all(frame.equals(as_written[name]) for name, frame in tables.items()):
            projected = study.project(tables, replace(self.outlook, faults=Faults()))
        return replace(self, tables=tables), projected

    def line(self, label: str, change: Change) -> str:
        """The line, under a case's `scenarios`, of this scenario with a change."""
        return f"{_yaml(f'{self.name[:40]}-{label}')}: {_yaml(merged(self.keys, change))}"


def _yaml(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_yaml(k)}: {_yaml(x)}" for k, x in value.items()) + "}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_yaml, value))}]"
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    plain = isinstance(value, str) and re.fullmatch(r"[A-Za-z][\w.-]*", value)
    if plain and value.casefold() not in _WORDS_OF_YAML:
        return str(value)
    return json.dumps(value, ensure_ascii=False, default=str)


class Trials(Generic[S]):
    """`tables` are projected. Past the `deadline` every trial fails, so that a search winds up.

    That is in CPU time, so that a busy machine gives the same answers.
    """

    def __init__(self, study: Study[S], basis: Basis, tables: Tables, settings: S) -> None:
        self.study = study
        self.basis = basis
        self.tables = tables
        self.settings = settings
        self.deadline = time.process_time() + settings.remedy_time_s
        self.timed_out = False
        self.haste: Mapping[str, Any] = {}
        """Settings that spare a run what no trial needs, such as a front."""
        self.any_plan = False
        """Whether a trial asks only if there is a plan, and not what it saves."""
        self._bounds: dict[str, float | None] = {}
        self._runs: dict[str, Run | None] = {}
        self._last: tuple[str, tuple[Tables, S] | None] = ("", None)

    def bound(self, change: Change) -> float | None:
        """The least objective, as far as is quickly proved; None if there is no plan."""
        if (key := repr(change)) not in self._bounds:
            if self.is_late():
                return None
            self._bounds[key] = None
            if varied := self.varied(change):
                found = quick_bound(self.study, *varied)
                value = -float("inf") if found.value is None else found.value
                self._bounds[key] = None if found.infeasible else value
        return self._bounds[key]

    def run(self, change: Change) -> Run | None:
        """The reference method's run, if its plan passes the audit."""
        if (key := repr(change)) not in self._runs:
            if self.bound(change) is None or self.is_late():
                return None
            tables, settings = self.varied(change) or (self.tables, self.settings)
            settings = settings.model_copy(update=self.haste)
            run = run_method(
                self.study, tables, settings, self.study.reference, settings.seed, trial=True
            )
            self._runs[key] = run if run.audit.passed else None
        return self._runs[key]

    def projected(self, change: Change) -> tuple[Tables, S]:
        """The tables and settings under a change, or an `InputError`."""
        study = self.study
        tables = self.tables
        faults = Faults()
        if moved := {key: x for key, x in change.items() if key != "solve"}:
            tables = override(self.basis.tables, study.tables, moved.pop("set", {}), "", faults)
            faults.raise_any()
            tables = in_currency(study, tables, self.settings)
            study.check(tables, faults)
            faults.raise_any()
            tables = study.project(tables, replace(self.basis.outlook, faults=faults, **moved))
        values = merged(self.settings.model_dump(exclude_defaults=True), change.get("solve", {}))
        settings = solve_settings(study, values, "")
        check_fit(study, tables, settings, "")
        return tables, settings

    def varied(self, change: Change) -> tuple[Tables, S] | None:
        """None for a change that a user could not make."""
        if self._last[0] != repr(change):
            try:
                self._last = repr(change), self.projected(change)
            except InputError:
                self._last = repr(change), None
        return self._last[1]

    def is_late(self) -> bool:
        """Whether the deadline has passed."""
        late = time.process_time() > self.deadline
        self.timed_out |= late
        return late
