"""Which load a page's figures are for."""

from typing import Any

from gridwright.language import Voice
from gridwright.studies.common.views import ScenarioView


def load_year_notes(scenario: ScenarioView[Any], say: Voice) -> list[str]:
    """For a study of one hour or one year, whose plan has no dates of its own."""
    if scenario.year is None:
        return [say("The figures are for the demand as given, with no forecast.")]
    return [say("The figures are for the demand of {year:d}.", year=scenario.year)]
