"""What the tests of commitment, security and the utility's plan share."""

import numpy as np
import pandas as pd

import gridwright as gw
from benchmarks.expansion_cases import write_tables
from gridwright.language import Voice
from gridwright.report.charts import chart_figure
from gridwright.report.colours import Palette
from gridwright.report.html import columns
from gridwright.report.maps import map_figure
from gridwright.studies.common.report.blocks import Chart, Grid, Map
from gridwright.studies.expansion.study import STUDY
from tests.studies.views import terms_of, words_of

ONE_YEAR = "year,years,interest_rate\n2030,1,0"


def hourly(days=1, **shapes):
    frame = pd.DataFrame({name: np.resize(values, 24 * days) for name, values in shapes.items()})
    return frame.rename_axis("hour").to_csv()


def audited(folder, plan_folder, settings=None, **plan):
    """The audit of a plan that is given as tables."""
    write_tables(plan_folder, **plan)
    return gw.audit("expansion", folder, plan_folder, reference=False, **settings or {})


def broken(result):
    return set(result.limits.limit[~result.limits.holds])


def blocks_of(scenario, language="en"):
    """The page's blocks by title or text. Each is drawn, and has words in both languages."""
    assert {name for name in words_of(STUDY, scenario) if not name.isdigit()} <= terms_of(STUDY)
    say = Voice(language, STUDY.name, currency=scenario.settings.currency)
    blocks = [block for section in STUDY.sections(scenario, say) for block in section.blocks]
    for block in blocks:
        _draw(block, say)
    return {getattr(block, "title", None) or block.text: block for block in blocks}


def _draw(block, say):
    if isinstance(block, Grid):
        assert columns(block, say)
    elif isinstance(block, Chart | Map):
        draw = chart_figure if isinstance(block, Chart) else map_figure
        assert draw(block, say, Palette())["data"]
