"""Words and numbers in both languages."""

import ast
import json
import pickle
import re
from string import Formatter

import numpy as np
import pytest

from gridwright.language import Notice, Voice, notice
from gridwright.language.catalogue import catalogue
from gridwright.language.technologies import kind_of
from tests.support import ROOT


def test_a_notice_is_english_text_that_keeps_its_indonesian():
    limits = [notice("opf.angles"), "{vm}"]
    said = notice("opf.beyond_limits", load=np.float64(1234.5), limits=limits, spare="")
    said = pickle.loads(pickle.dumps(said))  # as on its way from a worker
    assert said == "no dispatch serves the load of 1,234.5 MW within the angle limits and {vm}"
    for kept in (said, Notice.restored(json.loads(json.dumps(said.facts)))):
        assert Voice("id").format("{}.", kept).endswith("1.234,5 MW dalam batas sudut dan {vm}.")


def test_a_notice_that_was_stored_as_words_keeps_them():
    said = Notice.restored({"en": "no plan", "id": "tanpa rencana"})
    assert (said, said.words("id")) == ("no plan", "tanpa rencana")


def texts_in_the_source():
    """Every string, and those that are given to `say` or to `notice`."""
    found = {"": set(), "say": set(), "notice": set()}
    for file in (ROOT / "src").rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Constant):
                found[""].add(node.value)
            elif isinstance(node, ast.Call) and getattr(node.func, "id", "") in ("say", "notice"):
                found[node.func.id] |= {a.value for a in node.args if isinstance(a, ast.Constant)}
    for file in (ROOT / "src").rglob("*.html"):
        found["say"] |= set(re.findall(r'say\("([^"]*)"', file.read_text(encoding="utf-8")))
    return found


def test_the_catalogues_have_every_text_and_no_other():
    found, english, indonesian = texts_in_the_source(), catalogue("en"), catalogue("id")
    assert len(found["say"]) > 150
    assert {(None, text) for text in found["say"]} <= indonesian.keys()
    assert {("notice", key) for key in found["notice"]} <= english.keys()
    assert {key for key in indonesian if key[0] not in (None, "place")} == english.keys()
    used = found[""] | found["say"]
    assert not [name for kind, name in indonesian if kind in (None, "notice") and name not in used]


def test_both_languages_of_every_text_name_the_same_values():
    for key, indonesian in catalogue("id").items():
        pair = catalogue("en").get(key, key[1]), indonesian
        names = [{(f[1].split("[")[0], f[2]) for f in Formatter().parse(t) if f[1]} for t in pair]
        assert names[0] == names[1], pair


def test_numbers_follow_the_language():
    phrase, values = "{x}, {year:d}", {"x": 31155.39, "year": 2030}
    assert Voice("en").format(phrase, **values) == "31,155, 2030"
    assert Voice("id").format(phrase, **values) == "31.155, 2030"
    assert Voice("id").amount(19_304_582_325) == "19,3 miliar"
    assert Voice("id").percent(0.01234) == "1,23%"


@pytest.mark.parametrize(
    ("kind", "names"),
    [
        *{
            "solar": "PLTS; plts terapung; PLTS + BESS; Solar PV; utility_pv; PV + battery",
            "wind": "PLTB; PLTB Sidrap 2; offwind-ac; Onshore wind",
            "hydro": "PLTA; PLTM; PLTMH; minihidro; run of river",
            "geothermal": "PLTP; Panas Bumi",
            "biomass": "PLTBm; PLTBg; PLTSa; PLTBio; PLTU Biomassa; biogas",
            "gas": "PLTG; PLTGU; PLTMG; PLTMGU; PLTG/MG; MPP; Gas bumi",
            "coal": "PLTU; PLTU MT; PLTU Bayu; PLTU cofiring biomassa; Batubara",
            "diesel": "PLTD; PLTD Solar; Biosolar; Minyak solar; HSD",
            "storage": "BESS; PLTA PS; Pumped hydro; Baterai",
            "": "Window; Hydrogen; Batu Hijau; Sewa",
        }.items()
    ],
)
def test_a_technology_is_known_by_the_utilitys_name(kind, names):
    assert {name: kind_of(name) for name in names.split("; ") if kind_of(name) != kind} == {}
