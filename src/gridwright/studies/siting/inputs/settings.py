"""The study's settings."""

from pydantic import Field

from gridwright.studies.common.futures import Weights
from gridwright.studies.common.settings import SolveSettings

USD_PER_MWH_KM = 0.002734  # the source study's 4.4 dollars for 1,000 miles


class SitingSettings(SolveSettings):
    """The `solve` block of a `siting` case."""

    single_source: bool = False
    """Whether each region must take all its energy from one site."""
    share: float = Field(1.0, gt=0, le=1)
    """The share of each region's demand to serve."""
    cost_per_mwh_km: float | None = Field(None, ge=0)
    """The transfer rate, for pairs without a cost. By default US$4.4 for a MWh and 1,000 miles."""
    loss_per_km: float = Field(0.0, ge=0, le=0.01)
    """The share of the energy under way that each kilometre loses."""
    hedge: bool = False
    """Whether one set of sites must serve all futures, at least expected cost."""
    weights: Weights = (0.3, 0.4, 0.3)
    """With `hedge` and no table `futures`, the chances of low, expected and high demand."""
    max_impact: float | None = Field(None, ge=0)
    """The most `impact` that the open sites may have together."""
    front_points: int = Field(12, ge=0, le=1000)
    """The most plans on the report's front of cost against impact. Below 2 there is no front."""

    @property
    def transfer_rate(self) -> float:
        """The cost of sending one MWh for one km."""
        assumed = USD_PER_MWH_KM * self.dollar
        return assumed if self.cost_per_mwh_km is None else self.cost_per_mwh_km
