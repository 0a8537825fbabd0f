"""Every example's report, and one with awkward names, in a real browser."""

import json
import re
import shutil
from dataclasses import replace
from importlib import import_module

import openpyxl
import pytest
from playwright.sync_api import sync_playwright

from gridwright.report.pages import case_page
from gridwright.settings import merged
from gridwright.studies import study_named
from gridwright.workers import in_turn
from gridwright.workspace.cases.layout import Workspace
from gridwright.workspace.cases.reporting import gather_report
from tests.studies.views import terms_of
from tests.support import EXAMPLES, ROOT, TWO_BUSES, chromium

pytestmark = pytest.mark.slow

CASES = Workspace(ROOT).params.cases
TAG, FORMULA = "<script>alert(1)</script>", "=1+1"
PHONE, A4 = {"width": 390, "height": 800}, {"width": 680, "height": 1009}  # within its margins
QUESTIONS = ["What it costs", "What it saves", "How reliable", "How sure", "What changed"]
JARGON = r"\w+_\w+|(?i:\b(?:milp|ipopt|mopso|objective|(?:in)?feasible|optimal)\b)"


def quick(case):
    """The example's first and last scenarios, with one short run of one search method."""
    names = list(case["scenarios"])
    study = study_named(case["study"])
    short = {"runs": 1, "evaluations": 300, "savings": 0, "remedy_time_s": 0}
    short |= {"gap": 0.5} if study.name == "microgrid" else {}  # a project's bound takes a minute
    kept = {name: case["scenarios"][name] or {} for name in (names[0], names[-1])}
    for name, scenario in kept.items():
        methods = merged(case["solve"], scenario.get("solve", {})).get("methods")
        search = [m for m in methods or study.searches if m != study.reference][:1]
        kept[name] = merged(scenario, {"solve": short | {"methods": [study.reference, *search]}})
    return case | {"scenarios": kept}


@pytest.fixture(scope="module")
def workspace(tmp_path_factory):
    root = tmp_path_factory.mktemp("reports")
    shutil.copytree(EXAMPLES, root / "data/raw")
    (root / "data/raw/odd").mkdir()
    names = {
        "buses": TWO_BUSES["buses"].replace("\n1,", f"\n{TAG},").replace("\n2,", f"\n{FORMULA},"),
        "branches": f"from_bus,to_bus,r_pu,x_pu\n{TAG},{FORMULA},0,0.1",
        "generators": f"generator,bus,p_max_mw,cost_per_mwh\n<b>x</b>,{TAG},100,1234",
    }
    for name, text in names.items():
        (root / f"data/raw/odd/{name}.csv").write_text(text)
    odd = {"study": "opf", "language": "id", "solve": {"methods": ["ipopt"]}}
    odd["scenarios"] = {"now": {}, "triple": {"load_factor": 3}}
    cases = {name: quick(case) for name, case in CASES.items()} | {"odd": odd}
    (root / "params.yaml").write_text(json.dumps({"cases": cases}))

    def stage(name, *arguments):
        getattr(import_module(f"stages.{name}"), name)(*arguments)

    workspace = Workspace(root)
    stage("language", workspace)
    for case in map(workspace.case, cases):
        for name in ("forecast", "prepare", "solve", "report"):
            stage(name, case, *[in_turn] * (name == "solve"))
    stage("index", workspace)
    return workspace


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield chromium(playwright)


@pytest.fixture
def visit(browser):
    """Opens a page on a phone, and afterwards requires that it was silent and stayed home."""
    page, trouble = browser.new_page(viewport=PHONE), []
    page.set_default_timeout(120_000)
    page.on("console", lambda message: trouble.append(message.text))
    page.on("pageerror", lambda error: trouble.append(error.message))
    page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda sent: sent.is_navigation_request() or trouble.append(sent.url))

    def visit(file):
        page.goto(file.as_uri())
        return page

    yield visit
    assert page.evaluate("document.documentElement.scrollWidth") <= page.viewport_size["width"]
    page.close()
    assert trouble == []


def unfold(page):
    page.click("#unfold")
    page.wait_for_function("!document.querySelector('.chart:not([data-size])')")
    return page


def answers(element):
    rows = element.locator(".answers").first.locator("div")
    return {
        row.locator("dt").text_content(): row.locator("dd").first.inner_text() for row in rows.all()
    }


def bottom(page):
    box = page.locator(".decision .answers").bounding_box()
    return box["y"] + box["height"]


@pytest.mark.parametrize("name", CASES)
def test_the_first_screen_has_the_answers_and_every_chart_unfolds(workspace, visit, name):
    file = workspace.case(name).report_dir / "index.html"
    assert file.stat().st_size < 2_000_000
    page = visit(file)
    assert list(answers(page)) == QUESTIONS
    assert bottom(page) < PHONE["height"]
    assert "passed an independent audit. " in page.inner_text(".decision .answers")
    assert "Some data is assumed" in page.inner_text(".decision .answers")
    assert page.locator("details[open] > summary").all_inner_texts() == ["The plan"]

    marks = "chart => chart.querySelectorAll('.point, .js-line, .js-fill').length"
    drawn = unfold(page).eval_on_selector_all(".chart", f"charts => charts.map({marks})")
    assert len(drawn) > 3
    assert all(drawn)
    labels = page.locator("th, dt, h3, h4, figcaption, .decision").all_inner_texts()
    assert not re.findall(JARGON, "\n".join(labels))
    prices = re.findall(r"([\d,.]+) (?:\w+ion )?USD", page.inner_text("main"))
    assert not [price for price in prices if len(re.sub(r"\D", "", price).strip("0")) > 3]
    assert f"gridwright run {name}" in page.inner_text("#provenance")


@pytest.mark.parametrize("name", CASES)
def test_in_indonesian_the_answers_fit_a_phone_and_a_sheet(workspace, visit, tmp_path, name):
    report = gather_report(workspace.case(name))
    results = [result for view in report.case.scenarios for result in view.results.values()]
    used = {term for result in results for term in (*result.figures, *result.limits.limit)}
    assert used <= terms_of(report.study)
    (tmp_path / "id.html").write_text(case_page(report, "id"), encoding="utf-8")
    page = visit(tmp_path / "id.html")
    assert "Lolos audit independen" in page.inner_text(".decision")
    assert bottom(page) < PHONE["height"]
    page.set_viewport_size(A4)
    page.emulate_media(media="print")
    assert page.locator(".decision").bounding_box()["height"] < A4["height"] / 2
    assert page.locator("summary:visible").all_inner_texts() == ["Rencana"]


def test_a_saving_beyond_belief_is_not_the_headline(workspace, visit):
    """The paper's optimum is 31,158 USD/h, and its curves price the operated dispatch at 59,091."""
    found = answers(visit(workspace.case("lombok").report_dir / "index.html"))
    assert (found["What it costs"], found["What it saves"]) == ("31,200 USD/h", "No saving claimed")


def test_a_map_has_a_coast_and_says_what_is_built(workspace, visit):
    drawing = (
        visit(workspace.case("sumatra").report_dir / "index.html").locator(".map-figure").first
    )
    assert drawing.locator(".shapelayer path").count() == 1
    assert "Natural Earth" in drawing.inner_text()
    assert "Aceh6.32 million MWh" in drawing.locator(".annotation-text").all_text_contents()


def test_a_page_of_many_scenarios_leaves_some_to_the_workbook(workspace, monkeypatch):
    report = gather_report(workspace.case("sumatra"))
    whole = len(case_page(report, "en").encode())
    monkeypatch.setattr("gridwright.report.pages.MOST_BYTES", whole)
    page = case_page(report, "en")
    assert len(page.encode()) < whole
    assert "in the workbook only: 1." in page


def test_users_text_stays_text_in_an_indonesian_page(workspace, visit):
    page = unfold(visit(workspace.case("odd").report_dir / "index.html"))
    assert "<b>x</b> pada 60,0 MW." in page.inner_text(".decision")
    assert answers(page)["Biaya"] == "74.000 USD/jam"  # 60 MW at 1,234 USD/MWh
    assert {TAG, FORMULA, "<b>x</b>"} <= set(page.locator(".xtick text").all_text_contents())
    assert {TAG, FORMULA} <= set(page.locator(".textpoint text").all_text_contents())
    assert "Tidak ada rencana yang layak: beban " in page.inner_text("main")
    assert "pembangkit <b>x</b>" in page.locator("td").all_text_contents()


def test_users_text_stays_text_in_the_workbook(workspace):
    book = openpyxl.load_workbook(workspace.case("odd").report_dir / "odd.xlsx")
    assert [(cell.value, cell.data_type) for cell in book["voltages"]["C"][1:]] == [
        (TAG, "s"),
        (FORMULA, "s"),
    ]
    results = [dict(zip(*pair, strict=True)) for pair in _rows(book["results"])]
    assert [row["objective"] for row in results] == [pytest.approx(60 * 1234), None]


def _rows(sheet):
    header, *rows = sheet.values
    return [(header, row) for row in rows]


def test_the_index_gives_each_case_the_answers_of_its_page(workspace, visit):
    page = visit(workspace.index_file)
    links = page.eval_on_selector_all("h2 a", "links => links.map(a => a.getAttribute('href'))")
    assert links == [f"{name}/index.html" for name in (*CASES, "odd")]
    assert "1 of 2 scenarios have an audited plan" in page.inner_text("main")
    line = answers(page.locator(".line").first)
    assert line == answers(visit(workspace.case("lombok").report_dir / "index.html"))


def test_a_page_that_is_still_too_large_loses_its_largest_figure(workspace, monkeypatch):
    report = gather_report(workspace.case("sumatra"))
    report = replace(report, case=replace(report.case, scenarios=report.case.scenarios[:1]))
    monkeypatch.setattr("gridwright.report.pages.MOST_BYTES", len(case_page(report, "en")))
    monkeypatch.setattr("gridwright.report.pages.LIGHT_BYTES", 1)
    page = case_page(report, "en")
    assert "Sites and flows: too many points to draw" in page
    assert "<figcaption>The cost split" in page
