"""Colours, coasts and money."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest

from gridwright.language import Voice, notice
from gridwright.report.coast import land_within
from gridwright.report.colours import TECHNOLOGIES, Palette, technology_of
from gridwright.report.html import columns
from gridwright.report.maps import map_figure
from gridwright.studies.common.report.blocks import Grid, Map

# Machado, Oliveira and Fernandes (2009), at full severity, on linear RGB.
EYES = {
    "usual": np.eye(3),
    "protan": [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
    "deutan": [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
    "tritan": [[1.256, -0.077, -0.179], [-0.078, 0.931, 0.148], [0.005, 0.691, 0.304]],
}
TO_XYZ = np.array([[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]])


def lab(colour, eye):
    rgb = np.array(list(bytes.fromhex(colour[1:]))) / 255
    linear = np.where(rgb > 0.04045, ((rgb + 0.055) / 1.055) ** 2.4, rgb / 12.92)
    xyz = TO_XYZ @ (np.array(eye) @ linear).clip(0, 1) / TO_XYZ.sum(axis=1)
    x, y, z = np.where(xyz > 0.008856, np.cbrt(xyz), 7.787 * xyz + 16 / 116)
    return np.array([116 * y - 16, 500 * (x - y), 200 * (y - z)])


@pytest.mark.parametrize("eye", EYES)
def test_the_main_technologies_stay_apart_for_colour_blind_readers(eye):
    """About 2 is the least difference that can be seen in CIELAB."""
    kinds = ("coal", "gas", "diesel", "hydro", "solar", "wind", "storage")
    seen = {kind: lab(TECHNOLOGIES[kind], EYES[eye]) for kind in kinds}
    assert not [(a, b) for a, b in combinations(kinds, 2) if np.linalg.norm(seen[a] - seen[b]) < 20]


def test_a_technology_is_known_in_either_language():
    names = {
        "coal": ["Batu bara", "PLTU Barru 2"],
        "gas": ["gas_engine", "Combined cycle", "PLTGU"],
        "hydro": ["Hydropower", "Air", "PLTMH"],
        "solar": ["solar_pv", "PLTS1", "Surya"],
        "storage": ["Pumped hydro", "Battery, discharging"],
        "charging": ["Battery, charging", Voice("id")("Battery, charging")],
        "biomass": ["Biogas"],
        "unserved": ["Unserved", Voice("id", "microgrid").term("lost_load")],
        "curtailed": ["Curtailed", Voice("id")("Dumped")],
        None: ["Sungguminasa", "Air temperature", "Window", "Plan"],
    }
    for kind, own in names.items():
        assert [technology_of(name) for name in own] == [kind] * len(own)


def test_a_technology_keeps_its_colour_and_its_kinds_get_shades():
    palette = Palette()
    first = palette.colours({"Turbine": "gas", "Engine": "gas", "Tide": None})
    second = palette.colours({"Coal": "coal", "Engine": "gas"})
    assert first["Turbine"] == TECHNOLOGIES["gas"] != first["Engine"] == second["Engine"]
    assert first["Tide"] not in TECHNOLOGIES.values()


def on_land(lon, lat):
    """By the number of edges that a ray to the east crosses."""
    crossings = 0
    for ring in land_within(np.array([lon - 1, lat - 1]), np.array([lon + 1, lat + 1])):
        for (x0, y0), (x1, y1) in zip(ring, np.roll(ring, 1, axis=0), strict=True):
            crossings += (y0 > lat) != (y1 > lat) and x0 + (lat - y0) * (x1 - x0) / (y1 - y0) > lon
    return crossings % 2 == 1


def test_the_coast_has_land_and_sea_where_an_atlas_has_them():
    land = {"Rinjani": (116.46, -8.41), "Binongko": (124.02, -5.95), "Ulaanbaatar": (106.9, 47.9)}
    land |= {"Labasa": (179.38, -16.5), "Labasa, from the east": (-180.62, -16.5)}
    sea = {"Lombok Strait": (115.8, -8.6), "Pacific": (-140, 0), "Atlantic, by Fiji": (0, -16.5)}
    sea |= {"Gulf of Guinea": (0, 0)}
    assert [name for name, place in (land | sea).items() if on_land(*place)] == list(land)


def test_a_map_across_the_180th_meridian_is_not_the_width_of_the_world():
    places = pd.DataFrame({"name": ["a", "b"], "lon": [179.5, -179.9], "lat": -16.7, "size": 1})
    links = pd.DataFrame(columns=["start", "end", "size", "group", "note"])
    drawing = Map("", places.assign(group="Bus", note=""), links)
    layout = map_figure(drawing, Voice(), Palette())["layout"]
    assert 179 < min(layout["xaxis"]["range"]) < max(layout["xaxis"]["range"]) < 181
    assert layout["shapes"]


def test_money_has_three_digits_in_a_table_as_in_a_headline():
    say = Voice("en", "siting")
    frame = pd.DataFrame({"cost": [6720.88, 12_345.6], "sent_mwh": [6721.0, 12_346.0]})
    cost, energy = columns(Grid("", frame), say)
    assert (cost.cells, energy.cells) == (["6,720", "12,300"], ["6,721", "12,346"])
    assert (say.measure(6720.88, "USD"), say.amount(999_600)) == ("6,720 USD", "1 million")


def test_a_plain_voice_names_no_column_but_keeps_the_users_own_words():
    said = notice("adequacy.never_fails", plants=["p_max_mw (my_unit)"])
    plain = Voice(plain=True).format("{}", said)
    assert plain == "these have no forced outage rate, so they never fail: p_max_mw (my_unit)"
    assert "forced_outage_rate" in said
    assert Voice(plain=True).format("{}", notice("opf.ratings")) == "the ratings"
