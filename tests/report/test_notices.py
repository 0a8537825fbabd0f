"""The first screen has the notices that can change the decision, and wide tables fit on paper."""

import re

from gridwright.errors import Fault
from gridwright.language import notice
from gridwright.report import notices
from gridwright.report.html import Column, slices
from gridwright.report.notices import Rank, ranked
from tests.support import ROOT


def test_critical_notices_lead_also_inside_a_warning_and_routine_ones_can_be_left_out(monkeypatch):
    flags = {"standing.gone": Rank.CRITICAL, "standing.shut": Rank.ROUTINE}
    monkeypatch.setattr(notices, "_flags", lambda: flags)
    routine = notice("standing.shut", name="a")
    plain = notice("standing.resized", name="a", before=1, after=2)
    grave = Fault("sites.csv", notice("standing.gone", name="a", table="sites"), 3).said()
    assert ranked([routine, plain, grave]) == [grave, plain, routine]
    assert ranked([routine, plain, grave], Rank.NOTABLE) == [grave, plain]


def test_every_flag_in_a_catalogue_ranks_a_notice():
    texts = [f.read_text("utf-8") for f in (ROOT / "src/gridwright/language").glob("*/*.po")]
    flags = [flag for text in texts for flag in re.findall(r"(?m)^#, *(.*)", text)]
    assert set(flags) <= {"critical", "routine"}
    assert len(flags) == len(notices._flags())


def test_a_table_of_25_years_is_cut_into_slices_that_each_name_their_rows():
    names = Column("Item", ["Peak load (MW)"], False)
    years = [Column(str(year), ["1,234,567"], True) for year in range(2025, 2050)]
    parts = slices([names, *years])
    assert [len(part) - 1 for part in parts] == [9, 9, 7]
    assert all(part[0] is names for part in parts)
    assert [column for part in parts for column in part[1:]] == years
    assert slices([names, *years[:5]]) == [[names, *years[:5]]]
