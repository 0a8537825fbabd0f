"""The kind of plant that a technology's name stands for, in English and in the utility's terms."""

import re
from functools import cache

# The first kind that any word of a name fits is its kind, so `pumped hydro` is storage.
_WORDS = {
    "storage": r"bess|batter(y|ies)|baterai|storage|pumped|phs|psh|ps",
    "solar": r"solar.*|.*pv|plts|surya|sun|photovoltaic",
    "wind": r".*wind.*|pltb|angin|bayu",
    "hydro": r".*hydro(power|electric)?|.*hidro|plta|pltmh?|ror|river",
    "geothermal": r"geothermal|pltp|bumi",
    "biomass": r"bio.*|pltb(m|g|n|io)|pltsa",
    "gas": r"gas|[co]cgt|lng|cng|pltgu?|pltmgu?|pltdg|mpp",
    "coal": r"coal|lignite|batu(bara)?|pltu",
    "diesel": r"diesel|oil|hsd|mfo|hfo|bbm|pltd|genset",
}
RENEWABLE = ("solar", "wind", "hydro", "geothermal", "biomass")
FOLLOW_WEATHER = ("solar", "wind")


@cache
def kind_of(name: str) -> str:
    """The likes of `solar` for `PLTS` and `coal` for `PLTU`, or the empty text if it is unknown.

    A plant that is named with its store, such as `PV + battery`, is of the plant's kind.
    """
    words = re.findall(r"[a-z]+", name.casefold())
    kinds = [kind for kind, fits in _WORDS.items() if any(re.fullmatch(fits, w) for w in words)]
    return next((kind for kind in FOLLOW_WEATHER if kind in kinds), kinds[0] if kinds else "")
