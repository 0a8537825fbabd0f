"""Colours: the customary one for each technology, and others that stay apart."""

import re
from collections.abc import Mapping
from itertools import cycle

from gridwright.language.technologies import kind_of

# Lightness does most of the work, so these stay apart under the common kinds of colour blindness.
TECHNOLOGIES = {
    "unserved": "#E4003A",
    "curtailed": "#D5D5D5",
    "charging": "#DCC3F0",
    "storage": "#8F5FE0",
    "biomass": "#9CD49A",
    "geothermal": "#A8326E",
    "coal": "#222222",
    "diesel": "#7A4A12",
    "gas": "#E8833A",
    "hydro": "#14509B",
    "solar": "#FFDA3D",
    "wind": "#6CC3EE",
    "ocean": "#1B8A8F",
    "nuclear": "#F28CB1",
}
_NOT_PLANTS = {
    "unserved": r"unserved|lost load|(tak|tidak) terlayani|beban (hilang|padam)",
    "curtailed": r"curtail\w*|dumped|dibuang|terbuang|dipangkas|terpangkas",
    "charging": r"charging|mengisi|pengisian",
}
HATCHED = ("unserved", "curtailed")  # they are not supply
# Okabe and Ito's colours, then Tol's.
GENERAL = (
    *("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00"),
    *("#332288", "#999933", "#882255", "#44AA99"),
)
BESIDE_TECHNOLOGIES = ("#00897B", "#7D8791", "#F2A7C3", "#B5B35C", "#332288")
SHADES = (0.0, 0.35, -0.3, 0.6, 0.18, -0.5)  # towards white, or black


def technology_of(name: str) -> str | None:
    """What a name in English or Indonesian stands for, such as `gas` for `PLTGU Sengkang`."""
    words = name.casefold().replace("_", " ")
    found = (kind for kind, own in _NOT_PLANTS.items() if re.search(rf"\b({own})\b", words))
    return next(found, kind_of(name)) or None


class Palette:
    """The colours of one page, on which a name keeps its colour from chart to chart."""

    def __init__(self) -> None:
        self._general: dict[str, str] = {}
        self._shades: dict[str, dict[str, str]] = {kind: {} for kind in TECHNOLOGIES}

    def colours(self, names: Mapping[str, str | None]) -> dict[str, str]:
        """For the names in one chart, each given with its technology or None."""
        found: dict[str, str] = {}
        for name, kind in names.items():
            if kind:
                shades = [_shaded(TECHNOLOGIES[kind], share) for share in SHADES]
                free = next((shade for shade in shades if shade not in found.values()), shades[0])
                kept = self._shades[kind].setdefault(name, free)
                found[name] = free if kept in found.values() else kept
        others = [name for name in names if name not in found]
        if found:
            return found | dict(zip(others, cycle(BESIDE_TECHNOLOGIES)))
        if len(others) == 1:
            return {others[0]: GENERAL[0]}
        taken = {self._general[name]: name for name in reversed(others) if name in self._general}
        spare = cycle([colour for colour in GENERAL if colour not in taken] or GENERAL)
        found = {n: self._general[n] if n in taken.values() else next(spare) for n in others}
        self._general.update(found)
        return found


def _shaded(colour: str, share: float) -> str:
    end = 255 * (share > 0)
    parts = (round(part + abs(share) * (end - part)) for part in bytes.fromhex(colour[1:]))
    return "#" + bytes(parts).hex().upper()
