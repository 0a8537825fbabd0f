"""Reading stored JSON. It needs no heavy library, so a run with nothing to do stays quick."""

import json
from pathlib import Path
from typing import Any

from gridwright.errors import bad_input
from gridwright.tables.text import shown
from gridwright.version import check_format


def parse_json(text: str | bytes, source: str) -> dict[str, Any]:
    """A stored document, unless it is damaged or a later release wrote it."""
    try:
        document = json.loads(text)
    except ValueError:
        document = None
    if not isinstance(document, dict):
        message = "this stored file is missing or damaged; `gridwright run` makes it again"
        raise bad_input(source, message)
    check_format(document, source)
    return document


def load_json(path: Path) -> dict[str, Any]:
    """The document in a file."""
    return parse_json(path.read_bytes() if path.is_file() else b"", shown(path))
