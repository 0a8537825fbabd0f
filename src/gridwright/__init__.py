"""Audited plans for island power systems. `__all__` is the whole public Python interface."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gridwright.errors import GridwrightError, InputError, NoSolutionError
from gridwright.version import __version__

if TYPE_CHECKING:
    from gridwright.network.files import read_network, write_matpower
    from gridwright.network.flows import Flows
    from gridwright.network.model import Network
    from gridwright.network.outages import screen_outages
    from gridwright.network.powerflow import PowerFlow
    from gridwright.studies.api import audit, solve
    from gridwright.studies.common.result import Result
    from gridwright.studies.expansion.methods.adequacy_assessment import adequacy

__all__ = [
    "Flows",
    "GridwrightError",
    "InputError",
    "Network",
    "NoSolutionError",
    "PowerFlow",
    "Result",
    "__version__",
    "adequacy",
    "audit",
    "read_network",
    "screen_outages",
    "solve",
    "write_matpower",
]

# Imported on first use, so that `gridwright --help` does not wait for NumPy.
_HOMES = {
    "Flows": "network.flows",
    "Network": "network.model",
    "PowerFlow": "network.powerflow",
    "Result": "studies.common.result",
    "adequacy": "studies.expansion.methods.adequacy_assessment",
    "audit": "studies.api",
    "read_network": "network.files",
    "screen_outages": "network.outages",
    "solve": "studies.api",
    "write_matpower": "network.files",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'gridwright' has no attribute {name!r}")
    return getattr(import_module(f"gridwright.{_HOMES[name]}"), name)
