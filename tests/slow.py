"""Which tests `make check` leaves out, besides those that are marked `slow` in their files.

`slow.txt` names files and test functions. A whole run with `--record-slow` writes it anew.
"""

from collections import Counter
from pathlib import Path

import pytest

LIST = Path(__file__).with_name("slow.txt")
QUICK_S = 150  # for all quick tests together, so that two processes and the linters take 3 minutes
SLOW_FIXTURES_S = 3  # of one file. Any of its tests may be the first to need them.


def mark(items):
    listed = set(LIST.read_text(encoding="utf-8").split())
    for item in items:
        if listed & set(_file_and_function(item.nodeid)):
            item.add_marker(pytest.mark.slow)


class Recorder:
    """A plugin that keeps the quickest tests, as many as there is time for, and lists the rest."""

    def __init__(self):
        self.fixtures_s, self.functions_s = Counter(), Counter()

    def pytest_runtest_logreport(self, report):
        file, function = _file_and_function(report.nodeid)
        if "slow" not in report.keywords:
            self.functions_s[file, function] += report.duration
            self.fixtures_s[file] += report.duration * (report.when == "setup")

    def pytest_sessionfinish(self):
        slow = {file for file, seconds in self.fixtures_s.items() if seconds > SLOW_FIXTURES_S}
        total_s = 0
        for (file, function), seconds in reversed(self.functions_s.most_common()):
            if file not in slow:
                total_s += seconds
                if total_s > QUICK_S:
                    slow.add(function)
        LIST.write_text("".join(f"{name}\n" for name in sorted(slow)), encoding="utf-8")


def _file_and_function(nodeid):
    return nodeid.partition("::")[0], nodeid.partition("[")[0]
