"""A column that is written in another unit is still that column, in every table of every study."""

import re

import pytest

from gridwright.studies import STUDIES, study_named
from gridwright.tables.layout import _match

OTHER_UNITS = {"mw": "kw", "mwh": "kwh", "mvar": "kvar", "mva": "kva", "kw": "mw", "kwh": "mwh"}


@pytest.mark.parametrize("study", STUDIES)
def test_no_column_in_another_unit_is_taken_for_its_neighbour(study):
    tried = 0
    for spec in (*study_named(study).tables, *study_named(study).plan):
        for column in spec.columns:
            stem, _, unit = column.name.rpartition("_")
            if unit not in OTHER_UNITS or f"{stem}_{OTHER_UNITS[unit]}" in spec.names:
                continue
            factor = 1e-3 if unit.startswith("m") == (not re.search("(^|_)per$", stem)) else 1e3
            headers = [f"{stem}_{OTHER_UNITS[unit]}"]
            if not stem.endswith("per") and stem not in spec.names:
                headers.append(f"{stem} ({OTHER_UNITS[unit]})")
            for header in headers:
                field = _match(0, header, spec, {})
                assert field.column is column, (spec.name, header)
                assert field.conversion.factor == pytest.approx(factor), (spec.name, header)
                tried += 1
    assert tried
