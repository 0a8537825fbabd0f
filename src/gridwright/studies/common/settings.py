"""The keys of a `solve` block that every study takes."""

from pydantic import Field, ValidationInfo, field_validator

from gridwright.language.currency import USD, is_currency
from gridwright.search.settings import SearchSettings


class SolveSettings(SearchSettings):
    """Each study adds its own keys to these."""

    methods: list[str] | None = Field(None, min_length=1)
    """The methods to run on each scenario. By default all of the study's; outside a workspace,
    its reference method."""
    runs: int = Field(3, ge=1, le=10_000)
    """Seeds for each search method."""
    seed: int = Field(1, ge=0)
    """The first seed; the others count up from it."""
    tolerance: float = Field(1e-6, gt=0, le=0.1)
    """How far a plan may pass a limit, in per unit or relative, and the gap of an `optimal` one."""
    gap: float = Field(0.0, ge=0, lt=1)
    """An integer solver stops when its plan is within this share of its bound."""
    reference: bool = True
    """Whether to measure search methods against the bound and the reference method."""
    remedy_time_s: float = Field(180.0, ge=0)
    """The most CPU time for [remedies or savings](results.md#remedies). 0 looks for none."""
    savings: int | None = Field(None, ge=0)
    """How many tight limits to ease and solve for. By default 2 in a workspace if no table
    has more than 2,000 rows, and otherwise 0."""
    currency: str = USD
    """The ISO code of the [currency](tables.md#currency) of unmarked prices and of all results."""
    currency_per_usd: float | None = Field(None, gt=0, validate_default=True)
    """Converts prices in the other currency, and defaults in dollars. Needed unless that is USD."""

    @property
    def dollar(self) -> float:
        """One dollar in the case's currency, by which absolute amounts and tolerances scale."""
        return 1.0 if self.currency == USD else self.currency_per_usd or 1.0

    @field_validator("currency")
    @classmethod
    def _known_currency(cls, code: str) -> str:
        if not is_currency(code.upper()):
            raise ValueError(f"there is no currency {code}; give its ISO code, such as IDR")
        return code.upper()

    @field_validator("currency_per_usd")
    @classmethod
    def _given_if_needed(cls, rate: float | None, info: ValidationInfo) -> float | None:
        currency = info.data.get("currency", USD)
        if rate is None and currency != USD:
            raise ValueError(f"a case in {currency} needs this, since some defaults are in dollars")
        return rate
