"""The kind of plant that a technology's name stands for, in English and in Indonesian."""

import re
from functools import cache

RENEWABLE = ("solar", "wind", "hydro", "geothermal", "biomass", "ocean")
FOLLOW_WEATHER = ("solar", "wind")

# The utility's abbreviations start with PLT, for `pembangkit listrik tenaga`.
_ABBREVIATIONS = {
    "solar": r"plts",
    "wind": r"pltb",
    "hydro": r"plta|pltmh?",
    "geothermal": r"pltp",
    "biomass": r"pltb(m|g|n|io)|pltsa",
    "ocean": r"plta?l",
    "gas": r"pltgu?|pltmgu?|pltdg|mpp",
    "coal": r"pltu",
    "diesel": r"pltd",
    "nuclear": r"pltn",
}
_PUMPED = r"pumped|ps|phs|psh|pompa"
# The first kind that fits is the name's. So a plant that is named with its storage, such as
# `PV + battery`, is of the plant's kind, and `pumped hydro` is storage.
_WORDS = {
    "solar": r"(?!biosolar)(?<!minyak )(solar\w*|\w*pv|surya|matahari|sun|photovoltaics?)",
    "wind": r"\w*wind(?!ow)\w*|angin|bayu",
    "storage": rf"bess|batter(y|ies)|baterai|storage|penyimpan(an)?|{_PUMPED}",
    "hydro": r"\w*hydro(power|electric)?|\w*hidro|tenaga air|^air$|ror|river",
    "geothermal": r"geothermal|panas bumi",
    "biomass": r"(?!biosolar)bio\w*|waste(?! heat)|sampah",
    "ocean": r"ocean|tidal|arus laut",
    "gas": r"gas|[co]cgt|lng|cng|combined cycle|siklus gabungan",
    "coal": r"coal|lignite|batu ?bara",
    "diesel": r"diesels?|oil|hsd|mfo|hfo|bbm|minyak|biosolar|gensets?",
    "nuclear": r"nuclear|nuklir",
}


@cache
def kind_of(name: str) -> str:
    """The likes of `solar` for `PLTS` and `coal` for `PLTU`, or the empty text if it is unknown.

    An abbreviation decides before any other word. `PLTD Solar` burns diesel, which Indonesians
    call solar. `PLTU` only says that a plant raises steam, so `PLTU Biomassa` burns biomass.
    """
    words = " ".join(re.findall(r"[^\W\d_]+", name.casefold()))
    kind = _first_kind(_ABBREVIATIONS, words)
    if kind == "hydro" and re.search(rf"\b({_PUMPED})\b", words):
        return "storage"
    if kind == "coal" and re.match(r"pltu (bio|sampah)", words):
        return "biomass"
    return kind or _first_kind(_WORDS, words)


def _first_kind(names: dict[str, str], words: str) -> str:
    return next((kind for kind, own in names.items() if re.search(rf"\b({own})\b", words)), "")
