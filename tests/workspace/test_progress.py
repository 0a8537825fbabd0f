"""The lines that a run writes while it works."""

import time

from gridwright.cli import pipeline
from gridwright.workspace.prefect import progress


def test_the_timer_never_has_the_last_word(tmp_path, monkeypatch, capsys):
    """Here it writes all the time, and a slow machine takes its time over the closing word."""
    for name in ("params.yaml", "dvc.yaml"):
        (tmp_path / name).write_text("{}")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(progress, "FIRST_LINE_S", 0)
    monkeypatch.setattr(progress, "LINE_EVERY_S", 0.001)
    monkeypatch.setattr(pipeline, "_refresh", lambda *_: False)
    tell = pipeline.tell
    monkeypatch.setattr(pipeline, "tell", lambda lines: (tell(lines), time.sleep(0.05)))
    pipeline.run()
    assert capsys.readouterr().err.endswith("Everything is up to date.\n")
