"""Which code is installed, and which of it results rest on.

Results rest on every file of the package but those that only word and draw pages. A file of a
study's `report` counts for results too, as soon as the study uses it for anything but a page.
"""

import ast
import hashlib
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from gridwright.workspace.cases.files import files_in

PACKAGE = Path(__file__).resolve().parents[2]

# What a study gives for pages and exports alone.
PAGE_HOOKS = (
    *("brief", "sections", "statements", "figures_note"),
    *("overview", "portfolio", "write_pypsa"),
)

_PAGES = re.compile(r"language/.*\.po$|(studies/\w+/)?report(/|\.py)")
_RUNS_THE_PIPELINE = ("cli/", "workspace/")
_IMPORT = re.compile(rb"(?m)^ *(?:from (\w+)[\w.]* import |import (\w+)[\w.]*(?: as \w+)?\r?$)")
_REPORT_IMPORT = re.compile(rb"(?m)^ *(from|import) gridwright.*\breport\b")


@cache
def code_hash(package: Path, pages: bool = False) -> str:
    """A hash of the package's files for pages, or of the others, whatever their line ends."""
    digest = hashlib.sha256()
    for name, content in _contents(package).items():
        if (name in result_files(package)) != pages:
            digest.update(name.encode() + content.replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:16]


@cache
def result_files(package: Path) -> frozenset[str]:
    """The files that results rest on, by their paths within the package."""
    contents = _contents(package)
    found = {name for name in contents if not _PAGES.match(name)}
    unread = [name for name in found if name.startswith("studies/")]
    while unread:
        content = contents[unread.pop()]
        for module in _modules_used(content) if _REPORT_IMPORT.search(content) else ():
            stem = module.removeprefix("gridwright.").replace(".", "/")
            new = {f"{stem}.py", f"{stem}/__init__.py"} & contents.keys() - found
            found |= new
            unread += new
    return frozenset(found)


@cache
def library_versions() -> dict[str, str]:
    """The versions of the libraries that the calculations import."""
    versions = {}
    for name in imported_libraries(PACKAGE):
        with suppress(PackageNotFoundError):  # one that is optional
            versions[name] = version(name)
    return versions


def imported_libraries(package: Path) -> list[str]:
    """The names that result files import, apart from Python's own and the pipeline's."""
    names = set()
    for file in result_files(package):
        if file.endswith(".py") and not file.startswith(_RUNS_THE_PIPELINE):
            for found in _IMPORT.finditer(_contents(package)[file]):
                names.add((found[1] or found[2]).decode())
    return sorted(names - {"gridwright", *sys.stdlib_module_names})


@cache
def _contents(package: Path) -> dict[str, bytes]:
    files = {file.relative_to(package).as_posix(): file for file in files_in(package)}
    return {name: f.read_bytes() for name, f in files.items() if not name.startswith("template/")}


def _modules_used(source: bytes) -> Iterator[str]:
    """The modules whose names some source uses outside its page hooks."""
    tree = ast.parse(source)
    used = set(_names_used(tree))
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module:
            for alias in node.names:
                if (alias.asname or alias.name) in used:
                    yield from (node.module, f"{node.module}.{alias.name}")


def _names_used(node: ast.AST) -> Iterator[str]:
    if isinstance(node, ast.Name):
        yield node.id
    elif isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield node.value  # as in `__all__`
    for child in ast.iter_child_nodes(node):
        target = child.targets[0] if isinstance(child, ast.Assign) else child
        defines = getattr(target, "id", None) or getattr(target, "name", None)
        if not (isinstance(node, ast.ClassDef) and defines in PAGE_HOOKS):
            yield from _names_used(child)
