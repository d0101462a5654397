import time
from contextlib import closing
from types import SimpleNamespace

import pytest

from hydroseg.service.settings.shore_config import RetentionSettings
from hydroseg.service.shore.store.maintenance import (
    daily_backups,
    retention_clock,
    store_maintenance,
)
from hydroseg.service.shore.store.maintenance.store_maintenance import StoreMaintenance
from support.damage import contents, fill_store, sql
from support.shore import StoreHarness, alert, status

DAY, YEAR = 86_400, 365 * 86_400


class Clocks(SimpleNamespace):
    def time(self):
        return self.began + self.running_s + self.error_s

    def monotonic(self):
        return self.running_s

    def run(self, maintenance, seconds, steps=1):
        for _ in range(steps):
            self.running_s += seconds / steps
            maintenance.step()


@pytest.fixture
def path(tmp_path):
    path = fill_store(tmp_path, count=5)
    sql(path, "UPDATE alerts SET verdict = 'unsure'")  # a boat is never deleted
    return path


@pytest.fixture
def harness(path):
    with closing(StoreHarness(path.parent)) as store:
        yield store


@pytest.fixture
def clocks(path, monkeypatch):
    clocks = Clocks(began=time.time(), running_s=0.0, error_s=0.0)
    for module in (retention_clock, store_maintenance):
        monkeypatch.setattr(module, "time", clocks)
    return clocks


def started(harness, **settings):
    return StoreMaintenance(harness.database, RetentionSettings(**settings))


def test_a_clock_that_jumps_deletes_nothing_and_rotates_no_backup(harness, clocks, path):
    before, maintenance = contents(path), started(harness)
    clocks.run(maintenance, 3 * DAY, steps=3)
    backups = daily_backups.oldest_first(path.parent)
    for years in (6, 0, -50, 12, 0, 18):
        clocks.error_s = years * YEAR
        clocks.run(maintenance, 61)
    assert contents(path) == before
    assert (len(backups), daily_backups.oldest_first(path.parent)) == (3, backups)


def test_a_clock_that_is_ahead_at_every_start_deletes_nothing(harness, clocks, path):
    before, clocks.error_s = contents(path), 6 * YEAR
    for _ in range(3):
        maintenance = started(harness)
        harness.save(status(), now=clocks.time())
        clocks.run(maintenance, 3600, steps=2)
    after = contents(path)
    assert all(before[table] <= after[table] for table in ("alerts", "tiles", "sounds", "slots"))
    assert len(daily_backups.oldest_first(path.parent)) == 1


def test_retention_that_lags_by_a_month_is_a_problem_while_it_lasts(harness, clocks):
    maintenance, problems = started(harness), harness.database.maintenance_problems
    for clocks.error_s in (0, 29 * DAY, YEAR, 0):
        clocks.run(maintenance, 61)
        assert ("later than expected" in problems.get("clock", "")) == (clocks.error_s == YEAR)


def test_old_alerts_go_once_the_time_that_the_shore_was_off_is_made_up(harness, clocks, path):
    clocks.error_s = 10 * DAY
    maintenance = started(harness, alerts_days=15)
    clocks.run(maintenance, 7 * DAY)
    assert len(contents(path)["alerts"]) == 5
    clocks.run(maintenance, DAY)
    assert len(contents(path)["alerts"]) == 0


def test_an_alert_that_came_while_the_clock_was_wrong_neither_goes_early_nor_blocks_others(
    harness, clocks, path
):
    harness.save(alert(alert_id="clock-behind"), now=1e6)
    sql(path, "UPDATE alerts SET kept_at = kept_at + ? WHERE id = 1", 6 * YEAR)
    harness.save(status())
    maintenance = started(harness, alerts_days=15)
    clocks.run(maintenance, DAY)
    assert len(contents(path)["alerts"]) == 6
    clocks.run(maintenance, 15 * DAY)
    assert sql(path, "SELECT id FROM alerts") == [(1,)]
