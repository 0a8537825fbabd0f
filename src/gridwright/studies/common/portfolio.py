"""A choice among the alternatives of many sites, as the pipeline and the pages see it."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol

from gridwright.language import Notice, Voice
from gridwright.studies.common.report.blocks import Brief, Section


class Portfolio(Protocol):
    """At most one alternative is chosen at each site."""

    @property
    def rows(self) -> Sequence[Mapping[str, Any]]:
        """For each alternative: `site`, `scenario`, `chosen`, `capital` and `saving`."""

    @property
    def figures(self) -> Mapping[str, float | None]:
        """Of the chosen alternatives together."""

    @property
    def notices(self) -> tuple[Notice, ...]:
        """What a reader of the choice should know."""

    def brief(self, say: Voice) -> Brief:
        """What to build at all sites, and what that costs and saves."""

    def sections(self, say: Voice) -> list[Section]:
        """Each site's choice, and saving against capital."""
