"""Words and numbers in both languages."""

import ast
import pickle
from string import Formatter

from gridwright.voice import Voice, notice
from tests.support import ROOT


def test_a_notice_is_english_text_that_keeps_its_indonesian():
    limits = [notice("ratings", "batas termal"), "{vm}"]
    said = notice("{mw:,.1f} MW in {limits}", "{mw:,.1f} MW di {limits}", mw=1234.5, limits=limits)
    said = pickle.loads(pickle.dumps(said))  # as on its way from a worker
    assert said == "1,234.5 MW in ratings and {vm}"
    assert Voice("id")("", "{why}.", why=said) == "1.234,5 MW di batas termal dan {vm}."


def test_both_languages_of_every_text_name_the_same_values():
    pairs = [
        [part.value for part in call.args]
        for file in (ROOT / "src").rglob("*.py")
        for call in ast.walk(ast.parse(file.read_text(encoding="utf-8")))
        if isinstance(call, ast.Call) and getattr(call.func, "id", "") in ("say", "notice")
        if all(isinstance(part, ast.Constant) for part in call.args)
    ]
    assert len(pairs) > 200
    for pair in pairs:
        english, indonesian = ({f[1:3] for f in Formatter().parse(t) if f[1]} for t in pair)
        assert english == indonesian, pair


def test_numbers_follow_the_language():
    phrase = "{x} in {year:d}", "{x} pada {year:d}"
    assert Voice("en")(*phrase, x=31155.39, year=2030) == "31,155 in 2030"
    assert Voice("id")(*phrase, x=1234.4, year=2030) == "1.234 pada 2030"
    assert Voice("id").amount(19_304_582_325) == "19,3 miliar"
    assert Voice("id").percent(0.01234) == "1,23%"
