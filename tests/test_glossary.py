"""The glossary explains every released name, and invents none."""

import json
import re

from gridwright.studies import STUDIES
from tests.support import ROOT

COLUMN_OR_SETTING = rf"^(?:column \w+ \w+|setting (?:{'|'.join(STUDIES)}))\.(\w+)"
NAMES = set(re.findall(r"`(\w+)`", (ROOT / "docs/glossary.md").read_text(encoding="utf-8")))


def test_every_released_column_setting_and_figure_is_explained():
    released = set()
    for file in (ROOT / "tests/release").glob("*/interface.json"):
        promised = json.loads(file.read_text(encoding="utf-8"))
        for name in promised["interface"]:
            released |= set(re.findall(COLUMN_OR_SETTING, name))
        released |= set(re.findall(r"figures\.(\w+)", json.dumps(promised["documents"])))
    assert len(released) > 250
    assert released - NAMES == set()


def test_every_name_is_the_products():
    source = "".join(file.read_text(encoding="utf-8") for file in (ROOT / "src").rglob("*.py"))
    reference = "".join(f.read_text(encoding="utf-8") for f in (ROOT / "docs/reference").iterdir())
    assert NAMES - set(re.findall(r"\w+", source + reference)) == set()
