"""The version stamp, by which DVC sees that the installed package has changed."""

import hashlib
import re
from functools import cache
from pathlib import Path

from gridwright.errors import bad_input
from gridwright.version import FORMAT, __version__, check_format
from gridwright.workspace.files import files_in, write_text

STAMP = "gridwright.stamp"
PACKAGE = Path(__file__).resolve().parents[1]


def current_stamp(root: Path) -> str:
    """The stamp that this installation gives a workspace.

    Gridwright's own repository needs no hash, since there the stages depend on the source.
    """
    code = "" if _source_in(root) else f"code: {code_hash(PACKAGE)}\n"
    return f"format: {FORMAT}\nversion: {__version__}\n{code}"


def verify_stamp(root: Path) -> None:
    """Refuse to make results that DVC would credit to other code."""
    if _stored_stamp(root) != current_stamp(root):
        raise bad_input(
            STAMP,
            f"it does not match the installed Gridwright {__version__}; run `gridwright run`, "
            "which renews it, or install the version that it names",
        )
    source = _source_in(root)
    if source and source.resolve() != PACKAGE and code_hash(source) != code_hash(PACKAGE):
        raise bad_input(
            "src/gridwright",
            "this is not the code that is installed, so the stage cannot use it; "
            "if this is a queued experiment, the code has changed since: queue it again",
        )


def renew_stamp(root: Path) -> bool:
    """Stamp the workspace for this installation. True if that changed it."""
    if changed := _stored_stamp(root) != current_stamp(root):
        write_text(root / STAMP, current_stamp(root))
    return changed


def _stored_stamp(root: Path) -> str:
    file = root / STAMP
    text = file.read_text(encoding="utf-8", errors="replace") if file.is_file() else ""
    if found := re.match(r"format: (\d+)", text):
        check_format({"format": int(found[1])}, STAMP)
    return text


def _source_in(root: Path) -> Path | None:
    source = root / "src" / "gridwright"
    return source if source.is_dir() else None


@cache
def code_hash(package: Path) -> str:
    """A hash of the package's files, whatever their line ends."""
    digest = hashlib.sha256()
    for file in files_in(package):
        name = file.relative_to(package).as_posix()
        if not name.startswith("template/"):
            digest.update(name.encode() + file.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:16]
