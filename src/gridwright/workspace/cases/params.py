"""The schema of params.yaml. A case's `solve` block is checked by its study."""

import re
from collections.abc import Iterator
from datetime import datetime
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field, model_validator

from gridwright.errors import suggest
from gridwright.forecast.settings import ForecastSettings
from gridwright.settings import Settings
from gridwright.studies import STUDIES
from gridwright.tables.options import ReadOptions, check_timezone

BLOCKS = ("forecast", "prepare", "scenarios", "solve")

CRON_HINT = 'give minute (0-59), hour (0-23), day, month and weekday, as in "0 2 1 * *"'

_CRON_NAMES = ("@hourly", "@daily", "@midnight", "@weekly", "@monthly", "@yearly", "@annually")
# Minute, hour, day, month, weekday and perhaps second. Prefect does not know `15W`.
_CRON = re.compile(
    r"(?i)([\d*,/-]+\s+){2}[\d*,/l?-]+(\s+([\d*,/#?-]|l(?=\d)|[a-z]{3})+){2}(\s+[\d*,/-]+)?"
)
_RESERVED = re.compile(r"(?i)(con|prn|aux|nul|com\d|lpt\d)(\.|$)")  # devices on Windows


def check_name(name: str, dots: bool = False) -> str:
    """`name`, if it is safe as a folder on every system, as a key for DVC, and in a shell."""
    inner = r"[\w.-]" if dots else r"[\w-]"
    if not re.fullmatch(rf"[^\W_]({inner}{{0,62}}\w)?", name, re.ASCII) or _RESERVED.match(name):
        marks = "-, _ and ." if dots else "- and _"
        raise ValueError(
            f"{name!r} cannot be a name; use up to 64 letters and digits, with {marks} inside"
        )
    return name


def check_distinct(names: dict[str, Any]) -> dict[str, Any]:
    """`names`, if no two would be one folder on Windows or macOS."""
    seen: dict[str, str] = {}
    for name in names:
        if (first := seen.setdefault(name.casefold(), name)) != name:
            raise ValueError(f"{first} and {name} differ only in letter case")
    return names


def _check_study(name: str) -> str:
    if name not in STUDIES:
        hint = suggest(name, STUDIES) or f"; choose from {', '.join(STUDIES)}"
        raise ValueError(f"there is no study {name}{hint}")
    return name


def cron_times(text: str, start: datetime) -> Iterator[datetime]:
    """The times on a wall clock, after `start`, that a cron text names."""
    from croniter import croniter

    times = croniter(text, start)
    while True:
        yield times.get_next(datetime)


def _check_cron(text: str) -> str:
    """Every command takes the same texts: those that Prefect can serve, and that ever fall due."""
    if not (text in _CRON_NAMES or _CRON.fullmatch(text.strip())):
        raise ValueError(CRON_HINT)
    try:
        next(cron_times(text, datetime(2000, 1, 1)))
    except ValueError as error:
        never = type(error).__name__ == "CroniterBadDateError"
        raise ValueError(f"{text} names a day that never comes" if never else CRON_HINT) from None
    return text


def _check_variable(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z_]\w*", name, re.ASCII):
        raise ValueError("give the name of an environment variable; the address is not for git")
    return name


def _check_inside(path: str) -> str:
    if re.match(r"[/\\]|\w:", path) or ".." in re.split(r"[/\\]", path):
        raise ValueError(f"{path} must lie inside the case's folder, where DVC can see it")
    return path.replace("\\", "/")


Name = Annotated[str, AfterValidator(lambda name: check_name(name, dots=True))]
Inside = Annotated[str, AfterValidator(_check_inside)]


class Block(Settings):
    """Settings in which a key with nothing after it counts as left out."""

    @model_validator(mode="before")
    @classmethod
    def _without_empty(cls, values: Any) -> Any:
        if not isinstance(values, dict):
            return {} if values is None else values
        return {k: v for k, v in values.items() if v is not None or k not in cls.model_fields}


class PrepareSettings(Block):
    """A case's `prepare` block."""

    base_year: int | None = Field(None, ge=1000, le=2999)
    """The year that the tables' loads belong to. By default the last year of the history."""
    series: str | None = None
    """The series that a load follows if its row names none. By default the history's only one."""
    read: ReadOptions = ReadOptions()
    """How to read the case's tables."""


class Scenario(Block):
    """One variant of a case."""

    year: int | None = Field(None, ge=1000, le=2999)
    """Loads grow from the base year to this year, by the forecast."""
    demand: Literal["low", "expected", "high"] = "expected"
    """The forecast, or an edge of its interval. A report opens with the first `high` too."""
    load_factor: float = Field(1.0, ge=0)
    """Multiplies every load."""
    tables: Inside | None = None
    """A folder, workbook or MATPOWER file in the case's folder, whose tables replace the case's."""
    set: dict[str, dict[str, dict[str, Any]]] = {}
    """New values for cells, by table, row and column: `{buses: {30: {load_q_mvar: 20}}}`.

    The row `*` is every row, and `+name` adds one.
    """
    solve: dict[str, Any] = {}
    """Keys that differ from the case's `solve` block."""
    plans: Annotated[dict[Name, Inside], AfterValidator(check_distinct)] = {}
    """Plans made elsewhere, to audit in the report: `{paper: published/plan.csv}`."""
    site: str | None = Field(None, min_length=1)
    """In `microgrid`, scenarios with one site are alternatives, of which at most one is chosen.

    Such a scenario inherits no load and no existing unit from its case. Its `solve` has the quicker
    defaults `methods: [milp]`, `gap: 0.15` and `refine: false`.
    """
    required: bool = False
    """Whether one of the alternatives of this scenario's `site` must be chosen."""

    @model_validator(mode="after")
    def _required_has_a_site(self) -> "Scenario":
        if self.required and not self.site:
            raise ValueError("`required` is about a site; give the scenario a `site`")
        return self

    @property
    def differs_in_demand_alone(self) -> bool:
        """Whether nothing but `demand` could make its loads other than the case's."""
        return not (self.year or self.tables or self.set) and self.load_factor == 1


class CaseSettings(Block):
    """One entry of `cases`."""

    study: Annotated[str, AfterValidator(_check_study)]
    """`opf`, `siting`, `placement`, `microgrid` or `expansion`."""
    language: Literal["en", "id"] | None = None
    """The language of this case's page. By default the workspace's."""
    forecast: ForecastSettings = ForecastSettings()
    prepare: PrepareSettings = PrepareSettings()
    scenarios: Annotated[dict[Name, Scenario], AfterValidator(check_distinct)] = {}
    """Variants by name. With none, the tables as given are the one scenario, `base`."""
    solve: dict[str, Any] = {}
    """The study's settings."""

    @model_validator(mode="after")
    def _sites_are_microgrids(self) -> "CaseSettings":
        for name, scenario in self.scenarios.items():
            if scenario.site and self.study != "microgrid":
                raise ValueError(f"the scenario {name} has a `site`, which only microgrid takes")
        return self


class Schedule(Block):
    """When `gridwright serve` refreshes, and what a refresh does besides."""

    cron: Annotated[str, AfterValidator(_check_cron)] | None = None
    """Minute, hour, day, month and weekday, as in `0 2 1 * *`."""
    timezone: Annotated[str, AfterValidator(check_timezone)] = "UTC"
    """The time zone of `cron`."""
    pull: bool = False
    """Whether to take new commits and data from the remotes first."""
    push: bool = False
    """Whether to send each refresh, and its data, to the remotes."""
    webhook: Annotated[str, AfterValidator(_check_variable)] | None = None
    """The environment variable with the address that is told how each refresh ended."""
    approved: str | None = None
    """The tag or commit whose plans each refresh judges. By default the last refresh."""


class Params(Block):
    """The whole file. Each case is checked apart, so that a fault in one stops no other."""

    format: int = Field(1, ge=1)
    """The version of this file's layout."""
    language: Literal["en", "id"] = "en"
    """The language of the pages: English or Indonesian."""
    schedule: Schedule = Schedule()
    cases: Annotated[
        dict[Annotated[str, AfterValidator(check_name)], Any], AfterValidator(check_distinct)
    ] = {}
    """The cases by name. A case's files are in `data/raw/<name>`."""
