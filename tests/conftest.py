import os
from pathlib import Path

import pytest

from gridwright.cores import use_one_thread
from tests import slow

use_one_thread()
os.environ["DVC_NO_ANALYTICS"] = "1"


def pytest_addoption(parser):
    parser.addoption("--record-slow", action="store_true", help="write tests/slow.txt anew")


def pytest_configure(config):
    if config.getoption("--record-slow") and not hasattr(config, "workerinput"):
        config.pluginmanager.register(slow.Recorder())


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--record-slow"):
        slow.mark(items)


@pytest.fixture(scope="session")
def benchmark_data():
    """The public data sets that the repository does not carry."""
    folder = os.environ.get("GRIDWRIGHT_BENCHMARK_DATA")
    if not folder:
        pytest.skip("GRIDWRIGHT_BENCHMARK_DATA is not set")
    return Path(folder)


@pytest.fixture
def tables_in(tmp_path):
    """Writes CSV text as files in a new folder: `tables_in(buses="bus\\n1\\n2")`."""
    folders = (tmp_path / f"tables{n}" for n in range(10_000))

    def write(**tables):
        (folder := next(folders)).mkdir()
        for name, text in tables.items():
            lines = (line.strip() for line in text.strip().splitlines())
            (folder / f"{name}.csv").write_text("\n".join(lines) + "\n", encoding="utf-8")
        return folder

    return write


@pytest.fixture(autouse=True)
def remedies_only_where_marked(request, monkeypatch):
    """Hundreds of cases here have no plan on purpose, and each remedy takes dozens of solves."""
    from gridwright.studies.common.remedies import advise

    def without_trials(study, basis, tables, settings, result):
        settings = settings.model_copy(update={"remedy_time_s": 0})
        return advise(study, basis, tables, settings, result)

    if not request.node.get_closest_marker("remedies"):
        monkeypatch.setattr("gridwright.studies.api.advise", without_trials)
