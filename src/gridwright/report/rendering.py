"""Filling a template. This needs no numerical library, so the index is quick to write."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any, get_args

from jinja2 import Environment, PackageLoader, StrictUndefined

from gridwright.language import Language, Voice


def fill(template: str, **values: Any) -> str:
    """Everything that the template prints is escaped."""
    return _environment().get_template(template).render(**values)


def index_page(
    summaries: Mapping[str, Mapping[str, Any] | None], stale: Sequence[str], language: Language
) -> str:
    """A line for each case. A case that has no report yet has None for its summary."""
    position = get_args(Language).index(language)
    return fill("index.html", say=Voice(language), summaries=summaries, stale=stale, n=position)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("gridwright.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment
