"""Where things are in a workspace, and what params.yaml says of them."""

from collections.abc import Iterator, Sequence
from configparser import ConfigParser
from configparser import Error as ConfigError
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from gridwright.errors import Fault, InputError, bad_input, suggest
from gridwright.settings import parse_settings
from gridwright.tables.text import read_text
from gridwright.version import check_format
from gridwright.workspace.cases.files import data_hashes
from gridwright.workspace.cases.params import CaseSettings, Params, Scenario
from gridwright.workspace.cases.yaml_files import MOST_BYTES, editor, line_of, parse_yaml

PARAMS = "params.yaml"


@dataclass(frozen=True)
class Workspace:
    """It reads params.yaml once; make another to read it again."""

    root: Path

    @classmethod
    def find(cls) -> "Workspace":
        """The workspace that holds the working folder."""
        here = Path.cwd()
        for folder in (here, *here.parents):
            if (folder / PARAMS).is_file() and (folder / "dvc.yaml").is_file():
                return cls(folder)
        raise bad_input(here, "this is not in a workspace; `gridwright init DIR` makes one")

    @cached_property
    def text(self) -> str:
        """params.yaml, in whatever encoding it was saved."""
        return read_text(self.root / PARAMS, most=MOST_BYTES)[0]

    @cached_property
    def params(self) -> Params:
        """params.yaml, checked down to the names of its cases."""
        document = parse_yaml(self.text, PARAMS)
        check_format(document if isinstance(document, dict) else {}, PARAMS)
        with self.locating():
            return parse_settings(Params, document, PARAMS)

    def names(self, asked: Sequence[str] | None = None) -> list[str]:
        """The cases asked for, or else all."""
        for name in asked or ():
            if name not in self.params.cases:
                raise bad_input(
                    PARAMS, f"there is no case {name}{suggest(name, self.params.cases)}"
                )
        return list(dict.fromkeys(asked or self.params.cases))

    def case(self, name: str) -> "Case":
        """One case, with its settings checked."""
        values = self.params.cases[self.names([name])[0]]
        with self.locating():
            return Case(self, name, parse_settings(CaseSettings, values, PARAMS, f"cases.{name}"))

    @contextmanager
    def locating(self) -> Iterator[None]:
        """Give the faults of settings their lines."""
        try:
            yield
        except InputError as error:
            if not any(map(_unlocated, error.faults)):
                raise
            document = editor().load(self.text)
            faults = (
                replace(f, row=line_of(document, f.column or "")) if _unlocated(f) else f
                for f in error.faults
            )
            raise InputError(*faults) from None

    @property
    def state_dir(self) -> Path:
        """Locks and Prefect's database. Nothing in it is versioned."""
        (folder := self.root / ".gridwright").mkdir(exist_ok=True)
        return folder

    @property
    def language_file(self) -> Path:
        """The language, apart from params.yaml so that reports can depend on it alone."""
        return self.root / "data" / "summaries" / "language.txt"

    @property
    def index_file(self) -> Path:
        """The page that lists all cases."""
        return self.root / "reports" / "index.html"

    def summary_file(self, name: str) -> Path:
        """What the index shows of a case."""
        return self.root / "data" / "summaries" / f"{name}.json"


def cache_dir(root: Path) -> Path:
    """Where DVC keeps the versions of a workspace's files."""
    settings = ConfigParser(interpolation=None, strict=False)
    with suppress(ConfigError):
        settings.read([root / ".dvc" / name for name in ("config", "config.local")], "utf-8")
    return root / ".dvc" / settings.get("cache", "dir", fallback="cache").strip("'\"")


def _unlocated(fault: Fault) -> bool:
    return fault.source == PARAMS and fault.row is None


@dataclass(frozen=True)
class Case:
    """A case's settings and folders."""

    workspace: Workspace
    name: str
    settings: CaseSettings

    @property
    def key(self) -> str:
        """Its dotted key in params.yaml."""
        return f"cases.{self.name}"

    @property
    def written(self) -> dict[str, Any]:
        """Its settings as the user wrote them, without defaults."""
        return dict(self.workspace.params.cases[self.name])

    @property
    def scenarios(self) -> dict[str, Scenario]:
        """Its scenarios; there is always one."""
        return self.settings.scenarios or {"base": Scenario()}

    @property
    def raw_dir(self) -> Path:
        """The user's files."""
        return self.workspace.root / "data" / "raw" / self.name

    def check_raw(self) -> None:
        """Refuse a case whose files are not here."""
        if not self.raw_dir.is_dir():
            hint = "put the case's files there, or run `dvc pull`"
            raise bad_input(f"data/raw/{self.name}", f"there is no such folder; {hint}")

    def raw_hashes(self) -> dict[str, str]:
        """The hashes of the user's data."""
        self.check_raw()
        return data_hashes(self.workspace.root, self.raw_dir)

    @property
    def forecast_dir(self) -> Path:
        """The output of the stage `forecast`."""
        return self.workspace.root / "data" / "forecast" / self.name

    @property
    def prepared_dir(self) -> Path:
        """The output of `prepare`."""
        return self.workspace.root / "data" / "prepared" / self.name

    @property
    def results_dir(self) -> Path:
        """The output of `solve`."""
        return self.workspace.root / "data" / "results" / self.name

    @property
    def report_dir(self) -> Path:
        """The output of `report`."""
        return self.workspace.root / "reports" / self.name
