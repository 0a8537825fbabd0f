"""The case as the methods see it: one record for each part."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridwright.arrays import Floats
from gridwright.studies.expansion.inputs.commitment import needs_schedule
from gridwright.studies.expansion.inputs.settings import ExpansionSettings
from gridwright.studies.expansion.model.adequacy import Cut
from gridwright.studies.expansion.model.commitment import Commitment
from gridwright.studies.expansion.model.fuels import Fuels
from gridwright.studies.expansion.model.generators import Generators
from gridwright.studies.expansion.model.investments import Assets, Choices
from gridwright.studies.expansion.model.islands import Islands
from gridwright.studies.expansion.model.line_outages import LineOutages
from gridwright.studies.expansion.model.lines import Lines, read_lines
from gridwright.studies.expansion.model.links import Links
from gridwright.studies.expansion.model.load import Load
from gridwright.studies.expansion.model.part import Part
from gridwright.studies.expansion.model.policies import Policies
from gridwright.studies.expansion.model.security import Security
from gridwright.studies.expansion.model.storage import Storage
from gridwright.studies.expansion.model.time import Time
from gridwright.tables.schema import Tables

FRONT_POINTS = 10  # on blocks, unless the settings say otherwise


@dataclass(frozen=True, eq=False)
class Model(Part):
    """A plan gives a count for each of `assets` and `circuits` in each period."""

    tables: Tables
    settings: ExpansionSettings
    time: Time
    assets: Assets
    circuits: Choices
    load: Load
    generators: Generators
    commitment: Commitment
    storage: Storage
    links: Links
    lines: Lines
    line_outages: LineOutages
    fuels: Fuels
    security: Security
    policies: Policies
    needs_schedule: bool
    """Whether a plan must hold an integer schedule of its hours."""
    risk_cuts: list[Cut] = field(default_factory=list)
    """What stands in for `lolp_max`. Copies of the model share the list."""

    @classmethod
    def of(cls, tables: Tables, settings: ExpansionSettings) -> "Model":
        """From projected tables."""
        time = Time.of(tables, settings)
        load = Load.of(tables, settings, time)
        assets = Assets.of(tables, time, peak_mw=np.abs(load.total_mw).max() or 1.0)
        generators = Generators.of(tables, settings, time, load, assets)
        lines, circuits = read_lines(tables, settings, time, generators.ample_mw)
        watched = np.zeros((*time.shape, len(lines) * settings.line_outages), dtype=bool)
        return cls(
            tables=tables,
            settings=settings,
            time=time,
            assets=assets,
            circuits=circuits,
            load=load,
            generators=generators,
            commitment=Commitment.of(tables, settings, time, generators),
            storage=Storage.of(tables, time, assets),
            links=Links.of(tables, time, assets, generators.ample_mw),
            lines=lines,
            line_outages=LineOutages(watched, settings.line_outages),
            fuels=Fuels.of(tables, time, generators),
            security=Security.of(tables, time, generators),
            policies=Policies.of(tables, settings, time, load, assets),
            needs_schedule=needs_schedule(tables, settings),
        )

    @property
    def periods(self) -> int:
        """How many there are. Under `hedge`, each future has its own."""
        return len(self.time.year)

    @property
    def zones(self) -> Islands:
        """The parts of the network that no candidate could ever join."""
        return Islands(np.tile(self.lines.zone, (self.periods, 1)))

    @property
    def islands(self) -> Islands:
        """With every circuit that each period may have. Unless those are fixed, a relaxation."""
        return self.lines.islands(self.circuits.most)

    @property
    def sunk(self) -> float:
        """The cost that no decision changes."""
        return float(self.assets.sunk.sum())

    @property
    def co2_cap_t(self) -> float:
        """Infinite if there is none."""
        return np.inf if self.settings.co2_cap_t is None else self.settings.co2_cap_t

    @property
    def front_points(self) -> int:
        """How many plans trade cost against CO2. On hours each is dear, so only if asked."""
        if self.settings.hedge or not self.generators.co2_t.any():
            return 1
        return self.settings.front_points or (1 if self.time.is_hourly else FRONT_POINTS)

    @property
    def is_classic(self) -> bool:
        """Whether the case is the paper's: blocks, plants that come whole, and all load served."""
        settings, tables = self.settings, self.tables
        assets = self.assets
        is_binary = assets.integer.all() and assets.most.max(initial=0) <= 1
        further_limits = (
            self.time.is_hourly,
            settings.lost_load_per_mwh,
            settings.spinning_reserve,
            settings.spinning_reserve_mw,
            settings.inverter_share_max < 1,
            settings.hedge,
            settings.line_outages,
            self.policies.renewable_share.any(),
            self.policies.budget.size,
            self.policies.limited_mw.size,
            self.fuels.price.size,
            self.fuels.contracted_mw.any(),
            len(self.links),
            len(assets.kept),
            tables["candidate_generators"].latest_year.notna().any(),
            tables["candidate_branches"].latest_year.notna().any(),
        )
        return bool(is_binary and not any(further_limits))

    def building_cost(self, assets: NDArray[Any], circuits: NDArray[Any]) -> float:
        """All that does not depend on the dispatch."""
        held = (self.assets.hold * assets).sum() + (self.circuits.hold * circuits).sum()
        return float(self.sunk + held)

    def within(
        self, assets: tuple[Floats, Floats], circuits: tuple[NDArray[Any], NDArray[Any]]
    ) -> "Model":
        """The model with other least and greatest counts."""
        return replace(
            self, assets=self.assets.between(*assets), circuits=self.circuits.between(*circuits)
        )

    def with_integers(self, assets: Floats, circuits: NDArray[Any]) -> "Model":
        """The model in which a plan's integer counts are the only choice."""
        own = self.assets
        least, most = (np.where(own.integer, assets, limit) for limit in (own.least, own.most))
        return self.within((least, most), (circuits, circuits))
