"""The contract between a study and the pipeline, the command line and the reports."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Generic, TypeVar

import numpy as np

from gridwright.errors import Faults, bad_input
from gridwright.language import Notice, Voice
from gridwright.network.model import Network
from gridwright.studies.common.audit import Audit
from gridwright.studies.common.builds import Kept, as_built
from gridwright.studies.common.outlook import Outlook
from gridwright.studies.common.portfolio import Portfolio
from gridwright.studies.common.report.blocks import Brief, Section
from gridwright.studies.common.report.statements import Statement
from gridwright.studies.common.result import Attempt, Bound, Frames, Result
from gridwright.studies.common.settings import SolveSettings
from gridwright.studies.common.views import CaseView, ScenarioView
from gridwright.tables.schema import Tables, TableSpec

S = TypeVar("S", bound=SolveSettings)


class Study(ABC, Generic[S]):
    """A study keeps no state: each method is a function of checked tables and settings."""

    name: str
    settings: type[S]
    tables: tuple[TableSpec, ...]
    """The input tables."""
    plan: tuple[TableSpec, ...]
    """A plan's decisions, under names that no input table has. The main one is first."""
    builds: tuple[str, ...] = ()
    """The tables of a result's plan that say what is built, and not how it is run."""
    dispatches: bool = True
    """Whether it chooses the outputs of a network's generators, so that their limits matter."""
    reference: str
    searches: tuple[str, ...]

    @abstractmethod
    def check(self, tables: Tables, faults: Faults) -> None:
        """Record the faults that span columns or tables."""

    def check_settings(self, tables: Tables, settings: S) -> Mapping[str, str]:
        """The settings that do not suit these tables, each with the cause."""
        return {}

    @abstractmethod
    def project(self, tables: Tables, outlook: Outlook) -> Tables:
        """The tables under a scenario's demand. It may add tables, which the methods then get.

        It takes no settings, so that a change to a `solve` block leaves prepared tables current.
        """

    @abstractmethod
    def bound(self, tables: Tables, settings: S) -> Bound:
        """What a quick relaxation proves. The reference method may prove more."""

    @abstractmethod
    def run(self, tables: Tables, settings: S, method: str, rng: np.random.Generator) -> Attempt:
        """One run of one method."""

    @abstractmethod
    def audit(self, tables: Tables, settings: S, plan: Frames) -> Audit:
        """Judge any plan, which has every table and column that `plan` specifies."""

    def keep(self, tables: Tables, settings: S, builds: Frames) -> Kept:
        """An earlier result's `builds`, held as they are in these tables."""
        return as_built(self.plan, self.tables, tables, builds)

    def regrets(self, tables: Tables, settings: S, best: Result) -> Frames:
        """Details of a scenario's best plan under `hedge`, unless every run gives its own."""
        return {}

    def verdict(self, tables: Tables, settings: S, plan: Frames) -> Audit:
        """The audit, which may leave out figures that take a solve of their own."""
        return self.audit(tables, settings, plan)

    def analyse(self, tables: Tables, settings: S, best: Result) -> Frames:
        """Tables for the report that are worked out once for a scenario, from its best result."""
        return {}

    def network(self, tables: Tables, result: Result) -> Network | None:
        """The network under a feasible plan, if the study has one to write for other tools."""
        return None

    def write_pypsa(
        self, tables: Tables, settings: S, result: Result, folder: Path
    ) -> tuple[Notice, ...]:
        """Write the system with a plan built, for PyPSA. Returns what is to be said of that."""
        raise bad_input("--pypsa", f"only a plan of expansion can be written, not of {self.name}")

    @abstractmethod
    def unit(self, tables: Tables, settings: S) -> str:
        """The objective's unit."""

    def is_priced(self, settings: S) -> bool:
        """Whether the objective is an amount of money."""
        return True

    @abstractmethod
    def decisions(self, result: Result) -> Mapping[str, float | str]:
        """A plan's main choices by name, which `compare` sets side by side. A year is an int."""

    @abstractmethod
    def brief(self, scenario: ScenarioView[S], say: Voice) -> Brief:
        """In plain words, what a scenario's audited plan does, costs, saves and withstands."""

    @abstractmethod
    def sections(self, scenario: ScenarioView[S], say: Voice) -> list[Section]:
        """The figures of a scenario that has a plan, though perhaps one that failed the audit."""

    def figures_note(self, scenario: ScenarioView[S], say: Voice) -> str:
        """Which year or mean the audit's figures are for, where their names do not say it."""
        return ""

    def statements(self, scenario: ScenarioView[S], say: Voice) -> list[Statement]:
        """The tables of a scenario that the workbook has in each language."""
        return []

    def overview(self, case: CaseView[S], say: Voice) -> list[Section]:
        """The figures that span scenarios."""
        return []

    def portfolio(
        self,
        scenarios: Sequence[ScenarioView[S]],
        sites: Mapping[str, str],
        required: Collection[str],
    ) -> Portfolio | None:
        """The best choice among scenarios that are alternatives for their `sites`."""
        return None

    def methods(self, settings: S) -> list[str]:
        """The methods that a pipeline runs."""
        return list(dict.fromkeys(settings.methods or (self.reference, *self.searches)))
