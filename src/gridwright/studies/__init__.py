"""The registry of studies. Each is a package whose `study` module holds a `STUDY`."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gridwright.errors import bad_input, suggest

if TYPE_CHECKING:
    from gridwright.studies.common.study import Study

STUDIES = ("opf", "siting", "placement", "microgrid", "expansion")


def study_named(name: str) -> "Study[Any]":
    """A study, imported when it is first needed."""
    if name not in STUDIES:
        hint = suggest(name, STUDIES) or f"; choose from {', '.join(STUDIES)}"
        raise bad_input("study", f"there is no study {name}{hint}")
    study: Study[Any] = import_module(f"{__name__}.{name}.study").STUDY
    return study
