"""How a plan runs. Repair, regret and the last audit all ask this of the same builds."""

import hashlib
import io
import pickle

from gridwright.studies.expansion.audit.built import Built
from gridwright.studies.expansion.audit.dispatch import cheapest_dispatch
from gridwright.studies.expansion.audit.placing import Running

MOST_KEPT, MOST_BYTES = 16, 100e6
_OF_PLANNING = {"hedge", "front_points"}  # in which a future alone differs from its hedged case

_recent: dict[bytes, Running] = {}


def run(built: Built) -> Running:
    """The plan's own operation, or else the cheapest dispatch."""
    global _recent
    if built.given:
        return built.given
    key = _digest(built)
    running = _recent.get(key) or cheapest_dispatch(built)
    room = min(MOST_KEPT, MOST_BYTES // sum(part.nbytes for part in vars(running).values()))
    _recent = dict([*_recent.items(), (key, running)][-max(int(room), 1) :])
    return running


def _digest(built: Built) -> bytes:
    """Of every input cell, the settings and the builds. Shunts do not enter a DC dispatch."""
    pickler = pickle.Pickler(stream := io.BytesIO())
    pickler.fast = True  # so that equal values give equal bytes, whichever objects hold them
    for name, frame in built.tables.items():
        pickler.dump(
            (name, [(key, cells.to_numpy()) for key, cells in frame.items() if len(cells)])
        )
    pickler.dump(built.settings.model_dump(exclude=_OF_PLANNING))
    pickler.dump(tuple(vars(built.added).values()))
    return hashlib.sha256(stream.getbuffer()).digest()
