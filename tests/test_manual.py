"""The manual's commands run, its links lead somewhere, and its reference matches the code."""

import re
import shlex
import sys

import pytest

import gridwright as gw
from docs.reference import filled
from tests.support import ROOT, command

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    """A page's fenced blocks: each one's kind, and its text."""
    return re.findall(
        r"^```(\S*(?: \S+)?)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S
    )


def follow(page, folder):
    """Do as a page says: write each block that names a file, and run each `sh` and Python one."""
    ran = 0
    for kind, text in blocks(page):
        if " " in kind:
            file = folder / kind.split()[1]
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_text(text, encoding="utf-8")
        elif kind == "python":
            ran += bool(command(sys.executable, "-c", text, cwd=folder))
        for words in (
            shlex.split(line, comments=True) for line in text.splitlines() if kind == "sh"
        ):
            if words[0] == "cd":
                folder /= words[1]
            elif words[0] == "make":  # this test runs inside `make test`
                command("make", "--dry-run", *words[1:], cwd=ROOT)
            else:
                ran += bool(command(*words, cwd=folder))
    return ran, folder


def test_the_readmes_commands_run(tmp_path):
    assert follow(ROOT / "README.md", tmp_path)[0] >= 3
    assert (tmp_path / "plans/reports/lombok/index.html").exists()


def test_the_tutorials_commands_run(tmp_path):
    ran, folder = follow(ROOT / "docs/tutorial.md", tmp_path)
    assert ran >= 6
    assert (folder / "reports/island/index.html").exists()


def test_the_python_page_runs_and_lists_the_public_names():
    page = ROOT / "docs/python.md"
    assert follow(page, ROOT)[0]
    assert not [name for name in gw.__all__ if f"`{name}" not in page.read_text(encoding="utf-8")]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_is_current_and_its_links_exist(page):
    text = page.read_text(encoding="utf-8")
    assert filled(page) == text, "run `python -m docs.reference`"
    targets = re.findall(r"\]\((?!http)([^)#]+)[^)]*\)", text)
    assert not [target for target in targets if not (page.parent / target).exists()]
