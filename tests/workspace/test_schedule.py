"""When refreshes fall due. Prefect's own scheduler, which serves them, is the reference."""

import asyncio
from datetime import UTC, datetime, timedelta

import pytest

from gridwright.errors import InputError
from gridwright.workspace.cases.layout import Workspace
from gridwright.workspace.prefect.schedule import due_after

pytestmark = pytest.mark.slow

TEXTS = [
    *("0 2 1 * *", "*/15 * * * *", "0 2 L * *", "0 2 * jan-mar mon,wed", "0 2 * * 5#2", "@daily"),
    *("0 2 29 2 *", "0 2 * * 7", "0 2 * * L5", "0 2 ? * 1", "0 2 * * * 30"),
    *("0 2 15W * *", "0 2 31 2 *", "0 2 LW * *", "H 2 * * *", "0 2 * R *", "@never", "0 2 * * 8"),
    *("0 2 * *", "0 24 * * *", "0 2 0 * *", "*/0 * * * *", "0 2 * foo *"),
]


@pytest.fixture(autouse=True)
def _prefect_stays_in_its_folder(monkeypatch, tmp_path):
    monkeypatch.setenv("PREFECT_HOME", str(tmp_path))
    monkeypatch.setenv("DO_NOT_TRACK", "1")


def workspace_with(folder, cron, zone="UTC"):
    (folder / "params.yaml").write_text(f'schedule: {{cron: "{cron}", timezone: {zone}}}')
    return Workspace(folder)


def prefects_next(cron, zone, moment):
    from prefect.server.schemas.schedules import CronSchedule

    schedule = CronSchedule(cron=cron, timezone=zone)
    (due,) = asyncio.run(schedule.get_dates(1, moment + timedelta(seconds=1)))
    return due.timestamp()


@pytest.mark.parametrize("cron", TEXTS)
def test_a_cron_text_is_taken_if_prefect_can_serve_it(tmp_path, cron):
    moment = datetime(2030, 1, 1, tzinfo=UTC)
    try:
        expected = prefects_next(cron, "UTC", moment)
    except ValueError:
        with pytest.raises(InputError, match=r"schedule\.cron"):
            workspace_with(tmp_path, cron).names()
    else:
        assert due_after(workspace_with(tmp_path, cron), moment).timestamp() == expected


@pytest.mark.parametrize("cron", ["30 2 * * *", "0 * * * *", "0 9 * * *", "0 2 1 * *"])
@pytest.mark.parametrize("eve", [datetime(2030, 3, 30, 20), datetime(2030, 10, 26, 20)])
def test_summer_time_moves_no_refresh_from_where_prefect_has_it(tmp_path, cron, eve):
    workspace = workspace_with(tmp_path, cron, "Europe/Berlin")
    for minutes in range(0, 14 * 60, 25):
        moment = eve.replace(tzinfo=UTC) + timedelta(minutes=minutes)
        assert due_after(workspace, moment).timestamp() == prefects_next(
            cron, "Europe/Berlin", moment
        )
