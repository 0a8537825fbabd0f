"""The study's settings."""

from typing import Literal

from pydantic import Field

from gridwright.studies.common.frequency import FrequencySettings
from gridwright.studies.common.futures import Weights
from gridwright.studies.common.settings import SolveSettings

SUPPORT_USD_PER_MVAR = 30_000.0


class ExpansionSettings(FrequencySettings, SolveSettings):
    """The `solve` block of an `expansion` case."""

    gap: float | None = Field(None, ge=0, lt=1)  # type: ignore[assignment]
    """`milp` stops within this share of its bound. By default 0 for a small case, and otherwise
    `front_gap` on blocks; on hours 0.01 with integer decisions, and 0.001 without."""
    resolution: Literal["hours", "blocks"] | None = None
    """What methods plan on. The audit runs every hour. By default `hours` if there is a table
    `hourly`, and otherwise `blocks`."""
    lost_load_per_mwh: float | None = Field(None, gt=0)
    """The price of shedding load. Empty forbids it."""
    spinning_reserve: float = Field(0.0, ge=0, le=1)
    """Headroom that running units and storage keep at all times, as a share of the load."""
    spinning_reserve_mw: float = Field(0.0, ge=0)
    """Further such headroom."""
    reserve_largest_unit: bool = False
    """Whether each island holds reserve for the loss of any one running unit's output."""
    derate_outages: bool = False
    """Whether the dispatch gives each plant only what forced outages and maintenance leave."""
    line_outages: bool = False
    """Whether the plan must withstand the loss of any one circuit (N-1)."""
    emergency_loading: float = Field(1.0, gt=0, le=3)
    """The share of its rating that a branch may carry after such a loss."""
    break_even: bool = False
    """Whether to find the price below which each unbuilt candidate would be built."""
    inverter_share_max: float = Field(1.0, ge=0, le=1)
    """The greatest share of the load that inverters may serve at any time."""
    max_loading: float = Field(1.0, gt=0, le=3)
    """The share of its rating that a branch may carry in the DC flow: 0.8 is 80%."""
    reserve_margin: float = Field(0.0, ge=0, le=10)
    """Firm capacity must pass the peak, with its losses, by this share. 0 asks for no reserve."""
    lolp_max: float | None = Field(None, gt=0, le=1)
    """The most [loss-of-load probability](adequacy.md#planning) in any period."""
    risk_method: Literal["convolution", "simulation"] | None = None
    """How a plan's risk is judged. By default simulation, where it is needed and quick."""
    risk_points: int | None = Field(None, ge=0, le=9)
    """Other limits to plan to, for the chart of cost against it. By default 2, or 0 on hours."""
    loss_allowance: float = Field(0.0, ge=0, lt=1)
    """The share that is added to every load, for the losses that a DC flow leaves out."""
    co2_cap_t: float | None = Field(None, ge=0)
    """The most CO2 over the whole horizon, in tonnes."""
    co2_price_per_t: float = Field(0.0, ge=0)
    """A price on CO2, which counts as a cost."""
    hedge: bool = False
    """Whether to plan for all futures at once, at least expected cost."""
    weights: Weights = (0.3, 0.4, 0.3)
    """With `hedge` and no table `futures`, the chances of low, expected and high demand."""
    decide_until: int | None = Field(None, ge=1000, le=2999)
    """With `hedge`, builds up to this year are the same in all futures. By default the first."""
    regret: bool = True
    """With `hedge`, whether to plan for each future alone too, which takes most of the time."""
    ac_check: bool = False
    """Whether a plan must also pass an AC power flow at each period's testing hours."""
    support_cost_per_mvar: float | None = Field(None, ge=0)
    """Investment in the shunts that hold a plan's voltages for 40 years. By default US$30,000."""
    front_points: int | None = Field(None, ge=1, le=1000)
    """The most points on the front of `milp`. By default 10, or on hours 1: the cheapest."""
    front_gap: float = Field(0.02, ge=0, lt=1)
    """As `gap`, for the other points of that front; and for a large case that sets no `gap`."""
    alternatives: int = Field(10, ge=1, le=100)
    """The plans to which k-means reduces a front."""

    @property
    def support_price(self) -> float:
        """Of one MVAr of shunts, in the case's currency."""
        given = self.support_cost_per_mvar
        return SUPPORT_USD_PER_MVAR * self.dollar if given is None else given
