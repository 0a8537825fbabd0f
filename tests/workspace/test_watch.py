"""`gridwright watch`, with the real DVC, Prefect and a browser."""

import re
import shutil
import sys
import threading
import time
from http.client import HTTPConnection

import pytest

from gridwright.workspace.watch import saves
from gridwright.workspace.watch.pages import PageServer
from tests.support import ROOT, TWO_BUSES_COST, chromium, edit, write_workbook
from tests.workspace.test_faults import assert_all_end, pause_in, paused

BUSES = "data/raw/west/buses.csv"


class Watch:
    """A running `gridwright watch`, and what it has said."""

    def __init__(self, space, *arguments, **options):
        self.space, self.lines, self._read = space, [], 0
        self.process = space.start("gridwright", "watch", *arguments, **options)
        threading.Thread(target=lambda: [*map(self.lines.append, self.process.stdout)]).start()
        self.address = re.search(r"http://\S+/", self.until("The reports are at"))[0]

    def until(self, words="Waiting for a save"):
        """What it says from here on, up to a line with these words."""

        def end():
            assert self.process.poll() is None, "".join(self.lines)
            found = (n for n, line in enumerate(self.lines, 1) if n > self._read and words in line)
            return next(found, None)

        start, self._read = self._read, self.space.wait_for(end)
        return "".join(self.lines[start : self._read])


def cost_at(load_mw):
    return pytest.approx(TWO_BUSES_COST + (load_mw - 60) * 30)


def test_an_open_page_follows_saves_and_faults_and_keeps_its_place(space, tmp_path):
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=120_000)
    twin, runs = space.copy(tmp_path / "twin"), space.ask("flow_runs/count")
    watch = Watch(space)
    watch.until()
    with sync_playwright() as playwright:
        page = chromium(playwright).new_page(viewport={"width": 900, "height": 500})
        errors = []
        page.on("pageerror", lambda error: errors.append(error))
        page.goto(f"{watch.address}west")
        page.get_by_text("How it was found and checked", exact=True).click()
        heading = page.get_by_text("Methods compared")
        heading.evaluate("heading => heading.scrollIntoView()")
        place = heading.bounding_box()["y"]

        edit(space / BUSES, "2,60", "2,sixty")
        expect(page.locator("#live")).to_contain_text("row 3, load_p_mw")
        assert "row 3, load_p_mw" in watch.until()
        expect(page.locator(".answers")).to_contain_text("1,000")

        # As a spreadsheet saves: a lock file, a copy under another name, and a swap.
        text = (space / BUSES).read_text().replace("sixty", "70")
        (space / "data/raw/west/~$buses.csv").write_text("planner")
        (space / "data/raw/west/3F0A12BC").write_text(text)
        (space / BUSES).rename(space / "data/raw/west/7D11E0.tmp")
        (space / "data/raw/west/3F0A12BC").rename(space / BUSES)
        expect(page.locator(".answers")).to_contain_text("1,300")
        expect(page.locator("#live")).to_be_hidden()
        assert heading.bounding_box()["y"] == pytest.approx(place, abs=2)
        assert not errors

    watch.until()
    assert space.stale() == set()
    assert space.ask("flow_runs/count") >= runs + 2
    edit(twin / BUSES, "2,60", "2,70")
    twin.run()
    for folder in ("data/results", "data/prepared", "reports"):
        assert space.bytes_of(folder) == twin.bytes_of(folder)
    assert (space / "dvc.lock").read_bytes() == (twin / "dvc.lock").read_bytes()

    children = watch.process.children(recursive=True)
    watch.process.terminate()
    assert watch.process.wait(60) == 0 or sys.platform == "win32"
    assert_all_end(space, children)


def test_a_save_supersedes_a_refresh_and_run_hands_over_and_a_kill_leaves_it_stale(space):
    pause_in(space, "solve")
    watch = Watch(space, "west")
    first = paused(space)
    edit(space / BUSES, "2,60", "2,70")
    assert paused(space) != first  # that worker was ended, and another has begun anew
    (space / "pause-solve").unlink()
    assert "failed" not in watch.until()
    assert space.objective() == cost_at(70)
    assert "watched already" in space.gridwright("watch", code=2).stderr

    edit(space / "data/raw/east/branches.csv", "1,2,", "1,21,")
    said = space.gridwright("run", code=2)
    assert "Handing the work" in said.stderr
    assert "there is no bus 21" in said.stderr
    assert "1,300" in said.stdout

    (space / "pause-solve").touch()
    edit(space / BUSES, "2,70", "2,80")
    paused(space)
    children = watch.process.children(recursive=True)
    watch.process.kill()
    assert_all_end(space, children)
    assert "report@west" in space.stale()
    (space / "pause-solve").unlink()
    assert space.run("west") >= {"solve@west", "report@west"}
    assert space.objective() == cost_at(80)


@pytest.mark.skipif(sys.platform == "win32", reason="the new watch is a child there")
def test_after_an_upgrade_beneath_it_the_new_code_makes_the_results(space, tmp_path):
    package = tmp_path / "site/gridwright"
    shutil.copytree(ROOT / "src/gridwright", package)
    shutil.copytree(space.root, package / "template", ignore=shutil.ignore_patterns("data"))
    watch = Watch(space, "west", env=space.env | {"PYTHONPATH": str(package.parent)})
    watch.until()
    edit(package / "report/brief.py", 'say("What it costs")', 'say("What it will cost")')
    assert watch.address in watch.until("The reports are at")
    assert "report@west done" in watch.until()
    assert "What it will cost" in (space / "reports/west/index.html").read_text(encoding="utf-8")


def test_only_the_reports_are_served_and_only_to_loopback(tmp_path):
    (tmp_path / "reports/a").mkdir(parents=True)
    for name in ("params.yaml", "reports/a/a.xlsx", "reports/.hidden"):
        (tmp_path / name).write_text("content")
    if sys.platform != "win32":
        (tmp_path / "reports/link").symlink_to(tmp_path / "params.yaml")

    def status(path, host="localhost:80"):
        connection = HTTPConnection("127.0.0.1", server.port)
        connection.request("GET", path, headers={"Host": host})
        with connection.getresponse() as answer:
            return answer.status

    with PageServer(tmp_path / "reports", 0) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        assert server.server_address[0] == "127.0.0.1"
        assert [status(path) for path in ("/", "/a", "/a/a.xlsx")] == [200, 302, 200]
        outside = ("/../params.yaml", "/%2e%2e/params.yaml", "/a/..%5c..%5cparams.yaml", "/link")
        assert {status(path) for path in (*outside, "/.hidden", "/%00", "/" + "a" * 999)} == {404}
        assert {status("/", host) for host in ("plans.example", "localhost.example", "")} == {403}
        server.shutdown()


def test_a_half_written_workbook_is_waited_for(tmp_path, monkeypatch):
    (tmp_path / "data/raw/a").mkdir(parents=True)
    book = write_workbook(tmp_path / "data/raw/a/case.xlsx", {"buses": [["bus"], [1]]})
    whole, before = book.read_bytes(), saves.input_states(tmp_path)
    book.write_bytes(whole[:999])
    steps = iter([None] * 5 + [whole])
    monkeypatch.setattr(saves, "PATIENCE_S", 600)
    monkeypatch.setattr(
        time, "sleep", lambda _: (rest := next(steps, None)) and book.write_bytes(rest)
    )
    assert saves.settled_inputs(tmp_path, before)["data/raw/a/case.xlsx"][0] == len(whole)
