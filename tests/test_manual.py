"""The manual's commands run, its links lead somewhere, and its reference matches the code."""

import re
import shlex
import sys

import pytest

import gridwright as gw
from docs.generate import pages
from tests.support import ROOT, command

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]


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


def guide(name, folder, report):
    """Follow a guide. Returns the text of the report that it ends with."""
    _, folder = follow(ROOT / f"docs/guides/{name}.md", folder)
    return (folder / report).read_text(encoding="utf-8").partition("<script>")[0]


def test_the_readmes_commands_are_makes_targets(tmp_path):
    (_, commands), *_ = blocks(ROOT / "README.md")
    assert re.findall(r"^make (\w+)", commands, re.M) == ["run", "test"]
    follow(ROOT / "README.md", tmp_path)


@pytest.mark.slow
def test_the_guide_to_a_tender_ends_in_a_bid_for_each_island_and_for_all(tmp_path):
    cluster = guide("tender", tmp_path, "reports/islands/index.html")
    island = (tmp_path / "north.html").read_text(encoding="utf-8").partition("<script>")[0]
    assert re.search(r"Build Solar .* and Battery ", island)
    assert "Build at 2 of 2 sites" in cluster
    for page in (island, cluster):
        assert re.search(r"[\d,]{5}\WIDR/kWh", page)
        assert "The equity earns 14.0% a year" in page


@pytest.mark.slow
def test_the_guide_to_a_ten_year_plan_ends_in_secure_statements(tmp_path):
    page = guide("ten-year-plan", tmp_path, "grid.html")
    for words in (
        "MW of storage",
        "Capacity balance",
        "gas (BBTU)",
        "Cost of generation (IDR/kWh)",
    ):
        assert words.lower() in page.lower()
    assert "Holding the frequency costs" in page
    assert "is insecure" not in page


def test_the_guide_to_a_fresh_plan_ends_with_the_earlier_plan_failing(tmp_path):
    page = guide("keep-fresh", tmp_path, "reports/solar/index.html")
    assert "build at Sambelia" in page
    assert "The earlier plan fails" in page
    assert any((tmp_path / "shelf").iterdir())


def test_the_python_page_runs_and_lists_the_public_names():
    page = ROOT / "docs/guides/python.md"
    assert follow(page, ROOT)[0]
    assert not [name for name in gw.__all__ if f"`{name}" not in page.read_text(encoding="utf-8")]


def test_the_reference_is_current():
    stored = {page: page.read_text("utf-8") for page in (ROOT / "docs/reference").iterdir()}
    assert stored == pages(), "run `python -m docs.generate`"


def headings(page):
    titles = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_a_pages_links_lead_somewhere(page):
    for name, heading in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.exists()
        assert not heading or heading in headings(target), (name, heading)


@pytest.mark.slow
def test_the_three_islands_pass_their_checks_without_a_warning(tmp_path):
    command("gridwright", "init", "plans", "--example", "kepulauan", cwd=tmp_path)
    checked = command("gridwright", "check", cwd=tmp_path / "plans")
    assert "warning" not in checked.stdout + checked.stderr
