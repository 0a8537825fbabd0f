"""Weather that was downloaded as JSON, as the rows that the same provider's CSV would have."""

import json
from itertools import pairwise
from pathlib import Path
from typing import Any

from gridwright.errors import bad_input
from gridwright.tables.text import read_text, shown


def rows_of_download(path: Path) -> list[list[Any]]:
    """The rows of a file from PVGIS or NASA POWER."""
    try:
        document = json.loads(read_text(path)[0])
        rows = _pvgis(document) if "outputs" in document else _power(document)
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        message = (
            "of JSON, only hourly weather from PVGIS or NASA POWER is read; download it as CSV"
        )
        raise bad_input(shown(path), message) from None
    return [["" if cell is None else cell for cell in row] for row in rows]


def _pvgis(document: Any) -> list[list[Any]]:
    inputs, outputs = document["inputs"], document["outputs"]
    place = inputs["location"]
    hours = outputs.get("tmy_hourly") or outputs["hourly"]
    about = {
        "Latitude (decimal degrees)": place["latitude"],
        "Longitude (decimal degrees)": place["longitude"],
        "Irradiance Time Offset (h)": place.get("irradiance_time_offset"),
        "Slope": inputs.get("mounting_system", {}).get("fixed", {}).get("slope", {}).get("value"),
        "Nominal power (kWp)": inputs.get("pv_module", {}).get("peak_power"),
    }
    header = list(hours[0])
    return [*map(list, about.items()), header, *([hour[n] for n in header] for hour in hours)]


def _power(document: Any) -> list[list[Any]]:
    series, about = document["properties"]["parameter"], document["header"]
    lon, lat = document["geometry"]["coordinates"][:2]
    stamps = list(next(iter(series.values())))
    cuts = {8: (0, 4, 6, 8), 10: (0, 4, 6, 8, 10)}[len(stamps[0])]
    return [
        [f"NASA/POWER in {about.get('time_standard')}"],
        [f"Latitude {lat} Longitude {lon}"],
        [f"missing: {about['fill_value']}"],
        *([f"{name} ({facts['units']})"] for name, facts in document["parameters"].items()),
        [*("YEAR", "MO", "DY", "HR")[: len(cuts) - 1], *series],
        *(
            [int(stamp[a:b]) for a, b in pairwise(cuts)]
            + [values[stamp] for values in series.values()]
            for stamp in stamps
        ),
    ]
