"""The version of the package, and that of the files it stores."""

from collections.abc import Mapping
from typing import Any

from gridwright.errors import bad_input

__version__ = "0.3.0"

FORMAT = 1


def check_format(about: Mapping[str, Any], source: str) -> None:
    """Refuse what a later release stored, rather than misread it."""
    if isinstance(about.get("format"), int) and about["format"] > FORMAT:
        raise bad_input(
            source,
            f"it has format {about['format']}, and Gridwright {__version__} reads up to "
            f"format {FORMAT}; upgrade Gridwright",
        )
