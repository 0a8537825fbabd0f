"""YAML 1.2, as DVC reads and writes it."""

from collections.abc import Mapping
from contextlib import suppress
from functools import lru_cache
from io import StringIO
from typing import Any

from ruamel.yaml import YAML, events
from ruamel.yaml.error import YAMLError

from gridwright.errors import bad_input

MOST_BYTES = 2**20
MOST_DEPTH = 30
MOST_VALUES = 200_000  # once aliases are expanded


def parse_yaml(text: str, source: str) -> Any:
    """Plain dicts and lists, whose keys are all text."""
    return with_text_keys(_parsed(text, source))


@lru_cache(maxsize=16)  # every stage reads params.yaml and dvc.yaml, before its work and after it
def _parsed(text: str, source: str) -> Any:
    try:
        _check_size(text, source)
        return YAML(typ="safe").load(text)
    except (YAMLError, ValueError, TypeError) as error:
        mark = getattr(error, "problem_mark", None)
        problem = getattr(error, "problem", None) or str(error).splitlines()[0]
        raise bad_input(
            source, f"this is not valid YAML: {problem}", mark and mark.line + 1
        ) from None


def has_mixed_keys(text: str, source: str) -> bool:
    """Whether a mapping has keys of several types, such as 2030 and `high`."""

    def mixed(value: Any) -> bool:
        if not isinstance(value, dict):
            return False
        return len(set(map(type, value))) > 1 or any(map(mixed, value.values()))

    return mixed(_parsed(text, source))


def parse_value(text: str) -> Any:
    """A value typed on the command line, as params.yaml would give it."""
    return parse_yaml(text, "--set")


def editor() -> YAML:
    """Reads and writes a file with its comments."""
    yaml = YAML()
    yaml.preserve_quotes, yaml.width = True, 4096
    return yaml


def yaml_text(document: Any, yaml: YAML | None = None) -> str:
    """A document as text. By default its innermost mappings take one line each."""
    if yaml is None:
        yaml = YAML(typ="safe", pure=True)
        yaml.sort_base_mapping_type_on_output = False  # type: ignore[assignment]
    stream = StringIO()
    yaml.dump(document, stream)
    return stream.getvalue()


def line_of(document: Any, key: str) -> int | None:
    """The line of a dotted key in what `editor` loaded, or that of the nearest key above it."""
    line = None
    while isinstance(document, Mapping):
        names = [name for name in document if f"{key}.".startswith(f"{name}.")]
        if not names:
            break
        name = max(names, key=lambda name: len(str(name)))
        with suppress(KeyError, TypeError):  # a key that `<<` brought in has no line of its own
            line = document.lc.key(name)[0] + 1  # type: ignore[attr-defined]
        document, key = document[name], key[len(str(name)) + 1 :]
    return line


def _check_size(text: str, source: str) -> None:
    """Count events before anything is built, since a few aliases can stand for billions."""
    sizes: dict[str, int] = {}
    open_nodes: list[tuple[str | None, int]] = []
    count = 0
    for event in YAML(typ="safe").parse(text):
        count += 1
        if isinstance(event, events.AliasEvent):
            endless = any(anchor == event.anchor for anchor, _ in open_nodes)
            count += MOST_VALUES if endless else sizes.get(event.anchor, 0)
        elif isinstance(event, events.CollectionStartEvent):
            open_nodes.append((event.anchor, count))
        elif isinstance(event, events.CollectionEndEvent):
            anchor, before = open_nodes.pop()
            sizes[anchor or ""] = count - before
        if count > MOST_VALUES or len(open_nodes) > MOST_DEPTH:
            limit = f"{MOST_VALUES:,} values, with aliases expanded, or {MOST_DEPTH} levels"
            raise bad_input(
                source, f"the file is above the limit of {limit}", event.start_mark.line + 1
            )


def with_text_keys(value: Any) -> Any:
    """A copy, in which every key is text."""
    if isinstance(value, dict):
        return {str(key): with_text_keys(item) for key, item in value.items()}
    return [with_text_keys(item) for item in value] if isinstance(value, list) else value
